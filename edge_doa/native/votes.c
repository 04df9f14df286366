/* The sound estimator's loops over points and directions. inference/sound/beams.py is the
 * reference.
 *
 * A table of beams is (bins, 2, elements, width): the real and the imaginary parts of the conjugate
 * whitened responses, with `width` the directions rounded up to LANES. Points are (bins, elements,
 * windows), complex. Every inner loop has a fixed length, which the compiler vectorises.
 */
#include "sound.h"

/* `scratch` has 4 * elements * LANES floats. `turns` is (elements, width): the delay of each
 * element in periods of one bin's spacing. */
INLINE void fill(const table *t, const double *turns, int first_bin, const float *whitening,
                 float *restrict scratch) {
    const int n = t->elements;
    float *re = scratch, *im = re + n * LANES, *step_re = im + n * LANES;
    float *step_im = step_re + n * LANES;
    for (int start = 0; start < t->width; start += LANES) {
        EACH(m, n) EACH(d, LANES) {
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

INLINE float *responses_of(const edoa_scan *s, int bin) {
    const size_t rows = (size_t)(bin % (2 * s->reach + 1)) * s->grid->directions;
    return s->scratch + (2 * s->grid->elements + rows) * s->stride;
}

/* |beam . point|^2 for every direction and WINDOWS points of a bin, from window `start`. */
INLINE void respond(const edoa_scan *s, int bin, int start, int n) {
    const int width = s->grid->width, stride = s->stride, directions = s->grid->directions;
    const float *restrict beams = s->grid->beams + (size_t)bin * 2 * n * width;
    const float *restrict planes = s->scratch + start;
    float *restrict out = responses_of(s, bin) + start, *restrict total = s->by_window + start;
    float peak[WINDOWS] = {0}, sum[WINDOWS] = {0};
    int32_t best[WINDOWS] = {0};
    for (int d = 0; d < directions; d++, out += stride, total += stride) {
        float re[WINDOWS] = {0}, im[WINDOWS] = {0};
        EACH(m, n) {
            const float a = beams[m * width + d], b = beams[(n + m) * width + d];
            const float *x = planes + 2 * m * stride, *y = x + stride;
            ACROSS(w, WINDOWS) re[w] += a * x[w], im[w] += a * y[w];
            ACROSS(w, WINDOWS) re[w] -= b * y[w], im[w] += b * x[w];
        }
        ACROSS(w, WINDOWS) {
            const float now = re[w] * re[w] + im[w] * im[w];
            best[w] += (d - best[w]) & -(now > peak[w]); /* a condition would be a branch */
            peak[w] = now > peak[w] ? now : peak[w];
            sum[w] += now, total[w] += now, out[w] = now;
        }
    }
    for (int w = 0; w < WINDOWS && start + w < s->windows; w++) {
        const int at = bin * s->windows + start + w;
        s->best[at] = best[w], s->peak[at] = peak[w], s->mean[at] = sum[w] / directions;
    }
}

/* What each point's own best direction explains of other points. */
INLINE void compare(const edoa_scan *s, int bin) {
    const int windows = s->windows, stride = s->stride, bins = s->grid->bins;
    const int32_t *best = s->best + bin * windows;
    EACH(w, windows) {
        const float *row = responses_of(s, bin) + (size_t)best[w] * stride;
        float sums[4] = {0};
        for (int k = 0; k < stride; k += 4) ACROSS(j, 4) sums[j] += row[k + j];
        s->in_bin[bin * windows + w] = (sums[0] + sums[1] + sums[2] + sums[3]) / windows;
    }
    EACH(k, s->offsets) {
        const float *other = responses_of(s, within(bin + s->offset[2 * k], bins));
        float *restrict out = s->neighbours + ((size_t)k * bins + bin) * windows;
        const int later = s->offset[2 * k + 1];
        EACH(w, windows) out[w] = other[best[w] * stride + within(w + later, windows)];
    }
}

INLINE void scan(const edoa_scan *s) {
    const int n = s->grid->elements, bins = s->grid->bins;
    memset(s->scratch, 0, sizeof(float) * 2 * n * s->stride);
    memset(s->by_window, 0, sizeof(float) * s->grid->directions * s->stride);
    EACH(bin, bins + s->reach) {
        for (int m = 0; m < n && bin < bins; m++) {
            const float *x = s->unit + 2 * ((size_t)bin * n + m) * s->windows;
            float *restrict re = s->scratch + 2 * m * s->stride, *restrict im = re + s->stride;
            EACH(w, s->windows) re[w] = x[2 * w], im[w] = x[2 * w + 1];
        }
        for (int start = 0; start < s->windows && bin < bins; start += WINDOWS) {
            if (n == 4) /* most boards; their points then stay in registers */
                respond(s, bin, start, 4);
            else
                respond(s, bin, start, n);
        }
        if (bin >= s->reach) compare(s, bin - s->reach);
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
        const float *x = v->unit + 2 * (size_t)p * n, best = v->best[p],
                    kappa = v->concentration[p];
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

ENTRY(fill, (const table *t, const double *turns, int first_bin, const float *white, float *room),
      (t, turns, first_bin, white, room))
ENTRY(scan, (const edoa_scan *s), (s))
ENTRY(vote, (const table *t, const edoa_voters *v, float *votes), (t, v, votes))
ENTRY(gain, (const edoa_voters *v, const float *votes, int width, const float *cover, float *gains),
      (v, votes, width, cover, gains))
