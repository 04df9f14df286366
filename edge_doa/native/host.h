/* What the files beside this one share. They are the part of the core that only a computer needs:
 * every solver, the classical method, and the calls that Python makes. */
#ifndef EDOA_HOST_H
#define EDOA_HOST_H

#include "edoa_internal.h"

typedef enum { ESPRIT, ROOT_MUSIC, MUSIC, MVDR } method;
enum { AUTOMATIC = -1 }; /* as `smoothing` */

/* An estimator, and how its proposals are made. library.py mirrors this. */
typedef struct {
    const edoa_estimator *estimator;
    method method;
    bool learned;
    int smoothing; /* the classical method's subarray length, or 0 for none */
    real epsilon;  /* what a model adds to its surrogate's eigenvalues, in squared counts */

    /* The grid of MUSIC and MVDR, with a row of `width` responses for each point. */
    int points, width;
    bool periodic;
    const real *grid;
    const cplx *responses;
} host;

/* The `count` directions that the host's method reads from a matrix's eigenpairs, which it
 * overwrites. `turn` is the phase to add. MVDR reads every eigenvector, and the others `count`. */
directions edoa_solve_angles(const host *h, eigen *e, int count, real turn);

/* With EDOA_COUNT as `sources`, the count is MDL's. */
directions edoa_classical_angles(const host *h, const frame *x, int sources);

#endif
