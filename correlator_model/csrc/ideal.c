#include "ideal.h"

/* Beyond this step in the local carrier, one average no longer describes a piece. */
#define LARGEST_AVERAGED_STEP 500.0 /* Hz */
/* Where the codes slide further than this within a piece, the peak is smeared. */
#define LARGEST_UNSMEARED_SLIDE 0.05 /* chips */
#define MOST_SMEAR_POINTS 256

/* A stretch of a piece, and the local NCOs' means over it. */
typedef struct {
    double before, after; /* its length on each side of prev, in epochs */
    double early_weight, late_weight; /* of the epochs prev2 and cur in a mean; prev has the rest */
    double chips;         /* from the start of the piece */
    double code_freq;     /* chips/s */
    double carrier_phase; /* cycles */
    double carrier_freq;  /* Hz */
} stretch;

/* `scale` is the reciprocal of before + after. */
static inline stretch average_local(const cm_piece *piece, double before, double after,
                                    double scale)
{
    double early = 0.5 * before * before * scale, late = 0.5 * after * after * scale;
    const double *code = piece->code_freq, *carrier = piece->carrier_freq;
    return (stretch){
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

static inline double mean(const stretch *over, double prev2, double prev, double cur)
{
    return prev + over->early_weight * (prev2 - prev) + over->late_weight * (cur - prev);
}

static inline void add_shape(const cm_tuning *tuning, const cm_term *term, double code_error,
                             cm_complex peak, cm_complex *restrict sum)
{
    double code_length = (double)tuning->period * tuning->chips_per_piece;
    double centre = term->shape_centre;
    for (int tap = 0; tap < tuning->tap_count; tap++) {
        double offset = code_error - tuning->taps[tap];
        if (fabs(offset) > 0.5 * code_length)
            offset = cm_wrap(offset, code_length);
        double place = centre + offset * term->steps_per_chip;
        if (place > 0 && place < 2 * centre) {
            int index = (int)place;
            cm_complex below = term->shape[index], above = term->shape[index + 1];
            cm_complex rise = {above.re - below.re, above.im - below.im};
            cm_complex shape = cm_add(below, cm_scale(rise, place - index));
            sum[tap] = cm_add(sum[tap], cm_multiply(peak, shape));
        }
    }
}

static void add_smeared_shape(const cm_tuning *tuning, const cm_term *term, double code_error,
                              double slide, cm_complex peak, cm_complex *sum)
{
    int points = (int)fmin(ceil(fabs(slide) / LARGEST_UNSMEARED_SLIDE), MOST_SMEAR_POINTS);
    for (int point = 0; point < points; point++)
        add_shape(tuning, term, code_error + slide * ((point + 0.5) / points - 0.5),
                  cm_scale(peak, 1.0 / points), sum);
}

static inline void add_ray(cm_bank *bank, const cm_channel *channel, int32_t ray,
                           const cm_piece *piece, const stretch *local, cm_complex *sum)
{
    const cm_tuning *tuning = channel->tuning;
    const cm_ray_state *prev2 = cm_ray_at(bank->block, ray, piece->epoch - 2);
    const cm_ray_state *prev = cm_ray_at(bank->block, ray, piece->epoch - 1);
    const cm_ray_state *cur = cm_ray_at(bank->block, ray, piece->epoch);

    double length = local->before + local->after;
    double phase = mean(local, prev2->carrier_phase, prev->carrier_phase, cur->carrier_phase);
    double doppler = mean(local, prev2->doppler, prev->doppler, cur->doppler);
    double loss = cm_sinc((doppler - local->carrier_freq) * length * CM_EPOCH);
    cm_complex gain =
        cm_add(cm_scale(prev2->gain, local->before), cm_scale(prev->gain, local->after));
    cm_complex peak = cm_multiply(cm_scale(gain, sqrt(2 * CM_EPOCH) * loss),
                                  cm_phasor(phase - local->carrier_phase));

    /* Transmit time, in ms from prev. */
    double sent = local->late_weight - local->early_weight -
                  mean(local, prev2->delay, prev->delay, cur->delay);
    double code_error =
        cm_code_error(tuning, bank->origin + piece->epoch - 1 - piece->number, sent, local->chips);
    double slide =
        (tuning->chip_rate * (1 - prev->delay_rate) - local->code_freq) * length * CM_EPOCH;

    for (int index = 0; index < tuning->term_count; index++) {
        const cm_term *term = &tuning->terms[index];
        int sign = cm_symbol_at(&bank->block->rays[ray], term->component,
                                (double)(piece->epoch - 1) + sent) *
                   cm_local_secondary(channel, term, piece->number);
        if (fabs(slide) <= LARGEST_UNSMEARED_SLIDE)
            add_shape(tuning, term, code_error, cm_scale(peak, sign), sum);
        else
            add_smeared_shape(tuning, term, code_error, slide, cm_scale(peak, sign), sum);
    }
}

static void add_rays(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                     const stretch *local, cm_complex *sum)
{
    for (int index = 0; index < channel->ray_count; index++)
        add_ray(bank, channel, channel->rays[index], piece, local, sum);
}

void cm_correlate_ideal(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                        cm_complex *sum)
{
    double after = piece->alpha, before = 1 - after;
    double step = fabs(piece->carrier_freq[1] - piece->carrier_freq[0]);
    if ((piece->carrier_jump == 0 && step <= LARGEST_AVERAGED_STEP) || before <= 0 || after <= 0) {
        stretch whole = average_local(piece, before, after, 1);
        add_rays(bank, channel, piece, &whole, sum);
        return;
    }
    stretch first = average_local(piece, before, 0, 1 / before);
    stretch second = average_local(piece, 0, after, 1 / after);
    first.carrier_phase -= piece->carrier_jump;
    add_rays(bank, channel, piece, &first, sum);
    add_rays(bank, channel, piece, &second, sum);
}
