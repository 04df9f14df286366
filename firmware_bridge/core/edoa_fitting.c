/* Weighted subspace fitting by Gauss-Newton steps. */
#include "edoa_internal.h"

/* `rank` eigenvectors u beside the responses A of some directions. */
typedef struct {
    int count, rank;
    span basis;
    vector rest[ELEMENTS], derivatives[COORDINATES]; /* both outside the span of A */
    cplx amplitudes[ELEMENTS][SOURCES];              /* A+ u */
    real residuals[ELEMENTS];                        /* the squared length of each `rest` */
    real separation; /* the least length of a response outside the span of those before it */
} projection;

typedef struct {
    int size;
    real curvature[COORDINATES * COORDINATES], gradient[COORDINATES];
} normal_equations;

VECTORISED static void project(const response *a, const eigenpairs *m, const directions *d,
                               int rank, projection *p) {
    const int n = a->elements, count = d->count;
    LARGE cplx triangle[SOURCES][SOURCES]; /* by columns */
    p->count = count, p->rank = rank, p->separation = 1;
    p->basis.size = n, p->basis.count = 0;
    for (int k = 0; k < count; k++) {
        vector x;
        edoa_steer(a, d, k, x, p->derivatives[k], a->axes > 1 ? p->derivatives[count + k] : NULL);
        edoa_extend_span(&p->basis, x, triangle[k]);
        p->separation = least(p->separation, triangle[k][k].re);
    }
    for (int c = 0; c < a->axes * count; c++) edoa_remove_span(&p->basis, p->derivatives[c], NULL);
    for (int i = 0; i < rank; i++) {
        cplx *amplitudes = p->amplitudes[i];
        copy(p->rest[i], m->of.vectors[i], n);
        edoa_remove_span(&p->basis, p->rest[i], amplitudes);
        p->residuals[i] = energy(p->rest[i], n);
        for (int k = count - 1; k >= 0; k--) {
            amplitudes[k] = scaled(amplitudes[k], 1 / (triangle[k][k].re + EDOA_LOADING));
            for (int j = 0; j < k; j++) {
                amplitudes[j] = minus(amplitudes[j], times(triangle[k][j], amplitudes[k]));
            }
        }
    }
}

/* With a weight for each eigenvector. */
VECTORISED static void linearise(const projection *p, const real *weights, int size,
                                 normal_equations *x) {
    const int n = p->basis.size;
    x->size = size;
    for (int c = 0; c < size; c++) {
        const int own = c < p->count ? c : c - p->count;
        x->gradient[c] = 0;
        for (int i = 0; i < p->rank; i++) {
            if (weights[i] == 0) continue;
            const cplx along = inner(p->derivatives[c], p->rest[i], n);
            x->gradient[c] += weights[i] * against(p->amplitudes[i][own], along).re;
        }
        for (int b = 0; b <= c; b++) {
            const int other = b < p->count ? b : b - p->count;
            cplx pairs = {0, 0};
            for (int i = 0; i < p->rank; i++) {
                const cplx pair = against(p->amplitudes[i][own], p->amplitudes[i][other]);
                pairs = plus(pairs, scaled(pair, weights[i]));
            }
            const real entry = times(inner(p->derivatives[c], p->derivatives[b], n), pairs).re;
            x->curvature[c * size + b] = x->curvature[b * size + c] = entry;
        }
    }
}

/* That of a Gaussian as wide as the whole space: what is known before any frame. */
static real blind_precision(const response *a, bool tilt) {
    return 2 * PI / square(tilt ? 1 : a->estimator->array.flat ? 2 * PI : 2);
}

/* Cholesky's factor of the curvature, with the blind precision, and `precision` on the angles. */
static void factorise(const response *a, const normal_equations *x, real precision, real *factor) {
    const int size = x->size, count = size / a->axes;
    memcpy(factor, x->curvature, size * size * sizeof(real));
    for (int c = 0; c < size; c++) {
        real *entry = &factor[c * size + c];
        *entry +=
            EDOA_LOADING * *entry + blind_precision(a, c >= count) + (c < count ? precision : 0);
    }
    edoa_factor(factor, size);
}

/* Returns the step's length in standard errors, times its length in beamwidths. `moved` is the way
 * that the angles have come from the middle of their prior. */
