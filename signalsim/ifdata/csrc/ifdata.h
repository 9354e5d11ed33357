/* The IF kernel: samples from rays, and correlations of samples.
 *
 * Samples are made in tiles that lie on a fixed grid from sample 0. A tile depends on its number
 * and on nothing else, so neither block size nor thread count changes a bit of the output.
 * Complex numbers are pairs of floats or doubles, the real part first.
 */
#ifndef SIGNALSIM_IFDATA_H
#define SIGNALSIM_IFDATA_H

#include <stdbool.h>
#include <stdint.h>

/* cffi: begin */
#define IF_GROUP 16         /* samples that share one window of chips */
#define IF_LONGEST_TILE 2048
#define IF_SPARE_CHIPS 3200 /* what a code table holds beyond its period: a tile at most */
#define IF_MOST_STREAMS 8
#define IF_MOST_SQUARES 32

typedef enum { IF_AVX512, IF_AVX2, IF_PORTABLE } IfPath;

/* Every chip waveform is a weighted sum of square waves: a stream's chip times a sign per step. */
typedef struct {
    uint32_t stream;
    uint32_t step_levels; /* logic levels; step 0 is the top bit */
    float real, imag;
} IfSquare;

/* The spreading waveform of one signal, or of one replica. */
typedef struct {
    int32_t steps; /* per chip, 32 at most */
    int32_t square_count, stream_count;
    const IfSquare *squares;
    /* [stream][window]: window w holds chips 8w to 8w + 31, chip c at bit 31 - c % 32. */
    const uint32_t *windows;
    int64_t window_count;
    int64_t origin_ms, period_ms; /* chip 0 is sent at origin_ms, and again every period */
    double chips_per_ms;
} IfCode;

typedef struct {
    const IfCode *code;
    const int8_t *symbols; /* [stream][ms]: +1 or -1 for each ms of transmit time */
    int64_t first_symbol_ms, symbol_count;
    const double *code_delay, *carrier_phase, *gain; /* one row of a RayBlock */
    double carrier;                                  /* Hz */
    int64_t offset_millihertz;                       /* of the carrier from the mixer */
} IfRay;

typedef struct {
    int64_t rate_millihertz;
    int32_t tile_length; /* samples: a multiple of IF_GROUP, 1 ms at most */
    int64_t start_ms;    /* the GPS time of sample 0 */
    double amplitude;    /* of a ray of gain 1 */
    float noise_sigma;   /* in I and in Q */
    uint64_t noise_key;
    int32_t ray_count, interval_count;
    const IfRay *rays;
    const double *knots;
    const double *clock_noise; /* [epoch][2], or NULL */
    int64_t first_epoch, last_epoch;
} IfScene;

typedef enum { IF_FLOAT, IF_INTEGER, IF_SIGN_MAGNITUDE } IfStorage;

/* level = round(scale * x + offset), held from lowest to highest; stored as an integer it
 * becomes multiplier * level + addend. */
typedef struct {
    IfStorage storage;
    bool real, invert_q;
    float scale, offset, lowest, highest;
    int32_t multiplier, addend;
    int32_t bits, i_shift, q_shift; /* a value's width, and its place within a sample */
} IfEncoding;

bool if_path_available(IfPath path);

/* Write `tile_count` tiles to `output`. `extra` is NULL, or complex samples to add to them.
 * Returns the number of values that were clipped. */
int64_t if_synthesize(IfPath path, const IfScene *scene, int64_t first_tile, int64_t tile_count,
                      const float *extra, const IfEncoding *encoding, uint8_t *output);

/* Encode complex samples, a multiple of IF_GROUP. Returns the number of clipped values. */
int64_t if_encode(IfPath path, const float *samples, int64_t count, const IfEncoding *encoding,
                  uint8_t *output);

/* The samples of one band that a bank of channels can reach at present. */
typedef struct {
    IfPath path;
    int64_t rate_millihertz;
    const float *samples; /* complex */
    int64_t first_sample, count;
    double scale; /* gives a piece's noise a variance of 1 in I and in Q */
} IfFeed;

/* What one channel correlates: a cm_tuning's `backend`. */
typedef struct {
    const IfFeed *feed;
    int64_t offset_millihertz; /* of the nominal carrier from the mixer */
    const IfCode *codes[2];    /* one for each term of the replica */
    /* NULL, or for a code that is held in part: makes `codes` hold the piece, if it can. */
    bool (*fetch_codes)(int64_t piece);
    int64_t first_piece, last_piece; /* that they hold */
} IfListener;

/* The address of the cm_correlator that correlates samples. */
uintptr_t if_piece_correlator(void);
/* cffi: end */

#endif
