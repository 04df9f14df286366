/* Each direction's power, and which directions carry one signal. */
#include "edoa_internal.h"

/* The rows of A+, each as the vector whose inner product with a snapshot gives one source. */
static void pseudo_inverse(const response *a, const directions *d, span *basis) {
    LARGE cplx triangle[SOURCES][SOURCES]; /* by columns */
    const int n = basis->size = a->elements;
    basis->count = 0;
    for (int k = 0; k < d->count; k++) {
        vector x;
        edoa_steer(a, d, k, x, NULL, NULL);
        edoa_extend_span(basis, x, triangle[k]);
    }
    for (int k = d->count - 1; k >= 0; k--) {
        const real scale = 1 / (triangle[k][k].re + EDOA_LOADING);
        for (int i = 0; i < n; i++) basis->rows[k][i] = scaled(basis->rows[k][i], scale);
        for (int j = 0; j < k; j++) {
            subtract(basis->rows[j], basis->rows[k], conjugate(triangle[k][j]), n);
        }
    }
}

static void times_live(const response *a, const matrix *r, const cplx *x, cplx *product) {
    for (int i = 0; i < a->elements; i++) {
        product[i] = make(0, 0);
        for (int j = 0; j < a->elements; j++) {
            product[i] = plus(product[i], times(r->rows[a->live[i]][a->live[j]], x[j]));
        }
    }
}

OWN_FRAME void edoa_source_powers(const response *a, const matrix *r, const directions *d,
                                  real error, real *powers_db, int *signals) {
    const int n = a->elements, count = d->count;
    for (int k = 0; k < count; k++) powers_db[k] = 0, signals[k] = k;
    if (count < 2) return;
    LARGE span inverse;
    LARGE vector outputs[SOURCES]; /* (R - noise I) times each row */
    real trace = 0, totals[SOURCES], keys[SOURCES], strongest = NEVER;
    int order[SOURCES];
    pseudo_inverse(a, d, &inverse);
    for (int i = 0; i < n; i++) trace += r->rows[a->live[i]][a->live[i]].re;
    real noise = trace;
    for (int k = 0; k < count; k++) {
        vector x;
        edoa_steer(a, d, k, x, NULL, NULL);
        times_live(a, r, inverse.rows[k], outputs[k]);
        noise -= inner(x, outputs[k], n).re;
    }
    noise /= most((real)(n - count), 1);
    for (int k = 0; k < count; k++) {
        subtract(outputs[k], inverse.rows[k], make(noise, 0), n);
        totals[k] = inner(inverse.rows[k], outputs[k], n).re;
        strongest = most(strongest, totals[k]);
    }
    const real floor = EDOA_LEAST_POWER * absolute(strongest) + EDOA_LEAST_EIGENVALUE * trace;
    for (int k = 0; k < count; k++) {
        powers_db[k] = totals[k] = most(totals[k], floor);
        keys[k] = -totals[k];
    }
    edoa_sort(keys, count, order);
    for (int place = 1; place < count; place++) {
        const int k = order[place];
        int stronger = order[0];
        real shared = -1;
        for (int before = 0; before < place; before++) {
            const int j = order[before];
            const real share = power(inner(inverse.rows[k], outputs[j], n)) / totals[j];
            if (share > shared) shared = share, stronger = j;
        }
        const real own = totals[k] - shared, gain = energy(inverse.rows[k], n);
        const real leak = EDOA_LEAK_RATIO * square(error) / n * gain * totals[stronger];
        if (shared < least(leak, EDOA_LEAK_RATIO * own)) {
            powers_db[k] = own;
        } else if (shared > own) {
            signals[k] = signals[stronger];
        }
    }
    for (int k = 0; k < count; k++) {
        powers_db[k] = 10 / ln(10) * ln(most(powers_db[k] / totals[order[0]], EDOA_LEAST_POWER));
    }
}
