#include "paths.h"

int cm_widest_path(void)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"))
        return CM_AVX512;
    if (__builtin_cpu_supports("avx2"))
        return CM_AVX2;
#endif
    return CM_PORTABLE;
}
