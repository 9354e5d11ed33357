#include "interference.h"

#include <string.h>

#define ROW 32           /* chips whose carrier comes from one phasor and a table */
#define LONGEST_RUN 1024 /* chips; a multiple of ROW */
#define LANES 8
/* Taps within this many chips share a tone's sum, at the cost of a shifted end to the piece. */
#define TAP_GROUP 4

/* The part of a piece before or after the epoch prev, and an interferer during it. Times are in
 * seconds from prev. */
typedef struct {
    double first_chip, end_chip; /* from the start of the piece */
    double chip_time, chip_age;  /* a chip's length here, and at the sender */
    double amplitude;
    double delay, delay_rate; /* at prev */
    double age;               /* at prev, since the first pulse or sweep left */
} side;

static side side_of(const cm_interferer *interferer, const cm_tuning *tuning, const cm_piece *piece,
                    int is_after)
{
    int64_t prev = piece->epoch - 1 - interferer->first_epoch, from = prev - 1 + is_after;
    double delay = interferer->delay[prev], cut = fmax(piece->chips, 0);
    double delay_rate = (interferer->delay[from + 1] - interferer->delay[from]) * (1 / CM_EPOCH);
    double chip_time = 1 / piece->code_freq[is_after];
    return (side){
        .first_chip = is_after ? cut : 0,
        .end_chip = is_after ? tuning->chips_per_piece : cut,
        .chip_time = chip_time,
        .chip_age = chip_time * (1 - delay_rate),
        .amplitude = interferer->amplitude[from],
        .delay = delay,
        .delay_rate = delay_rate,
        .age = (double)(piece->epoch - 1) / 1000 - interferer->start - delay,
    };
}

static double age_at(const side *part, const cm_piece *piece, double chips)
{
    return part->age + (chips - piece->chips) * part->chip_age;
}

/* For how long the pulses have been on by some age. */
static double time_on(const cm_interferer *interferer, double age)
{
    double pulses = floor(age / interferer->period);
    return pulses * interferer->width + fmin(age - pulses * interferer->period, interferer->width);
}

static double share_on(const cm_interferer *interferer, double first_age, double last_age)
{
    if (interferer->width == 0)
        return 1;
    if (!(last_age > first_age))
        return 0;
    double on = time_on(interferer, last_age) - time_on(interferer, first_age);
    return fmax(on, 0) / (last_age - first_age);
}

static void add_noise(const cm_bank *bank, cm_channel *channel, cm_noise_heard *heard,
                      const cm_piece *piece, int ordinal)
{
    const cm_tuning *tuning = channel->tuning;
    double power = 0;
    for (int is_after = 0; is_after < 2; is_after++) {
        side part = side_of(&heard->interferer, tuning, piece, is_after);
        double share = share_on(&heard->interferer, age_at(&part, piece, part.first_chip),
                                age_at(&part, piece, part.end_chip));
        power += part.amplitude * part.amplitude * share * (part.end_chip - part.first_chip);
    }
    if (power == 0)
        return;
    int lane = (int)(piece->epoch & (CM_BATCH - 1));
    if (ordinal || heard->batch != piece->epoch - lane) {
        cm_make_noise(bank->vector_path, channel->noise_key ^ heard->key, piece->epoch - lane,
                      ordinal, tuning->tap_count, &heard->factor, heard->noise);
        heard->batch = ordinal ? -1 : piece->epoch - lane;
    }
    double level = sqrt(power / tuning->chips_per_piece);
    for (int tap = 0; tap < tuning->tap_count; tap++) {
        cm_complex noise = {heard->noise[tap].re[lane], heard->noise[tap].im[lane]};
        channel->sum[tap] = cm_add(channel->sum[tap], cm_scale(noise, level));
    }
}

/* A wave against the local carrier, on one side of prev. */
typedef struct {
    const cm_wave_heard *wave;
    const cm_piece *piece;
    side part;
    int64_t origin;                 /* the code's chip in which the piece starts */
    double lead;                    /* chips from its start to the piece's: 0 or a half */
    double phase, cycles_per_chip;  /* the phase is that at prev */
    float row_re[ROW], row_im[ROW]; /* the turn along a row */
    cm_complex row_turn;            /* and from one row to the next */
} encounter;

/* Consecutive chips of one tap's replica, with zeros up to a whole row. */
typedef struct {
    int count;
    double middle; /* of the first, in chips of the prompt from the piece's start */
    int16_t chips[LONGEST_RUN];
} run;

