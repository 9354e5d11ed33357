/* What each vector path provides. All are compiled from one source, vector_path.h. */
#ifndef SIGNALSIM_IFDATA_PATH_H
#define SIGNALSIM_IFDATA_PATH_H

#include <math.h>
#include <string.h>

#include "ifdata.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Samples are stored as the processor holds them, and the formats are little-endian."
#endif

/* Code phase is in fixed point. Its low 32 bits wrap every 32 chips, as a window's bits do. */
#define CHIP_BITS 27
#define WINDOW_BITS (CHIP_BITS + 3)
#define CHIP ((double)(1 << CHIP_BITS))
/* Chips per sample. A group may start 8 chips into its window, and must end within it. */
#define FASTEST_CODE_STEP 1.54

typedef struct {
    float real, imag;
} Complex;

typedef struct {
    _Alignas(64) float real[IF_LONGEST_TILE];
    _Alignas(64) float imag[IF_LONGEST_TILE];
} Tile;

/* A code running at a constant rate. */
typedef struct {
    const IfCode *code;
    const uint32_t *windows[IF_MOST_STREAMS]; /* from the window of the first sample */
    float signs[IF_MOST_STREAMS];
    uint64_t phase; /* fixed point; less than 32 chips */
    double step;    /* chips per sample */
} CodeRun;

/* A carrier of constant frequency and amplitude. */
typedef struct {
    double phase, step; /* cycles, and cycles per sample */
    float amplitude;
} CarrierRun;

/* A length is a number of samples that is a multiple of IF_GROUP; a count is any number. */
typedef struct {
    void (*fill_noise)(Tile *tile, int length, uint64_t key, int64_t number, float sigma);
    void (*add_samples)(Tile *tile, const float *samples, int count);
    void (*add_ray)(Tile *tile, int first, int length, const CodeRun *, const CarrierRun *);
    int (*encode)(const Tile *tile, int length, const IfEncoding *encoding, uint8_t *output);
    void (*mix)(Tile *tile, int length, const CarrierRun *carrier);
    Complex (*despread)(const Tile *tile, int length, const CodeRun *run);
} Path;

extern const Path avx512_path, avx2_path, portable_path;

const Path *path_functions(IfPath path);

/* Start `code` at `phase` chips from its origin, within one period. */
static inline CodeRun start_code(const IfCode *code, double phase, double step)
{
    const uint64_t fixed = (uint64_t)(phase * CHIP);
    CodeRun run; /* an initialiser would clear every unused stream, for each ray and tile */
    run.code = code;
    run.phase = (uint32_t)fixed;
    run.step = step;
    for (int stream = 0; stream < code->stream_count; stream++) {
        run.windows[stream] = code->windows + stream * code->window_count + (fixed >> WINDOW_BITS);
        run.signs[stream] = 1;
    }
    return run;
}

static inline int64_t floor_modulo(int64_t value, int64_t modulus)
{
    const int64_t rest = value % modulus;
    return rest < 0 ? rest + modulus : rest;
}

/* Sample numbers times frequencies in millihertz are exact, and need more than 64 bits. */
__extension__ typedef __int128 Wide;
#define MILLIHERTZ_PER_KILOHERTZ 1000000

static inline int64_t wide_modulo(Wide value, int64_t modulus)
{
    return floor_modulo((int64_t)(value % modulus), modulus);
}

/* Cycles at a sample, of a frequency that has phase 0 at sample 0. */
static inline double mixer_phase(int64_t millihertz, int64_t sample, int64_t rate_millihertz)
{
    const int64_t rest = wide_modulo((Wide)millihertz * sample, rate_millihertz);
    return (double)rest / (double)rate_millihertz;
}

static inline void clear_tile(Tile *tile, int length)
{
    memset(tile->real, 0, sizeof(float) * (size_t)length);
    memset(tile->imag, 0, sizeof(float) * (size_t)length);
}

static inline int sample_bits(const IfEncoding *encoding)
{
    return encoding->real ? encoding->bits : 2 * encoding->bits;
}

static inline uint64_t group_advance(const CodeRun *run)
{
    return (uint64_t)(run->step * IF_GROUP * CHIP + 0.5);
}

#endif
