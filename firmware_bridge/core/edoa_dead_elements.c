/* Elements that hear nothing: which ones might be dead, and the odds that they are. */
#include "edoa_internal.h"

/* The upper median. */
static real median(const real *values, int n) {
    int order[ELEMENTS];
    edoa_sort(values, n, order);
    return values[order[n / 2]];
}

static real median_power(const matrix *r, int n) {
    real powers[ELEMENTS] = {0};
    for (int i = 0; i < n; i++) powers[i] = r->rows[i][i].re;
    return median(powers, n);
}

uint32_t edoa_silent(const matrix *r, int n) {
    const real limit = EDOA_SILENT_SHARE * median_power(r, n);
    uint32_t found = 0;
    for (int i = 0; i < n; i++) found |= (uint32_t)(r->rows[i][i].re < limit) << i;
    return found;
}

/* Those that are silent, or share nothing with the others. Loud ones are scaled down first. */
uint32_t edoa_suspects(const matrix *r, int n) {
    const real usual = median_power(r, n);
    if (n < 4 || !(usual > EDOA_LEAST_EIGENVALUE)) return 0;
    real scales[ELEMENTS], shared[ELEMENTS] = {0};
    for (int i = 0; i < n; i++) scales[i] = 1 / most(r->rows[i][i].re, usual);
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) shared[i] += j == i ? 0 : power(r->rows[i][j]) * scales[j];
        shared[i] *= scales[i];
    }
    const real usual_share = median(shared, n);
    uint32_t found = edoa_silent(r, n);
    for (int i = 0; i < n; i++) found |= (uint32_t)(shared[i] < EDOA_DEAD_SHARE * usual_share) << i;
    return found;
}

/* A working element holds about 1 / N of each eigenvector. An echo seldom cancels that well. */
real edoa_dead_log_odds(const matrix *r, const response *a, const eigenpairs *m, uint32_t dead,
                        int rank) {
    const int n = a->elements, all = a->estimator->array.elements;
    const real usual = median_power(r, all);
    real log_odds = 0;
    for (int element = 0; element < all; element++) {
        if (!has(dead, element)) continue;
        const real own = r->rows[element][element].re;
        vector column;
        for (int i = 0; i < n; i++) column[i] = r->rows[a->live[i]][element];
        for (int k = 0; k < rank; k++) {
            const real value = m->of.values[k] * m->largest;
            const real held = power(scaled(inner(column, m->of.vectors[k], n), 1 / value));
            const real chance = least(own, usual) / (value * m->snapshots);
            log_odds -= ln(n * (held + chance) + EDOA_ROUNDING) + 1;
        }
        log_odds += EDOA_DEAD_LOG_ODDS;
    }
    return log_odds;
}
