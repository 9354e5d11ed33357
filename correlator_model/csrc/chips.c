#include "chips.h"

#include "stretch.h"

/* Chips are multiplied in 16-bit integers: sums are exact, so every vector path gives the same. */
#define FULL_SCALE 32767.0
#define UNIT (FULL_SCALE * FULL_SCALE / 65536) /* the high half of a product of two phasors */
#define ROW 32           /* chips whose carrier comes from one phasor and a table */
#define LONGEST_RUN 2048 /* chips; a multiple of ROW, and small enough for the nearest cache */
/* Taps within this many chips share their products, at the cost of a shifted end to the piece. */
#define TAP_GROUP 4
#define MOST_LAGS (2 * CM_MAX_REACH + TAP_GROUP + 2)

#define INLINE static inline __attribute__((always_inline))

/* A place in a code. Whole chips are kept apart, as a double cannot count those of a week. */
typedef struct {
    int64_t ms;   /* an even count, because 1 ms of some codes ends on half a chip */
    int64_t chip; /* the chip that starts at `ms` */
    double chips; /* from there */
} code_place;

/* Consecutive chips of the prompt replica, over which the code difference counts as constant. */
typedef struct {
    int64_t first; /* from the local place's `chip` */
    int count;
    double code_difference; /* chips: signal less local, each from its own place's `chip` */
    cm_complex start;       /* the carrier difference on the first chip, at full scale */
} run;

/* One ray in one stretch. */
typedef struct {
    const cm_bank *bank;
    const cm_channel *channel;
    int64_t piece;
    code_place sent, local;
    cm_complex weight;                /* of one chip */
    int16_t row_re[ROW], row_im[ROW]; /* the carrier difference along a row */
    cm_complex row_turn;              /* and from one row to the next */
} encounter;

typedef struct {
    _Alignas(64) int16_t re[LONGEST_RUN], im[LONGEST_RUN];
} rotated_chips;

INLINE int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

INLINE int whole_rows(int count)
{
    return (count + ROW - 1) / ROW * ROW;
}

INLINE code_place place_in_code(int64_t ms, double chips, double chips_per_ms)
{
    int64_t odd = ms & 1;
    return (code_place){ms - odd, (ms - odd) / 2 * (int64_t)(2 * chips_per_ms),
                        chips + (double)odd * chips_per_ms};
}

INLINE void fill_chips(const cm_train *train, int64_t first, int count, int16_t sign,
                       int16_t *restrict chips)
{
    for (int index = 0; index < train->factor_count; index++) {
        const cm_factor *factor = &train->factors[index];
        int64_t in_code = cm_modulo(first + factor->offset, train->length);
        for (int done = 0; done < count;) {
            int64_t place = in_code < factor->period ? in_code : in_code % factor->period;
            int span = (int)least(count - done,
                                  least(factor->period - place, train->length - in_code));
            const int8_t *restrict signs = &factor->signs[place];
            int16_t *restrict into = &chips[done];
            if (index == 0)
                for (int chip = 0; chip < span; chip++)
                    into[chip] = (int16_t)(sign * signs[chip]);
            else
                for (int chip = 0; chip < span; chip++)
                    into[chip] = (int16_t)(into[chip] * signs[chip]);
            done += span;
            in_code = in_code + span < train->length ? in_code + span : 0;
        }
    }
}

void cm_fill_chips(const cm_train *train, int64_t first, int count, int16_t *chips)
{
    fill_chips(train, first, count, 1, chips);
}

/* The ray's chips with their symbols, from `first` chips after its place's `chip`. */
INLINE void fill_sent_chips(const encounter *meeting, const cm_pairing *pairing, int64_t first,
                            int count, int16_t *chips)
{
    const cm_ray *ray = &meeting->bank->block->rays[pairing->ray];
    double chips_per_ms = meeting->channel->tuning->chips_per_piece;
    double ms = floor(((double)first + 0.5) / chips_per_ms);
    double origin = (double)(meeting->sent.ms - meeting->bank->origin);
    for (int done = 0; done < count; ms++) {
        int end = (int)least(count, (int64_t)ceil((ms + 1) * chips_per_ms - 0.5) - first);
        int symbol = cm_symbol_at(ray, pairing->component, origin + ms);
        fill_chips(pairing->sent, meeting->sent.chip + first + done, end - done, (int16_t)symbol,
                   &chips[done]);
        done = end;
    }
}

INLINE int16_t high_product(int16_t a, int16_t b)
{
    return (int16_t)((a * b) >> 16);
}