static void tabulate_row(encounter *meeting)
{
    cm_complex turn = cm_phasor(meeting->cycles_per_chip), row[ROW];
    row[0] = (cm_complex){1, 0};
    for (int known = 1; known < ROW; known *= 2) {
        for (int chip = 0; chip < known; chip++)
            row[known + chip] = cm_multiply(row[chip], turn);
        turn = cm_multiply(turn, turn);
    }
    for (int chip = 0; chip < ROW; chip++) {
        meeting->row_re[chip] = (float)row[chip].re;
        meeting->row_im[chip] = (float)row[chip].im;
    }
    meeting->row_turn = cm_phasor(ROW * meeting->cycles_per_chip);
}

static cm_complex carrier_at(const encounter *meeting, double chips)
{
    return cm_phasor(meeting->phase + meeting->cycles_per_chip * (chips - meeting->piece->chips));
}

/* What one chip gathers of a tone, as `chip_response` in interference.py. */
static cm_complex chip_response(const cm_wave_heard *wave, double cycles_per_chip)
{
    double per_step = cycles_per_chip / wave->step_count;
    cm_complex total = {0, 0}, turn = cm_phasor(per_step);
    for (int step = wave->step_count - 1; step >= 0; step--)
        total = cm_add(cm_multiply(total, turn),
                       (cm_complex){wave->steps[step].re, -wave->steps[step].im});
    return cm_multiply(cm_scale(total, cm_sinc(per_step) / wave->step_count),
                       cm_phasor(0.5 * (per_step - cycles_per_chip)));
}

/* The chips times the carrier. The lanes are kept apart so that the loops become vector code. */
static cm_complex sum_steady(const encounter *meeting, const run *part)
{
    float re[LANES] = {0}, im[LANES] = {0};
    cm_complex phasor = carrier_at(meeting, part->middle);
    for (int row = 0; row < part->count; row += ROW) {
        float chips[ROW], cosine = (float)phasor.re, sine = (float)phasor.im;
        for (int chip = 0; chip < ROW; chip++)
            chips[chip] = part->chips[row + chip];
        const float *row_re = meeting->row_re, *row_im = meeting->row_im;
        _Pragma("GCC unroll 1") for (int lane = 0; lane < LANES; lane++) {
            float plain_re = 0, plain_im = 0;
            for (int group = 0; group < ROW; group += LANES) {
                plain_re += chips[group + lane] * row_re[group + lane];
                plain_im += chips[group + lane] * row_im[group + lane];
            }
            re[lane] += plain_re * cosine - plain_im * sine;
            im[lane] += plain_re * sine + plain_im * cosine;
        }
        phasor = cm_multiply(phasor, meeting->row_turn);
    }
    cm_complex total = {0, 0};
    for (int lane = 0; lane < LANES; lane++)
        total = cm_add(total, (cm_complex){re[lane], im[lane]});
    return total;
}

/* Two complex values that follow each other in a table. */
typedef float neighbours __attribute__((vector_size(4 * sizeof(float))));

/* Their sum is the table's value at a place, which counts a whole period as 2^64. */
static inline neighbours weighted_neighbours(const cm_wave_heard *wave, uint64_t place)
{
    uint64_t scaled = (place >> 32) * (uint64_t)wave->table_steps;
    neighbours values;
    memcpy(&values, &wave->table[2 * (scaled >> 32)], sizeof values);
    const neighbours at_first = {1, 1, 0, 0}, slope = {-0x1p-32f, -0x1p-32f, 0x1p-32f, 0x1p-32f};
    return values * (at_first + slope * (float)(uint32_t)scaled);
}

