/* What completes an answer: the chance of an alias, elevations, and error bars without a fit. */
#include "edoa_internal.h"

/* From one value of a coordinate to another, the short way. */
static real way_between(const response *a, int axis, real from, real to) {
    const edoa_array *array = &a->estimator->array;
    if (axis) return to - from;
    if (!array->flat) return edoa_wrap(array, to - from);
    return to - from - 2 * PI * MATH(rint)((to - from) / (2 * PI));
}

OWN_FRAME real edoa_add_aliases(const response *a, const eigenpairs *m, fit *f) {
    int points[SOURCES];
    real heights[SOURCES], weight = f->weights[0], highest = NEVER;
    for (int i = 1; i < f->of.count; i++) {
        if (f->weights[i] > 0) weight = least(weight, f->weights[i]);
    }
    edoa_side_lobes(a, &f->of, points, heights);
    for (int k = 0; k < f->of.count; k++) {
        if (!(heights[k] > 0 && (1 - heights[k]) * weight / 2 < EDOA_SURE_LOG_ODDS)) continue;
        directions moved = f->of;
        fit alias;
        edoa_from_grid(a, points[k], &moved, k);
        edoa_fit(a, m, &moved, 0, 2, &alias);
        highest = most(highest, alias.log_odds);
        const real chance = (1 + MATH(tanh)((alias.log_odds - f->log_odds) / 2)) / 2;
        for (int axis = 0; axis < a->axes; axis++) {
            real way = moved.at[axis][k] - f->of.at[axis][k];
            if (a->estimator->array.flat) way = way_between(a, axis, 0, way);
            f->deviations.at[axis][k] =
                root(square(f->deviations.at[axis][k]) + chance * square(way));
        }
    }
    return highest;
}

static void take_elevations(const fit *from, fit *f) {
    f->of.axes = f->deviations.axes = 2;
    for (int k = 0; k < f->of.count; k++) {
        f->of.at[TILT][k] = from->of.at[TILT][k];
        f->deviations.at[TILT][k] = from->deviations.at[TILT][k];
    }
}

OWN_FRAME real edoa_add_elevations(const response *sky, const eigenpairs *m, fit *f) {
    const directions level = edoa_on_horizon(sky, &f->of);
    fit raised;
    edoa_fit(sky, m, &level, 0, 1, &raised);
    take_elevations(&raised, f);
    return raised.log_odds;
}

OWN_FRAME void edoa_keep_angles(const response *a, const eigenpairs *m, const directions *angles,
                                fit *f) {
    const directions start = edoa_with_elevations(a, m, angles);
    edoa_fit(a, m, &start, 0, 1, f);
    for (int k = 0; k < start.count; k++) {
        const real way = way_between(a, 0, start.at[0][k], f->of.at[0][k]);
        f->deviations.at[0][k] = root(square(f->deviations.at[0][k]) + square(way));
        f->of.at[0][k] = start.at[0][k];
    }
    f->proposed = true;
}
