/* Linear algebra for small matrices (Golub and Van Loan, 2013). Every loop has a bound, so a NaN
 * gives a NaN and never a hang. */
#include "edoa_internal.h"

#define MOST_SWEEPS 40 /* for one eigenvalue, which usually takes two */

/* Householder's reduction. Row k of `a` is left with the reflector v of step k, with |v|^2 = 2,
 * and `phases` with the diagonal matrix that makes the tridiagonal one real. */
VECTORISED static void reduce(matrix *a, int n, real *diagonal, real *beside, cplx *phases) {
    phases[0] = make(1, 0);
    for (int k = 0; k < n - 1; k++) {
        const int size = n - k - 1;
        cplx *v = &a->rows[k][k + 1];
        vector w;
        for (int i = 0; i < size; i++) v[i] = conjugate(v[i]);
        const real total = energy(v, size), length = root(total), first = root(power(v[0]));
        const cplx sign = first > root(TINY) ? scaled(v[0], 1 / first) : make(1, 0);
        const real scale = total > TINY ? 1 / root(total + length * first) : 0;
        diagonal[k] = a->rows[k][k].re;
        beside[k] = length;
        phases[k + 1] = scaled(times(phases[k], sign), -1);
        v[0] = plus(v[0], scaled(sign, length));
        for (int i = 0; i < size; i++) v[i] = scaled(v[i], scale);

        for (int i = 0; i < size; i++) {
            const cplx *row = &a->rows[k + 1 + i][k + 1];
            cplx sum = {0, 0};
            for (int j = 0; j < size; j++) sum = plus(sum, times(row[j], v[j]));
            w[i] = sum;
        }
        subtract(w, v, make(inner(v, w, size).re / 2, 0), size);
        for (int i = 0; i < size; i++) {
            cplx *row = &a->rows[k + 1 + i][k + 1];
            for (int j = 0; j < size; j++) {
                row[j] = minus(row[j], plus(against(w[j], v[i]), against(v[j], w[i])));
            }
        }
    }
    diagonal[n - 1] = a->rows[n - 1][n - 1].re;
    beside[n - 1] = 0;
}

/* Implicit QL steps with Wilkinson's shift. The rows of `z` take the same rotations. */
static inline void diagonalise(real *d, real *e, int n, real z[][ELEMENTS]) {
    real size = 0;
    for (int i = 0; i < n; i++) size = most(size, absolute(d[i]) + e[i]);
    const real negligible = EPSILON * size / 4;
    for (int top = 0; top < n; top++) {
        for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
            int end = top;
            while (end < n - 1 && absolute(e[end]) > negligible) end++;
            if (end == top) break;
            const real gap = (d[top + 1] - d[top]) / 2, reach = root(gap * gap + square(e[top]));
            real g = d[end] - d[top] + square(e[top]) / (gap < 0 ? gap - reach : gap + reach);
            real sine = 1, cosine = 1, moved = 0;
            for (int i = end - 1; i >= top; i--) {
                const real f = sine * e[i], b = cosine * e[i], squared = f * f + g * g;
                const real length = root(squared), inverse = squared > TINY ? 1 / squared : 0;
                e[i + 1] = length;
                sine = f * inverse * length;
                cosine = squared > TINY ? g * inverse * length : 1;
                g = d[i + 1] - moved;
                const real change = (d[i] - g) * sine + 2 * cosine * b;
                moved = sine * change;
                d[i + 1] = g + moved;
                g = cosine * change - b;
                for (int j = 0; j < n; j++) {
                    const real upper = z[i][j], lower = z[i + 1][j];
                    z[i + 1][j] = sine * upper + cosine * lower;
                    z[i][j] = cosine * upper - sine * lower;
                }
            }
            d[top] -= moved;
            e[top] = g;
            e[end] = 0;
        }
    }
}

VECTORISED void edoa_decompose(const matrix *hermitian, int n, eigen *result) {
    LARGE matrix a;
    vector phases;
    real d[ELEMENTS], e[ELEMENTS], z[ELEMENTS][ELEMENTS];
    int order[ELEMENTS];
    if (n < 1) return;
    for (int i = 0; i < n; i++) {
        copy(a.rows[i], hermitian->rows[i], n);
        for (int j = 0; j < n; j++) z[i][j] = i == j;
    }
    reduce(&a, n, d, e, phases);
    diagonalise(d, e, n, z);
    edoa_sort(d, n, order);
    result->size = n;
    for (int i = 0; i < n; i++) {
        const int place = order[n - 1 - i];
        result->values[i] = d[place];
        for (int j = 0; j < n; j++) result->vectors[i][j] = scaled(phases[j], z[place][j]);
    }
    for (int k = n - 2; k >= 0; k--) {
        const cplx *v = &a.rows[k][k + 1];
        for (int i = 0; i < n; i++) {
            cplx *x = &result->vectors[i][k + 1];
            subtract(x, v, inner(v, x, n - k - 1), n - k - 1);
        }
    }
}

static cplx complex_root(cplx a) {
    const real larger = root((root(power(a)) + absolute(a.re)) / 2);
    const real smaller = larger > 0 ? absolute(a.im) / (2 * larger) : 0, sign = a.im < 0 ? -1 : 1;
    return a.re >= 0 ? make(larger, sign * smaller) : make(smaller, sign * larger);
}