/* The chips times the carrier times the table. */
static cm_complex sum_tabled(const encounter *meeting, const run *part)
{
    const cm_wave_heard *wave = meeting->wave;
    double period = wave->interferer.period;
    double age = age_at(&meeting->part, meeting->piece, part->middle);
    uint64_t place = 2 * (uint64_t)(int64_t)(cm_wrap(age / period, 1) * 0x1p63);
    uint64_t stride = 2 * (uint64_t)(int64_t)(cm_wrap(meeting->part.chip_age / period, 1) * 0x1p63);
    cm_complex total = {0, 0}, phasor = carrier_at(meeting, part->middle);
    for (int row = 0; row < part->count; row += ROW) {
        float cosines[ROW], sines[ROW];
        for (int chip = 0; chip < ROW; chip++) {
            cosines[chip] = part->chips[row + chip] * meeting->row_re[chip];
            sines[chip] = part->chips[row + chip] * meeting->row_im[chip];
        }
        neighbours by_cosine = {0}, by_sine = {0};
        for (int chip = 0; chip < ROW; chip++, place += stride) {
            neighbours values = weighted_neighbours(wave, place);
            by_cosine += values * cosines[chip];
            by_sine += values * sines[chip];
        }
        cm_complex sum = {by_cosine[0] + by_cosine[2] - by_sine[1] - by_sine[3],
                          by_cosine[1] + by_cosine[3] + by_sine[0] + by_sine[2]};
        total = cm_add(total, cm_multiply(sum, phasor));
        phasor = cm_multiply(phasor, meeting->row_turn);
    }
    return total;
}

/* The place in a sweep, from -1/2 to 1/2. */
static double swept_place(const cm_interferer *interferer, double age)
{
    return cm_wrap(age / interferer->period - 0.5, 1);
}

/* One row against a sweep whose frequency changes little within a chip. */
static cm_complex sum_swept_row(const encounter *meeting, const int16_t *chips, double middle)
{
    const cm_interferer *interferer = &meeting->wave->interferer;
    double step = meeting->part.chip_age / interferer->period;
    double cycles = interferer->sweep * interferer->period;
    double place = swept_place(interferer, age_at(&meeting->part, meeting->piece, middle));
    cm_complex total = {0, 0}, twist = cm_phasor(cycles * step * step);
    for (int chip = 0; chip < ROW; place -= 1) {
        cm_complex value = cm_phasor(meeting->cycles_per_chip * chip +
                                     cycles * (place * place - 0.25) / 2);
        cm_complex turn = cm_phasor(meeting->cycles_per_chip + cycles * step * (place + step / 2));
        do {
            total = cm_add(total, cm_scale(value, chips[chip]));
            value = cm_multiply(value, turn);
            turn = cm_multiply(turn, twist);
            place += step;
        } while (++chip < ROW && place < 0.5);
    }
    return cm_multiply(total, carrier_at(meeting, middle));
}

/* One row against pulses that are long, or far apart. */
static cm_complex sum_pulsed_row(const encounter *meeting, const int16_t *chips, double middle)
{
    const cm_interferer *interferer = &meeting->wave->interferer;
    double step = meeting->part.chip_age;
    double age = age_at(&meeting->part, meeting->piece, middle - 0.5);
    double share = share_on(interferer, age, age + ROW * step);
    cm_complex total = {0, 0};
    for (int chip = 0; share > 0 && chip < ROW; chip++, age += step) {
        double gate = share > 1 - 1e-6 ? 1 : share_on(interferer, age, age + step);
        double weight = chips[chip] * gate;
        total.re += weight * meeting->row_re[chip];
        total.im += weight * meeting->row_im[chip];
    }
    return share > 0 ? cm_multiply(total, carrier_at(meeting, middle)) : total;
}

/* Adds a run to the taps from `first` up to `end`, which lie near `shift` chips. */
static void add_tone(const encounter *meeting, const run *part, const double *taps, int first,
                     int end, double shift, cm_complex *sum)
{
    const cm_wave_heard *wave = meeting->wave;
    double sweep = wave->interferer.sweep;
    int is_steady = wave->interferer.period == 0;
    for (int row = 0; row < part->count; row += is_steady ? LONGEST_RUN : ROW) {
        double age = age_at(&meeting->part, meeting->piece, part->middle + row + ROW / 2);
        double swept = sweep ? sweep * swept_place(&wave->interferer, age) : 0;
        if (fabs(wave->offset + swept) > wave->half_bandwidth)
            continue;
        double per_chip = meeting->cycles_per_chip + swept * meeting->part.chip_time;
        const int16_t *chips = &part->chips[row];
        cm_complex total = is_steady ? sum_steady(meeting, part)
                           : sweep   ? sum_swept_row(meeting, chips, part->middle + row)
                                     : sum_pulsed_row(meeting, chips, part->middle + row);
        if (total.re == 0 && total.im == 0)
            continue;
        total = cm_multiply(total, chip_response(wave, per_chip));
        for (int tap = first; tap < end; tap++) {
            cm_complex turn = cm_phasor(per_chip * (shift - taps[tap]));
            sum[tap] = cm_add(sum[tap], cm_multiply(total, turn));
        }
    }
}

