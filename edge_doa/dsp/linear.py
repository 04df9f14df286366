"""Linear algebra for matrices so small that numpy's checks cost more than the arithmetic."""

from __future__ import annotations

from functools import cache

import numpy as np

from .parameters import NUMERICS

# These kernels have had their names from numpy 1.26 to 2.5. Should one move, its wrapper serves.
# Where a wrapper raises they give NaN, which no comparison lets through.
_KERNELS = getattr(np.linalg, "_umath_linalg", None)
inverse = getattr(_KERNELS, "inv", np.linalg.inv)
cholesky = getattr(_KERNELS, "cholesky_lo", np.linalg.cholesky)


def adjoint(matrix: np.ndarray) -> np.ndarray:
    """The conjugate transpose of the last two axes."""
    return matrix.conj().swapaxes(-1, -2)


@cache
def identity(size: int, scale: float = 1.0) -> np.ndarray:
    matrix = scale * np.eye(size)
    matrix.setflags(write=False)
    return matrix


def power(values: np.ndarray) -> np.ndarray:
    """|x|² of each."""
    return (values * values.conj()).real


def orthonormalise(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and the upper triangular T with Q = A T, for columns A of about unit length.

    This is Gram and Schmidt's basis. A column that adds nothing to those before it gives zeros.
    """
    gram = adjoint(columns) @ columns + identity(columns.shape[-1], NUMERICS.least_eigenvalue)
    triangle = adjoint(inverse(cholesky(gram)))
    return columns @ triangle, triangle
