/* What votes.c and points.c share. inference/sound/core.py mirrors the structures. */
#ifndef EDOA_SOUND_H
#define EDOA_SOUND_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define LANES 16
#define WINDOWS 32 /* that are scanned at once */
#define INLINE static inline __attribute__((always_inline))
#define EACH(i, count) for (int i = 0; i < (count); i++)
/* GCC unrolls a short loop before it vectorises, and then leaves it scalar. */
#ifdef __clang__
#define ACROSS EACH
#else
#define ACROSS(i, count) _Pragma("GCC unroll 4") EACH(i, count)
#endif

typedef struct {
    int bins, elements, directions, width;
    float *beams;
} table;

INLINE int within(int index, int size) { return index < 0 ? 0 : index < size ? index : size - 1; }

typedef struct {
    const table *grid;
    const float *unit;
    int windows, stride;   /* the latter is the former rounded up to WINDOWS */
    int offsets, reach;    /* how many there are, and the most bins that one goes */
    const int32_t *offset; /* (offsets, 2): in bins and in windows */
    /* The points' planes, (2 * elements, stride), and then the responses of the last few bins,
     * (2 * reach + 1, directions, stride). */
    float *scratch;
    /* The results. All but the last are (bins, windows). */
    int32_t *best;
    float *peak, *mean, *in_bin, *neighbours; /* the last has a leading axis of `offsets` */
    float *by_window;                         /* (directions, stride): sums over bins */
} edoa_scan;

void edoa_host_scan(const edoa_scan *s);

/* Each entry is compiled for the widest vectors too, and asks the processor which it has. */
#if defined(__x86_64__) && !defined(EDOA_PLAIN)
#ifdef __clang__
#define WIDEST __attribute__((target("avx512f,avx2,fma"), min_vector_width(512)))
#else
#define WIDEST __attribute__((target("avx512f,avx2,fma,prefer-vector-width=512")))
#endif
#define ENTRY(name, parameters, arguments)                                                         \
    WIDEST static void name##_avx512 parameters { name arguments; }                                \
    __attribute__((target("avx2,fma"))) static void name##_avx2 parameters { name arguments; }     \
    void edoa_host_##name parameters {                                                             \
        if (__builtin_cpu_supports("avx512f"))                                                     \
            name##_avx512 arguments;                                                               \
        else if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))                  \
            name##_avx2 arguments;                                                                 \
        else                                                                                       \
            name arguments;                                                                        \
    }
#else
#define ENTRY(name, parameters, arguments)                                                         \
    void edoa_host_##name parameters { name arguments; }
#endif

#endif