static real solve(const response *a, const normal_equations *x, real precision, const real *moved,
                  real *step) {
    LARGE real factor[COORDINATES * COORDINATES];
    real slope[COORDINATES], gain = 0, length = 0;
    for (int c = 0; c < x->size; c++) {
        step[c] = slope[c] = x->gradient[c] - (c < x->size / a->axes ? precision * moved[c] : 0);
    }
    factorise(a, x, precision, factor);
    edoa_solve(factor, x->size, step);
    for (int c = 0; c < x->size; c++) {
        gain += slope[c] * step[c];
        length = most(length, absolute(step[c]) / a->estimator->beamwidth);
    }
    for (int c = 0; c < x->size; c++) step[c] /= most(length / EDOA_LONGEST_STEP, 1);
    return root(absolute(gain)) * least(length, EDOA_LONGEST_STEP);
}

/* Where two directions coincide, the later one moves a little towards the angle 0. */
static void keep_apart(const response *a, directions *d) {
    const real way = EDOA_LEAST_SEPARATION * a->estimator->beamwidth;
    for (int j = 0; j < d->count; j++) {
        for (int k = j + 1; k < d->count; k++) {
            real squared = 0;
            for (int axis = 0; axis < a->axes; axis++) {
                squared += square(d->at[axis][k] - d->at[axis][j]);
            }
            if (squared < square(way / 2))
                d->at[0][k] = d->at[0][j] - (d->at[0][j] < 0 ? -way : way);
        }
    }
}

static directions stepped(const response *a, const directions *from, const real *step) {
    directions d = *from;
    for (int c = 0; c < a->axes * d.count; c++) d.at[c / d.count][c % d.count] += step[c];
    edoa_bound(a, &d);
    keep_apart(a, &d);
    return d;
}

/* Each eigenvector's squared distance from the span of the first direction in `order`, of the first
 * two, and so on. `rest` is what the first eigenvector has outside all. */
OWN_FRAME static void nested_residuals(const response *a, const eigenpairs *m, const directions *d,
                                       const int *order, real outside[][SOURCES], cplx *rest) {
    LARGE span basis;
    basis.size = a->elements, basis.count = 0;
    for (int k = 0; k < d->count; k++) {
        edoa_steer(a, d, order[k], rest, NULL, NULL);
        edoa_extend_span(&basis, rest, NULL);
    }
    for (int i = d->count - 1; i >= 0; i--) {
        vector inside;
        copy(rest, m->of.vectors[i], a->elements);
        edoa_remove_span(&basis, rest, inside);
        real residual = energy(rest, a->elements);
        for (int k = d->count - 1; k >= 0; k--) {
            outside[i][k] = residual;
            residual += power(inside[k]);
        }
    }
}

static real phase_error_factor(const cplx *u, const cplx *residual, int n) {
    real in_phase = 0, total = TINY;
    for (int i = 0; i < n; i++) {
        const cplx relative = against(u[i], residual[i]);
        in_phase += square(relative.im);
        total += power(relative);
    }
    return root(most(in_phase / total * (2 * n - 3) / most((real)n - 2, 1), 1));
}

static real weighted_residual(const projection *p, const real *weights) {
    real sum = 0;
    for (int i = 0; i < p->rank; i++) sum += weights[i] * p->residuals[i];
    return sum;
}

/* The element errors, from what is left after a step that no prior holds back. Returns the factor
 * of the error bars. `x` is only room to work in. */
OWN_FRAME static real estimate_errors(const response *a, const eigenpairs *m, const variances *v,
                                      const directions *at, const projection *p,
                                      normal_equations *x, fit *f) {
    const int n = a->elements, count = at->count, rank = clip_count(m->rank, 1, count);
    const real unmoved[SOURCES] = {0};
    real weights[SOURCES] = {0}, weakness[SOURCES] = {0}, step[COORDINATES];
    LARGE real outside[SOURCES][SOURCES];
    int order[SOURCES];
    vector rest;
    for (int i = 0; i < rank; i++) {
        weights[i] = 2 / (v->noise[i] + p->residuals[i] / (n - count));
        for (int k = 0; k < count; k++) weakness[k] -= m->of.values[i] * power(p->amplitudes[i][k]);
    }
    edoa_sort(weakness, count, order);
    linearise(p, weights, a->axes * count, x);
    solve(a, x, 0, unmoved, step);
    const directions there = stepped(a, at, step);
    nested_residuals(a, m, &there, order, outside, rest);
    real after = 0;
    for (int i = 0; i < rank; i++) after += weights[i] * outside[i][count - 1];
    if (!(after < weighted_residual(p, weights))) nested_residuals(a, m, at, order, outside, rest);
    const real factor = EDOA_ERROR_BAR_FACTOR * edoa_marginalise(a, m, v, count, outside, f);
    return count == 1 ? factor * phase_error_factor(m->of.vectors[0], rest, n) : factor;
}

