#include "path.h"

#if defined(__x86_64__)
#define PATH avx512_path
#define LANES 16
/* A test defines this, to run 16 lanes on a processor without AVX-512. */
#ifndef AVX512_TARGET
#define AVX512_TARGET "avx2,fma,avx512f,avx512bw,avx512dq,avx512vl"
#endif
#define TARGET __attribute__((target(AVX512_TARGET)))
#include "vector_path.h"
#endif
