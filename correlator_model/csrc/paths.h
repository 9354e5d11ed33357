/* One source compiled for several instruction sets, of which the widest is chosen at run time.
 * Nothing is contracted or reordered, so every path gives the same numbers. */
#ifndef CM_PATHS_H
#define CM_PATHS_H

/* cffi: begin */
enum { CM_PORTABLE, CM_AVX2, CM_AVX512 };

int cm_widest_path(void);
/* cffi: end */

/* Defines name[path]: functions that run `statement`, with all that it calls in the same file. */
#if defined(__x86_64__)
#define CM_DEFINE_PATHS(name, parameters, statement)                                               \
    __attribute__((flatten)) static void name##_portable parameters { statement; }                 \
    __attribute__((flatten, target("avx2"))) static void name##_avx2 parameters { statement; }     \
    __attribute__((flatten, target("avx512f,avx512vl"))) static void name##_avx512 parameters      \
    {                                                                                              \
        statement;                                                                                 \
    }                                                                                              \
    static void(*const name[]) parameters = {name##_portable, name##_avx2, name##_avx512}
#else
#define CM_DEFINE_PATHS(name, parameters, statement)                                               \
    __attribute__((flatten)) static void name##_portable parameters { statement; }                 \
    static void(*const name[]) parameters = {name##_portable}
#endif

#endif
