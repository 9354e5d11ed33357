/* From rays to tiles. Within a run, which is a tile or the part of it between two knots, code and
 * carrier advance at the rates that they have in its middle. */
#include "path.h"

#define TWO_PI 6.283185307179586
#define MOST_RUN_WINDOWS (IF_SPARE_CHIPS / 8)

/* What all rays share during one run. */
typedef struct {
    int64_t first_sample, epoch;
    int length, interval;
    double past_epoch_ms;            /* of the first sample */
    double period, half_span;        /* s: between samples, and from the first to the middle */
    double elapsed;                  /* s from the interval's knot to the middle */
    double clock_error, clock_drift; /* s at the first sample, and s/s */
} Run;

/* A line through the first sample of a run. */
typedef struct {
    double value, rate;
} Line;

static double clock_error_at(const IfScene *scene, int64_t epoch, double past_ms)
{
    const int64_t whole = (int64_t)past_ms, index = epoch + whole - scene->first_epoch;
    const int64_t last = scene->last_epoch - scene->first_epoch;
    if (index < 0 || index >= last)
        return scene->clock_noise[index < 0 ? 0 : 2 * last];
    const double *error = scene->clock_noise + 2 * index;
    return error[0] + (past_ms - (double)whole) * (error[2] - error[0]);
}

