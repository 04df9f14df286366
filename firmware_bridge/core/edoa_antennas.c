/* Real antennas: their patterns (pattern.py), and a frame as ideal ones would give it
 * (antennas.py). */
#include "edoa_internal.h"

/* Four neighbouring coefficients of a cubic B-spline: the first one's place, their weights, and
 * the weights' derivatives by the coordinate. */
typedef struct {
    int first;
    real weights[4], slopes[4];
} taps;

/* `position` runs from 0 to 1, and `rate` is its derivative by the coordinate. */
static taps taps_at(real position, real rate, int intervals) {
    const int first = (int)least(most(position * intervals, 0), intervals - 1);
    const real f = position * intervals - first, g = 1 - f, scale = rate * intervals / 2;
    return (taps){
        first,
        {g * g * g / 6, (4 - 3 * f * f * (1 + g)) / 6, (4 - 3 * g * g * (1 + f)) / 6,
         f * f * f / 6},
        {-g * g * scale, f * (3 * f - 4) * scale, g * (4 - 3 * g) * scale, f * f * scale}};
}

/* For a coordinate that is a sine: one from -1 to 1, or a tilt from 0. */
static taps sine_taps(real coordinate, bool tilt, int intervals) {
    const real sine = EDOA_SINE_LIMIT * clip(coordinate, tilt ? 0 : -1, 1);
    const real sweep = MATH(asin)(EDOA_SINE_LIMIT) * (tilt ? 1 : 2);
    const real position = MATH(asin)(sine) / sweep + (tilt ? 0 : R(0.5));
    return taps_at(position, EDOA_SINE_LIMIT / sweep / root(1 - square(sine)), intervals);
}

OWN_FRAME void edoa_pattern(const edoa_array *array, real angle, real tilt, vector gains[3]) {
    const edoa_antennas *antennas = array->antennas;
    const int n = array->elements, rows = antennas->rows, columns = antennas->columns;
    const real turns = angle / (2 * PI);
    const taps across = array->flat ? taps_at(turns - MATH(floor)(turns), 1 / (2 * PI), columns)
                                    : sine_taps(angle, false, columns - 3);
    const taps up = rows > 1 ? sine_taps(tilt, true, rows - 3) : (taps){0, {1}, {0}};
    memset(gains, 0, 3 * sizeof(vector));
    for (int row = 0; row < (rows > 1 ? 4 : 1); row++) {
        for (int column = 0; column < 4; column++) {
            const int knot = (up.first + row) * columns + (across.first + column) % columns;
            const float *entries = &antennas->pattern[2 * n * knot];
            const real weights[3] = {up.weights[row] * across.weights[column],
                                     up.weights[row] * across.slopes[column],
                                     up.slopes[row] * across.weights[column]};
            for (int i = 0; i < n; i++) {
                const cplx entry = make((real)entries[2 * i], (real)entries[2 * i + 1]);
                for (int k = 0; k < 3; k++)
                    gains[k][i] = plus(gains[k][i], scaled(entry, weights[k]));
            }
        }
    }
}

OWN_FRAME void edoa_decouple(const edoa_array *array, const eigenpairs *m, frame *result) {
    const int n = array->elements;
    LARGE span basis;
    basis.size = n, basis.count = 0;
    result->m = *m;
    for (int i = 0; i < n; i++) memset(result->r.rows[i], 0, n * sizeof(cplx));
    for (int k = 0; k < n; k++) {
        vector x;
        for (int i = 0; i < n; i++) {
            x[i] = row_times(&array->antennas->decoupling[2 * n * i], m->of.vectors[k], n);
        }
        edoa_extend_span(&basis, x, NULL);
        const cplx *u = basis.rows[k];
        copy(result->m.of.vectors[k], u, n);
        for (int i = 0; i < n; i++) {
            const cplx weighted = scaled(u[i], m->of.values[k] * m->largest);
            for (int j = 0; j < n; j++) {
                result->r.rows[i][j] = plus(result->r.rows[i][j], against(u[j], weighted));
            }
        }
    }
}
