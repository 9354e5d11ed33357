/* Choosing a vector path, and the parts of a code run that all paths share. */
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

CodeRun start_code(const IfCode *code, double phase, double step)
{
    const uint64_t fixed = (uint64_t)(phase * CHIP);
    CodeRun run = {.code = code, .phase = (uint32_t)fixed, .step = step};
    for (int stream = 0; stream < code->stream_count; stream++) {
        run.windows[stream] = code->windows + stream * code->window_count + (fixed >> WINDOW_BITS);
        run.signs[stream] = 1;
    }
    return run;
}
