/* The sound estimator's loops over points and directions. inference/sound/beams.py is the reference.
 *
 * A table of beams is (bins, 2, elements, width): the real and the imaginary parts of the conjugate
 * whitened responses, with `width` the directions rounded up to LANES. Points are (bins, elements,
 * windows), complex. Every inner loop has a fixed length, which the compiler vectorises.
 */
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

/* `scratch` has 4 * elements * LANES floats. `turns` is (elements, width): the delay of each
 * element in periods of one bin's spacing. */
INLINE void fill(const table *t, const double *turns, int first_bin, const float *whitening,
                 float *restrict scratch) {
    const int n = t->elements;
    float *re = scratch, *im = re + n * LANES, *step_re = im + n * LANES;
    float *step_im = step_re + n * LANES;
    for (int start = 0; start < t->width; start += LANES) {
        EACH(m, n) EACH(d,LANES) {
            const int at = m * LANES + d;
            re[at] = step_re[at] = 1, im[at] = step_im[at] = 0;
            if (start + d >= t->directions) continue;
            const double phase = -6.283185307179586 * turns[m * t->directions + start + d];
            re[at] = (float)cos(phase * first_bin), im[at] = (float)sin(phase * first_bin);
            step_re[at] = (float)cos(phase), step_im[at] = (float)sin(phase);
        }
        EACH(bin, t->bins) {
            float *restrict out = t->beams + (size_t)bin * 2 * n * t->width + start;
            float norm[LANES] = {0};
            EACH(m, n) {
                float a[LANES] = {0}, b[LANES] = {0};
                EACH(k, n) {
                    const float w = whitening[((size_t)bin * n + m) * n + k];
                    ACROSS(d, LANES) a[d] += w * re[k * LANES + d], b[d] += w * im[k * LANES + d];
                }
                ACROSS(d, LANES) norm[d] += a[d] * a[d] + b[d] * b[d];
                memcpy(out + m * t->width, a, sizeof a);
                memcpy(out + (n + m) * t->width, b, sizeof b);
            }
            ACROSS(d, LANES) norm[d] = 1 / sqrtf(norm[d]);
            EACH(row, 2 * n) ACROSS(d, LANES) out[row * t->width + d] *= norm[d];
            EACH(at, n * LANES) {
                const float turned = re[at] * step_re[at] - im[at] * step_im[at];
                im[at] = re[at] * step_im[at] + im[at] * step_re[at], re[at] = turned;
            }
        }
    }
}

/* |beam . point|^2 of one direction for WINDOWS points, whose planes are `stride` apart. */
INLINE void responses(const float *beam, int width, const float *points, int stride, int n,
                      float *restrict out) {
    float re[WINDOWS] = {0}, im[WINDOWS] = {0};
    EACH(m, n) {
        const float a = beam[m * width], b = beam[(n + m) * width];
        const float *x = points + 2 * m * stride, *y = x + stride;
        ACROSS(w, WINDOWS) re[w] += a * x[w], im[w] += a * y[w];
        ACROSS(w, WINDOWS) re[w] -= b * y[w], im[w] += b * x[w];
    }
    ACROSS(w, WINDOWS) out[w] = re[w] * re[w] + im[w] * im[w];
}

INLINE int within(int index, int size) { return index < 0 ? 0 : index < size ? index : size - 1; }

typedef struct {
    const table *grid;
    const float *unit;
    int windows, stride; /* the latter is the former rounded up to WINDOWS */
    int offsets;
    const int32_t *offset; /* (offsets, 2): in bins and in windows */
    float *scratch;        /* (2 * elements + 1) * stride */
    /* The results. All but the last are (bins, windows). */
    int32_t *best;
    float *peak, *mean, *in_bin, *neighbours; /* the last has a leading axis of `offsets` */
    float *by_window;                         /* (directions, stride), zeroed */
} edoa_scan;

INLINE void scan_bin(const edoa_scan *s, int bin) {
    const table *t = s->grid;
    const int n = t->elements, windows = s->windows, stride = s->stride;
    const float *beams = t->beams + (size_t)bin * 2 * n * t->width;
    float *planes = s->scratch, *row = planes + 2 * n * stride;
    EACH(m, n) EACH(w, windows) EACH(part, 2) {
        planes[(2 * m + part) * stride + w] = s->unit[2 * (((size_t)bin * n + m) * windows + w) + part];
    }
    for (int start = 0; start < windows; start += WINDOWS) {
        float peak[WINDOWS] = {0}, sum[WINDOWS] = {0}, now[WINDOWS];
        int32_t best[WINDOWS] = {0};
        EACH(d, t->directions) {
            float *restrict total = s->by_window + (size_t)d * stride + start;
            responses(beams + d, t->width, planes + start, stride, n, now);
            ACROSS(w, WINDOWS) {
                best[w] = now[w] > peak[w] ? d : best[w];
                peak[w] = now[w] > peak[w] ? now[w] : peak[w];
                sum[w] += now[w], total[w] += now[w];
            }
        }
        for (int w = 0; w < WINDOWS && start + w < windows; w++) {
            const int at = bin * windows + start + w;
            s->best[at] = best[w], s->peak[at] = peak[w], s->mean[at] = sum[w] / t->directions;
        }
    }
    /* What each point's own best direction explains of the other points of its bin. */
    EACH(w, windows) {
        const int at = bin * windows + w;
        float sums[LANES] = {0}, sum = 0;
        for (int start = 0; start < windows; start += WINDOWS) {
            responses(beams + s->best[at], t->width, planes + start, stride, n, row + start);
            ACROSS(k, LANES) sums[k] += row[start + k] + row[start + LANES + k];
        }
        EACH(k, LANES / 2) sums[k] += sums[k + LANES / 2];
        EACH(k, LANES / 2) sum += sums[k];
        s->in_bin[at] = sum / windows;
        EACH(k, s->offsets) {
            if (s->offset[2 * k]) continue;
            s->neighbours[k * t->bins * windows + at] = row[within(w + s->offset[2 * k + 1], windows)];
        }
    }
}

