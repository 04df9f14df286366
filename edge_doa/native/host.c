/* What Python calls through ctypes: the core's steps for whole batches, with flat results.
 *
 * A frame takes one of three routes:
 * - `edoa_host_estimate` does everything, with the core's own network or with none.
 * - `edoa_host_encode` and `edoa_host_finish` do all but the network, which a back end runs.
 * - `edoa_host_refine` takes angles that Python proposed. */
#include "host.h"

enum { COVARIANCE = -1 }; /* beside the types of samples: complex128 matrices */
enum { STATUS, COUNT, DEAD, FIT, ARRAY_ERROR, PROPOSED, TURN, LOG_ODDS, HEAD };

/* A frame between two steps. */
typedef struct {
    real covariance[ELEMENTS * ELEMENTS]; /* as `edoa_estimate` takes it */
    frame x;
    edoa_result result;
} state;

/* library.py holds its sources and structures against these, so a stale build is never called. */
size_t edoa_host_size(int which) {
    const size_t sizes[] = {EDOA_STAMP,
                            sizeof(edoa_layer),
                            sizeof(edoa_model),
                            sizeof(edoa_array),
                            sizeof(host),
                            EDOA_MOST_WIDTH,
                            HEAD,
                            sizeof(edoa_estimator),
                            sizeof(state)};
    return sizes[which];
}

static double *put(double *record, const double *values, int count, int room) {
    memcpy(record, values, count * sizeof(double));
    return record + room;
}

/* A record is HEAD numbers, eight rows of N for the sources, the covariance, and the surrogate. */
static double *put_result(double *record, const state *s, const edoa_model *model) {
    const edoa_result *result = &s->result;
    const int n = model->elements, count = result->count;
    const int size = model->surrogate_size * model->surrogate_size;
    const bool solved = result->status <= EDOA_NO_SOURCE;
    record[STATUS] = result->status;
    record[COUNT] = count;
    record[DEAD] = result->dead_channels;
    record[FIT] = result->fit;
    record[ARRAY_ERROR] = result->array_error;
    record[PROPOSED] = solved && result->proposed;
    record[TURN] = result->turn;
    record[LOG_ODDS] = result->log_odds;
    record = put(record + HEAD, result->angles_deg, count, n);
    record = put(record, result->std_deg, count, n);
    record = put(record, result->elevations_deg, count, n);
    record = put(record, result->elevation_std_deg, count, n);
    record = put(record, result->coordinates[0], count, n);
    record = put(record, result->coordinates[1], count, n);
    record = put(record, result->powers_db, count, n);
    for (int k = 0; k < count; k++) record[k] = result->echo_of[k] < 0 ? k : result->echo_of[k];
    record = put(record + n, s->covariance, n * n, n * n);
    return put(record, result->surrogate, solved * size, size);
}

/* The lower triangle of a complex matrix, in the core's layout. */
static void pack(const double *matrix, int n, double *covariance) {
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            covariance[i * n + j] = matrix[2 * (n * i + j) + 1];
            covariance[j * n + i] = matrix[2 * (n * i + j)];
        }
    }
}

/* Starts on the frame at `index`, and says whether it is usable. `data` is C-ordered: frames,
 * elements, and snapshots or elements again. */
static bool begin(const host *h, const char *data, int type, int index, uint32_t snapshots,
                  int sources, state *s) {
    const int n = h->estimator->model->elements;
    const size_t row = type == COVARIANCE ? (size_t)n : snapshots;
    data += (size_t)index * n * row * (type == EDOA_FLOAT32 ? 8 : 16);
    if (type == COVARIANCE) {
        pack((const double *)data, n, s->covariance);
    } else {
        const edoa_samples samples = {data, (edoa_type)type, n, snapshots, snapshots, 1};
        edoa_covariance_of(&samples, s->covariance);
    }
    return edoa_begin(h->estimator, s->covariance, snapshots, sources, &s->x, &s->result) ==
           EDOA_OK;
}

