/* The bank of channels, stepped an epoch at a time. bank.py owns its memory. */
#ifndef CM_BANK_H
#define CM_BANK_H

#include "watch.h"

/* cffi: begin */
typedef struct cm_bank cm_bank;

/* Adds one piece's correlation to sum[tap]. */
typedef void (*cm_correlator)(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                              cm_complex *sum);

struct cm_bank {
    int64_t epoch;
    int64_t horizon; /* the last epoch that can be reached without help from Python */
    int64_t origin;  /* ms: the time of epoch 0 on the scale that the codes are aligned to */
    cm_block *block;
    cm_correlator correlate; /* NULL for ideal codes */
    void *backend;           /* for `correlate` */
    int32_t add_noise;
    int32_t vector_path;
    int32_t stopped; /* a watch has fired; Python clears it */
    int32_t width; /* taps of the widest open channel */
    int32_t open_count;
    int32_t open[CM_MAX_CHANNELS]; /* ids, rising */
    double chip_rates[CM_MAX_CHANNELS]; /* 0 where no channel is open */
    cm_channel *channels[CM_MAX_CHANNELS];
};

/* Applies all the writes and returns -1, or applies none and returns the index of a bad one. */
int64_t cm_apply(cm_bank *bank, const cm_write *writes, int64_t count);

/* The most rows that so many epochs can deliver. */
int64_t cm_most_rows(const cm_bank *bank, int64_t epochs);

/* Advances to `last_epoch`, which must be within the horizon, or until a watch fires. Appends to
 * `dumps`. */
void cm_run(cm_bank *bank, int64_t last_epoch, cm_dumps *dumps);

/* A whole step without Python, into `dumps` of `capacity` rows at the bank's width. Returns a
 * CM_STEP_ value. */
int cm_try_step(cm_bank *bank, const cm_write *writes, int64_t count, int64_t epochs,
                cm_dumps *dumps);

/* Appends a carrier and a code write for each channel; an array may be NULL. Returns the number
 * of writes, or -1 less the index of the first bad one. */
int64_t cm_pack_ncos(const double *chip_rates, int64_t count, const int64_t *channels,
                     const double *carrier_freq, const double *code_freq, cm_write *writes);
/* cffi: end */

#endif
