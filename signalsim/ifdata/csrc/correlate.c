/* A correlator as a receiver has one, behind the channel bank's hook: it mixes the carrier away,
 * then despreads once for each tap. */
#include "bank.h"
#include "path.h"

/* Part of a piece during which the local frequencies are constant. */
typedef struct {
    int64_t first, stop;                /* samples */
    double chips, chip_step;            /* from the start of the piece, and per sample */
    double carrier_phase, carrier_step; /* cycles, the mixer's included */
} Stretch;

/* The part of a piece before (side 0) or after (side 1) the epoch `prev`. */
static Stretch stretch_of(const IfListener *listener, const cm_piece *piece, int side)
{
    const IfFeed *feed = listener->feed;
    const int64_t rate = feed->rate_millihertz;
    const double per_epoch = (double)rate / MILLIHERTZ_PER_KILOHERTZ, period = 1000 / (double)rate;

    /* Places count samples from `base`, the last one that is not after prev. */
    const Wide ticks = (Wide)(piece->epoch - 1) * rate;
    const int64_t rest = wide_modulo(ticks, MILLIHERTZ_PER_KILOHERTZ);
    const int64_t base = (int64_t)((ticks - rest) / MILLIHERTZ_PER_KILOHERTZ);
    const double prev = (double)rest / MILLIHERTZ_PER_KILOHERTZ;
    const double chip_step = piece->code_freq[side] * period;
    const double start = prev - piece->chips / chip_step;
    const double earliest = (double)(feed->first_sample - base);
    const double from = ceil(fmax(side ? fmax(start, prev) : start, earliest));
    const double to = side ? prev + piece->alpha * per_epoch : prev;

    const int64_t first = base + (int64_t)from;
    const double carrier_step = piece->carrier_freq[side] * period;
    const double phase_at_prev = piece->carrier_phase - (side ? 0 : piece->carrier_jump);
    return (Stretch){
        .first = first,
        .stop = base + (int64_t)ceil(fmin(to, earliest + (double)feed->count)),
        .chips = piece->chips + (from - prev) * chip_step,
        .chip_step = fmin(chip_step, FASTEST_CODE_STEP),
        .carrier_phase = phase_at_prev + (from - prev) * carrier_step +
                         mixer_phase(listener->offset_millihertz, first, rate),
        .carrier_step = carrier_step + (double)listener->offset_millihertz / (double)rate};
}

/* The code that is `chips` past the start of a piece. */
static CodeRun local_code(const IfCode *code, int64_t piece, double chips, double step)
{
    const double length = (double)code->period_ms * code->chips_per_ms;
    const double in_period = (double)floor_modulo(piece - code->origin_ms, code->period_ms);
    const double phase = fmod(in_period * code->chips_per_ms + chips, length);
    return start_code(code, phase < 0 ? phase + length : phase, step);
}

static void correlate_stretch(const cm_channel *channel, int64_t piece, const Stretch *stretch,
                              cm_complex *sums)
{
    const cm_tuning *tuning = channel->tuning;
    const IfListener *listener = tuning->backend;
    const IfFeed *feed = listener->feed;
    const Path *path = path_functions(feed->path);
    Tile tile;
    for (int64_t first = stretch->first; first < stretch->stop; first += IF_LONGEST_TILE) {
        const double done = (double)(first - stretch->first);
        const int count = (int)fmin((double)(stretch->stop - first), IF_LONGEST_TILE);
        const int length = (count + IF_GROUP - 1) / IF_GROUP * IF_GROUP;
        const CarrierRun carrier = {-stretch->carrier_phase - done * stretch->carrier_step,
                                    -stretch->carrier_step, 1};
        clear_tile(&tile, length);
        path->add_samples(&tile, feed->samples + 2 * (first - feed->first_sample), count);
        path->mix(&tile, length, &carrier);
        for (int term = 0; term < tuning->term_count; term++) {
            const int secondary = cm_local_secondary(channel, &tuning->terms[term], piece);
            for (int tap = 0; tap < tuning->tap_count; tap++) {
                const double chips = stretch->chips + done * stretch->chip_step + tuning->taps[tap];
                const CodeRun run =
                    local_code(listener->codes[term], piece, chips, stretch->chip_step);
                const Complex sum = path->despread(&tile, length, &run);
                sums[tap].re += feed->scale * secondary * sum.real;
                sums[tap].im += feed->scale * secondary * sum.imag;
            }
        }
    }
}

static void correlate_piece(cm_bank *bank, const cm_channel *channel, const cm_piece *piece,
                            cm_complex *sums)
{
    (void)bank;
    const IfListener *listener = channel->tuning->backend;
    const bool held = piece->number >= listener->first_piece && piece->number <= listener->last_piece;
    if (listener->fetch_codes && !held && !listener->fetch_codes(piece->number))
        return;
    for (int side = piece->chips <= 0; side < 2; side++) {
        const Stretch stretch = stretch_of(listener, piece, side);
        correlate_stretch(channel, piece->number, &stretch, sums);
    }
}

uintptr_t if_piece_correlator(void)
{
    const cm_correlator correlator = correlate_piece;
    return (uintptr_t)correlator;
}
