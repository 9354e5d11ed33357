/* Interference that is no ray. interference.py owns the memory and gives the fields' meanings, and
 * docs/jammers.md the formulas. */
#ifndef CM_INTERFERENCE_H
#define CM_INTERFERENCE_H

#include "chips.h"

/* cffi: begin */
typedef struct {
    int64_t first_epoch;
    const double *delay, *amplitude; /* s and sqrt(Hz), by epoch */
    double start, period, width;     /* s */
    double sweep;                    /* Hz */
} cm_interferer;

typedef struct {
    cm_interferer interferer;
    uint64_t key;
    cm_noise_factor factor;
    int64_t batch; /* first epoch of `noise`, or -1 */
    cm_tap_noise noise[CM_MAX_TAPS];
} cm_noise_heard;

typedef struct {
    cm_interferer interferer;
    double frequency, offset; /* Hz; the offset is from the channel's nominal carrier */
    double cycles_per_epoch;  /* of the offset, less whole ones */
    double phase;             /* cycles */
    double half_bandwidth;    /* Hz */
    int32_t term;
    const cm_train *train;
    const cm_complex *steps; /* of the train's pulse */
    int32_t step_count;
    const float *table; /* [table_steps + 1][2], or NULL */
    int32_t table_steps;
} cm_wave_heard;

struct cm_interference {
    cm_noise_heard *noises;
    const cm_wave_heard *waves;
    int32_t noise_count, wave_count;
};

/* Writes CM_BATCH pairs for each batch. */
void cm_fill_noise(uint64_t key, int64_t first_batch, int64_t batches, float *pairs);
/* cffi: end */

/* Adds to the channel's sum. `ordinal` is 1 for the second piece of an epoch. */
void cm_add_interference(const cm_bank *bank, cm_channel *channel, const cm_piece *piece,
                         int ordinal);

#endif
