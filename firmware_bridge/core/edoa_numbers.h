/* Real and complex numbers in the configured precision. C's own complex products are slow without
 * compiler flags, since they look after infinities. */
#ifndef EDOA_NUMBERS_H
#define EDOA_NUMBERS_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "edge_doa.h"

#if EDOA_DOUBLE
#define MATH(name) name
#define EPSILON DBL_EPSILON
#define TINY 1e-280
#else
#define MATH(name) name##f
#define EPSILON FLT_EPSILON
#define TINY 1e-35f
#endif
#define R(number) ((real)(number))
#define PI R(3.14159265358979323846)
#define NEVER (-(real)INFINITY)

/* The AVX copy of such a function runs where the processor has it. GCC needs glibc's loader for
 * that. Older Clangs cannot call one from another file, so only Zig's is trusted. */
#if defined(__x86_64__) && !defined(EDOA_PLAIN) &&                                                 \
    ((defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)) ||                           \
     (defined(EDOA_ZIG) && (defined(__GLIBC__) || defined(_WIN32))))
#define VECTORISED __attribute__((target_clones("fma", "default")))
#else
#define VECTORISED
#endif

/* For a function whose large arrays must not join its caller's on the stack. */
#ifdef __GNUC__
#define OWN_FRAME __attribute__((noinline))
#else
#define OWN_FRAME
#endif

/* For a large array in a function that does not call itself. A host's threads may have stacks of
 * 64 KiB, where a microcontroller has only its stack. */
#if defined(EDOA_THREAD_LOCAL) && EDOA_THREAD_LOCAL && defined(__GNUC__)
#define LARGE static __thread
#else
#define LARGE
#endif

enum {
    ELEMENTS = EDOA_MOST_ELEMENTS,
    SOURCES = EDOA_MOST_SOURCES,
    AXES = EDOA_MOST_AXES,
    COORDINATES = AXES * SOURCES,
    POINTS = EDOA_MOST_POINTS,
    ERRORS = EDOA_ERROR_GRID_POINTS,
    TILT = AXES - 1 /* the second axis, wherever there is one */
};

typedef edoa_real real;
typedef struct {
    real re, im;
} cplx;
typedef cplx vector[ELEMENTS];

static inline real least(real a, real b) { return a < b ? a : b; }
static inline real most(real a, real b) { return a > b ? a : b; }
static inline real clip(real x, real low, real high) { return least(most(x, low), high); }
static inline int clip_count(int x, int low, int high) {
    return x < low ? low : x > high ? high : x;
}
static inline real square(real x) { return x * x; }
static inline real absolute(real x) { return MATH(fabs)(x); }
static inline real root(real x) { return MATH(sqrt)(x); }
static inline real ln(real x) { return MATH(log)(x); }

static inline cplx make(real re, real im) { return (cplx){re, im}; }
static inline cplx phasor(real phase) { return make(MATH(cos)(phase), MATH(sin)(phase)); }
static inline real phase_of(cplx a) { return MATH(atan2)(a.im, a.re); }
static inline real power(cplx a) { return a.re * a.re + a.im * a.im; }
static inline cplx conjugate(cplx a) { return make(a.re, -a.im); }
static inline cplx plus(cplx a, cplx b) { return make(a.re + b.re, a.im + b.im); }
static inline cplx minus(cplx a, cplx b) { return make(a.re - b.re, a.im - b.im); }
static inline cplx scaled(cplx a, real x) { return make(a.re * x, a.im * x); }
static inline cplx times(cplx a, cplx b) {
    return make(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
}
/* a* b */
static inline cplx against(cplx a, cplx b) {
    return make(a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re);
}

/* a^H b */
static inline cplx inner(const cplx *a, const cplx *b, int n) {
    cplx sum = {0, 0};
    for (int i = 0; i < n; i++) sum = plus(sum, against(a[i], b[i]));
    return sum;
}

/* The sum of row[i] x[i], for a row of real and imaginary parts. */
static inline cplx row_times(const real *row, const cplx *x, int n) {
    cplx sum = {0, 0};
    for (int i = 0; i < n; i++) sum = plus(sum, times(make(row[2 * i], row[2 * i + 1]), x[i]));
    return sum;
}

static inline real energy(const cplx *a, int n) {
    real sum = 0;
    for (int i = 0; i < n; i++) sum += power(a[i]);
    return sum;
}

/* y -= x factor */
static inline void subtract(cplx *restrict y, const cplx *restrict x, cplx factor, int n) {
    for (int i = 0; i < n; i++) y[i] = minus(y[i], times(x[i], factor));
}

static inline void copy(cplx *restrict to, const cplx *restrict from, int n) {
    for (int i = 0; i < n; i++) to[i] = from[i];
}

#endif