static void finish(const host *h, directions angles, edoa_refinement refinement, int sources,
                   state *s) {
    const proposal proposed = {angles, h->learned};
    edoa_finish(h->estimator, &s->x, &proposed, refinement, sources, &s->result);
}

static void finish_learned(const host *h, int sources, state *s) {
    const edoa_model *model = h->estimator->model;
    LARGE eigen signal;
    const int count = edoa_signal_subspace(model, &s->result, sources, &signal);
    if (h->method == MVDR) edoa_signal_subspace(model, &s->result, signal.size, &signal);
    finish(h, edoa_solve_angles(h, &signal, count, s->result.turn), model->refinement, sources, s);
}

/* Even for a solver's own angles, the count is the likelihood's: a real receiver misleads MDL. */
static void finish_classical(const host *h, int sources, state *s) {
    const edoa_model *model = h->estimator->model;
    if (sources == EDOA_COUNT && model->refinement != EDOA_JUDGED) {
        finish(h, edoa_classical_angles(h, &s->x, sources), EDOA_JUDGED, sources, s);
        const int longest = h->smoothing > 0 ? h->smoothing : model->elements;
        sources = clip_count(s->result.count, 0, longest - 1);
        s->result.dead_channels = 0;
    }
    finish(h, edoa_classical_angles(h, &s->x, sources), model->refinement, sources, s);
}

void edoa_host_estimate(const host *h, const char *data, int type, int frames, uint32_t snapshots,
                        int sources, double *records) {
    LARGE state s;
    for (int index = 0; index < frames; index++) {
        if (begin(h, data, type, index, snapshots, sources, &s)) {
            if (h->learned) edoa_run_model(h->estimator, &s.x.r, &s.x.m, &s.result);
            (h->learned ? finish_learned : finish_classical)(h, sources, &s);
        }
        records = put_result(records, &s, h->estimator->model);
    }
}

/* An unusable frame's features stay as they are. */
void edoa_host_encode(const host *h, const char *data, int type, int frames, uint32_t snapshots,
                      int sources, state *states, float *features) {
    const int width = edoa_feature_count(h->estimator->model);
    for (int index = 0; index < frames; index++, features += width) {
        state *s = &states[index];
        if (begin(h, data, type, index, snapshots, sources, s)) {
            s->result.turn = edoa_encode(h->estimator, &s->x.r, &s->x.m, features);
        }
    }
}

/* As `edoa_surrogate_of`, for a network of any precision. */
VECTORISED static void surrogate_of(const float *factor, int size, edoa_result *result) {
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++) {
            const float *x = &factor[2 * size * i], *y = &factor[2 * size * j];
            real sum = 0;
            for (int k = 0; k < 2 * size; k++) sum += (real)x[k] * y[k];
            result->surrogate[i * size + j] = result->surrogate[j * size + i] = sum;
        }
    }
}

void edoa_host_finish(const host *h, state *states, const float *outputs, int frames, int sources,
                      double *records) {
    const int size = h->estimator->model->surrogate_size;
    for (int index = 0; index < frames; index++, outputs += 2 * size * size) {
        state *s = &states[index];
        if (s->result.status <= EDOA_NO_SOURCE) {
            surrogate_of(outputs, size, &s->result);
            finish_learned(h, sources, s);
        }
        records = put_result(records, s, h->estimator->model);
    }
}

void edoa_host_refine(const host *h, const char *matrix, uint32_t snapshots, int sources,
                      const double *coordinates, int count, double *record) {
    LARGE state s;
    directions angles = {count, 1, {{0}}};
    memcpy(angles.at[0], coordinates, count * sizeof(double));
    if (begin(h, matrix, COVARIANCE, 0, snapshots, sources, &s)) {
        finish(h, angles, h->estimator->model->refinement, sources, &s);
    }
    put_result(record, &s, h->estimator->model);
}