INLINE void rotate_row(const encounter *meeting, int16_t re, int16_t im, const int16_t *chips,
                       int16_t *restrict rotated_re, int16_t *restrict rotated_im)
{
#pragma GCC unroll 2 /* unrolled in full, the loop would not be vectorised */
    for (int chip = 0; chip < ROW; chip++) {
        int16_t row_re = meeting->row_re[chip], row_im = meeting->row_im[chip];
        int16_t cosine = (int16_t)(high_product(re, row_re) - high_product(im, row_im));
        int16_t sine = (int16_t)(high_product(re, row_im) + high_product(im, row_re));
        rotated_re[chip] = (int16_t)(cosine * chips[chip]);
        rotated_im[chip] = (int16_t)(sine * chips[chip]);
    }
}

/* The local chips times the carrier difference, with zeros up to a whole row. */
INLINE void rotate_local_chips(const encounter *meeting, const cm_pairing *pairing, const run *part,
                               int64_t shift, rotated_chips *restrict rotated)
{
    _Alignas(64) int16_t chips[LONGEST_RUN];
    const cm_term *term = &meeting->channel->tuning->terms[pairing->term];
    int secondary = cm_local_secondary(meeting->channel, term, meeting->piece);
    fill_chips(pairing->local, meeting->local.chip + part->first + shift, part->count,
               (int16_t)secondary, chips);
    for (int chip = part->count; chip < whole_rows(part->count); chip++)
        chips[chip] = 0;

    cm_complex phasor = part->start;
    for (int row = 0; row < part->count; row += ROW) {
        rotate_row(meeting, (int16_t)phasor.re, (int16_t)phasor.im, &chips[row], &rotated->re[row],
                   &rotated->im[row]);
        phasor = cm_multiply(phasor, meeting->row_turn);
    }
}

INLINE cm_complex sum_of_products(const rotated_chips *rotated, const int16_t *sent, int count)
{
    int32_t re = 0, im = 0;
    for (int chip = 0; chip < whole_rows(count); chip++) {
        re += rotated->re[chip] * sent[chip];
        im += rotated->im[chip] * sent[chip];
    }
    return (cm_complex){re, im};
}

INLINE cm_complex shape_at(const cm_pairing *pairing, double offset)
{
    double place = pairing->shape_centre + offset * pairing->steps_per_chip;
    if (!(place > 0 && place < 2 * pairing->shape_centre))
        return (cm_complex){0, 0};
    int index = (int)place;
    double above = place - index;
    return cm_add(cm_scale(pairing->shape[index], 1 - above),
                  cm_scale(pairing->shape[index + 1], above));
}

/* Taps near `shift` chips from the prompt, as offsets from there. */
typedef struct {
    int64_t shift;
    int count;
    int taps[CM_MAX_TAPS];
    double offsets[CM_MAX_TAPS];
    double earliest, latest;
} tap_group;

/* Each whole lag between the codes adds its sum of chip products times the pulses' shape. */
INLINE void add_pairing(const encounter *meeting, const cm_pairing *pairing, const run *part,
                        const tap_group *group, const rotated_chips *rotated, cm_complex *sum)
{
    _Alignas(64) int16_t sent[LONGEST_RUN + MOST_LAGS];
    double first_lag = floor(part->code_difference - group->earliest - pairing->reach) + 1;
    int lags = (int)(ceil(part->code_difference - group->latest + pairing->reach) - first_lag);
    fill_sent_chips(meeting, pairing, part->first + (int64_t)first_lag,
                    whole_rows(part->count) + lags, sent);
    for (int lag = 0; lag < lags; lag++) {
        cm_complex products =
            cm_multiply(meeting->weight, sum_of_products(rotated, &sent[lag], part->count));
        double offset = part->code_difference - first_lag - lag;
        for (int member = 0; member < group->count; member++) {
            double distance = offset - group->offsets[member];
            cm_complex *tap = &sum[group->taps[member]];
            if (fabs(distance) < pairing->reach)
                *tap = cm_add(*tap, cm_multiply(products, shape_at(pairing, distance)));
        }
    }
}

/* Gathers the first tap that is not yet `taken` (a bit each) and its neighbours. */
INLINE void next_tap_group(const cm_tuning *tuning, uint64_t *taken, tap_group *group)
{
    group->count = 0;
    group->earliest = -TAP_GROUP;
    group->latest = TAP_GROUP;
    for (int tap = 0; tap < tuning->tap_count; tap++) {
        int64_t shift = TAP_GROUP * (int64_t)cm_round(tuning->taps[tap] / TAP_GROUP);
        if (*taken >> tap & 1 || (group->count && shift != group->shift))
            continue;
        double offset = tuning->taps[tap] - (double)shift;
        *taken |= (uint64_t)1 << tap;
        group->shift = shift;
        group->earliest = offset > group->earliest ? offset : group->earliest;
        group->latest = offset < group->latest ? offset : group->latest;
        group->taps[group->count] = tap;
        group->offsets[group->count++] = offset;
    }
}

