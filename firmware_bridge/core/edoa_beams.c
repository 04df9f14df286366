/* Sums over the search grid. They only choose starts, so single precision is enough. The grid's
 * points come last in every array, padded with zeros, so that the loops use vectors. */
#include "edoa_internal.h"

/* So many points are summed at once, in registers. */
#if !defined(__GNUC__) || !EDOA_DOUBLE
#define LANES 1
#elif defined(__x86_64__)
#define LANES 8
#else
#define LANES 4
#endif

#if EDOA_MOST_POINTS % LANES
#error "in double, EDOA_MOST_POINTS has to be a multiple of 8"
#endif

#if LANES > 1
typedef float floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
#else
typedef float floats;
#endif

#if LANES == 1 && __GNUC__ >= 8
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define UNROLLED
#endif

static inline int padded(int points) { return (points + LANES - 1) / LANES * LANES; }

/* out += conj(beam) x */
static inline void add_outputs(const float *restrict beam, float re, float im, int from, int to,
                               float *restrict out) {
    for (int g = from; g < to; g++) {
        out[g] += beam[g] * re + beam[POINTS + g] * im;
        out[POINTS + g] += beam[g] * im - beam[POINTS + g] * re;
    }
}

typedef struct {
    floats re, im;
} lanes;

static const lanes NOTHING;

/* sum += conj(x[g]) by, for the LANES points g from `first`. */
static inline void add_product(lanes *sum, const over_grid x, int first, const float by[2]) {
    const floats re = *(const floats *)&x[0][first], im = *(const floats *)&x[1][first];
    sum->re = sum->re + re * by[0] + im * by[1];
    sum->im = sum->im + re * by[1] - im * by[0];
}

/* b^H x for each beam b */
VECTORISED void edoa_beam_outputs(const response *a, const over_grid *beams, const cplx *x,
                                  over_grid out) {
    float by[ELEMENTS][2];
    for (int i = 0; i < a->elements; i++) by[i][0] = (float)x[i].re, by[i][1] = (float)x[i].im;
    for (int first = 0; first < a->grid->points; first += LANES) {
        lanes sum = NOTHING;
        for (int i = 0; i < a->elements; i++) add_product(&sum, beams[i], first, by[i]);
        *(floats *)&out[0][first] = sum.re;
        *(floats *)&out[1][first] = sum.im;
    }
}

VECTORISED void edoa_beams_outside(const response *a, const span *basis, real loading,
                                   over_grid *beams) {
    const int n = a->elements, points = padded(a->grid->points);
    over_grid inside;
    for (int i = 0; i < n; i++) {
        for (int part = 0; part < 2; part++) {
            memcpy(beams[i][part], a->grid->responses[a->live[i]][part], points * sizeof(float));
        }
    }
    for (int k = 0; k < basis->count; k++) {
        edoa_beam_outputs(a, (const over_grid *)beams, basis->rows[k], inside);
        for (int i = 0; i < n; i++) {
            const cplx q = basis->rows[k][i];
            add_outputs((float *)inside, (float)-q.re, (float)-q.im, 0, points, (float *)beams[i]);
        }
    }
    float *scales = inside[0];
    for (int g = 0; g < points; g++) scales[g] = (float)loading;
    for (int i = 0; i < n; i++) {
        for (int g = 0; g < points; g++) {
            scales[g] += beams[i][0][g] * beams[i][0][g] + beams[i][1][g] * beams[i][1][g];
        }
    }
    for (int g = 0; g < points; g++) scales[g] = 1 / sqrtf(scales[g]);
    for (int i = 0; i < n; i++) {
        for (int g = 0; g < points; g++) beams[i][0][g] *= scales[g], beams[i][1][g] *= scales[g];
    }
}

/* |Y^H b|^2 for each beam b, where Y has `rank` rows `y`. */
VECTORISED void edoa_beam_gains(const response *a, const over_grid *beams, const vector *y,
                                int rank, float *gains) {
    const int points = padded(a->grid->points);
    for (int g = 0; g < points; g++) gains[g] = 0;
    for (int i = 0; i < rank; i++) {
        over_grid out;
        edoa_beam_outputs(a, beams, y[i], out);
        for (int g = 0; g < points; g++) gains[g] += out[0][g] * out[0][g] + out[1][g] * out[1][g];
    }
}

/* One point's beam b, and Y Y^H b. */
static inline void take_beam(const over_grid *beams, int n, int point, const vector *y, int rank,
                             float (*beam)[2], float (*heard)[2]) {
    vector b, sum;
    for (int i = 0; i < n; i++) {
        beam[i][0] = beams[i][0][point], beam[i][1] = beams[i][1][point];
        b[i] = make((real)beam[i][0], (real)beam[i][1]), sum[i] = make(0, 0);
    }
    for (int k = 0; k < rank; k++) subtract(sum, y[k], inner(y[k], b, n), n);
    for (int i = 0; i < n; i++) heard[i][0] = (float)-sum[i].re, heard[i][1] = (float)-sum[i].im;
}

/* The most that two beams explain, as `best_pair` of search.py. */
VECTORISED float edoa_best_pair(const response *a, const over_grid *beams, const vector *y,
                                int rank, const float *own, int pair[2]) {
    const int n = a->elements, points = padded(a->grid->points);
    const float one = 1 + (float)EDOA_COARSE_LOADING;
    float best = -1;
    pair[0] = pair[1] = 0;
    for (int point = 0; point < a->grid->points - 1; point++) {
        float beam[ELEMENTS][2], heard[ELEMENTS][2];
        take_beam(beams, n, point, y, rank, beam, heard);
        float scores[POINTS];
        const int from = (point + 1) / LANES * LANES;
        for (int first = from; first < points; first += LANES) {
            lanes overlap = NOTHING, cross = NOTHING;
            UNROLLED for (int i = 0; i < n; i++) {
                add_product(&overlap, beams[i], first, beam[i]);
                add_product(&cross, beams[i], first, heard[i]);
            }
            const floats shared = overlap.re * cross.re + overlap.im * cross.im;
            const floats apart = one - overlap.re * overlap.re - overlap.im * overlap.im;
            const floats both = own[point] + *(const floats *)&own[first];
            *(floats *)&scores[first] = (both - 2 * shared) / apart;
        }
        int better = 0;
        for (int g = from; g < points; g++) better |= scores[g] > best;
        for (int g = point + 1; better && g < a->grid->points; g++) {
            if (scores[g] > best) best = scores[g], pair[0] = point, pair[1] = g;
        }
    }
    return best;
}