/* Those of the 2 * 2 block that starts at `at`. */
static void block_eigenvalues(const matrix *m, int at, cplx *values) {
    const cplx *upper = &m->rows[at][at], *lower = &m->rows[at + 1][at];
    const cplx gap = minus(upper[0], lower[1]), sum = plus(upper[0], lower[1]);
    const cplx spread = complex_root(plus(times(gap, gap), scaled(times(upper[1], lower[0]), 4)));
    values[0] = scaled(plus(sum, spread), R(0.5));
    values[1] = scaled(minus(sum, spread), R(0.5));
}

/* M - shift = Q R, and then M = R Q + shift, by Givens rotations. */
static void qr_step(matrix *m, int n, cplx shift) {
    LARGE matrix shifted;
    for (int i = 0; i < n; i++) {
        copy(shifted.rows[i], m->rows[i], n);
        shifted.rows[i][i] = minus(m->rows[i][i], shift);
    }
    for (int j = 0; j < n - 1; j++) {
        for (int i = j + 1; i < n; i++) {
            const real squared = power(shifted.rows[j][j]) + power(shifted.rows[i][j]);
            if (!(squared > TINY)) continue;
            const real scale = 1 / root(squared);
            const cplx c = scaled(shifted.rows[j][j], scale), s = scaled(shifted.rows[i][j], scale);
            for (int which = 0; which < 2; which++) {
                cplx *upper = (which ? m : &shifted)->rows[j],
                     *lower = (which ? m : &shifted)->rows[i];
                for (int k = 0; k < n; k++) {
                    const cplx x = upper[k], y = lower[k];
                    upper[k] = plus(against(c, x), against(s, y));
                    lower[k] = minus(times(c, y), times(s, x));
                }
            }
            for (int k = 0; k < n; k++) {
                const cplx x = m->rows[k][j], y = m->rows[k][i];
                m->rows[k][j] = plus(times(c, x), times(s, y));
                m->rows[k][i] = minus(against(c, y), against(s, x));
            }
        }
    }
}

void edoa_eigenvalues(matrix *m, int n, cplx *values) {
    real total = 0;
    for (int i = 0; i < n; i++) total += energy(m->rows[i], n);
    for (; n > 2; n--) {
        const cplx *last = m->rows[n - 1];
        for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
            if (!(energy(last, n - 1) > square(8 * EPSILON) * total)) break;
            cplx near[2];
            block_eigenvalues(m, n - 2, near);
            const bool second =
                power(minus(near[1], last[n - 1])) < power(minus(near[0], last[n - 1]));
            qr_step(m, n, near[second]);
        }
        values[n - 1] = last[n - 1];
    }
    if (n == 2) block_eigenvalues(m, 0, values);
    if (n == 1) values[0] = m->rows[0][0];
}

VECTORISED void edoa_remove_span(const span *basis, cplx *x, cplx *along) {
    for (int k = 0; k < basis->count; k++) {
        const cplx part = inner(basis->rows[k], x, basis->size);
        subtract(x, basis->rows[k], part, basis->size);
        if (along) along[k] = part;
    }
}

/* Gram and Schmidt's method, repeated where most of the vector went. */
void edoa_extend_span(span *basis, const cplx *x, cplx *along) {
    const int n = basis->size;
    if (basis->count >= n) return;
    cplx *row = basis->rows[basis->count];
    const real before = energy(x, n);
    copy(row, x, n);
    edoa_remove_span(basis, row, along);
    if (energy(row, n) < R(0.01) * before) edoa_remove_span(basis, row, NULL);
    const real after = energy(row, n);
    const real scale = after > square(8 * EPSILON) * before ? 1 / root(after) : 0;
    for (int i = 0; i < n; i++) row[i] = scaled(row[i], scale);
    if (along) along[basis->count] = make(after * scale, 0);
    basis->count++;
}

/* The factor takes the lower triangle, and its diagonal is kept inverted. */
void edoa_factor(real *m, int n) {
    for (int i = 0; i < n; i++) {
        real *row = &m[i * n];
        for (int j = 0; j <= i; j++) {
            real rest = row[j];
            for (int k = 0; k < j; k++) rest -= row[k] * m[j * n + k];
            row[j] = j < i ? rest * m[j * n + j] : 1 / root(most(rest, EPSILON * row[j] + TINY));
        }
    }
}

void edoa_solve(const real *factor, int n, real *x) {
    for (int i = 0; i < n; i++) {
        for (int k = 0; k < i; k++) x[i] -= factor[i * n + k] * x[k];
        x[i] *= factor[i * n + i];
    }
    for (int i = n - 1; i >= 0; i--) {
        for (int k = i + 1; k < n; k++) x[i] -= factor[k * n + i] * x[k];
        x[i] *= factor[i * n + i];
    }
}

void edoa_inverse_diagonal(const real *factor, int n, real *diagonal) {
    for (int j = 0; j < n; j++) {
        real column[COORDINATES];
        diagonal[j] = 0;
        for (int i = j; i < n; i++) {
            real rest = i == j;
            for (int k = j; k < i; k++) rest -= factor[i * n + k] * column[k];
            column[i] = rest * factor[i * n + i];
            diagonal[j] += square(column[i]);
        }
    }
}

void edoa_sort(const real *keys, int n, int *order) {
    for (int i = 0; i < n; i++) {
        int place = i;
        for (; place > 0 && keys[order[place - 1]] > keys[i]; place--)
            order[place] = order[place - 1];
        order[place] = i;
    }
}