INLINE void tabulate_row(encounter *meeting, double cycles_per_chip)
{
    cm_complex turn = cm_phasor(cycles_per_chip), row[ROW];
    row[0] = (cm_complex){FULL_SCALE, 0};
    for (int known = 1; known < ROW; known *= 2) {
        for (int chip = 0; chip < known; chip++)
            row[known + chip] = cm_multiply(row[chip], turn);
        turn = cm_multiply(turn, turn);
    }
    for (int chip = 0; chip < ROW; chip++) {
        meeting->row_re[chip] = (int16_t)row[chip].re;
        meeting->row_im[chip] = (int16_t)row[chip].im;
    }
    meeting->row_turn = cm_phasor(ROW * cycles_per_chip);
}

/* The pairings from `first` up to `end` are those of one ray. */
INLINE void add_ray(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                    const cm_stretch *local, const tap_group *group, const cm_pairing *first,
                    const cm_pairing *end, cm_complex *sum)
{
    const cm_tuning *tuning = channel->tuning;
    cm_arrival arrival = cm_average_ray(bank->block, first->ray, tuning->chip_rate, piece, local);
    if (arrival.amplitude.re == 0 && arrival.amplitude.im == 0)
        return;
    double per_ms = tuning->chips_per_piece, sent_ms = floor(arrival.sent);
    encounter meeting = {
        .bank = bank,
        .channel = channel,
        .piece = piece->number,
        .sent = place_in_code(bank->origin + piece->epoch - 1 + (int64_t)sent_ms,
                              (arrival.sent - sent_ms) * per_ms, per_ms),
        .local = place_in_code(piece->number, local->chips, per_ms),
    };

    double middle = meeting.local.chips, span = (local->before + local->after) * per_ms;
    /* A quarter, because a half would leave to rounding errors where half a chip goes. */
    int64_t first_chip = (int64_t)floor(middle - span / 2 + 0.25);
    int count = (int)((int64_t)floor(middle + span / 2 + 0.25) - first_chip);
    if (count < 1)
        return;
    double cycles_per_chip = arrival.roll / span;
    cm_complex peak = cm_multiply(arrival.amplitude, cm_phasor(arrival.phase));
    meeting.weight = cm_scale(peak, cm_sinc(cycles_per_chip) / ((double)count * UNIT));
    tabulate_row(&meeting, cycles_per_chip);

    int runs = (count + LONGEST_RUN - 1) / LONGEST_RUN, points = cm_smear_points(arrival.slide);
    int run_length = points > runs ? (count + points - 1) / points : (count + runs - 1) / runs;
    for (int done = 0; done < count; done += run_length) {
        run part = {.first = first_chip + done, .count = (int)least(run_length, count - done)};
        double start = (double)part.first - middle;
        part.code_difference =
            meeting.sent.chips - middle + arrival.slide * (start + 0.5 * part.count) / span;
        part.start = cm_scale(cm_phasor(cycles_per_chip * (start + 0.5)), FULL_SCALE);
        rotated_chips rotated;
        for (const cm_pairing *pairing = first; pairing != end; pairing++) {
            if (pairing == first || pairing->local != pairing[-1].local)
                rotate_local_chips(&meeting, pairing, &part, group->shift, &rotated);
            add_pairing(&meeting, pairing, &part, group, &rotated, sum);
        }
    }
}

INLINE void correlate(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                      cm_complex *sum)
{
    const cm_pairings *heard = channel->tuning->backend;
    const cm_pairing *last = heard->pairings + heard->count;
    cm_stretch stretches[2];
    int stretch_count = cm_cut_piece(piece, stretches);
    uint64_t taken = 0;
    tap_group group = {0};
    for (int taps = 0; taps < channel->tuning->tap_count; taps += group.count) {
        next_tap_group(channel->tuning, &taken, &group);
        for (const cm_pairing *first = heard->pairings, *end = first; first != last; first = end) {
            while (end != last && end->ray == first->ray)
                end++;
            for (int index = 0; index < stretch_count; index++)
                add_ray(bank, channel, piece, &stretches[index], &group, first, end, sum);
        }
    }
}

#if defined(__x86_64__)
__attribute__((target("avx2"))) static void correlate_avx2(cm_bank *bank, const cm_channel *channel,
                                                           const cm_piece *piece, cm_complex *sum)
{
    correlate(bank, channel, piece, sum);
}
#endif

void cm_correlate_chips(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                        cm_complex *sum)
{
#if defined(__x86_64__)
    if (bank->vector_path != CM_PORTABLE) {
        correlate_avx2(bank, channel, piece, sum);
        return;
    }
#endif
    correlate(bank, channel, piece, sum);
}
