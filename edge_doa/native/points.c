/* The sound network's inputs. inference/sound/points.py is the reference, and explains them.
 *
 * A plane is (bins, windows). The inputs are one plane each; Python fills those of the array. */
#include "sound.h"

typedef struct {
    const edoa_scan *scan;  /* its `unit` is written here */
    const float *spectra;   /* (bins, elements, windows), complex */
    const float *whitening; /* (bins, elements, elements) */
    const float *slack;     /* (bins,) */
    const float *groups;    /* (GROUPS, offsets): the weights of the neighbours in each group */
    float *scratch;         /* four planes, and then 2 * stride + 2 * elements * windows */
    float *inputs, *best, *response; /* the last is (directions,) */
    float slope, onset;
} edoa_points;

enum { GROUPS = 4 };
enum { LOUD, IN_BIN, STEP, STEP_2, STEP_NEXT, PEAKED, RISE, WIDE_RISE, SINCE_START };
enum { PURITY = 9, WIDE_PURITY, LONG_PURITY, SHARPNESS, STEADY, DISAGREEMENT };
enum { IN_WINDOW = DISAGREEMENT + GROUPS, BIN_MISFIT, IN_FRAME, COHERENCE, WHITE_COHERENCE, OWN };

#define PLANE(index) (p->inputs + (size_t)(index) * bins * windows)

INLINE float larger(float a, float b) { return a > b ? a : b; }

INLINE float mean_of(const float *values, int count) {
    float sums[LANES] = {0}, sum = 0;
    int at = 0;
    for (; at + LANES <= count; at += LANES) ACROSS(k, LANES) sums[k] += values[at + k];
    for (; at < count; at++) sum += values[at];
    if (count >= LANES) EACH(k, LANES) sum += sums[k];
    return sum / count;
}

/* For normal positive numbers, to a part in a million: 2 artanh of the mantissa's ratio. */
INLINE float logarithm(float x) {
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    const int32_t exponent = (bits - 0x3F3504F3) >> 23; /* the mantissa is then within √2 of 1 */
    bits -= exponent * (1 << 23);
    memcpy(&x, &bits, sizeof x);
    const float s = (x - 1) / (x + 1), q = s * s;
    return 0.69314718f * exponent + 2 * s * (1 + q * (1 / 3.f + q * (0.2f + q / 7)));
}

/* How near a bin is to rank one: the sum of its covariance's squares over its squared trace. */
INLINE float coherence(const float *x, int n, int windows, float *restrict parts) {
    float *re = parts, *im = parts + n * windows, trace = 0, squares = 0;
    EACH(at, n * windows) re[at] = x[2 * at], im[at] = x[2 * at + 1];
    EACH(i, n) EACH(j, i + 1) {
        const float *a = re + i * windows, *b = im + i * windows;
        const float *c = re + j * windows, *d = im + j * windows;
        float real[4] = {0}, imaginary[4] = {0};
        int w = 0;
        for (; w + 4 <= windows; w += 4) ACROSS(k, 4) {
                real[k] += a[w + k] * c[w + k] + b[w + k] * d[w + k];
                imaginary[k] += b[w + k] * c[w + k] - a[w + k] * d[w + k];
            }
        for (; w < windows; w++) {
            real[0] += a[w] * c[w] + b[w] * d[w], imaginary[0] += b[w] * c[w] - a[w] * d[w];
        }
        const float u = real[0] + real[1] + real[2] + real[3];
        const float v = imaginary[0] + imaginary[1] + imaginary[2] + imaginary[3];
        trace += i == j ? u : 0, squares += (i == j ? 1 : 2) * (u * u + v * v);
    }
    return 2 * (squares / (trace * trace + 1e-36f) * n - 1) / (n - 1) - 1;
}

/* Fills the scan's unit vectors, the coherences, and each point's `level`. */
INLINE void whiten(const edoa_points *p, int bins, int n, int windows, float *restrict level) {
    float *unit = (float *)p->scan->unit, *parts = level + 4 * bins * windows + 2 * p->scan->stride;
    const size_t size = (size_t)2 * n * windows;
    memset(unit, 0, sizeof(float) * bins * size);
    memset(level, 0, sizeof(float) * bins * windows);
    EACH(bin, bins) {
        EACH(m, n) {
            float *restrict white = unit + bin * size + 2 * m * windows;
            EACH(k, n) {
                const float *x = p->spectra + bin * size + 2 * k * windows;
                const float weight = p->whitening[((size_t)bin * n + m) * n + k];
                EACH(at, 2 * windows) white[at] += weight * x[at];
            }
            EACH(w, windows) {
                level[bin * windows + w] +=
                    white[2 * w] * white[2 * w] + white[2 * w + 1] * white[2 * w + 1];
            }
        }
        const float plain = coherence(p->spectra + bin * size, n, windows, parts);
        const float white = coherence(unit + bin * size, n, windows, parts);
        EACH(w, windows) PLANE(COHERENCE)[bin * windows + w] = plain;
        EACH(w, windows) PLANE(WHITE_COHERENCE)[bin * windows + w] = white;
    }
    const float least = 1e-7f * mean_of(level, bins * windows) + 1e-30f;
    EACH(bin, bins) {
        EACH(w, windows)
        parts[2 * w] = parts[2 * w + 1] = 1 / sqrtf(level[bin * windows + w] + least);
        EACH(m, n) EACH(at, 2 * windows) unit[bin * size + 2 * m * windows + at] *= parts[at];
    }
    EACH(at, bins * windows) level[at] = logarithm(level[at] + least);
}