/* The error bars, the Occam factor of the coordinates, and the prior of the directions. */
OWN_FRAME static void conclude(const response *a, const normal_equations *x, real error_bar_factor,
                               const real *powers, fit *f) {
    const int count = f->of.count;
    LARGE real factor[COORDINATES * COORDINATES];
    real diagonal[COORDINATES];
    factorise(a, x, 0, factor);
    edoa_inverse_diagonal(factor, x->size, diagonal);
    f->deviations = f->of;
    for (int c = 0; c < x->size; c++) {
        f->deviations.at[c / count][c % count] = root(diagonal[c]) * error_bar_factor;
    }
    for (int c = 0; c < x->size; c++) {
        f->log_odds += ln(factor[c * x->size + c] * root(blind_precision(a, c >= count)));
    }
    for (int k = 1; k < count; k++) f->weakest = powers[k] < powers[f->weakest] ? k : f->weakest;
    f->log_odds += edoa_power_log_prior(a, f, powers);
}

OWN_FRAME void edoa_fit(const response *a, const eigenpairs *m, const directions *start,
                        real precision, int steps, fit *f) {
    const int count = start->count, size = a->axes * count;
    LARGE variances v;
    LARGE projection p;
    LARGE normal_equations x;
    directions at = *start;
    real moved[SOURCES] = {0}, step[COORDINATES] = {0}, powers[SOURCES];
    real held = 0, cost = INFINITY, error_bar_factor = 1;
    edoa_tabulate_variances(a, m, count, &v);
    *f = (fit){.of = *start};
    keep_apart(a, &f->of);
    for (int taken = 0; taken < steps; taken++) {
        project(a, m, &f->of, count, &p);
        real trial = weighted_residual(&p, f->weights);
        for (int k = 0; k < count; k++) trial += held * square(moved[k] + step[k]);
        if (trial > cost) { /* the last step went too far */
            for (int c = 0; c < size; c++) step[c] /= 2;
            f->of = stepped(a, &at, step);
            continue;
        }
        at = f->of;
        error_bar_factor = estimate_errors(a, m, &v, &at, &p, &x, f);
        held = precision * (1 + square(f->error / EDOA_NETWORK_RESOLUTION));
        cost = weighted_residual(&p, f->weights);
        for (int k = 0; k < count; k++) {
            moved[k] += step[k];
            cost += held * square(moved[k]);
            powers[k] = 0;
            for (int i = 0; i < count; i++) {
                powers[k] += f->weights[i] > 0 ? power(p.amplitudes[i][k]) : 0;
            }
        }
        linearise(&p, f->weights, size, &x);
        const real nonlinearity = solve(a, &x, held, moved, step);
        f->of = stepped(a, &at, step);
        if (nonlinearity < EDOA_STEP_TOLERANCE * p.separation) break;
    }
    conclude(a, &x, error_bar_factor, powers, f);
}

static real strongest_power(const eigenpairs *m, int count) {
    real sum = 0;
    for (int i = 0; i < count; i++) sum += m->of.values[i];
    return sum;
}

OWN_FRAME real edoa_explained_share(const response *a, const eigenpairs *m, const directions *d) {
    LARGE span basis;
    real explained = 0;
    edoa_span_of(a, d, &basis);
    for (int i = 0; i < a->elements; i++) {
        for (int k = 0; k < basis.count; k++) {
            explained +=
                m->of.values[i] * power(inner(basis.rows[k], m->of.vectors[i], a->elements));
        }
    }
    return d->count ? clip(explained / strongest_power(m, d->count), 0, 1) : 0;
}

OWN_FRAME void edoa_damped_step(const response *a, const eigenpairs *m, real damping,
                                directions *d) {
    const int n = a->elements, count = d->count;
    const real best = strongest_power(m, count),
               limit = EDOA_LONGEST_STEP * a->estimator->beamwidth;
    LARGE projection p;
    LARGE normal_equations x;
    project(a, m, d, n, &p);
    linearise(&p, m->of.values, count, &x);
    const real explained = strongest_power(m, n) - weighted_residual(&p, m->of.values);
    const real precision = absolute(best - explained) * damping + EDOA_LEAST_DAMPING * best;
    for (int k = 0; k < count; k++) x.curvature[k * count + k] += precision;
    edoa_factor(x.curvature, count);
    edoa_solve(x.curvature, count, x.gradient);
    for (int k = 0; k < count; k++) d->at[0][k] += clip(x.gradient[k], -limit, limit);
}
