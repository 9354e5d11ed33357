/* Codes and carriers, for making samples and for correlating them.
 *
 * A group of samples spans fewer than 32 chips, so each lane finds its chip by shifting one
 * 32-bit window: there is no table look-up per sample. The carrier is a phasor per lane times a
 * turn per group, so that no group waits for the one before it.
 */

typedef struct {
    FloatGroup real, imag;
} Phasors;

typedef struct {
    _Alignas(64) float real[IF_LONGEST_TILE / IF_GROUP];
    _Alignas(64) float imag[IF_LONGEST_TILE / IF_GROUP];
} Turns;

typedef struct {
    WordGroup phase;
    uint64_t window_phase, advance; /* window_phase counts from the run's first window */
} CodeClock;

typedef struct {
    const uint32_t *windows;
    uint32_t step_levels;
    Complex weight;
} Square;

INLINE Complex product(Complex a, Complex b)
{
    return (Complex){a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real};
}

INLINE Phasors start_phasors(const CarrierRun *carrier, Complex weight)
{
    const uint32_t phase = angle_of(carrier->phase), step = angle_of(carrier->step);
    Phasors phasors;
    EACH_LANE(lane) {
        const Complex value =
            product(weight, polar(carrier->amplitude, phase + (uint32_t)lane * step));
        phasors.real.lane[lane] = value.real;
        phasors.imag.lane[lane] = value.imag;
    }
    return phasors;
}

/* The carrier's turn since the first sample, at each group. */
static TARGET void fill_turns(Turns *turns, int length, const CarrierRun *carrier)
{
    const uint32_t step = angle_of(carrier->step * IF_GROUP);
    for (int first = 0; first < length / IF_GROUP; first += IF_GROUP) {
        EACH_LANE(lane) {
            const Complex turn = polar(1, (uint32_t)(first + lane) * step);
            turns->real[first + lane] = turn.real;
            turns->imag[first + lane] = turn.imag;
        }
    }
}

INLINE Phasors turned(const Phasors *start, const Turns *turns, int group)
{
    const float cosine = turns->real[group], sine = turns->imag[group];
    Phasors phasors;
    EACH_VECTOR(v) {
        phasors.real.vector[v] = start->real.vector[v] * cosine - start->imag.vector[v] * sine;
        phasors.imag.vector[v] = start->real.vector[v] * sine + start->imag.vector[v] * cosine;
    }
    return phasors;
}

INLINE CodeClock start_clock(const CodeRun *run)
{
    CodeClock clock = {.window_phase = run->phase % (1u << WINDOW_BITS),
                       .advance = group_advance(run)};
    const uint32_t step = (uint32_t)(clock.advance / IF_GROUP);
    EACH_LANE(lane) {
        clock.phase.lane[lane] = (uint32_t)run->phase + (uint32_t)lane * step;
    }
    return clock;
}

INLINE void advance_clock(CodeClock *clock)
{
    clock->window_phase += clock->advance;
    EACH_VECTOR(v) {
        clock->phase.vector[v] += (uint32_t)clock->advance;
    }
}

INLINE Square square_of(const CodeRun *run, int index)
{
    const IfSquare *square = run->code->squares + index;
    const float sign = run->signs[square->stream];
    return (Square){run->windows[square->stream], square->step_levels,
                    {sign * square->real, sign * square->imag}};
}

/* The top bit of each lane is the logic level of its chip. */
INLINE Words chip_levels(const Square *square, const CodeClock *clock, int v)
{
    return square->windows[clock->window_phase >> WINDOW_BITS]
           << (clock->phase.vector[v] >> CHIP_BITS);
}

INLINE Words step_in_chip(const CodeClock *clock, uint32_t steps, int v)
{
    return (clock->phase.vector[v] & ((1u << CHIP_BITS) - 1)) * steps >> CHIP_BITS;
}

INLINE Floats signs_of(Words levels)
{
    return (Floats)((levels & SIGN_BIT) | ONE_BITS);
}

/* The sum of the square waves over one group. */
INLINE void envelope(const Square *squares, int count, uint32_t steps, const CodeClock *clock,
                     FloatGroup *real, FloatGroup *imag)
{
    WordGroup step;
    EACH_VECTOR(v) {
        step.vector[v] = step_in_chip(clock, steps, v);
        real->vector[v] = imag->vector[v] = (Floats){0};
    }
    for (const Square *square = squares; square < squares + count; square++) {
        EACH_VECTOR(v) {
            Words levels = chip_levels(square, clock, v);
            if (steps > 1)
                levels ^= square->step_levels << step.vector[v];
            real->vector[v] += signs_of(levels) * square->weight.real;
            imag->vector[v] += signs_of(levels) * square->weight.imag;
        }
    }
}

INLINE bool is_plain_bpsk(const IfCode *code)
{
    return code->square_count == 1 && code->steps == 1;
}