INLINE void scan(const edoa_scan *s) {
    const table *t = s->grid;
    const int n = t->elements, windows = s->windows;
    memset(s->scratch, 0, sizeof(float) * 2 * n * s->stride);
    EACH(bin, t->bins) scan_bin(s, bin);
    EACH(bin, t->bins) EACH(k, s->offsets) {
        if (!s->offset[2 * k]) continue;
        const size_t other = within(bin + s->offset[2 * k], t->bins);
        EACH(w, windows) {
            const float *beam = t->beams + other * 2 * n * t->width + s->best[bin * windows + w];
            const float *x = s->unit + 2 * (other * n * windows + w);
            float re = 0, im = 0;
            for (int m = 0; m < n; m++, x += 2 * windows) {
                const float a = beam[m * t->width], b = beam[(n + m) * t->width];
                re += a * x[0] - b * x[1], im += a * x[1] + b * x[0];
            }
            s->neighbours[(k * t->bins + bin) * windows + w] = re * re + im * im;
        }
    }
}

/* To -30 <= x <= 0. Comparisons here would become branches, which are not vectorised. */
INLINE float clipped(float x) { return (fabsf(x + 30) - fabsf(x) - 30) / 2; }

/* exp(x) for -30 <= x <= 0, to four parts in a million. */
INLINE float exponential(float x) {
    const float y = x * 1.44269504f, whole = (float)(int32_t)(y - 0.5f), f = y - whole;
    const int32_t bits = ((int32_t)whole + 127) << 23;
    float scale;
    memcpy(&scale, &bits, sizeof scale);
    const float high = 0.0555041f + f * (0.00967077f + f * 0.00133336f);
    return scale * (1 + f * (0.6931472f + f * (0.2402224f + f * high)));
}

typedef struct {
    int points;
    const float *unit; /* (points, elements), complex */
    const int32_t *bins;
    const float *best, *concentration, *weights;
} edoa_voters;

/* `votes` is (points, width). */
INLINE void vote(const table *t, const edoa_voters *v, float *restrict votes) {
    const int n = t->elements;
    EACH(p, v->points) {
        const float *beams = t->beams + (size_t)v->bins[p] * 2 * n * t->width;
        const float *x = v->unit + 2 * (size_t)p * n, best = v->best[p], kappa = v->concentration[p];
        for (int start = 0; start < t->width; start += LANES, votes += LANES) {
            float re[LANES] = {0}, im[LANES] = {0};
            EACH(m, n) {
                const float *a = beams + m * t->width + start, *b = a + n * t->width;
                ACROSS(d, LANES) re[d] += a[d] * x[2 * m], im[d] += a[d] * x[2 * m + 1];
                ACROSS(d, LANES) re[d] -= b[d] * x[2 * m + 1], im[d] += b[d] * x[2 * m];
            }
            ACROSS(d, LANES) {
                const float exponent = kappa * (re[d] * re[d] + im[d] * im[d] - best);
                votes[d] = exponential(clipped(exponent));
            }
        }
    }
}

INLINE void gain(const edoa_voters *v, const float *votes, int width, const float *cover,
                 float *restrict gains) {
    memset(gains, 0, sizeof(float) * width);
    EACH(p, v->points) {
        const float given = cover ? cover[p] : 0, weight = v->weights[p];
        for (int start = 0; start < width; start += LANES, votes += LANES) {
            ACROSS(d, LANES) gains[start + d] += weight * (votes[d] > given ? votes[d] - given : 0);
        }
    }
}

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

ENTRY(fill, (const table *t, const double *turns, int first_bin, const float *white, float *room),
      (t, turns, first_bin, white, room))
ENTRY(scan, (const edoa_scan *s), (s))
ENTRY(vote, (const table *t, const edoa_voters *v, float *votes), (t, v, votes))
ENTRY(gain, (const edoa_voters *v, const float *votes, int width, const float *cover, float *gains),
      (v, votes, width, cover, gains))
