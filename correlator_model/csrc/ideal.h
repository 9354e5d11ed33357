/* The correlator model for ideal codes; docs/correlator-model.md gives the formulas. */
#ifndef CM_IDEAL_H
#define CM_IDEAL_H

#include "bank.h"

typedef struct {
    int32_t id;
    cm_channel *channel;
    cm_piece piece;
} cm_job;

/* Adds each job's piece to its channel's sum. */
void cm_correlate_ideal(cm_bank *bank, const cm_job *jobs, int count);

#endif