INLINE void add_bpsk(Floats *real, Floats *imag, int length, const CodeRun *run,
                     const CarrierRun *carrier)
{
    const Square square = square_of(run, 0);
    Turns turns;
    fill_turns(&turns, length, carrier);
    const Phasors start = start_phasors(carrier, square.weight);
    CodeClock clock = start_clock(run);
    for (int group = 0, n = 0; group < length / IF_GROUP; group++, n += VECTORS) {
        const Phasors phasors = turned(&start, &turns, group);
        FloatGroup chips;
        EACH_VECTOR(v) {
            chips.vector[v] = signs_of(chip_levels(&square, &clock, v));
        }
        EACH_VECTOR(v) {
            real[n + v] += chips.vector[v] * phasors.real.vector[v];
            imag[n + v] += chips.vector[v] * phasors.imag.vector[v];
        }
        advance_clock(&clock);
    }
}

INLINE void add_squares(Floats *real, Floats *imag, int length, const CodeRun *run,
                        const CarrierRun *carrier, int count, uint32_t steps)
{
    Square squares[IF_MOST_SQUARES];
    for (int index = 0; index < count; index++)
        squares[index] = square_of(run, index);
    Turns turns;
    fill_turns(&turns, length, carrier);
    const Phasors start = start_phasors(carrier, (Complex){1, 0});
    CodeClock clock = start_clock(run);
    for (int group = 0, n = 0; group < length / IF_GROUP; group++, n += VECTORS) {
        const Phasors phasors = turned(&start, &turns, group);
        FloatGroup i, q;
        envelope(squares, count, steps, &clock, &i, &q);
        EACH_VECTOR(v) {
            const Floats cosine = phasors.real.vector[v], sine = phasors.imag.vector[v];
            real[n + v] = real[n + v] + i.vector[v] * cosine - q.vector[v] * sine;
            imag[n + v] = imag[n + v] + i.vector[v] * sine + q.vector[v] * cosine;
        }
        advance_clock(&clock);
    }
}

static TARGET void add_ray(Tile *tile, int first, int length, const CodeRun *run,
                           const CarrierRun *carrier)
{
    Floats *real = (Floats *)(tile->real + first), *imag = (Floats *)(tile->imag + first);
    const IfCode *code = run->code;
    if (is_plain_bpsk(code))
        add_bpsk(real, imag, length, run, carrier);
    else if (code->square_count == 2 && code->steps == 1) /* QPSK: constants unroll the loops */
        add_squares(real, imag, length, run, carrier, 2, 1);
    else
        add_squares(real, imag, length, run, carrier, code->square_count, (uint32_t)code->steps);
}

static TARGET void add_samples(Tile *restrict tile, const float *restrict samples, int count)
{
    for (int n = 0; n < count; n++, samples += 2) {
        tile->real[n] += samples[0];
        tile->imag[n] += samples[1];
    }
}

static TARGET void mix(Tile *tile, int length, const CarrierRun *carrier)
{
    Floats *real = (Floats *)tile->real, *imag = (Floats *)tile->imag;
    Turns turns;
    fill_turns(&turns, length, carrier);
    const Phasors start = start_phasors(carrier, (Complex){1, 0});
    for (int group = 0, n = 0; group < length / IF_GROUP; group++, n += VECTORS) {
        const Phasors phasors = turned(&start, &turns, group);
        EACH_VECTOR(v) {
            const Floats i = real[n + v], q = imag[n + v];
            real[n + v] = i * phasors.real.vector[v] - q * phasors.imag.vector[v];
            imag[n + v] = i * phasors.imag.vector[v] + q * phasors.real.vector[v];
        }
    }
}

/* The sum of the tile times one square wave, without its weight. */
INLINE Complex square_sum(const Tile *tile, int length, const Square *square, uint32_t steps,
                          CodeClock clock)
{
    const Floats *real = (const Floats *)tile->real, *imag = (const Floats *)tile->imag;
    FloatGroup real_sums = {0}, imag_sums = {0};
    for (int n = 0; n < length / LANES; n += VECTORS) {
        EACH_VECTOR(v) {
            Words levels = chip_levels(square, &clock, v);
            if (steps > 1)
                levels ^= square->step_levels << step_in_chip(&clock, steps, v);
            real_sums.vector[v] += signs_of(levels) * real[n + v];
            imag_sums.vector[v] += signs_of(levels) * imag[n + v];
        }
        advance_clock(&clock);
    }
    Complex sum = {0, 0};
    EACH_LANE(lane) {
        sum.real += real_sums.lane[lane];
        sum.imag += imag_sums.lane[lane];
    }
    return sum;
}

/* The sum of the tile times the conjugate of the code's waveform. */
static TARGET Complex despread(const Tile *tile, int length, const CodeRun *run)
{
    const uint32_t steps = (uint32_t)run->code->steps;
    const CodeClock clock = start_clock(run);
    Complex sum = {0, 0};
    for (int index = 0; index < run->code->square_count; index++) {
        const Square square = square_of(run, index);
        const Complex part = steps == 1 ? square_sum(tile, length, &square, 1, clock)
                                        : square_sum(tile, length, &square, steps, clock);
        const Complex term = product(part, (Complex){square.weight.real, -square.weight.imag});
        sum.real += term.real;
        sum.imag += term.imag;
    }
    return sum;
}
