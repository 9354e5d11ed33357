/* Threefry-2x32-20 and the Box-Muller transform, as in randomness.py, in single precision.
 * Nothing here branches on data, so the compiler turns each loop over lanes into vector code. */
#include "noise.h"

#include <math.h>
#include <string.h>

typedef struct {
    uint32_t low, high;
} words;

static words mix(words x, int rotation)
{
    x.low += x.high;
    x.high = (x.high << rotation | x.high >> (32 - rotation)) ^ x.low;
    return x;
}

static words inject(words x, uint32_t low, uint32_t high)
{
    return (words){x.low + low, x.high + high};
}

static words odd_rounds(words x)
{
    return mix(mix(mix(mix(x, 13), 15), 26), 6);
}

static words even_rounds(words x)
{
    return mix(mix(mix(mix(x, 17), 29), 16), 24);
}

static words threefry(words key, words x)
{
    uint32_t parity = key.low ^ key.high ^ 0x1BD11BDA;
    x = inject(x, key.low, key.high);
    x = inject(odd_rounds(x), key.high, parity + 1);
    x = inject(even_rounds(x), parity, key.low + 2);
    x = inject(odd_rounds(x), key.low, key.high + 3);
    x = inject(even_rounds(x), key.high, parity + 4);
    return inject(odd_rounds(x), parity, key.low + 5);
}

static uint32_t bits_of(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static float float_of(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* sqrt(-2 ln u) with u = (word + 1/2) / 2^32, so the tail reaches 6.8 sigma. */
static float radius(uint32_t word)
{
    const uint32_t root_half = 0x3F3504F3;
    float scaled = (float)(int32_t)(word >> 16) * 65536.0f + ((float)(int32_t)(word & 0xFFFF) + 0.5f);
    /* Split into a power of two and a mantissa between sqrt(1/2) and sqrt(2). */
    uint32_t shifted = bits_of(scaled) - root_half;
    float exponent = (float)((int32_t)(shifted >> 23) - 32);
    float mantissa = float_of((shifted & 0x7FFFFF) + root_half);
    float s = (mantissa - 1) / (mantissa + 1), s2 = s * s;
    float half_log = s * (1 + s2 * (1.0f / 3 + s2 * (1.0f / 5 + s2 * (1.0f / 7))));
    return sqrtf(-4 * half_log - 1.38629436f * exponent);
}

/* Box and Muller's transform. */
static void to_normal(words random, float *re, float *im)
{
    float a = (float)(int32_t)random.high * (3.14159265f / 4294967296.0f), a2 = a * a, a4 = a2 * a2;
    float sine = a * ((1 - a2 * (1.0f / 6)) + a4 * (1.0f / 120 - a2 * (1.0f / 5040)) +
                      a4 * a4 * (1.0f / 362880 - a2 * (1.0f / 39916800)));
    float cosine = (1 - a2 * 0.5f) + a4 * (1.0f / 24 - a2 * (1.0f / 720)) +
                   a4 * a4 * (1.0f / 40320 - a2 * (1.0f / 3628800));
    float length = radius(random.low);
    *re = length * (cosine * cosine - sine * sine);
    *im = length * (2 * sine * cosine);
}

/* Two loops, because the shorter each is, the more of its turns the processor overlaps. */
static void white_noise(words key, words counter, uint32_t count, float *restrict re,
                        float *restrict im)
{
    uint32_t low[CM_MAX_TAPS * CM_BATCH], high[CM_MAX_TAPS * CM_BATCH];
    for (uint32_t index = 0; index < count; index++) {
        uint32_t tap = index / CM_BATCH, lane = index % CM_BATCH;
        words random = threefry(key, (words){counter.low + 256 * lane + tap, counter.high});
        low[index] = random.low;
        high[index] = random.high;
    }
    for (uint32_t index = 0; index < count; index++)
        to_normal((words){low[index], high[index]}, &re[index], &im[index]);
}

/* Eight lanes, which the compiler keeps in registers of whatever width the path has. */
typedef float lanes __attribute__((vector_size(32), aligned(4), may_alias));
_Static_assert(2 * sizeof(lanes) == CM_BATCH * sizeof(float), "a batch is two sets of lanes");

/* Adds the sum over `count` taps of weight times white noise. */
static void add_weighted(const float *weights, float sign, int count, const float *white, float *sum)
{
    lanes first = ((lanes *)sum)[0], second = ((lanes *)sum)[1];
    for (int tap = 0; tap < count; tap++) {
        first += sign * weights[tap] * ((const lanes *)white)[2 * tap];
        second += sign * weights[tap] * ((const lanes *)white)[2 * tap + 1];
    }
    ((lanes *)sum)[0] = first;
    ((lanes *)sum)[1] = second;
}

static void make_noise(uint64_t key, uint64_t index, int tap_count, const cm_noise_factor *factor,
                       cm_tap_noise *restrict noise)
{
    float re[CM_MAX_TAPS * CM_BATCH], im[CM_MAX_TAPS * CM_BATCH];
    white_noise((words){(uint32_t)key, (uint32_t)(key >> 32)},
                (words){(uint32_t)index, (uint32_t)(index >> 32)}, (uint32_t)tap_count * CM_BATCH,
                re, im);
    for (int tap = 0; tap < tap_count; tap++) {
        cm_tap_noise sum = {{0}, {0}};
        add_weighted(&factor->re[tap * tap_count], 1, tap + 1, re, sum.re);
        add_weighted(&factor->re[tap * tap_count], 1, tap + 1, im, sum.im);
        if (factor->im) {
            add_weighted(&factor->im[tap * tap_count], -1, tap + 1, im, sum.re);
            add_weighted(&factor->im[tap * tap_count], 1, tap + 1, re, sum.im);
        }
        noise[tap] = sum;
    }
}

CM_DEFINE_PATHS(make_noise_on,
                (uint64_t key, uint64_t index, int tap_count, const cm_noise_factor *factor,
                 cm_tap_noise *noise),
                make_noise(key, index, tap_count, factor, noise));

void cm_make_noise(int path, uint64_t key, int64_t first_epoch, int ordinal, int tap_count,
                   const cm_noise_factor *factor, cm_tap_noise *noise)
{
    uint64_t index = 256 * (uint64_t)first_epoch + 128 * (uint64_t)ordinal;
    make_noise_on[path](key, index, tap_count, factor, noise);
}
