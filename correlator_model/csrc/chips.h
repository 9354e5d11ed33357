/* The piece correlator for true codes: it multiplies the chips themselves. chips.py owns the
 * memory, and docs/true-codes.md gives the formula. */
#ifndef CM_CHIPS_H
#define CM_CHIPS_H

#include "bank.h"

/* cffi: begin */
#define CM_MAX_FACTORS 2
#define CM_MAX_REACH 500 /* chips, of a pulse's correlation shape */

/* Chip k of a code of `length` chips has signs[(k + offset) mod length mod period]. */
typedef struct {
    const int8_t *signs; /* +1, -1, or 0 where the pulse is not sent */
    int64_t period, offset;
} cm_factor;

/* The chips on which one pulse is sent: the product of the factors. */
typedef struct {
    int64_t length;
    int32_t factor_count;
    cm_factor factors[CM_MAX_FACTORS];
} cm_train;

/* One pulse of the replica against one pulse of a ray. */
typedef struct {
    int32_t ray, component; /* where the symbols are */
    int32_t term;           /* of the replica, for its secondary code */
    const cm_train *sent, *local;
    const cm_complex *shape; /* of the two pulses; it has 2 shape_centre + 1 values */
    int32_t shape_centre;
    double steps_per_chip;
    double reach; /* chips beyond which the shape is neglected */
} cm_pairing;

/* What `backend` of a tuning points to. Pairings with the same ray and local train are adjacent. */
typedef struct {
    const cm_pairing *pairings;
    int32_t count;
} cm_pairings;

void cm_correlate_chips(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                        cm_complex *sum);
/* cffi: end */

/* The signs of a train from its chip `first`, which may lie outside the code. */
void cm_fill_chips(const cm_train *train, int64_t first, int count, int16_t *chips);

#endif
