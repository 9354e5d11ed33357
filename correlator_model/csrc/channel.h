/* One tracking channel: its local NCOs, the 1 ms pieces that they cut, and the dump being summed.
 * docs/timing.md defines the terms. */
#ifndef CM_CHANNEL_H
#define CM_CHANNEL_H

#include "exchange.h"
#include "noise.h"
#include "rays.h"

/* cffi: begin */
#define CM_MAX_TERMS 2
#define CM_MAX_LATENCY 31 /* epochs */

/* One code of the replica against the same code in the signal. */
typedef struct {
    int32_t component;       /* row in a ray's symbols */
    int32_t shape_centre;    /* index of zero offset; the shape has 2 centre + 1 values */
    double steps_per_chip;
    const cm_complex *shape;
    const int8_t *secondary; /* +1 or -1 */
    int32_t secondary_length;
    int32_t is_triangle; /* one chip each way, and no tap is so far out that it could wrap round */
} cm_term;

typedef struct cm_interference cm_interference;

/* What a channel listens for. It belongs to Python and never changes. */
typedef struct {
    double chip_rate;       /* chips/s */
    double chips_per_piece;
    int64_t period;         /* ms of the primary code */
    double inverse_piece, inverse_period; /* to spare the kernel two divisions */
    double phase;           /* cycles: the component's fixed carrier phase */
    double prompt;          /* chips: the tap offset that a loop means to hold on the peak */
    int32_t tap_count, term_count;
    const double *taps;     /* chips, positive early */
    cm_term terms[CM_MAX_TERMS];
    cm_noise_factor noise_factor;
    void *backend; /* for the bank's piece correlator */
    cm_interference *interference; /* NULL if it hears none */
} cm_tuning;

/* Phases are a whole count and a fraction, so that the last hour is as precise as the first.
 * Frequencies are [0] during the last epoch and [1] from now on. */
typedef struct {
    int64_t piece; /* whole pieces of local code; modulo the period, the place in the code */
    double chips;  /* into that piece */
    double cycles, cycle_fraction;
    double code_freq[2], carrier_freq[2];
    double carrier_jump; /* cycles added at this epoch */
} cm_nco;

/* A piece that ended between `epoch` - 1, called prev, and `epoch`. */
typedef struct {
    int64_t number, epoch;
    double alpha;         /* epochs from prev to the piece's end */
    double chips;         /* local code at prev, from the piece's start */
    double carrier_phase; /* cycles, local, at prev and after any jump; only its fraction counts */
    double carrier_jump;  /* cycles, made at prev */
    double code_freq[2], carrier_freq[2]; /* before and after prev */
} cm_piece;

/* NCO writes that wait out the latency, merged: a phase is set first, then jumped. */
typedef struct {
    uint32_t fields; /* one bit for each that was written */
    double values[7];
} cm_delayed;

typedef struct cm_watch cm_watch;

typedef struct {
    const cm_tuning *tuning;
    cm_watch *watch;     /* NULL if errors are not gathered */
    const int32_t *rays; /* indices into the block, of the rays that it hears */
    int32_t ray_count;
    int32_t direct_ray;   /* -1 if the satellite is absent */
    int32_t next_sharing; /* a ring of the channels on one NCO */
    int32_t latency;      /* epochs */
    cm_nco nco;

    int64_t dump_start; /* the first piece of the dump in progress, or of the next */
    int32_t integration, next_integration; /* pieces */
    int32_t next_shift;                    /* pieces to leave out after this dump */
    int32_t wiping;
    int64_t secondary_start; /* a piece at which the local secondary code begins */

    uint64_t noise_key;
    int64_t noise_batch; /* first epoch of `noise`, or -1 */
    cm_complex sum[CM_MAX_TAPS];
    cm_tap_noise noise[CM_MAX_TAPS];
    cm_delayed delayed[32]; /* by epoch modulo CM_MAX_LATENCY + 1 */
} cm_channel;

/* Start the local code at `piece` and `chips` into it, which may run over into other pieces. */
void cm_start_code(cm_channel *channel, int64_t piece, double chips);
/* Drop the dump in progress if it already holds a piece. */
void cm_abandon_dump(cm_channel *channel);
/* cffi: end */

/* A write to one of the seven NCO fields; `period` is that of the channel that was addressed. */
void cm_write_nco(cm_channel *channel, int32_t field, double value, int64_t period);
void cm_write_dump_control(cm_channel *channel, int32_t field, double value);

static inline int64_t cm_modulo(int64_t value, int64_t period)
{
    int64_t rest = value % period;
    return rest < 0 ? rest + period : rest;
}

/* Signal minus local code phase in chips, the shorter way round. The signal leads the start of the
 * local piece by `whole` plus `rest` ms, kept apart for precision; the local code is `chips` in. */
static inline double cm_code_error(const cm_tuning *tuning, int64_t whole, double rest, double chips)
{
    double period = (double)tuning->period, lead = (double)whole;
    lead -= period * cm_round((lead + rest - chips * tuning->inverse_piece) * tuning->inverse_period);
    return (lead + rest) * tuning->chips_per_piece - chips;
}

/* What a term of the replica is multiplied by in a piece: its secondary chip if that is wiped. */
static inline int cm_local_secondary(const cm_channel *channel, const cm_term *term, int64_t piece)
{
    if (!channel->wiping || term->secondary_length == 0)
        return 1;
    int64_t period = channel->tuning->period;
    int64_t place = cm_modulo(piece - channel->secondary_start, period * term->secondary_length);
    return term->secondary[place / period];
}

#endif
