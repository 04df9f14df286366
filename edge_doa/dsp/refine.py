"""The deterministic likelihood: how well directions explain a covariance, and steps that raise it.

``likelihood`` is the refinement of today's models. This one serves those that were tuned for it.
"""

from __future__ import annotations

import numpy as np

from .geometry.manifold import Manifold
from .linear import adjoint, identity, inverse

LOADING = 1e-5  # on AᴴA, so that two equal angles are no error
LEAST_PULL = 1e-5  # of the power, so that a source without any is none either


def explained_share(
    responses: np.ndarray, r: np.ndarray, eigenvalues: np.ndarray | None = None
) -> np.ndarray:
    """tr(P R) over the sum of the K largest eigenvalues: 0 to 1, with the shape ``(...)``.

    P projects onto the unit ``responses``, ``(..., N, K)``, so this is the power that they explain
    over the most that as many vectors could. Noise hardly lowers it. A wrong angle, a missed echo
    or a stale calibration does. ``eigenvalues`` are those of ``r``, ascending, if they are known.
    """
    elements, count = responses.shape[-2:]
    values = np.linalg.eigvalsh(r) if eigenvalues is None else eigenvalues
    beams = adjoint(responses)
    gram = beams @ responses + identity(count, LOADING / elements)
    explained = (inverse(gram) @ (beams @ r @ responses)).trace(0, -2, -1).real
    return np.minimum(np.maximum(explained / values[..., -count:].sum(axis=-1), 0.0), 1.0)


def fit(manifold: Manifold, r: np.ndarray, coordinate: np.ndarray) -> np.ndarray:
    """``explained_share`` of the angles ``coordinate``, ``(..., K)``, on the horizon."""
    return explained_share(manifold.steering(coordinate) / manifold.elements**0.5, r)


def refine(
    manifold: Manifold, r: np.ndarray, start: np.ndarray, steps: int, damping: float = 0.0
) -> np.ndarray:
    """Gauss-Newton steps on tr(P⊥ R) from ``start``, ``(..., sources)`` (Viberg et al., 1991).

    The gradient is Re diag(A⁺ R P⊥ D), and the curvature Re((Dᴴ P⊥ D) ⊙ (A⁺ R A⁺ᴴ)ᵀ).
    ``damping`` times the unexplained power shortens each step. So a true array gets the
    likelihood's answer, and one that strays from its description keeps more of the network's.
    """
    sources = start.shape[-1]
    best = np.linalg.eigvalsh(r)[..., -sources:].sum(axis=-1)[..., None, None]
    limit = manifold.beamwidth / 4
    coordinate = start
    for _ in range(steps):
        a = manifold.steering(coordinate)
        d = a * manifold.log_derivative(coordinate)
        pseudo_inverse = np.linalg.solve(adjoint(a) @ a + LOADING * np.eye(sources), adjoint(a))
        outside = d - a @ (pseudo_inverse @ d)
        weighted = pseudo_inverse @ r
        signal = pseudo_inverse.conj() @ weighted.swapaxes(-1, -2)
        gradient = (weighted @ outside).diagonal(0, -2, -1).real[..., None]
        explained = np.add.reduce(weighted * a.swapaxes(-1, -2), axis=(-2, -1), keepdims=True).real
        pull = np.abs(best - explained) * damping + LEAST_PULL * best
        hessian = ((d.conj().swapaxes(-1, -2) @ outside) * signal).real + pull * np.eye(sources)
        change = np.linalg.solve(hessian, gradient)[..., 0]
        coordinate = coordinate + np.minimum(np.maximum(change, -limit), limit)
    return coordinate