/* Each point's neighbour so many bins `up` and windows `on`, or the nearest one. */
INLINE void shift(const float *from, int bins, int windows, int up, int on, float *restrict to) {
    const int total = bins * windows, apart = up * windows + on;
    if (apart >= 0 && apart < total) memcpy(to, from + apart, sizeof(float) * (total - apart));
    if (apart < 0 && -apart < total) memcpy(to - apart, from, sizeof(float) * (total + apart));
    EACH(bin, bins) {
        const float *row = from + within(bin + up, bins) * windows;
        const int outside = bin + up < 0 || bin + up >= bins;
        const int first = outside || on < 0 ? 0 : within(windows - on, windows + 1);
        const int end = outside || on >= 0 ? windows : within(-on, windows + 1);
        for (int w = first; w < end; w++) to[bin * windows + w] = row[within(w + on, windows)];
    }
}

INLINE void across_bins(const float *from, int bins, int windows, int reach, float *restrict to) {
    memset(to, 0, sizeof(float) * bins * windows);
    for (int up = -reach; up <= reach; up++) {
        const int first = up < 0 ? within(-up, bins + 1) : 0,
                  end = up > 0 ? within(bins - up, bins + 1) : bins;
        for (int at = first * windows; at < end * windows; at++) to[at] += from[at + up * windows];
        EACH(bin, first) EACH(w, windows) to[bin * windows + w] += from[w];
        for (int bin = end; bin < bins; bin++) {
            EACH(w, windows) to[bin * windows + w] += from[(bins - 1) * windows + w];
        }
    }
    EACH(at, bins * windows) to[at] *= 1.f / (2 * reach + 1);
}

INLINE void level_inputs(edoa_points *p, int bins, int windows, const float *level) {
    const int total = bins * windows;
    float *other = p->scratch + total, *rise = other + total, loudest = level[0];
    EACH(at, total) loudest = larger(loudest, level[at]);
    EACH(at, total) PLANE(LOUD)[at] = (level[at] - loudest) / 8 + 1;
    EACH(bin, bins) {
        const float mean = mean_of(level + bin * windows, windows);
        EACH(w, windows)
        PLANE(IN_BIN)[bin * windows + w] = (level[bin * windows + w] - mean) * 0.2f;
        EACH(w, windows) PLANE(SINCE_START)[bin * windows + w] = w * (1 / 3.f) - 1;
    }
    const int steps[] = {-1, -2, 2}, earlier[] = {-3, -4, -6};
    EACH(k, 3) {
        shift(level, bins, windows, 0, steps[k], other);
        EACH(at, total) PLANE(STEP + k)[at] = (level[at] - other[at]) * (k ? 0.2f : 0.25f);
    }
    across_bins(level, bins, windows, 3, other);
    EACH(at, total) PLANE(PEAKED)[at] = (level[at] - other[at]) * (1 / 3.f);
    shift(level, bins, windows, 0, -2, rise);
    EACH(k, 3) {
        shift(level, bins, windows, 0, earlier[k], other);
        EACH(at, total) rise[at] = larger(rise[at], other[at]);
    }
    EACH(at, total) rise[at] = level[at] - rise[at];
    across_bins(rise, bins, windows, 6, other);
    EACH(at, total) PLANE(RISE)[at] = rise[at] * 0.2f, PLANE(WIDE_RISE)[at] = other[at] / 4;

    float *restrict levels = p->scratch + 4 * total, *restrict rises = levels + windows;
    memset(levels, 0, sizeof(float) * 2 * windows);
    EACH(bin, bins)
    EACH(w, windows) levels[w] += level[bin * windows + w],
        rises[w] += rise[bin * windows + w];
    p->slope = 0, p->onset = -1;
    EACH(w, windows) {
        p->slope +=
            levels[w] / bins * (2 * w - (windows - 1)) / larger(windows - 1, 1) * 3 / windows;
        if (w >= 2) p->onset = larger(p->onset, rises[w] / bins);
    }
}

