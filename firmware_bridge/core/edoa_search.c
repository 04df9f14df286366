/* A search of the grid for starts of the fit. It resolves echoes on any array. */
#include "edoa_internal.h"

/* Y: the leading eigenvectors over their deviation. */
typedef struct {
    int rank;
    vector rows[SOURCES];
} signal;

static void weigh_vectors(const eigenpairs *m, int rank, signal *y) {
    const int n = m->of.size;
    real v[SOURCES], factor[SOURCES];
    edoa_variance_terms(m, rank, v, factor);
    y->rank = rank;
    for (int i = 0; i < rank; i++) {
        v[i] = least(v[i] + factor[i] * square(EDOA_TYPICAL_ERROR), 1 / (real)n);
        for (int j = 0; j < n; j++) y->rows[i][j] = scaled(m->of.vectors[i][j], root(v[0] / v[i]));
    }
}

static real explained_by(const span *basis, const signal *y) {
    real sum = 0;
    for (int i = 0; i < y->rank; i++) {
        for (int k = 0; k < basis->count; k++) {
            sum += power(inner(basis->rows[k], y->rows[i], basis->size));
        }
    }
    return sum;
}

/* Adds the best one or two grid points to `d`. Returns what all explain then. */
static real add_best(const response *a, const signal *y, int added, directions *d) {
    LARGE over_grid beams[ELEMENTS];
    LARGE span basis;
    float own[POINTS], gain = -1;
    int points[2] = {0, 0};
    edoa_span_of(a, d, &basis);
    edoa_beams_outside(a, &basis, EDOA_COARSE_LOADING, beams);
    edoa_beam_gains(a, (const over_grid *)beams, y->rows, y->rank, own);
    if (added == 2) {
        gain = edoa_best_pair(a, (const over_grid *)beams, y->rows, y->rank, own, points);
    }
    for (int g = 0; g < a->grid->points && added == 1; g++) {
        if (own[g] > gain) gain = own[g], points[0] = g;
    }
    for (int k = 0; k < added; k++) edoa_from_grid(a, points[k], d, d->count++);
    return explained_by(&basis, y) + (real)gain;
}

/* Starts with one more direction: one added, and one of `found` given up for the best pair. */
OWN_FRAME static int starts_from(const response *a, const eigenpairs *m, int rank,
                                 const directions *found, directions *starts) {
    LARGE signal y;
    weigh_vectors(m, rank, &y);
    starts[0] = *found;
    add_best(a, &y, 1, &starts[0]);
    if (!found->count || a->grid->points > EDOA_MOST_PAIR_POINTS) return 1;
    real highest = NEVER;
    starts[1] = starts[0];
    for (int dropped = 0; dropped < found->count; dropped++) {
        directions kept = edoa_without(found, dropped);
        const real explained = add_best(a, &y, 2, &kept);
        if (explained > highest) highest = explained, starts[1] = kept;
    }
    return 2;
}

/* How many of the significant eigenvalues are too strong to be the receiver's. */
static int sure_rank(const eigenpairs *m) {
    int rank = 1;
    while (rank < m->rank && m->level_log_odds[rank] >= EDOA_SURE_LOG_ODDS) rank++;
    return rank;
}

/* Faint eigenvectors may be the receiver's, and would mislead the search for an echo. So the grid
 * is searched with the sure ones, and then with one for each direction. */
void edoa_grow(const response *a, const eigenpairs *m, int sources, fit *f) {
    const directions found = f->of;
    const int count = found.count + 1, sure = sure_rank(m);
    const int ranks[2] = {sure, clip_count(count, sure, m->rank > 1 ? m->rank : 1)};
    f->log_odds = NEVER;
    for (int run = 0; run < 1 + (ranks[1] > sure); run++) {
        directions starts[2];
        const int tried = starts_from(a, m, ranks[run], &found, starts);
        if (count < sure && count != sources) {
            f->of = starts[tried - 1];
            return;
        }
        for (int index = 0; index < tried; index++) {
            fit other;
            edoa_fit(a, m, &starts[index], 0, EDOA_MOST_STEPS, &other);
            if (f->of.count < count || other.log_odds > f->log_odds) *f = other;
        }
    }
}

OWN_FRAME int edoa_promising_point(const response *a, const eigenpairs *m, const fit *f,
                                   real margin) {
    const int n = a->elements, count = f->of.count, room = n - count - 1;
    real noise[SOURCES], factor[SOURCES], costs[SOURCES], at_best = 0;
    if (!edoa_identifiable(a, count + 1, f->rank)) return -1;
    edoa_variance_terms(m, count, noise, factor);
    for (int i = 0; i < count; i++) {
        if (f->weights[i] == 0) continue;
        costs[i] = ln(f->weights[i] / (2 * n));
        at_best += most(room * ln(2 / (f->weights[i] * noise[i])) - costs[i], 0);
    }
    if (!(at_best > margin)) return -1;

    LARGE over_grid beams[ELEMENTS];
    LARGE span basis;
    real gains[POINTS], before[SOURCES];
    vector x, slope;
    edoa_span_of(a, &f->of, &basis);
    for (int i = 0; i < count; i++) {
        copy(x, m->of.vectors[i], n);
        edoa_remove_span(&basis, x, NULL);
        before[i] = energy(x, n) + TINY;
    }
    for (int k = 0; k < count; k++) {
        edoa_steer(a, &f->of, k, x, slope, NULL);
        edoa_extend_span(&basis, slope, NULL);
    }
    edoa_beams_outside(a, &basis, EDOA_LOADING, beams);
    for (int g = 0; g < a->grid->points; g++) gains[g] = 0;
    for (int i = 0; i < count; i++) {
        if (f->weights[i] == 0) continue;
        over_grid outputs;
        copy(x, m->of.vectors[i], n);
        edoa_remove_span(&basis, x, NULL);
        edoa_beam_outputs(a, (const over_grid *)beams, x, outputs);
        const real whole = energy(x, n), gainful = MATH(exp)(-costs[i] / room);
        for (int g = 0; g < a->grid->points; g++) {
            const real taken = square(outputs[0][g]) + square(outputs[1][g]);
            const real left = most((whole - taken) / before[i], EDOA_LOADING);
            if (left < gainful) gains[g] -= room * ln(left) + costs[i];
        }
    }
    int best = -1;
    for (int g = 0; g < a->grid->points; g++) {
        if (gains[g] > margin) margin = gains[g], best = g;
    }
    return best;
}

OWN_FRAME directions edoa_with_elevations(const response *a, const eigenpairs *m,
                                          const directions *angles) {
    const int count = angles->count;
    directions start = edoa_on_horizon(a, angles);
    if (a->axes == 1) return start;
    LARGE signal y;
    LARGE span basis;
    weigh_vectors(m, clip_count(m->rank, 1, count), &y);
    for (int source = 0; source < count; source++) {
        real highest = NEVER, best = 1;
        for (int ring = 0; ring < edoa_rings(a); ring++) {
            start.at[TILT][source] = 1 - ring * edoa_grid_step(a);
            edoa_span_of(a, &start, &basis);
            const real explained = explained_by(&basis, &y);
            if (explained > highest) highest = explained, best = start.at[TILT][source];
        }
        start.at[TILT][source] = best;
    }
    return start;
}
