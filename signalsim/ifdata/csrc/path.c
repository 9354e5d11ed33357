/* Choosing a vector path. */
#include "path.h"

bool if_path_available(IfPath path)
{
#if defined(__x86_64__)
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (path == IF_AVX512)
        return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
               __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    if (path == IF_AVX2)
        return avx2;
#endif
    return path == IF_PORTABLE;
}

const Path *path_functions(IfPath path)
{
#if defined(__x86_64__)
    if (path == IF_AVX512)
        return &avx512_path;
    if (path == IF_AVX2)
        return &avx2_path;
#endif
    (void)path;
    return &portable_path;
}
