/* One vector path. The including file defines its name PATH, its LANES and its TARGET attribute.
 *
 * There are no intrinsics: the code uses the vector types of GCC and Clang, and plain loops that
 * they vectorise. Every path works on groups of IF_GROUP samples, so all cut chips at the same
 * samples and draw the same noise, and they differ by rounding alone.
 */

#define VECTORS (IF_GROUP / LANES)
#define INLINE static inline __attribute__((always_inline)) TARGET
#define EACH_VECTOR(v) _Pragma("GCC unroll 4") for (int v = 0; v < VECTORS; v++)
/* Kept as a loop until the vectoriser has seen it. */
#define EACH_LANE(lane) _Pragma("GCC unroll 1") for (int lane = 0; lane < IF_GROUP; lane++)

typedef float Floats __attribute__((vector_size(4 * LANES), may_alias));
typedef uint32_t Words __attribute__((vector_size(4 * LANES), may_alias));

typedef union {
    Floats vector[VECTORS];
    float lane[IF_GROUP];
} FloatGroup;

typedef union {
    Words vector[VECTORS];
    uint32_t lane[IF_GROUP];
} WordGroup;

#include "vector_math.h"

#include "vector_encode.h"
#include "vector_noise.h"
#include "vector_spread.h"

const Path PATH = {fill_noise, add_samples, add_ray, encode, mix, despread};
