#include "path.h"

#if defined(__x86_64__)
#define PATH avx512_path
#define LANES 16
/* The tests define TARGET, to run 16 lanes on a processor without AVX-512. */
#ifndef TARGET
#define TARGET __attribute__((target("avx2,fma,avx512f,avx512bw,avx512dq,avx512vl")))
#endif
#include "vector_path.h"
#endif
