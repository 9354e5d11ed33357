/* The work goes in passes over many channels: averages, codes, phasors, taps. Done channel by
 * channel it is one long chain of dependent steps, on which the processor mostly waits. */
#include "ideal.h"

#include "stretch.h"

#define BATCH_SIZE 32

/* What one ray gives to one code of a replica, over one stretch. */
typedef struct {
    int count;
    const cm_job *job[BATCH_SIZE];
    int32_t ray[BATCH_SIZE];
    const cm_term *term[BATCH_SIZE];
    cm_stretch local[BATCH_SIZE];
    int sign[BATCH_SIZE]; /* of the symbol, after any wiping */
    double re[BATCH_SIZE], im[BATCH_SIZE]; /* the amplitude, and then the peak */
    double phase[BATCH_SIZE], roll[BATCH_SIZE], sent[BATCH_SIZE];
    double code_error[BATCH_SIZE], slide[BATCH_SIZE];
} batch;

static void turn_amplitudes(batch *parts)
{
    for (int part = 0; part < parts->count; part++) {
        cm_complex amplitude = {parts->re[part], parts->im[part]};
        cm_complex peak = cm_multiply(amplitude, cm_phasor(parts->phase[part]));
        double loss = parts->sign[part] * cm_sinc(parts->roll[part]);
        parts->re[part] = peak.re * loss;
        parts->im[part] = peak.im * loss;
    }
}

/* Unfiltered BPSK, with the whole tap set on one side of the code's far point. */
static void add_triangle(const cm_tuning *tuning, double code_error, cm_complex peak,
                         cm_complex *restrict sum)
{
    const double *restrict taps = tuning->taps;
    for (int tap = 0; tap < tuning->tap_count; tap++) {
        double height = 1 - fabs(code_error - taps[tap]);
        sum[tap] = cm_add(sum[tap], cm_scale(peak, 0.5 * (height + fabs(height))));
    }
}

static void add_table(const cm_tuning *tuning, const cm_term *term, double code_error,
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

static void add_to_taps(cm_channel *channel, const cm_term *term, double code_error, double slide,
                        cm_complex peak)
{
    if (fabs(slide) > CM_LARGEST_UNSMEARED_SLIDE) {
        int points = cm_smear_points(slide);
        for (int point = 0; point < points; point++)
            add_table(channel->tuning, term, code_error + slide * ((point + 0.5) / points - 0.5),
                      cm_scale(peak, 1.0 / points), channel->sum);
    } else if (term->is_triangle) {
        add_triangle(channel->tuning, code_error, cm_multiply(peak, term->shape[1]), channel->sum);
    } else {
        add_table(channel->tuning, term, code_error, peak, channel->sum);
    }
}

static void average_rays(cm_bank *bank, batch *parts)
{
    for (int part = 0; part < parts->count; part++) {
        const cm_job *job = parts->job[part];
        cm_arrival arrival = cm_average_ray(bank->block, parts->ray[part],
                                            job->channel->tuning->chip_rate, &job->piece,
                                            &parts->local[part]);
        parts->re[part] = arrival.amplitude.re;
        parts->im[part] = arrival.amplitude.im;
        parts->phase[part] = arrival.phase;
        parts->roll[part] = arrival.roll;
        parts->slide[part] = arrival.slide;
        parts->sent[part] = arrival.sent;
    }
}

static void place_codes(const cm_bank *bank, batch *parts)
{
    int64_t prev = bank->epoch - 1;
    for (int part = 0; part < parts->count; part++) {
        const cm_job *job = parts->job[part];
        const cm_ray *ray = &bank->block->rays[parts->ray[part]];
        const cm_term *term = parts->term[part];
        int64_t lead = bank->origin + prev - job->piece.number;
        double sent = parts->sent[part];
        parts->code_error[part] =
            cm_code_error(job->channel->tuning, lead, sent, parts->local[part].chips);
        parts->sign[part] = cm_symbol_at(ray, term->component, (double)prev + sent) *
                            cm_local_secondary(job->channel, term, job->piece.number);
    }
}

static void finish(cm_bank *bank, batch *parts)
{
    average_rays(bank, parts);
    place_codes(bank, parts);
    turn_amplitudes(parts);
    for (int part = 0; part < parts->count; part++)
        add_to_taps(parts->job[part]->channel, parts->term[part], parts->code_error[part],
                    parts->slide[part], (cm_complex){parts->re[part], parts->im[part]});
    parts->count = 0;
}

static void add_parts(cm_bank *bank, const cm_job *job, const cm_stretch *local, batch *parts)
{
    const cm_channel *channel = job->channel;
    for (int ray = 0; ray < channel->ray_count; ray++)
        for (int term = 0; term < channel->tuning->term_count; term++) {
            if (parts->count == BATCH_SIZE)
                finish(bank, parts);
            int part = parts->count++;
            parts->job[part] = job;
            parts->ray[part] = channel->rays[ray];
            parts->term[part] = &channel->tuning->terms[term];
            parts->local[part] = *local;
        }
}

static void correlate(cm_bank *bank, const cm_job *jobs, int count)
{
    batch parts;
    parts.count = 0;
    for (const cm_job *job = jobs; job != jobs + count; job++) {
        cm_stretch stretches[2];
        int stretch_count = cm_cut_piece(&job->piece, stretches);
        for (int stretch = 0; stretch < stretch_count; stretch++)
            add_parts(bank, job, &stretches[stretch], &parts);
    }
    finish(bank, &parts);
}

CM_DEFINE_PATHS(correlate_on, (cm_bank * bank, const cm_job *jobs, int count),
                correlate(bank, jobs, count));

void cm_correlate_ideal(cm_bank *bank, const cm_job *jobs, int count)
{
    correlate_on[bank->vector_path](bank, jobs, count);
}
