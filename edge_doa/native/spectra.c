/* A scan's windows, transforms and powers in one pass. dsp/scan/spectrogram.py is the reference.
 *
 * A window of bins samples is a table of bins / LANES rows. Its columns are transformed, turned,
 * and transposed, and then transformed again (Bailey, 1990). Every inner loop so runs along a row,
 * which the compiler vectorises for any processor.
 */
#include <stddef.h>

#define LANES 16
#define LINE 16    /* floats in a line of the cache */
#define PADDING 80 /* floats between the planes, which would otherwise share cache sets */
#define INLINE static inline __attribute__((always_inline))

typedef struct {
    float *re, *im;
} planes;

typedef struct {
    const float *x; /* complex, with these steps in floats */
    ptrdiff_t channel_step, sample_step;
    int channels, rows, bins;
    float sign;          /* of the imaginary parts */
    const float *window; /* bins */
    const float *tables; /* 4 * bins: cosines and sines of the circle, then those between passes */
    float *scratch;      /* 4 * (bins + PADDING) */
    float *cells;        /* channels * rows * bins, complex */
    float *power;        /* rows * bins */
} edoa_spectra;

static int reversed(int index, int count) {
    int result = 0;
    for (int bit = 1; bit < count; bit *= 2, index /= 2) result = 2 * result + index % 2;
    return result;
}

INLINE void butterflies(float *restrict ar, float *restrict ai, float *restrict br,
                        float *restrict bi, float c, float s, int width) {
    for (int n = 0; n < width; n++) {
        float re = ar[n] - br[n], im = ai[n] - bi[n];
        ar[n] += br[n];
        ai[n] += bi[n];
        br[n] = re * c - im * s;
        bi[n] = re * s + im * c;
    }
}

/* Transforms each column in place, which leaves the rows in bit-reversed order. Meanwhile it asks
 * for two windows of memory, if any, that will be needed next. */
INLINE void columns(planes p, int height, int width, const float *circle, int bins,
                    const float *to_read, const float *to_write) {
    int asked = 0;
    for (int half = height / 2; half; half /= 2) {
        int step = bins / (2 * half);
        for (int start = 0; start < height; start += 2 * half) {
            for (int k = 0; k < half; k++) {
                if (to_read && asked < 2 * bins) {
                    __builtin_prefetch(to_read + asked, 0, 2);
                    __builtin_prefetch(to_write + asked, 1, 2);
                    asked += LINE;
                }
                int a = (start + k) * width, b = a + half * width;
                butterflies(p.re + a, p.im + a, p.re + b, p.im + b, circle[k * step],
                            circle[bins + k * step], width);
            }
        }
    }
}

INLINE void take(const float *restrict x, ptrdiff_t step, const float *restrict window, float sign,
                 float *restrict re, float *restrict im, int bins) {
    for (int n = 0; n < bins; n++) {
        re[n] = x[n * step] * window[n];
        im[n] = x[n * step + 1] * window[n] * sign;
    }
}

INLINE void turn(float *restrict re, float *restrict im, const float *restrict c,
                 const float *restrict s, int bins) {
    for (int n = 0; n < bins; n++) {
        float real = re[n] * c[n] - im[n] * s[n];
        im[n] = re[n] * s[n] + im[n] * c[n];
        re[n] = real;
    }
}

/* From rows in bit-reversed order. Those that follow from the two highest bits go together. */
INLINE void transpose(const float *restrict from, float *restrict to, int height) {
    for (int k = 0, row = 0; k < height; k += 4) {
        const float *a = from + row * LANES, *c = a + height / 4 * LANES;
        const float *b = a + height / 2 * LANES, *d = c + height / 2 * LANES;
        for (int n = 0; n < LANES; n++) {
            float *four = to + n * height + k;
            four[0] = a[n], four[1] = b[n], four[2] = c[n], four[3] = d[n];
        }
        int bit = height / 8; /* counts on in reversed order */
        for (; row & bit; bit /= 2) row ^= bit;
        row |= bit;
    }
}

INLINE void give(const float *restrict re, const float *restrict im, float *restrict cells,
                 float *restrict power, float share, int count) {
    for (int n = 0; n < count; n++) {
        cells[2 * n] = re[n];
        cells[2 * n + 1] = im[n];
        power[n] += (re[n] * re[n] + im[n] * im[n]) * share;
    }
}

INLINE void all_windows(const edoa_spectra *job) {
    const int bins = job->bins, height = bins / LANES;
    const int plane = bins + PADDING;
    const planes one = {job->scratch, job->scratch + plane};
    const planes two = {job->scratch + 2 * plane, job->scratch + 3 * plane};
    for (ptrdiff_t row = 0; row < job->rows; row++) {
        float *power = job->power + row * bins;
        for (int n = 0; n < bins; n++) power[n] = 0;
        for (ptrdiff_t channel = 0; channel < job->channels; channel++) {
            const float *x = job->x + channel * job->channel_step + row * bins * job->sample_step;
            float *cells = job->cells + 2 * (channel * job->rows + row) * bins;
            const float *next = channel + 1 < job->channels ? x + job->channel_step : x;
            if (job->sample_step == 2)
                take(x, 2, job->window, job->sign, one.re, one.im, bins);
            else
                take(x, job->sample_step, job->window, job->sign, one.re, one.im, bins);
            columns(one, height, LANES, job->tables, bins, next, cells);
            turn(one.re, one.im, job->tables + 2 * bins, job->tables + 3 * bins, bins);
            transpose(one.re, two.re, height);
            transpose(one.im, two.im, height);
            columns(two, LANES, height, job->tables, bins, NULL, NULL);
            for (int k = 0; k < LANES; k++) {
                int from = reversed(k, LANES) * height, to = k * height;
                give(two.re + from, two.im + from, cells + 2 * to, power + to,
                     1.0f / (float)job->channels, height);
            }
        }
    }
}

#if defined(__x86_64__)
__attribute__((target("avx2,fma"))) static void with_avx2(const edoa_spectra *job) {
    all_windows(job);
}
#endif

/* bins is a power of two, from 64. */
void edoa_host_spectra(const edoa_spectra *job) {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        with_avx2(job);
        return;
    }
#endif
    all_windows(job);
}
