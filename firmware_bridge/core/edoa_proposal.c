/* The network's answer: its surrogate covariance, the count of sources, and ESPRIT. */
#include "edoa_internal.h"

real edoa_phase_per_coordinate(const edoa_array *array) {
    if (array->flat) return 1;
    return -2 * PI * (array->spacing_wl > 0 ? array->spacing_wl : EDOA_VIRTUAL_SPACING_WL);
}

/* K K^T, in output counts. */
void edoa_surrogate_of(const int8_t *factor, int size, edoa_result *result) {
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++) {
            const int8_t *x = &factor[2 * size * i], *y = &factor[2 * size * j];
            int32_t sum = 0;
            for (int k = 0; k < 2 * size; k++) sum += (int32_t)x[k] * y[k];
            result->surrogate[i * size + j] = result->surrogate[j * size + i] = (real)sum;
        }
    }
}

OWN_FRAME void edoa_run_model(const edoa_estimator *estimator, const matrix *r, const eigenpairs *m,
                              edoa_result *result) {
    const edoa_model *model = estimator->model;
    LARGE float features[MOST_FEATURES];
    uint8_t inputs[EDOA_MOST_WIDTH];
    int8_t factor[EDOA_MOST_WIDTH];
    memset(inputs, 0, model->network.layers[0].inputs);
    result->turn = edoa_encode(estimator, r, m, features);
    edoa_quantise(features, edoa_feature_count(model), model->input_gain, inputs);
    edoa_run_network(&model->network, inputs, factor);
    edoa_surrogate_of(factor, model->surrogate_size, result);
}

/* Q x, with Q = [[I, jI], [J, -jJ]] / sqrt 2. */
static void from_unitary_basis(cplx *x, int size) {
    const int half = size / 2;
    vector given;
    copy(given, x, size);
    for (int i = 0; i < half; i++) {
        const cplx turned = times(given[size - half + i], make(0, 1));
        x[i] = scaled(plus(given[i], turned), root(R(0.5)));
        x[size - 1 - i] = scaled(minus(given[i], turned), root(R(0.5)));
    }
}

OWN_FRAME int edoa_signal_subspace(const edoa_model *model, const edoa_result *result, int sources,
                                   eigen *signal) {
    const int size = model->surrogate_size;
    LARGE matrix gram;
    if (size < 1) return 0;
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < size; j++) gram.rows[i][j] = make(result->surrogate[i * size + j], 0);
    }
    edoa_decompose(&gram, size, signal);
    int count = 0;
    while (count < size && signal->values[count] > model->count_threshold) count++;
    count = sources == EDOA_COUNT ? clip_count(count, 0, model->elements - 1) : sources;
    for (int k = 0; k < count; k++) from_unitary_basis(signal->vectors[k], size);
    return count;
}

/* As solvers.py: the eigenvalues of (U1^H U1)^-1 U1^H U2, times a positive number. */
OWN_FRAME void edoa_esprit(const eigen *signal, int count, real *phases) {
    const int last = signal->size - 1;
    LARGE matrix shift;
    vector row, values;
    for (int i = 0; i < count; i++) row[i] = conjugate(signal->vectors[i][last]);
    const real rest = count > 1 ? 1 - energy(row, count) : 1;
    for (int j = 0; j < count; j++) {
        vector column;
        for (int i = 0; i < count; i++) {
            column[i] = inner(signal->vectors[i], signal->vectors[j] + 1, last);
        }
        const cplx along = count > 1 ? inner(row, column, count) : make(0, 0);
        for (int i = 0; i < count; i++) {
            shift.rows[i][j] = plus(scaled(column[i], rest), times(row[i], along));
        }
    }
    edoa_eigenvalues(&shift, count, values);
    for (int k = 0; k < count; k++) phases[k] = phase_of(values[k]);
}

directions edoa_from_phases(const edoa_array *array, const real *phases, int count, real turn) {
    directions d = {count, 1, {{0}}};
    int order[SOURCES];
    edoa_sort(phases, count, order);
    for (int k = 0; k < count; k++) {
        d.at[0][k] = edoa_wrap(array, (phases[order[k]] + turn) / edoa_phase_per_coordinate(array));
    }
    return d;
}
