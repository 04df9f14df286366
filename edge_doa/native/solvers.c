/* Root-MUSIC, MUSIC and MVDR, as in dsp/subspace. */
#include "host.h"

enum { MOST_ITERATIONS = 100, ZOOMS = 3, ZOOM = 8 };

static cplx over(cplx a, cplx b) { return scaled(against(b, a), 1 / (power(b) + TINY)); }

/* a^H (I - U U^H) a as a polynomial of degree 2 n - 2 in exp(j phase), the lowest power first. */
static void noise_polynomial(const eigen *signal, int count, cplx *coefficients) {
    const int n = signal->size;
    for (int lag = 0; lag < n; lag++) {
        cplx sum = make(lag ? 0 : n, 0);
        for (int k = 0; k < count; k++) {
            sum = minus(sum, inner(signal->vectors[k] + lag, signal->vectors[k], n - lag));
        }
        coefficients[n - 1 - lag] = conjugate(sum);
        coefficients[n - 1 + lag] = sum;
    }
}

/* The roots come in pairs z and 1 / z*. This finds the inner one of each pair by the iteration of
 * Ehrlich (1967) and Aberth (1973), in which all the other roots repel a Newton step. */
static void inner_roots(const cplx *coefficients, int pairs, cplx *roots) {
    uint32_t settled = 0;
    for (int i = 0; i < pairs; i++) roots[i] = scaled(phasor((2 * PI * i + 1) / pairs), R(0.7));
    for (int turn = 0; turn < MOST_ITERATIONS && settled + 1 != 1u << pairs; turn++) {
        for (int i = 0; i < pairs; i++) {
            if (has(settled, i)) continue;
            const cplx z = roots[i], one = {1, 0};
            cplx value = coefficients[2 * pairs], slope = {0, 0}, repulsion = {0, 0};
            for (int degree = 2 * pairs - 1; degree >= 0; degree--) {
                slope = plus(times(slope, z), value);
                value = plus(times(value, z), coefficients[degree]);
            }
            for (int j = 0; j < pairs; j++) {
                const cplx mirror = conjugate(roots[j]);
                repulsion = plus(repulsion, over(mirror, minus(times(z, mirror), one)));
                if (j != i) repulsion = plus(repulsion, over(one, minus(z, roots[j])));
            }
            const cplx step = over(value, minus(slope, times(value, repulsion)));
            const cplx moved = minus(z, step);
            roots[i] = power(moved) > 1 ? scaled(moved, 1 / power(moved)) : moved;
            settled |= (uint32_t)(power(step) < EPSILON) << i;
        }
    }
}

static void root_music(const eigen *signal, int count, real *phases) {
    const int pairs = signal->size - 1;
    cplx coefficients[2 * ELEMENTS - 1];
    vector roots;
    real depths[ELEMENTS] = {0};
    int order[ELEMENTS];
    noise_polynomial(signal, count, coefficients);
    inner_roots(coefficients, pairs, roots);
    for (int i = 0; i < pairs; i++) depths[i] = -power(roots[i]);
    edoa_sort(depths, pairs, order);
    for (int k = 0; k < count; k++) phases[k] = phase_of(roots[order[k]]);
}

/* A null spectrum: offset + the sum of weight * |u^H a|^2 over `rank` eigenvectors u. */
typedef struct {
    const eigen *of;
    int rank;
    real offset, weights[ELEMENTS];
} kernel;

static kernel kernel_of(const host *h, const eigen *e, int count) {
    kernel c = {e, h->method == MVDR ? e->size : count, h->method == MVDR ? 0 : e->size, {0}};
    real trace = 0;
    for (int k = 0; k < e->size; k++) trace += e->values[k] + h->epsilon;
    for (int k = 0; k < c.rank; k++) {
        const real share = (e->values[k] + h->epsilon) / trace;
        c.weights[k] = h->method == MVDR ? 1 / (share + EDOA_MVDR_LOADING) : -1;
    }
    return c;
}

static inline real cost_of(const kernel *c, const cplx *a) {
    real cost = c->offset;
    for (int k = 0; k < c->rank; k++) {
        cost += c->weights[k] * power(inner(c->of->vectors[k], a, c->of->size));
    }
    return cost;
}

static real cost_at(const host *h, const kernel *c, real coordinate) {
    const edoa_estimator *estimator = h->estimator;
    vector a = {{1, 0}};
    if (h->learned || estimator->array.antennas->decoupling) {
        const cplx step = phasor(coordinate * edoa_phase_per_coordinate(&estimator->array));
        for (int i = 1; i < c->of->size; i++) a[i] = times(a[i - 1], step);
    } else {
        const response level = edoa_response_of(estimator, 1, 0);
        const directions d = {1, 1, {{coordinate}}};
        edoa_steer(&level, &d, 0, a, NULL, NULL);
        const real scale = root(level.elements / energy(a, level.elements));
        for (int i = 0; i < c->of->size; i++) a[i] = scaled(a[i], scale);
    }
    return cost_of(c, a);
}

/* The grid's `count` deepest minima. Where there are too few, the deepest is repeated. */
VECTORISED static void grid_minima(const host *h, const kernel *c, int count, real *minima) {
    const int last = h->points - 1;
    const real beyond = cost_of(c, h->responses + (h->periodic ? 0 : last - 1) * h->width);
    real before = cost_of(c, h->responses + (h->periodic ? last : 1) * h->width);
    real depths[SOURCES], here = cost_of(c, h->responses);
    int found = 0;
    minima[0] = h->grid[0];
    for (int g = 0; g <= last; g++) {
        const real after = g < last ? cost_of(c, h->responses + (g + 1) * h->width) : beyond;
        if (here < before && here <= after && (found < count || here < depths[count - 1])) {
            int place = found < count ? found++ : count - 1;
            for (; place > 0 && depths[place - 1] > here; place--) {
                depths[place] = depths[place - 1], minima[place] = minima[place - 1];
            }
            depths[place] = here, minima[place] = h->grid[g];
        }
        before = here, here = after;
    }
    while (found < count) minima[found++] = minima[0];
}

static real zoom_in(const host *h, const kernel *c, real minimum) {
    real step = h->grid[1] - h->grid[0];
    for (int zoom = 0; zoom < ZOOMS; zoom++) {
        const real middle = minimum;
        real lowest = INFINITY;
        step /= ZOOM;
        for (int i = -ZOOM; i <= ZOOM; i++) {
            const real cost = cost_at(h, c, middle + i * step);
            if (cost < lowest) lowest = cost, minimum = middle + i * step;
        }
    }
    return minimum;
}

directions edoa_solve_angles(const host *h, eigen *e, int count, real turn) {
    const edoa_array *array = &h->estimator->array;
    directions d = {count, 1, {{0}}};
    if (!count) return d;
    if (h->method == ESPRIT || h->method == ROOT_MUSIC) {
        real phases[SOURCES];
        (h->method == ESPRIT ? edoa_esprit : root_music)(e, count, phases);
        return edoa_from_phases(array, phases, count, turn);
    }
    const kernel c = kernel_of(h, e, count);
    for (int i = 0; i < e->size && turn != 0; i++) {
        const cplx turned = phasor(i * turn);
        for (int k = 0; k < c.rank; k++) e->vectors[k][i] = times(e->vectors[k][i], turned);
    }
    grid_minima(h, &c, count, d.at[0]);
    for (int k = 0; k < count; k++) d.at[0][k] = edoa_wrap(array, zoom_in(h, &c, d.at[0][k]));
    return d;
}
