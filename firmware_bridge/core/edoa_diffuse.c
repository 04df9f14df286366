/* Noise that the elements share, because it comes from outside: a diffuse field. */
#include "edoa_internal.h"

enum { SHAPES = 2, WEIGHTS = SHAPES + 1 }; /* the horizon and the sphere, after the receivers */

/* Adds a a^H of one direction to a shape, whose layout is that of a covariance in edge_doa.h. */
static void add_wave(const response *a, real angle, real tilt, real *shape) {
    const int n = a->elements;
    directions d = {1, a->axes, {{0}}};
    vector x;
    d.at[TILT][0] = tilt;
    d.at[0][0] = angle;
    edoa_steer(a, &d, 0, x, NULL, NULL);
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            const cplx entry = against(x[j], x[i]);
            shape[i * n + j] += entry.im;
            shape[j * n + i] += entry.re;
        }
    }
}

void edoa_start_diffuse(edoa_estimator *estimator) {
    const response a = edoa_response_of(estimator, all_axes(estimator), 0);
    const int points = 2 * estimator->grids[0].points, rings = 2 + points / 8;
    real(*shapes)[ELEMENTS * ELEMENTS] = estimator->diffuse_shapes;
    memset(shapes, 0, sizeof estimator->diffuse_shapes);
    for (int g = 0; g < points; g++) {
        const real step = (g + R(0.5)) / points;
        if (!estimator->array.flat) {
            add_wave(&a, MATH(cos)(PI * step), 1, shapes[0]);
            add_wave(&a, 2 * step - 1, 1, shapes[1]);
            continue;
        }
        add_wave(&a, 2 * PI * step, 1, shapes[0]);
        for (int ring = 0; ring < rings; ring++) {
            add_wave(&a, 2 * PI * step, root(1 - square((ring + R(0.5)) / rings)), shapes[1]);
        }
    }
}

/* The lower triangle of a shape at the live elements, and its mirror, with a mean diagonal of 1. */
static void add_shape(const response *a, int which, real weight, matrix *sum) {
    const real *shape = a->estimator->diffuse_shapes[which];
    const int all = a->estimator->array.elements, n = a->elements;
    real trace = 0;
    for (int i = 0; i < n; i++) trace += shape[a->live[i] * (all + 1)];
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            const int row = a->live[i], column = a->live[j];
            const cplx entry =
                make(shape[column * all + row], i > j ? shape[row * all + column] : 0);
            sum->rows[i][j] = plus(sum->rows[i][j], scaled(entry, weight * n / trace));
            sum->rows[j][i] = conjugate(sum->rows[i][j]);
        }
    }
}

static void set_diagonal(matrix *m, int n, real value) {
    for (int i = 0; i < n; i++) {
        memset(m->rows[i], 0, n * sizeof(cplx));
        m->rows[i][i].re = value;
    }
}

static real tolerance_of(const real *values, int n, real share, real colour, real error) {
    real rest = 0;
    for (int i = 1; i < n; i++) rest += values[i] / (n - 1);
    const real scatter =
        least(square((values[0] / rest - 1) / (2 * n)), 1) / EDOA_FEWEST_SCATTERERS;
    return square(share) * (2 * colour * square(error) / n + scatter);
}

static real mean_from(const real *values, int n, int rank) {
    real sum = 0;
    for (int i = rank; i < n; i++) sum += values[i];
    return sum / (n - rank);
}

/* A length in nats, and as many snapshots as would leave the noise as uneven as it is. */
typedef struct {
    real length, snapshots;
} description;

static description describe(const real *values, int n, int rank, real unevenness, real snapshots,
                            real tolerance) {
    const real noise = mean_from(values, n, rank), freedom = (square((real)(n - rank)) - 1) / 2;
    const real fewest = 1 / (1 / snapshots + tolerance);
    const real effective = least(most(freedom / most(unevenness, R(1e-30)), fewest), snapshots);
    real length = effective * unevenness + freedom * ln(snapshots / effective);
    for (int i = 0; i < rank; i++) {
        const real resolved = snapshots * least(square(values[i] / noise - 1) / n, 1);
        length += (n - i - R(0.5)) * ln(1 + resolved);
    }
    return (description){length, effective};
}

