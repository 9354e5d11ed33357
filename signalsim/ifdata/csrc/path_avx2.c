#include "path.h"

#if defined(__x86_64__)
#define PATH avx2_path
#define LANES 8
#define TARGET __attribute__((target("avx2,fma")))
#include "vector_path.h"
#endif
