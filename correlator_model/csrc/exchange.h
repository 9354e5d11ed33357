/* What passes between a loop and the bank at each step: writes one way, dumps the other.
 * The C client includes this too, so that a bad value is refused at the call that made it. */
#ifndef CM_EXCHANGE_H
#define CM_EXCHANGE_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* cffi: begin */
#define CM_MAX_CHANNELS 1024
#define CM_MAX_INTEGRATION 100000 /* ms */

/* These numbers are part of the wire protocol. */
enum {
    CM_CARRIER_FREQ = 0,   /* Hz from the nominal carrier */
    CM_CODE_FREQ = 1,      /* chips/s */
    CM_CARRIER_PHASE = 2,  /* cycles */
    CM_CODE_PHASE = 3,     /* chips */
    CM_CARRIER_JUMP = 4,   /* cycles */
    CM_CODE_JUMP = 5,      /* chips */
    CM_CODE_SLEW = 6,      /* chips */
    CM_INTEGRATION = 7,    /* ms */
    CM_DUMP_SHIFT = 8,     /* ms */
    CM_SECONDARY_CHIP = 9, /* of the code period in progress; -1 stops wiping */
    CM_FIELD_COUNT = 10
};

typedef struct {
    int32_t channel;
    int32_t field;
    double value;
} cm_write;

typedef struct {
    int64_t count, capacity; /* rows */
    int64_t width;           /* taps in a row */
    int32_t *channel;
    int64_t *epoch;
    double *iq; /* [row][width][2] */
} cm_dumps;

enum {
    CM_STEP_DONE,
    CM_STEP_STOPPED, /* early, at a breakpoint */
    CM_STEP_DECLINED /* nothing was done: the step needs Python, or holds a mistake */
};

/* Why a write is refused, or NULL. `chip_rates` has one entry a channel, 0 where none is open. */
static const char *cm_refusal(const double *chip_rates, cm_write write);
static const char *cm_field_name(int32_t field);
/* cffi: end */

static inline const char *cm_field_name(int32_t field)
{
    static const char *const names[CM_FIELD_COUNT] = {
        "carrier_freq", "code_freq", "carrier_phase",  "code_phase", "carrier jump",
        "code jump",    "code slew", "integration_ms", "dump shift", "secondary_chip",
    };
    return field >= 0 && field < CM_FIELD_COUNT ? names[field] : "an unknown field";
}

static inline int cm_is_whole_within(double value, double least, double most)
{
    return value >= least && value <= most && value == (double)(int64_t)value;
}

/* Every comparison is written so that NaN fails it. */
static inline const char *cm_refusal(const double *chip_rates, cm_write write)
{
    if (write.channel < 0 || write.channel >= CM_MAX_CHANNELS || chip_rates[write.channel] == 0)
        return "That channel is not open.";
    double chip_rate = chip_rates[write.channel];
    switch (write.field) {
    case CM_CARRIER_FREQ:
        return fabs(write.value) <= 1e8 ? NULL
                                        : "Give Hz from the nominal carrier, 100 MHz at most.";
    case CM_CODE_FREQ:
        return fabs(write.value - chip_rate) <= 0.1 * chip_rate
                   ? NULL
                   : "Give the whole rate in chips/s, within 10 % of the signal's chip rate.";
    case CM_CARRIER_PHASE:
    case CM_CODE_PHASE:
    case CM_CARRIER_JUMP:
    case CM_CODE_JUMP:
    case CM_CODE_SLEW:
        return fabs(write.value) <= 1e13 ? NULL : "Give a finite number, 1e13 at most.";
    case CM_INTEGRATION:
        return cm_is_whole_within(write.value, 1, CM_MAX_INTEGRATION)
                   ? NULL
                   : "Give whole milliseconds from 1 to 100000.";
    case CM_DUMP_SHIFT:
        return cm_is_whole_within(write.value, -CM_MAX_INTEGRATION, CM_MAX_INTEGRATION)
                   ? NULL
                   : "Give whole milliseconds, 100000 at most.";
    case CM_SECONDARY_CHIP:
        return cm_is_whole_within(write.value, -1, 1e9) ? NULL : "Give a chip number, from 0.";
    default:
        return "The protocol has no such field.";
    }
}

/* A code at most 10 % fast cannot end more pieces than this in so many epochs. */
static inline int64_t cm_most_pieces(int64_t epochs)
{
    return epochs + epochs / 8 + 1;
}

#endif
