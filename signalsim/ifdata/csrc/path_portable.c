/* Whatever 128-bit vectors the compiler's default target has: SSE2, NEON or none. */
#include "path.h"

#define PATH portable_path
#define LANES 4
#define TARGET
#include "vector_path.h"