static description shortest_of(const real *values, int n, real snapshots, real tolerance,
                               int ranks) {
    description best = {INFINITY, snapshots};
    real logs = 0;
    for (int rank = n - 1; rank >= 0; rank--) {
        logs += ln(values[rank] / values[n - 1]);
        if (rank > ranks) continue;
        const real unevenness = (n - rank) * ln(mean_from(values, n, rank) / values[n - 1]) - logs;
        const description own = describe(values, n, rank, unevenness, snapshots, tolerance);
        if (own.length < best.length) best = own;
    }
    return best;
}

/* The least-squares weights without a negative one. Returns the squared length that they explain.
 */
static real non_negative(real gram[][WEIGHTS], const real *traces, real *best) {
    real most_explained = -1;
    for (uint32_t subset = 1; subset < 1u << WEIGHTS; subset++) {
        real factor[WEIGHTS * WEIGHTS], weights[WEIGHTS], explained = 0, lowest = 0;
        for (int i = 0; i < WEIGHTS; i++) {
            weights[i] = has(subset, i) ? traces[i] : 0;
            for (int j = 0; j <= i; j++) {
                factor[i * WEIGHTS + j] = has(subset, i) && has(subset, j) ? gram[i][j] : 0;
            }
            factor[i * (WEIGHTS + 1)] += EDOA_COARSE_LOADING * gram[i][i] + R(1e-30);
        }
        edoa_factor(factor, WEIGHTS);
        edoa_solve(factor, WEIGHTS, weights);
        for (int i = 0; i < WEIGHTS; i++) {
            explained += weights[i] * traces[i], lowest = least(lowest, weights[i]);
        }
        if (lowest < 0 || !(explained > most_explained)) continue;
        most_explained = explained;
        memcpy(best, weights, sizeof weights);
    }
    return most_explained;
}

/* Whether some weights may beat `shortest`. The ranks are tried from the highest down, each adding
 * one eigenpair to the sums of covariance matching. */
OWN_FRAME static bool fit_weights(const response *a, const eigenpairs *m, int ranks, real shortest,
                                  real *best) {
    const int n = m->of.size;
    const real *values = m->of.values;
    LARGE matrix shapes[SHAPES];
    real gram[WEIGHTS][WEIGHTS] = {{0}}, traces[WEIGHTS] = {0};
    bool found = false;
    for (int k = 0; k < SHAPES; k++) {
        set_diagonal(&shapes[k], n, 0);
        add_shape(a, k, 1, &shapes[k]);
    }
    for (int rank = n - 1; rank >= 0; rank--) {
        vector turned[SHAPES];
        for (int k = 0; k < SHAPES; k++) {
            for (int i = 0; i < n; i++) {
                turned[k][i] = conjugate(inner(m->of.vectors[rank], shapes[k].rows[i], n));
            }
        }
        for (int other = rank; other < n; other++) {
            const real scale = values[n - 1] / root(values[rank] * values[other]);
            cplx entries[WEIGHTS] = {{other == rank ? scale : 0, 0}};
            for (int k = 0; k < SHAPES; k++) {
                entries[1 + k] = scaled(inner(m->of.vectors[other], turned[k], n), scale);
            }
            for (int i = 0; i < WEIGHTS; i++) {
                traces[i] += other == rank ? entries[i].re : 0;
                for (int j = 0; j <= i; j++) {
                    gram[i][j] += (other == rank ? 1 : 2) * against(entries[i], entries[j]).re;
                }
            }
        }
        if (rank >= ranks) continue;
        real weights[WEIGHTS];
        const real left = (real)(n - rank), explained = non_negative(gram, traces, weights);
        if (!(explained > 0)) continue;
        const real share = 1 - weights[0] / (weights[0] + weights[1] + weights[2]);
        const real length =
            describe(values, n, rank, -left / 2 * ln(least(explained / left, 1)), m->snapshots,
                     tolerance_of(values, n, share, 1, EDOA_DIFFUSE_ERROR))
                .length;
        if (length < shortest) {
            shortest = length, found = true;
            memcpy(best, weights, sizeof weights);
        }
    }
    return found;
}