INLINE void purity_inputs(const edoa_points *p, int bins, int n, int windows) {
    const edoa_scan *s = p->scan;
    const int total = bins * windows;
    float *before = p->scratch + total, *after = before + total;
    EACH(at, total) PLANE(PURITY)[at] = logarithm(1.005f - s->peak[at]) * -0.4f - 1;
    across_bins(PLANE(PURITY), bins, windows, 2, PLANE(WIDE_PURITY));
    shift(PLANE(PURITY), bins, windows, 0, -1, before);
    shift(PLANE(PURITY), bins, windows, 0, 1, after);
    EACH(at, total) PLANE(LONG_PURITY)[at] = (before[at] + after[at]) / 2;
    EACH(at, total)
    PLANE(SHARPNESS)[at] = 2 * (s->peak[at] - s->mean[at]) / (s->peak[at] + 1e-9f) - 1;
    EACH(bin, bins) {
        float *restrict re = before, *restrict im = after;
        EACH(w, windows) re[w] = im[w] = 0;
        EACH(m, n) {
            const float *x = s->unit + 2 * ((size_t)bin * n + m) * windows;
            for (int w = 0; w < 2 && w < windows; w++) {
                re[w] += x[2 * w] * x[0] + x[2 * w + 1] * x[1],
                    im[w] += x[2 * w + 1] * x[0] - x[2 * w] * x[1];
            }
            for (int w = 2; w < windows; w++) {
                re[w] += x[2 * w] * x[2 * w - 4] + x[2 * w + 1] * x[2 * w - 3];
                im[w] += x[2 * w + 1] * x[2 * w - 4] - x[2 * w] * x[2 * w - 3];
            }
        }
        EACH(w, windows) PLANE(STEADY)[bin * windows + w] = 2 * (re[w] * re[w] + im[w] * im[w]) - 1;
    }
}

INLINE void agreement_inputs(const edoa_points *p, int bins, int windows) {
    const edoa_scan *s = p->scan;
    const int total = bins * windows, directions = s->grid->directions;
    float *peaks = p->scratch + total, *restrict window_means = p->scratch + 4 * total;
    EACH(at, GROUPS * total) PLANE(DISAGREEMENT)[at] = -1;
    EACH(k, s->offsets) EACH(group, GROUPS) {
        const float weight = 2 * p->groups[group * s->offsets + k],
                    *own = s->neighbours + k * total;
        if (!weight) continue;
        shift(s->peak, bins, windows, s->offset[2 * k], s->offset[2 * k + 1], peaks);
        EACH(at, total)
        PLANE(DISAGREEMENT + group)[at] += weight * sqrtf(larger(peaks[at] - own[at], 0));
    }
    EACH(w, s->stride) window_means[w] = 0;
    EACH(d, directions) {
        const float *row = s->by_window + (size_t)d * s->stride;
        EACH(w, s->stride) window_means[w] += row[w] * (1.f / directions);
        p->response[d] = mean_of(row, s->stride) * s->stride / total;
    }
    const float mean_response = mean_of(p->response, directions);
    EACH(bin, bins) {
        const int first = bin * windows;
        const float mean_peak = mean_of(s->peak + first, windows);
        EACH(w, windows) {
            const int best = s->best[first + w];
            PLANE(IN_WINDOW)
            [first + w] = (s->by_window[best * s->stride + w] - window_means[w]) * (4.f / bins);
            PLANE(IN_FRAME)[first + w] = (p->response[best] - mean_response) * 6;
        }
        for (int at = first; at < first + windows; at++) {
            const float most = s->peak[at] + p->slack[bin], limit = larger(s->peak[at], 1);
            PLANE(BIN_MISFIT)[at] = 2 * sqrtf(larger(mean_peak - s->in_bin[at], 0)) - 1;
            p->best[at] = most < limit ? most : limit;
        }
    }
}

INLINE void points(edoa_points *p) {
    const int bins = p->scan->grid->bins, n = p->scan->grid->elements, windows = p->scan->windows;
    whiten(p, bins, n, windows, p->scratch);
    edoa_host_scan(p->scan);
    level_inputs(p, bins, windows, p->scratch);
    purity_inputs(p, bins, n, windows);
    agreement_inputs(p, bins, windows);
    EACH(at, OWN * bins * windows)
    p->inputs[at] = (fabsf(p->inputs[at] + 1) - fabsf(p->inputs[at] - 1)) / 2;
}

ENTRY(points, (edoa_points * p), (p))
