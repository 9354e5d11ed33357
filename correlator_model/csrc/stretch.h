/* The three-epoch averages: what a ray and the local NCOs amount to over a stretch of a piece. */
#ifndef CM_STRETCH_H
#define CM_STRETCH_H

#include "bank.h"

/* Beyond this step in the local carrier, one average no longer describes a piece. */
#define CM_LARGEST_AVERAGED_STEP 500.0 /* Hz */
/* Where the codes slide further than this within a piece, the peak is smeared. */
#define CM_LARGEST_UNSMEARED_SLIDE 0.05 /* chips */
#define CM_MOST_SMEAR_POINTS 256

/* A stretch of a piece, and the local NCOs' means over it. */
typedef struct {
    double before, after; /* its length on each side of prev, in epochs */
    double early_weight, late_weight; /* of the epochs prev2 and cur in a mean; prev has the rest */
    double chips;         /* from the start of the piece */
    double code_freq;     /* chips/s */
    double carrier_phase; /* cycles */
    double carrier_freq;  /* Hz */
} cm_stretch;

/* A ray against the local NCOs over a stretch. */
typedef struct {
    cm_complex amplitude; /* before any loss */
    double phase;    /* cycles: the mean difference */
    double roll;     /* cycles by which the phase difference grows */
    double slide;    /* chips by which the code difference grows */
    double sent;     /* mean transmit time, in ms from prev */
} cm_arrival;

/* `scale` is the reciprocal of before + after. */
static inline cm_stretch cm_average_local(const cm_piece *piece, double before, double after,
                                          double scale)
{
    double early = 0.5 * before * before * scale, late = 0.5 * after * after * scale;
    const double *code = piece->code_freq, *carrier = piece->carrier_freq;
    return (cm_stretch){
        .before = before,
        .after = after,
        .early_weight = early,
        .late_weight = late,
        .chips = piece->chips + (late * code[1] - early * code[0]) * CM_EPOCH,
        .code_freq = code[1],
        .carrier_phase = piece->carrier_phase + (late * carrier[1] - early * carrier[0]) * CM_EPOCH,
        .carrier_freq = (before * carrier[0] + after * carrier[1]) * scale,
    };
}

/* A piece is one stretch, or two if the local carrier changed abruptly at prev. Returns how many. */
static inline int cm_cut_piece(const cm_piece *piece, cm_stretch stretches[2])
{
    double after = piece->alpha, before = 1 - after;
    double step = fabs(piece->carrier_freq[1] - piece->carrier_freq[0]);
    int is_smooth = piece->carrier_jump == 0 && step <= CM_LARGEST_AVERAGED_STEP;
    if (is_smooth || before <= 0 || after <= 0) {
        stretches[0] = cm_average_local(piece, before, after, 1);
        return 1;
    }
    stretches[0] = cm_average_local(piece, before, 0, 1 / before);
    stretches[1] = cm_average_local(piece, 0, after, 1 / after);
    stretches[0].carrier_phase -= piece->carrier_jump;
    return 2;
}

static inline double cm_mean(const cm_stretch *over, double prev2, double prev, double cur)
{
    return prev + over->early_weight * (prev2 - prev) + over->late_weight * (cur - prev);
}

static inline cm_arrival cm_average_ray(cm_block *block, int32_t ray, double chip_rate,
                                        const cm_piece *piece, const cm_stretch *local)
{
    const cm_ray_state *prev2 = cm_ray_at(block, ray, piece->epoch - 2);
    const cm_ray_state *prev = cm_ray_at(block, ray, piece->epoch - 1);
    const cm_ray_state *cur = cm_ray_at(block, ray, piece->epoch);

    double seconds = (local->before + local->after) * CM_EPOCH;
    double phase = cm_mean(local, prev2->carrier_phase, prev->carrier_phase, cur->carrier_phase);
    double doppler = cm_mean(local, prev2->doppler, prev->doppler, cur->doppler);
    cm_complex gain =
        cm_add(cm_scale(prev2->gain, local->before), cm_scale(prev->gain, local->after));
    return (cm_arrival){
        .amplitude = cm_scale(gain, sqrt(2 * CM_EPOCH)),
        .phase = phase - local->carrier_phase,
        .roll = (doppler - local->carrier_freq) * seconds,
        .slide = (chip_rate * (1 - prev->delay_rate) - local->code_freq) * seconds,
        .sent = local->late_weight - local->early_weight -
                cm_mean(local, prev2->delay, prev->delay, cur->delay),
    };
}

/* At how many points a sliding code must be evaluated. */
static inline int cm_smear_points(double slide)
{
    return (int)fmin(ceil(fabs(slide) / CM_LARGEST_UNSMEARED_SLIDE), CM_MOST_SMEAR_POINTS);
}

#endif
