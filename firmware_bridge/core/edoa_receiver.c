/* Takes out of a covariance what a receiver put there: unequal noise, and a signal's bandwidth. */
#include "edoa_internal.h"

static void decompose_less(const matrix *r, const real *excess, int n, eigen *result) {
    LARGE matrix lessened;
    for (int i = 0; i < n; i++) {
        copy(lessened.rows[i], r->rows[i], n);
        lessened.rows[i][i].re -= excess[i];
    }
    edoa_decompose(&lessened, n, result);
}

/* One step towards each channel's noise less the mean. `e` is of R less the present `excess`. */
static void improve_excess(const eigen *e, real snapshots, int rank, real *excess) {
    const int n = e->size;
    const real ridge = 1 / snapshots + EDOA_COARSE_LOADING;
    real gram[ELEMENTS * ELEMENTS], change[ELEMENTS], noise = 0, mean = 0;
    for (int k = rank; k < n; k++) noise += e->values[k] / (n - rank);
    for (int i = 0; i < n; i++) {
        change[i] = -ridge * excess[i];
        for (int k = rank; k < n; k++)
            change[i] += power(e->vectors[k][i]) * (e->values[k] - noise);
        for (int j = 0; j <= i; j++) {
            cplx entry = {0, 0};
            for (int k = rank; k < n; k++) {
                entry = plus(entry, against(e->vectors[k][j], e->vectors[k][i]));
            }
            gram[i * n + j] = power(entry) + (i == j ? ridge : 0);
        }
    }
    edoa_factor(gram, n);
    edoa_solve(gram, n, change);
    for (int i = 0; i < n; i++) excess[i] += change[i], mean += excess[i] / n;
    for (int i = 0; i < n; i++) excess[i] -= mean;
}

static void recompose(const eigen *e, matrix *r) {
    for (int i = 0; i < e->size; i++) {
        for (int j = 0; j < e->size; j++) {
            cplx entry = {0, 0};
            for (int k = 0; k < e->size; k++) {
                entry =
                    plus(entry, scaled(against(e->vectors[k][j], e->vectors[k][i]), e->values[k]));
            }
            r->rows[i][j] = entry;
        }
    }
}

OWN_FRAME const eigenpairs *edoa_equalise_noise(const eigenpairs *m, eigenpairs *result) {
    const int n = m->of.size;
    int lowest = 0;
    for (int i = 0; i < n; i++) lowest += m->of.values[i] > EDOA_NOISE_RATIO * m->of.values[n - 1];
    if (lowest >= m->rank) return m;
    LARGE matrix r;
    real excess[ELEMENTS] = {0};
    recompose(&m->of, &r);
    for (int rank = lowest; rank < m->rank; rank++) {
        const int freedom = (n - rank) * (n - rank) - n;
        if (rank && freedom <= 1) break;
        decompose_less(&r, excess, n, &result->of);
        improve_excess(&result->of, m->snapshots, rank, excess);
        decompose_less(&r, excess, n, &result->of);
        real low = excess[0], high = excess[0];
        for (int i = 1; i < n; i++) low = least(low, excess[i]), high = most(high, excess[i]);
        if (!(high - low < (EDOA_NOISE_RATIO - 1) * result->of.values[n - 1])) {
            memset(excess, 0, sizeof excess);
            continue;
        }
        edoa_test_eigenvalues(result, m->snapshots);
        result->largest *= m->largest;
        if (result->rank <= rank || n <= 3) return result; /* three can test no rank but 0 */
    }
    return m;
}

/* The most that the bandwidth of the stronger eigenpairs can add to eigenvalue i. */
static real band_power(const response *a, const eigenpairs *m, int i) {
    const int n = m->of.size;
    real sum = 0;
    for (int axis = 0; axis < all_axes(a->estimator); axis++) {
        vector slope;
        for (int k = 0; k < n; k++) {
            slope[k] = scaled(m->of.vectors[i][k], a->estimator->wavenumbers[a->live[k]][axis]);
        }
        for (int j = 0; j < i; j++) {
            sum +=
                (m->of.values[j] - m->of.values[n - 1]) * power(inner(slope, m->of.vectors[j], n));
        }
    }
    return square(EDOA_BANDWIDTH) / 12 * sum;
}

OWN_FRAME const eigenpairs *edoa_remove_bandwidth(const response *a, const eigenpairs *m,
                                                  eigenpairs *result) {
    const int n = m->of.size;
    const real *values = m->of.values;
    real keys[ELEMENTS];
    int order[ELEMENTS];
    bool found = false;
    for (int i = 0; i < n; i++) {
        const bool band = i && i < m->rank && values[i] - values[i + 1] < band_power(a, m, i);
        keys[i] = -values[band ? n - 1 : i];
        found |= band;
    }
    if (!found) return m;
    edoa_sort(keys, n, order);
    result->of.size = n;
    for (int i = 0; i < n; i++) {
        result->of.values[i] = -keys[order[i]] * m->largest;
        copy(result->of.vectors[i], m->of.vectors[order[i]], n);
    }
    edoa_test_eigenvalues(result, m->snapshots);
    return result;
}

OWN_FRAME const eigenpairs *edoa_doubt_spread(const response *a, const eigenpairs *m,
                                              const directions *angles, eigenpairs *result) {
    const int n = m->of.size;
    real added[ELEMENTS] = {0}, aligned[ELEMENTS] = {0}, all = 0, heard = TINY;
    if (m->rank < 2 || !angles->count) return m;
    for (int i = 0; i < m->rank; i++) all += m->of.values[i] - m->of.values[n - 1];
    for (int k = 0; k < angles->count; k++) {
        vector x, slope;
        real own = 0, left = TINY;
        edoa_steer(a, angles, k, x, slope, NULL);
        for (int i = 0; i < m->rank; i++) {
            own += (m->of.values[i] - m->of.values[n - 1]) * power(inner(m->of.vectors[i], x, n));
        }
        heard += own;
        if (!a->estimator->array.flat) own *= most(1 - square(angles->at[0][k]), 0);
        for (int i = n - 1; i > 0; i--) {
            const real along = power(inner(m->of.vectors[i], slope, n));
            left += along, added[i] += own * along;
            aligned[i] = most(aligned[i], along / left);
        }
    }
    const real scale = square(EDOA_WIDEST_SPREAD) * least(all / heard, 1);
    for (int i = 1; i < m->rank; i++) {
        if (!(m->of.values[i] - m->of.values[n - 1] < scale * added[i])) continue;
        const real loss = (n - 1 - i) * ln(least(1 - aligned[i] + square(EDOA_SPREAD_ERROR), 1));
        if (m != result) *result = *m, m = result;
        result->level_log_odds[i] += loss, result->log_odds[i] += loss;
    }
    return m;
}