static int interval_at(const IfScene *scene, double seconds)
{
    int low = 0, high = scene->interval_count - 1;
    while (low < high) {
        const int middle = (low + high + 1) / 2;
        if (scene->knots[middle] <= seconds)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

/* The run from a sample to the group edge nearest the next knot, or of `longest` samples. */
static Run start_run(const IfScene *scene, int64_t first_sample, int longest)
{
    const int64_t rate = scene->rate_millihertz;
    const Wide ticks = (Wide)first_sample * MILLIHERTZ_PER_KILOHERTZ;
    const int64_t rest = wide_modulo(ticks, rate);
    Run run = {.first_sample = first_sample,
               .epoch = (int64_t)((ticks - rest) / rate),
               .length = longest,
               .past_epoch_ms = (double)rest / (double)rate,
               .period = 1000 / (double)rate};
    const double seconds = ((double)run.epoch + run.past_epoch_ms) / 1000;
    const double group_span = IF_GROUP * run.period;
    run.interval = interval_at(scene, seconds + group_span / 2);
    if (run.interval + 1 < scene->interval_count) {
        const double groups = round((scene->knots[run.interval + 1] - seconds) / group_span);
        run.length = (int)fmin(IF_GROUP * fmax(groups, 1), longest);
    }
    run.half_span = run.length * run.period / 2;
    run.elapsed = seconds - scene->knots[run.interval] + run.half_span;
    if (scene->clock_noise) {
        const double end_ms = run.past_epoch_ms + 2000 * run.half_span;
        run.clock_error = clock_error_at(scene, run.epoch, run.past_epoch_ms);
        run.clock_drift =
            (clock_error_at(scene, run.epoch, end_ms) - run.clock_error) / (2 * run.half_span);
    }
    return run;
}

static Line tangent(const double *cubics, const Run *run)
{
    const double *c = cubics + 4 * run->interval, x = run->elapsed;
    const double rate = c[1] + x * (2 * c[2] + x * 3 * c[3]);
    return (Line){c[0] + x * (c[1] + x * (c[2] + x * c[3])) - rate * run->half_span, rate};
}

/* Fold the ray's complex gain into a carrier: its size in the middle, and its turning phase. */
static void apply_gain(CarrierRun *carrier, const IfScene *scene, const IfRay *ray, const Run *run)
{
    const double *gain = ray->gain + 4 * run->interval, *slope = gain + 2;
    const double real = gain[0] + slope[0] * run->elapsed, imag = gain[1] + slope[1] * run->elapsed;
    const double power = real * real + imag * imag;
    carrier->amplitude = (float)(scene->amplitude * sqrt(power));
    if (imag == 0 && real >= 0 && slope[1] == 0)
        return;
    const double half_turn = atan2((slope[1] * real - slope[0] * imag) * run->half_span, power);
    carrier->phase += (atan2(imag, real) - half_turn) / TWO_PI;
    carrier->step += 2 * half_turn / TWO_PI / run->length;
}

static CarrierRun carrier_of(const IfScene *scene, const IfRay *ray, const Run *run)
{
    const int64_t rate = scene->rate_millihertz;
    const double mixer = mixer_phase(ray->offset_millihertz, run->first_sample, rate);
    const Line phase = tangent(ray->carrier_phase, run);
    CarrierRun carrier = {
        .phase = phase.value - ray->carrier * run->clock_error + mixer,
        .step = (phase.rate - ray->carrier * run->clock_drift) * run->period +
                (double)ray->offset_millihertz / (double)rate};
    apply_gain(&carrier, scene, ray, run);
    return carrier;
}

static int8_t symbol_at(const IfRay *ray, int stream, int64_t ms)
{
    const int64_t index = ms - ray->first_symbol_ms, last = ray->symbol_count - 1;
    return ray->symbols[stream * ray->symbol_count + (index < 0 ? 0 : index > last ? last : index)];
}

/* Copy `count` windows, the first of which is number `first`, inverting chips from `edge` on. */
static void invert_from(uint32_t *copy, const uint32_t *windows, int count, int64_t first,
                        int64_t edge)
{
    for (int index = 0; index < count; index++) {
        const int64_t kept = edge - 8 * (first + index);
        const uint32_t later = kept <= 0 ? ~0u : kept >= 32 ? 0 : ~0u >> kept;
        const unsigned turn = 8 * (unsigned)((first + index) % 4);
        copy[index] = windows[index] ^ (later >> turn | later << (-turn & 31));
    }
}

/* The ray's code with its symbols. A stream whose symbol changes is copied to `scratch`. */
static CodeRun code_of(const IfScene *scene, const IfRay *ray, const Run *run,
                       uint32_t scratch[][MOST_RUN_WINDOWS])
{
    const IfCode *code = ray->code;
    const Line delay = tangent(ray->code_delay, run);
    const double sent = run->past_epoch_ms - 1000 * (delay.value + run->clock_error);
    const double past_ms = sent - floor(sent);
    const int64_t ms = scene->start_ms + run->epoch + (int64_t)floor(sent);
    const double in_period = (double)floor_modulo(ms - code->origin_ms, code->period_ms);
    const double ms_step = 1000 * run->period * (1 - delay.rate - run->clock_drift);
    const double phase = (in_period + past_ms) * code->chips_per_ms;
    /* The limits keep every read inside the table, whatever a scenario makes of the rate. */
    const double step = fmin(fmax(ms_step * code->chips_per_ms, 0), FASTEST_CODE_STEP);
    CodeRun code_run = start_code(code, phase, step);

    const int edges = (int)fmin(past_ms + ms_step * run->length, 2);
    const int window_count = (int)(step * run->length / 8) + 2;
    for (int stream = 0; stream < code->stream_count; stream++) {
        code_run.signs[stream] = symbol_at(ray, stream, ms);
        for (int edge = 1; edge <= edges; edge++) {
            if (symbol_at(ray, stream, ms + edge) == symbol_at(ray, stream, ms + edge - 1))
                continue;
            invert_from(scratch[stream], code_run.windows[stream], window_count,
                        (int64_t)phase / 8, (int64_t)((in_period + edge) * code->chips_per_ms));
            code_run.windows[stream] = scratch[stream];
        }
    }
    return code_run;
}

static void add_rays(const Path *path, const IfScene *scene, int64_t tile_number, Tile *tile)
{
    uint32_t scratch[IF_MOST_STREAMS][MOST_RUN_WINDOWS];
    const int length = scene->tile_length;
    for (int done = 0; done < length && scene->ray_count > 0;) {
        const Run run = start_run(scene, tile_number * length + done, length - done);
        for (const IfRay *ray = scene->rays; ray < scene->rays + scene->ray_count; ray++) {
            const CarrierRun carrier = carrier_of(scene, ray, &run);
            if (carrier.amplitude == 0)
                continue;
            const CodeRun code = code_of(scene, ray, &run, scratch);
            path->add_ray(tile, done, run.length, &code, &carrier);
        }
        done += run.length;
    }
}

int64_t if_synthesize(IfPath path, const IfScene *scene, int64_t first_tile, int64_t tile_count,
                      const float *extra, const IfEncoding *encoding, uint8_t *output)
{
    const Path *functions = path_functions(path);
    const int length = scene->tile_length;
    int64_t clipped = 0;
    Tile tile;
    for (int64_t index = 0; index < tile_count; index++) {
        const int64_t number = first_tile + index;
        if (scene->noise_sigma > 0)
            functions->fill_noise(&tile, length, scene->noise_key, number, scene->noise_sigma);
        else
            clear_tile(&tile, length);
        if (extra)
            functions->add_samples(&tile, extra + 2 * index * length, length);
        add_rays(functions, scene, number, &tile);
        clipped += functions->encode(&tile, length, encoding, output);
        output += length / 8 * sample_bits(encoding);
    }
    return clipped;
}

int64_t if_encode(IfPath path, const float *samples, int64_t count, const IfEncoding *encoding,
                  uint8_t *output)
{
    const Path *functions = path_functions(path);
    int64_t clipped = 0;
    Tile tile;
    for (int64_t done = 0; done < count; done += IF_LONGEST_TILE) {
        const int length = count - done < IF_LONGEST_TILE ? (int)(count - done) : IF_LONGEST_TILE;
        clear_tile(&tile, length);
        functions->add_samples(&tile, samples + 2 * done, length);
        clipped +=
            functions->encode(&tile, length, encoding, output + done / 8 * sample_bits(encoding));
    }
    return clipped;
}
