/* Threefry-2x32-20 and the Box-Muller transform, as in randomness.py, in single precision.
 * Nothing here branches on data, so the compiler turns each loop over lanes into vector code. */
#include "noise.h"

#include <math.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

typedef struct {
    uint32_t low, high;
} words;

INLINE words mix(words x, int rotation)
{
    x.low += x.high;
    x.high = (x.high << rotation | x.high >> (32 - rotation)) ^ x.low;
    return x;
}

INLINE words inject(words x, uint32_t low, uint32_t high)
{
    return (words){x.low + low, x.high + high};
}

INLINE words odd_rounds(words x)
{
    return mix(mix(mix(mix(x, 13), 15), 26), 6);
}

INLINE words even_rounds(words x)
{
    return mix(mix(mix(mix(x, 17), 29), 16), 24);
}

INLINE words threefry(words key, words x)
{
    uint32_t parity = key.low ^ key.high ^ 0x1BD11BDA;
    x = inject(x, key.low, key.high);
    x = inject(odd_rounds(x), key.high, parity + 1);
    x = inject(even_rounds(x), parity, key.low + 2);
    x = inject(odd_rounds(x), key.low, key.high + 3);
    x = inject(even_rounds(x), key.high, parity + 4);
    return inject(odd_rounds(x), parity, key.low + 5);
}

INLINE uint32_t bits_of(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE float float_of(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* sqrt(-2 ln u) with u = (word + 1/2) / 2^32, so the tail reaches 6.8 sigma. */
INLINE float radius(uint32_t word)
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

INLINE void white_noise(words key, words counter, cm_tap_noise *noise)
{
    for (uint32_t lane = 0; lane < CM_BATCH; lane++) {
        words random = threefry(key, (words){counter.low + 256 * lane, counter.high});
        float a = (float)(int32_t)random.high * (3.14159265f / 4294967296.0f), a2 = a * a;
        float sine = a * (1 - a2 * (1.0f / 6 - a2 * (1.0f / 120 - a2 * (1.0f / 5040 -
                     a2 * (1.0f / 362880 - a2 * (1.0f / 39916800))))));
        float cosine = 1 - a2 * (0.5f - a2 * (1.0f / 24 - a2 * (1.0f / 720 -
                       a2 * (1.0f / 40320 - a2 * (1.0f / 3628800)))));
        float length = radius(random.low);
        noise->re[lane] = length * (cosine * cosine - sine * sine);
        noise->im[lane] = length * (2 * sine * cosine);
    }
}

INLINE void make_noise(uint64_t key, uint64_t index, int tap_count, const cm_noise_factor *factor,
                       cm_tap_noise *restrict noise)
{
    cm_tap_noise white[CM_MAX_TAPS];
    for (int tap = 0; tap < tap_count; tap++)
        white_noise((words){(uint32_t)key, (uint32_t)(key >> 32)},
                    (words){(uint32_t)index + (uint32_t)tap, (uint32_t)(index >> 32)}, &white[tap]);

    for (int tap = 0; tap < tap_count; tap++) {
        cm_tap_noise sum = {{0}, {0}};
        for (int other = 0; other <= tap; other++) {
            float weight = factor->re[tap * tap_count + other];
            _Pragma("GCC unroll 1") for (int lane = 0; lane < CM_BATCH; lane++) {
                sum.re[lane] += weight * white[other].re[lane];
                sum.im[lane] += weight * white[other].im[lane];
            }
        }
        for (int other = 0; factor->im && other <= tap; other++) {
            float weight = factor->im[tap * tap_count + other];
            _Pragma("GCC unroll 1") for (int lane = 0; lane < CM_BATCH; lane++) {
                sum.re[lane] -= weight * white[other].im[lane];
                sum.im[lane] += weight * white[other].re[lane];
            }
        }
        noise[tap] = sum;
    }
}

#if defined(__x86_64__)
#define DEFINE_PATH(name, instructions)                                                          \
    __attribute__((target(instructions))) static void name(                                      \
        uint64_t key, uint64_t index, int tap_count, const cm_noise_factor *factor,              \
        cm_tap_noise *noise)                                                                     \
    {                                                                                            \
        make_noise(key, index, tap_count, factor, noise);                                        \
    }
DEFINE_PATH(make_noise_avx2, "avx2")
DEFINE_PATH(make_noise_avx512, "avx512f")
#endif

int cm_widest_path(void)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f"))
        return CM_AVX512;
    if (__builtin_cpu_supports("avx2"))
        return CM_AVX2;
#endif
    return CM_PORTABLE;
}

void cm_make_noise(int path, uint64_t key, int64_t first_epoch, int ordinal, int tap_count,
                   const cm_noise_factor *factor, cm_tap_noise *noise)
{
    uint64_t index = 256 * (uint64_t)first_epoch + 128 * (uint64_t)ordinal;
    switch (path) {
#if defined(__x86_64__)
    case CM_AVX512:
        make_noise_avx512(key, index, tap_count, factor, noise);
        break;
    case CM_AVX2:
        make_noise_avx2(key, index, tap_count, factor, noise);
        break;
#endif
    default:
        make_noise(key, index, tap_count, factor, noise);
    }
}