static double group_shift(double tap)
{
    return TAP_GROUP * cm_round(tap / TAP_GROUP);
}

/* Each tap takes the chips whose middles lie in the side. */
static void correlate_wave(const encounter *meeting, const cm_tuning *tuning, cm_complex *sum)
{
    const cm_wave_heard *wave = meeting->wave;
    for (int tap = 0, end = 1; tap < tuning->tap_count; tap = end++) {
        double shift = wave->table ? tuning->taps[tap] : group_shift(tuning->taps[tap]);
        while (!wave->table && end < tuning->tap_count && group_shift(tuning->taps[end]) == shift)
            end++;
        double ahead = meeting->lead + shift - 0.5;
        int64_t stop = (int64_t)ceil(meeting->part.end_chip + ahead);
        for (int64_t first = (int64_t)ceil(meeting->part.first_chip + ahead); first < stop;
             first += LONGEST_RUN) {
            run part;
            part.count = stop - first < LONGEST_RUN ? (int)(stop - first) : LONGEST_RUN;
            part.middle = (double)first - ahead;
            cm_fill_chips(wave->train, meeting->origin + first, part.count, part.chips);
            for (int chip = part.count; chip % ROW; chip++)
                part.chips[chip] = 0;
            if (wave->table)
                sum[tap] = cm_add(sum[tap], sum_tabled(meeting, &part));
            else
                add_tone(meeting, &part, tuning->taps, tap, end, shift, sum);
        }
    }
}

static void add_wave(cm_channel *channel, const cm_wave_heard *wave, const cm_piece *piece,
                     int is_after)
{
    const cm_tuning *tuning = channel->tuning;
    side part = side_of(&wave->interferer, tuning, piece, is_after);
    if (part.amplitude == 0 || part.end_chip <= part.first_chip)
        return;
    /* In halves, because 1 ms of some codes ends on half a chip. */
    int64_t halves =
        cm_modulo(piece->number, tuning->period) * (int64_t)(2 * tuning->chips_per_piece);
    double local_phase = piece->carrier_phase - (is_after ? 0 : piece->carrier_jump);
    double beat = wave->offset - wave->frequency * part.delay_rate - piece->carrier_freq[is_after];
    encounter meeting = {
        .wave = wave,
        .piece = piece,
        .part = part,
        .origin = halves / 2,
        .lead = 0.5 * (double)(halves % 2),
        .phase = wave->phase + cm_wrap(wave->cycles_per_epoch * (double)(piece->epoch - 1), 1) -
                 cm_wrap(wave->frequency * part.delay, 1) - local_phase,
        .cycles_per_chip = beat * part.chip_time,
    };
    tabulate_row(&meeting);

    cm_complex sum[CM_MAX_TAPS];
    for (int tap = 0; tap < tuning->tap_count; tap++)
        sum[tap] = (cm_complex){0, 0};
    correlate_wave(&meeting, tuning, sum);
    double weight = part.amplitude * sqrt(2 / CM_EPOCH) * part.chip_time *
                    cm_local_secondary(channel, &tuning->terms[wave->term], piece->number);
    for (int tap = 0; tap < tuning->tap_count; tap++)
        channel->sum[tap] = cm_add(channel->sum[tap], cm_scale(sum[tap], weight));
}

void cm_add_interference(const cm_bank *bank, cm_channel *channel, const cm_piece *piece,
                         int ordinal)
{
    cm_interference *heard = channel->tuning->interference;
    for (int index = 0; index < heard->noise_count; index++)
        add_noise(bank, channel, &heard->noises[index], piece, ordinal);
    for (int index = 0; index < heard->wave_count; index++)
        for (int is_after = 0; is_after < 2; is_after++)
            add_wave(channel, &heard->waves[index], piece, is_after);
}

void cm_fill_noise(uint64_t key, int64_t first_batch, int64_t batches, float *pairs)
{
    const float one = 1;
    const cm_noise_factor white = {&one, 0};
    int path = cm_widest_path();
    for (int64_t batch = 0; batch < batches; batch++) {
        cm_tap_noise noise;
        cm_make_noise(path, key, CM_BATCH * (first_batch + batch), 0, 1, &white, &noise);
        for (int lane = 0; lane < CM_BATCH; lane++) {
            *pairs++ = noise.re[lane];
            *pairs++ = noise.im[lane];
        }
    }
}