/* The eigenpairs of Q^-1/2 R Q^-1/2, in the basis of Q's own eigenvectors `field`. */
OWN_FRAME static void decompose_whitened(const eigenpairs *m, const eigen *field, eigen *result) {
    const int n = m->of.size;
    LARGE matrix whitened;
    set_diagonal(&whitened, n, 0);
    for (int k = 0; k < n; k++) {
        vector x;
        for (int i = 0; i < n; i++) {
            const real scale = root(m->of.values[k] / field->values[i]);
            x[i] = scaled(inner(field->vectors[i], m->of.vectors[k], n), scale);
        }
        for (int i = 0; i < n; i++) {
            for (int j = 0; j < n; j++) {
                whitened.rows[i][j] = plus(whitened.rows[i][j], against(x[j], x[i]));
            }
        }
    }
    edoa_decompose(&whitened, n, result);
}

OWN_FRAME static void decompose_field(const response *a, const real *weights, eigen *field) {
    LARGE matrix q;
    set_diagonal(&q, a->elements, weights[0]);
    for (int k = 0; k < SHAPES; k++) add_shape(a, k, weights[1 + k], &q);
    edoa_decompose(&q, a->elements, field);
    for (int i = 1; i < a->elements; i++) {
        field->values[i] = most(field->values[i], EDOA_COARSE_LOADING * field->values[0]);
    }
}

/* Takes each leading span of `e` back through Q^1/2. */
OWN_FRAME static void turn_back(const eigen *field, eigen *e) {
    const int n = e->size;
    LARGE span basis;
    basis.size = n, basis.count = 0;
    for (int k = 0; k < n; k++) {
        vector x = {{0, 0}};
        for (int i = 0; i < n; i++) {
            subtract(x, field->vectors[i], scaled(e->vectors[k][i], -root(field->values[i])), n);
        }
        edoa_extend_span(&basis, x, NULL);
        copy(e->vectors[k], basis.rows[k], n);
    }
}

OWN_FRAME const eigenpairs *edoa_whiten(const response *a, const eigenpairs *m, int sources,
                                        eigenpairs *result) {
    const int n = m->of.size;
    real weights[WEIGHTS], *values = result->of.values, mean = 0, harmonic = 0;
    if (!m->rank || is_short(m)) return m;
    const real shortest =
        shortest_of(m->of.values, n, m->snapshots, 0, m->rank).length + EDOA_DIFFUSE_LOG_ODDS;
    if (!fit_weights(a, m, m->rank, shortest, weights)) return m;
    LARGE eigen field;
    decompose_field(a, weights, &field);
    decompose_whitened(m, &field, &result->of);
    for (int i = n - 1; i >= 0; i--) {
        values[i] = most(values[i] / values[0], EDOA_LEAST_EIGENVALUE);
        mean += field.values[i] / n, harmonic += 1 / (field.values[i] * n);
    }
    const real share = 1 - weights[0] / (weights[0] + weights[1] + weights[2]);
    const real colour = mean * harmonic,
               faintness = least(most(colour - 1, EDOA_LOADING) / EDOA_FAINT_COLOUR, 1);
    const real allowed = tolerance_of(values, n, share, colour, EDOA_DIFFUSE_ERROR) * faintness;
    const description shown = shortest_of(values, n, m->snapshots, allowed, m->rank - 1);
    if (!(shown.length - ln(faintness) / 2 < shortest)) return m;
    const real usual =
        1 / m->snapshots + tolerance_of(values, n, share, colour, EDOA_CALIBRATED_ERROR);
    turn_back(&field, &result->of);
    edoa_test_eigenvalues(result, most(least(1 / usual, shown.snapshots / 2), 2 * (real)n));
    result->largest = m->largest;
    return sources > 0 && !result->rank ? m : result;
}
