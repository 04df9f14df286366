/* Joins the estimator to the bridge: from a running sum to bearings, and those onto the wire.
 * It needs the folder of `edge-doa export --c`; the bridge alone does not use it. MIT licence. */
#ifndef EDGE_DOA_ONBOARD_H
#define EDGE_DOA_ONBOARD_H

#include "edge_doa.h"
#include "edge_doa_bridge.h"

/* The mean of a sum, as `edoa_estimate` takes it, with full scale at 1. False if the sum is empty
 * or has another number of channels than the estimator. */
static inline bool edoa_mean_of(const edoa_estimator *estimator, const edoa_covariance *sum,
                                edoa_real *covariance) {
    if (!estimator->model || sum->channels != estimator->array.elements) return false;
    if (!sum->snapshots) return false;
    const edoa_real scale = 1 / ((edoa_real)1073741824 * (edoa_real)sum->snapshots);
    for (int n = 0; n < sum->channels * sum->channels; n++) {
        covariance[n] = (edoa_real)sum->sums[n] * scale;
    }
    return true;
}

/* As `edoa_estimate`. The sum stays as it is. */
static inline edoa_status edoa_estimate_sum(const edoa_estimator *estimator,
                                            const edoa_covariance *sum, int sources,
                                            edoa_result *result) {
    edoa_real covariance[EDOA_MOST_ELEMENTS * EDOA_MOST_ELEMENTS];
    const bool usable = edoa_mean_of(estimator, sum, covariance);
    if (!usable) covariance[0] = 0; /* without snapshots it is not read */
    return edoa_estimate(estimator, covariance, usable ? sum->snapshots : 0, sources, result);
}

/* Rounding may leave a value just outside what WIRE.md allows. */
static inline float edoa_within(edoa_real value, float least, float most) {
    return (float)value > least ? ((float)value < most ? (float)value : most) : least;
}

/* Send what `edoa_estimate` found. `powers` has one for each channel, or is NULL. */
static inline bool edoa_send_result(edoa_link *to, const edoa_estimator *estimator,
                                    const edoa_result *result, uint32_t snapshots,
                                    const float *powers) {
    edoa_bearing sources[EDOA_MOST_SOURCES];
    float powers_db[EDOA_MOST_SOURCES];
    edoa_bearings found;
    if (!estimator->model || to->channels != estimator->array.elements) return false;
    found.status = (uint8_t)result->status;
    found.count = (uint8_t)result->count;
    found.flat = estimator->array.flat;
    found.snapshots = snapshots;
    found.dead_channels = result->dead_channels;
    found.fit = edoa_within(result->fit, 0, 1);
    found.array_error = edoa_within(result->array_error, 0, 1e6f);
    found.powers = powers;
    found.sources = sources;
    for (int k = 0; k < result->count; k++) {
        sources[k].angle_deg = edoa_within(result->angles_deg[k], -90, found.flat ? 360.0f : 90.0f);
        sources[k].std_deg = edoa_within(result->std_deg[k], 0, 360);
        sources[k].elevation_deg = edoa_within(result->elevations_deg[k], 0, 90);
        sources[k].elevation_std_deg = edoa_within(result->elevation_std_deg[k], 0, 360);
        powers_db[k] = edoa_within(result->powers_db[k], -200, 0);
    }
    return edoa_send_bearings_with_powers(to, &found, powers_db, result->echo_of);
}

/* Send what `edoa_estimate_sum` found, with the sum's powers and clipping, and start a new sum.
 * False if the sum is empty or does not suit the link. */
static inline bool edoa_send_result_of_sum(edoa_link *to, const edoa_estimator *estimator,
                                           const edoa_result *result, edoa_covariance *sum) {
    float powers[EDOA_MOST_ELEMENTS];
    if (!sum->snapshots || sum->channels != to->channels) return false;
    if (sum->channels > EDOA_MOST_ELEMENTS) return false;
    const float scale = 1 / (1073741824.0f * (float)sum->snapshots);
    for (int n = 0; n < sum->channels; n++) {
        powers[n] = (float)sum->sums[n * (sum->channels + 1)] * scale;
    }
    to->clipped |= sum->clipped;
    if (!edoa_send_result(to, estimator, result, sum->snapshots, powers)) return false;
    edoa_covariance_init(sum, sum->sums, sum->channels);
    return true;
}

#endif
