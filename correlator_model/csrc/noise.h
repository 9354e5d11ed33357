/* Correlated tap noise, made for a batch of epochs at once so that every vector lane is busy
 * whatever the number of taps. */
#ifndef CM_NOISE_H
#define CM_NOISE_H

#include <stdint.h>

#include "paths.h"

/* cffi: begin */
#define CM_MAX_TAPS 64
#define CM_BATCH 16 /* epochs */

typedef struct {
    const float *re, *im; /* [tap][tap], lower triangular; im is NULL if the factor is real */
} cm_noise_factor;

typedef struct {
    float re[CM_BATCH], im[CM_BATCH];
} cm_tap_noise;

/* Noise for the pieces delivered from `first_epoch`, a multiple of CM_BATCH. `ordinal` is 1 for
 * the second piece of an epoch. White noise has the index 256 epoch + 128 ordinal + tap. */
void cm_make_noise(int path, uint64_t key, int64_t first_epoch, int ordinal, int tap_count,
                   const cm_noise_factor *factor, cm_tap_noise *noise);
/* cffi: end */

#endif
