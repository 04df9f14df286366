/* The classical method's proposal, as `Classical` in inference/narrowband/subspaces.py. */
#include "host.h"

/* The eigenpairs of the covariance after forward and backward smoothing, if `length` is not 0. */
static void smoothed(const frame *x, int length, eigen *result) {
    const int shifts = x->m.of.size - length + 1;
    LARGE matrix sum;
    if (!length) {
        *result = x->m.of;
        return;
    }
    for (int i = 0; i < length; i++) {
        for (int j = 0; j < length; j++) {
            cplx entry = {0, 0};
            for (int shift = 0; shift < shifts; shift++) {
                const int last = length - 1 + shift;
                entry = plus(entry, x->r.rows[i + shift][j + shift]);
                entry = plus(entry, conjugate(x->r.rows[last - i][last - j]));
            }
            sum.rows[i][j] = entry;
        }
    }
    edoa_decompose(&sum, length, result);
}

static int subarray_length(const host *h, const frame *x, int sources) {
    const int n = x->m.of.size;
    if (h->smoothing != AUTOMATIC) return h->smoothing;
    if (sources == 1) return n;
    const int longest = (int)((n + 1) * x->m.snapshots / (x->m.snapshots + 1));
    return (int)most(sources + 1, most(2, least((3 * n + 3) / 4, longest)));
}

/* As `count_mdl` in dsp/features/covariance.py, from the `size` largest `values`. */
static int count_mdl(const real *values, int size, real snapshots) {
    real sum = 0, logs = 0, shortest = INFINITY;
    int count = 0;
    for (int k = size - 1; k >= 0; k--) {
        const real value = most(values[k] / values[0], 0) + EDOA_MDL_FLOOR + EDOA_LEAST_EIGENVALUE;
        sum += value, logs += ln(value);
        const real spread = (size - k) * ln(sum / (size - k)) - logs;
        const real length = snapshots * spread + k * (2 * size - k) * ln(most(snapshots, 3)) / 2;
        if (length < shortest) shortest = length, count = k;
    }
    return count;
}

directions edoa_classical_angles(const host *h, const frame *x, int sources) {
    const int n = x->m.of.size, first = subarray_length(h, x, 0);
    const real snapshots = x->m.snapshots;
    const bool counting = sources == EDOA_COUNT;
    LARGE eigen e;
    LARGE frame seen;
    if (h->estimator->array.antennas->decoupling) {
        edoa_decouple(&h->estimator->array, &x->m, &seen);
        x = &seen;
    }
    if (counting) {
        smoothed(x, first, &e);
        sources = first ? count_mdl(e.values, first, snapshots * (n - first + 1))
                        : count_mdl(e.values, (int)clip(snapshots, 2, n), snapshots);
    }
    const int length = subarray_length(h, x, sources);
    if (!counting || length != first) smoothed(x, length, &e);
    return edoa_solve_angles(h, &e, sources, 0);
}
