/* The correlator model for ideal codes; docs/correlator-model.md gives the formulas. */
#ifndef CM_IDEAL_H
#define CM_IDEAL_H

#include "bank.h"

void cm_correlate_ideal(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                        cm_complex *sum);

#endif
