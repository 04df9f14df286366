"""Leakage between elements: finding it from many directions, and taking it out."""

from __future__ import annotations

import numpy as np

from ..dsp.geometry.manifold import Manifold

LEAST_DIRECTIONS, MOST_ELEMENTS = 4, 32
_MOST_FREE_ELEMENTS, _MOST_DISTANCES, _FOLDS = 12, 12, 8
_WORTHWHILE = 0.5  # of the error without it, on directions that the fit has not seen
_NEGLIGIBLE, _WORST_CONDITION = 2e-4, 30.0


def fit_coupling(
    responses: np.ndarray, steering: np.ndarray, *, errors: np.ndarray, manifold: Manifold
) -> tuple[np.ndarray, np.ndarray] | None:
    """Each channel's error g, and C with a unit diagonal, so that u ∝ diag(g) C a for each column.

    Both arrays are ``(elements, directions)``, and ``errors`` are the g without coupling. C is
    tried with one value for each distance, and with one for each pair. None if neither predicts
    directions that were left out of the fit clearly better than the errors alone.
    """
    size, count = steering.shape
    if count < LEAST_DIRECTIONS or size > MOST_ELEMENTS:
        return None
    u = responses / errors[:, None]
    u = u / np.linalg.norm(u, axis=0)
    bases = [_by_distance(manifold)]
    if count >= size + 3 and size <= _MOST_FREE_ELEMENTS:
        bases.append(np.eye(size**2)[~np.eye(size, dtype=bool).ravel()].reshape(-1, size, size))
    best, error = None, _unseen_error(u, steering, np.zeros((0, size, size)))
    for basis in bases:
        if (
            error > _NEGLIGIBLE
            and (tried := _unseen_error(u, steering, basis)) < _WORTHWHILE * error
        ):
            best, error = basis, tried
    if best is None:
        return None
    gains, coupling = _fit(u, steering, best)
    if not np.linalg.cond(coupling) < _WORST_CONDITION:
        return None
    return errors * gains / (errors * gains)[0], coupling


def _by_distance(manifold: Manifold) -> np.ndarray:
    """For each of the nearest distances, the pairs that lie so far apart: ``(J, N, N)``."""
    distances = manifold.distances_wl
    steps = np.rint(20 * distances / distances[distances > 0].min())
    return np.array([steps == step for step in np.unique(steps)[1 : 1 + _MOST_DISTANCES]], float)


def _unseen_error(u: np.ndarray, a: np.ndarray, basis: np.ndarray) -> float:
    folds, left = np.arange(u.shape[1]) % _FOLDS, 0.0
    for fold in np.unique(folds):
        gains, coupling = _fit(u[:, folds != fold], a[:, folds != fold], basis)
        v = gains[:, None] * (coupling @ a[:, folds == fold])
        along = (v.conj() * u[:, folds == fold]).sum(axis=0) / np.linalg.norm(v, axis=0)
        left += float((1 - np.abs(along) ** 2).sum())
    return left / u.shape[1]


def _fit(u: np.ndarray, a: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Newton on Σ |u - s diag(g) (I + Σ cⱼ Bⱼ) a|², with each direction's scale s solved for.

    A slight pull on c towards 0 decides what the directions leave open.
    """
    size, eye = len(u), np.eye(len(u))
    gains, values = np.ones(size, complex), np.zeros(len(basis), complex)
    leaked = (basis @ a).transpose(2, 1, 0)  # (directions, elements, J)
    for _ in range(12):
        coupled = a.T + leaked @ values
        v = gains * coupled
        power = (np.abs(v) ** 2).sum(axis=1, keepdims=True)
        scale = (v.conj() * u.T).sum(axis=1, keepdims=True) / power
        slopes = np.concatenate([coupled[:, :, None] * eye, gains[:, None] * leaked], axis=2)
        slopes -= v[:, :, None] * (v.conj()[:, None] @ slopes) / power[:, :, None]
        jacobian = (scale[:, :, None] * slopes).reshape(-1, size + len(basis))
        residual = (u.T - scale * v).ravel()
        pull = np.append(np.zeros(size), np.full(len(basis), 30 * np.mean(np.abs(residual) ** 2)))
        normal = jacobian.conj().T @ jacobian + np.diag(pull + 1e-7)
        step = np.linalg.solve(
            normal, jacobian.conj().T @ residual - pull * np.append(gains, values)
        )
        gains, values = gains + step[:size], values + step[size:]
    return gains, eye + np.tensordot(values, basis, 1)


def decoupling(r: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """The matrix for the samples of each covariance ``r``, ``(..., elements, elements)``.

    C⁻¹ itself would also mix the receivers' noises, which would then look like sources. So this
    turns each leading eigenspace to where C⁻¹ takes it, and keeps the eigenvalues: with R = U Λ Uᴴ
    and C⁻¹ U = Q T for a triangular T, it is Q Uᴴ. That is done with each channel scaled by its
    own noise, which is what the other channels do not predict of it.
    """
    eye = np.eye(r.shape[-1])
    peak = np.abs(r).max(axis=(-2, -1), keepdims=True)
    usable = np.isfinite(peak) & (peak > 1e-280)
    r = np.where(usable, r, eye) / np.where(usable, peak, 1)
    r = (r + r.conj().swapaxes(-1, -2)) / 2
    noise = 1 / np.abs(np.diagonal(np.linalg.pinv(r + 1e-9 * eye, hermitian=True), 0, -2, -1))
    level = np.sqrt(np.clip(noise / np.median(noise, axis=-1, keepdims=True), 0.1, 10))[..., None]
    across = level.swapaxes(-1, -2)
    vectors = np.linalg.eigh(r / level / across)[1][..., ::-1]
    turned, triangle = np.linalg.qr((inverse * across / level) @ vectors)
    turned = turned * np.exp(1j * np.angle(np.diagonal(triangle, 0, -2, -1)))[..., None, :]
    return (turned @ vectors.conj().swapaxes(-1, -2)) * level / across
