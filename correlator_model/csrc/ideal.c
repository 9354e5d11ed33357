#include "ideal.h"

#include "stretch.h"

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
    int points = cm_smear_points(slide);
    for (int point = 0; point < points; point++)
        add_shape(tuning, term, code_error + slide * ((point + 0.5) / points - 0.5),
                  cm_scale(peak, 1.0 / points), sum);
}

static inline void add_ray(cm_bank *bank, const cm_channel *channel, int32_t ray,
                           const cm_piece *piece, const cm_stretch *local, cm_complex *sum)
{
    const cm_tuning *tuning = channel->tuning;
    int64_t prev = piece->epoch - 1;
    cm_arrival arrival = cm_average_ray(bank->block, ray, tuning->chip_rate, piece, local);
    cm_complex peak = cm_scale(arrival.peak, cm_sinc(arrival.roll));
    double code_error =
        cm_code_error(tuning, bank->origin + prev - piece->number, arrival.sent, local->chips);

    for (int index = 0; index < tuning->term_count; index++) {
        const cm_term *term = &tuning->terms[index];
        int sign =
            cm_symbol_at(&bank->block->rays[ray], term->component, (double)prev + arrival.sent) *
            cm_local_secondary(channel, term, piece->number);
        if (fabs(arrival.slide) <= CM_LARGEST_UNSMEARED_SLIDE)
            add_shape(tuning, term, code_error, cm_scale(peak, sign), sum);
        else
            add_smeared_shape(tuning, term, code_error, arrival.slide, cm_scale(peak, sign), sum);
    }
}

void cm_correlate_ideal(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                        cm_complex *sum)
{
    cm_stretch stretches[2];
    int stretch_count = cm_cut_piece(piece, stretches);
    for (int stretch = 0; stretch < stretch_count; stretch++)
        for (int index = 0; index < channel->ray_count; index++)
            add_ray(bank, channel, channel->rays[index], piece, &stretches[stretch], sum);
}
