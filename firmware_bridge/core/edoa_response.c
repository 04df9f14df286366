/* The response of an array's working elements over one space of directions: a line's sine, the
 * azimuth, or the azimuth and the cosine of the elevation (space.py). */
#include "edoa_internal.h"

response edoa_response_of(const edoa_estimator *estimator, int axes, uint32_t dead) {
    response a = {estimator, &estimator->grids[axes - 1], axes, 0, {0}};
    for (int i = 0; i < estimator->array.elements; i++) {
        if (!has(dead, i)) a.live[a.elements++] = i;
    }
    return a;
}

static real tilt_of(const response *a, const directions *d, int source) {
    return a->axes > 1 ? d->at[TILT][source] : 1;
}

/* u on the horizon, as a complex number. */
static cplx heading_of(const response *a, const directions *d, int source) {
    return a->estimator->array.flat ? phasor(d->at[0][source]) : make(-d->at[0][source], 0);
}

static real along(const real *wavenumber, cplx u) {
    return wavenumber[0] * u.re + wavenumber[1] * u.im;
}

/* From what all elements hear alone to what the live ones of this device give. */
static void through_device(const response *a, const cplx *ideal, cplx *x) {
    const int all = a->estimator->array.elements;
    const real *device = a->estimator->array.antennas->coupling;
    if (!device) device = a->estimator->model->device;
    for (int i = 0; i < a->elements; i++) {
        x[i] = device ? row_times(&device[2 * a->live[i] * all], ideal, all) : ideal[a->live[i]];
    }
}

void edoa_steer(const response *a, const directions *d, int source, cplx *x, cplx *by_angle,
                cplx *by_tilt) {
    const real(*wavenumbers)[2] = a->estimator->wavenumbers;
    const int all = a->estimator->array.elements;
    const cplx heading = heading_of(a, d, source), u = scaled(heading, tilt_of(a, d, source));
    const real norm = 1 / root((real)all);
    const bool patterned = a->estimator->array.antennas->pattern;
    vector ideal, slope, gains[3];
    if (a->estimator->even) {
        const cplx step = phasor((wavenumbers[1][0] - wavenumbers[0][0]) * u.re);
        ideal[0] = scaled(phasor(along(wavenumbers[0], u)), norm);
        for (int i = 1; i < all; i++) ideal[i] = times(ideal[i - 1], step);
    } else {
        for (int i = 0; i < all; i++) ideal[i] = scaled(phasor(along(wavenumbers[i], u)), norm);
    }
    if (patterned)
        edoa_pattern(&a->estimator->array, d->at[0][source], tilt_of(a, d, source), gains);
    for (int i = 0; patterned && i < all; i++) {
        for (int axis = 1; axis < 3; axis++) gains[axis][i] = times(gains[axis][i], ideal[i]);
        ideal[i] = times(gains[0][i], ideal[i]);
    }
    through_device(a, ideal, x);
    const cplx tangents[2] = {a->estimator->array.flat ? make(-u.im, u.re) : make(-1, 0), heading};
    cplx *const derivatives[2] = {by_angle, by_tilt};
    for (int axis = 0; axis < 2; axis++) {
        if (!derivatives[axis]) continue;
        for (int i = 0; i < all; i++) {
            const real rate = along(wavenumbers[i], tangents[axis]);
            slope[i] = make(-ideal[i].im * rate, ideal[i].re * rate);
            if (patterned) slope[i] = plus(slope[i], gains[1 + axis][i]);
        }
        through_device(a, slope, derivatives[axis]);
    }
}

void edoa_span_of(const response *a, const directions *d, span *basis) {
    basis->size = a->elements;
    basis->count = 0;
    for (int k = 0; k < d->count; k++) {
        vector x;
        edoa_steer(a, d, k, x, NULL, NULL);
        edoa_extend_span(basis, x, NULL);
    }
}

directions edoa_on_horizon(const response *a, const directions *angles) {
    directions level = *angles;
    level.axes = a->axes;
    for (int k = 0; k < level.count && a->axes > 1; k++) level.at[TILT][k] = 1;
    return level;
}

directions edoa_without(const directions *d, int source) {
    directions rest = *d;
    rest.count--;
    for (int axis = 0; axis < d->axes; axis++) {
        for (int k = source; k < rest.count; k++) rest.at[axis][k] = d->at[axis][k + 1];
    }
    return rest;
}

real edoa_wrap(const edoa_array *array, real coordinate) {
    if (!(absolute(coordinate * array->spacing_wl) > R(0.5))) return coordinate;
    return coordinate - MATH(rint)(coordinate * array->spacing_wl) / array->spacing_wl;
}

void edoa_bound(const response *a, directions *d) {
    const edoa_array *array = &a->estimator->array;
    for (int k = 0; k < d->count; k++) {
        if (!array->flat) {
            d->at[0][k] = clip(edoa_wrap(array, d->at[0][k]), -1, 1);
        }
        if (a->axes == 1) continue;
        if (d->at[TILT][k] < 0) d->at[0][k] += PI;
        d->at[TILT][k] = least(absolute(d->at[TILT][k]), 1);
    }
}

void edoa_from_grid(const response *a, int point, directions *d, int source) {
    for (int axis = 0; axis < a->axes; axis++) {
        d->at[axis][source] = a->grid->directions[axis][point];
    }
}

OWN_FRAME void edoa_side_lobes(const response *a, const directions *d, int *points, real *heights) {
    const edoa_array *array = &a->estimator->array;
    const real main_lobe = square(1 / a->estimator->aperture_wl);
    LARGE over_grid beams[ELEMENTS];
    const over_grid *responses = a->grid->responses;
    if (a->elements < array->elements) {
        LARGE span none;
        none.count = 0;
        edoa_beams_outside(a, &none, EDOA_LOADING, beams);
        responses = (const over_grid *)beams;
    }
    for (int k = 0; k < d->count; k++) {
        const cplx u = scaled(heading_of(a, d, k), tilt_of(a, d, k));
        vector x[1];
        float gains[POINTS], highest = 0;
        edoa_steer(a, d, k, x[0], NULL, NULL);
        edoa_beam_gains(a, responses, (const vector *)x, 1, gains);
        points[k] = 0;
        for (int g = 0; g < a->grid->points; g++) {
            if (!(gains[g] > highest)) continue;
            const cplx way = make(edoa_wrap(array, u.re - (real)a->grid->units[0][g]),
                                  array->flat ? u.im - (real)a->grid->units[TILT][g] : 0);
            if (power(way) > main_lobe) highest = gains[g], points[k] = g;
        }
        heights[k] = (real)highest / energy(x[0], a->elements);
    }
}

static bool add_point(const response *a, edoa_grid *grid, real angle, real tilt) {
    if (grid->points == POINTS) return false;
    directions d = {1, a->axes, {{0}}};
    d.at[TILT][0] = tilt;
    d.at[0][0] = angle;
    const int g = grid->points++;
    const cplx u = scaled(heading_of(a, &d, 0), tilt);
    vector x;
    edoa_steer(a, &d, 0, x, NULL, NULL);
    const real scale = 1 / root(energy(x, a->elements));
    for (int axis = 0; axis < a->axes; axis++) grid->directions[axis][g] = d.at[axis][0];
    grid->units[TILT][g] = (float)u.im;
    grid->units[0][g] = (float)u.re;
    for (int i = 0; i < a->elements; i++) {
        grid->responses[i][0][g] = (float)(x[i].re * scale);
        grid->responses[i][1][g] = (float)(x[i].im * scale);
    }
    return true;
}

/* A count that is whole but for rounding is the same in either precision. */
static int points_in(real length, real step) {
    return (int)MATH(ceil)(least(length / step, 1 << 14) - R(1e-3));
}

real edoa_grid_step(const response *a) {
    const real density = a->axes == 1 ? EDOA_GRID_DENSITY : EDOA_SKY_GRID_DENSITY;
    return least(a->estimator->beamwidth, 1) / density;
}

int edoa_rings(const response *a) { return a->axes == 1 ? 1 : points_in(1, edoa_grid_step(a)); }

static bool fill_grid(const response *a, edoa_grid *grid) {
    const edoa_array *array = &a->estimator->array;
    const real step = edoa_grid_step(a);
    bool room = true;
    memset(grid, 0, sizeof *grid);
    if (!array->flat) {
        const int points = points_in(2, step);
        for (int g = 0; g < points && room; g++) {
            const real sine = (g + R(0.5)) * 2 / points - 1;
            if (edoa_wrap(array, sine) == sine) room = add_point(a, grid, sine, 1);
        }
        return room && grid->points;
    }
    for (int ring = 0; ring < edoa_rings(a) && room; ring++) {
        const real tilt = 1 - ring * step;
        const int points = points_in(2 * PI * tilt, step);
        for (int g = 0; g < points && room; g++) {
            room = add_point(a, grid, 2 * PI * g / points, tilt);
        }
    }
    return room;
}

static void place_elements(edoa_estimator *e) {
    real(*positions)[2] = e->array.positions_wl;
    const int n = e->array.elements;
    e->aperture_wl = 0;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < i; j++) {
            const cplx way =
                make(positions[i][0] - positions[j][0], positions[i][1] - positions[j][1]);
            e->aperture_wl = most(e->aperture_wl, root(power(way)));
        }
    }
    for (int axis = 0; axis < 2; axis++) {
        real middle = 0;
        for (int i = 0; i < n; i++) middle += positions[i][axis] / n;
        for (int i = 0; i < n; i++)
            e->wavenumbers[i][axis] = 2 * PI * (positions[i][axis] - middle);
    }
    e->even = !e->array.flat;
    for (int i = 2; i < n; i++) {
        const real bend =
            e->wavenumbers[i][0] - 2 * e->wavenumbers[i - 1][0] + e->wavenumbers[i - 2][0];
        e->even = e->even && absolute(bend) < 256 * EPSILON;
    }
}

bool edoa_start_response(edoa_estimator *estimator) {
    place_elements(estimator);
    if (!(estimator->aperture_wl > 0) || all_axes(estimator) > AXES) return false;
    estimator->beamwidth = least(1 / estimator->aperture_wl, 2);
    for (int axes = 1; axes <= all_axes(estimator); axes++) {
        const response a = edoa_response_of(estimator, axes, 0);
        if (!fill_grid(&a, &estimator->grids[axes - 1])) return false;
    }
    return true;
}
