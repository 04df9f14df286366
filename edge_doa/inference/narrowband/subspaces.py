"""The two ways from a frame's statistics to a signal subspace: learned and classical."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...dsp.features.covariance import count_mdl, smooth
from ...dsp.features.layouts import Eigen, Features
from ...dsp.geometry.manifold import Manifold, unitary_basis, vandermonde
from ...dsp.linear import adjoint
from ...network.backends import Backend
from ..manifest import Manifest, Surrogate

Rows = np.ndarray | slice

# About the share of power that half a decibel and three degrees of element error misplace.
_MDL_FLOOR = 0.004


@dataclass(frozen=True)
class LearnedMatrix:
    """Surrogates as the network gave them: K Kᴴ in its own basis, and turned by ``turn``."""

    surrogate: Surrogate
    gram: np.ndarray  # (..., V, V), in output counts
    turn: np.ndarray  # (..., 1)
    unit: float  # what one count of ``gram`` is worth
    projector: bool  # whether it was trained to be one

    def covariance(self) -> np.ndarray:
        size = self.surrogate.size
        basis = vandermonde(self.turn, size) * _basis(self.surrogate)
        return basis @ self.gram @ adjoint(basis) * self.unit + self.surrogate.epsilon * np.eye(
            size
        )

    def steering(self, manifold: Manifold, coordinate: np.ndarray) -> np.ndarray:
        return vandermonde(coordinate * manifold.phase_per_coordinate, self.surrogate.size)


@dataclass(frozen=True)
class ClassicalMatrix:
    """Covariances, smoothed over subarrays of ``length`` unless that is 0."""

    r: np.ndarray  # (..., N, N)
    length: int

    def covariance(self) -> np.ndarray:
        return smooth(self.r, self.length) if self.length else self.r.copy()

    def steering(self, manifold: Manifold, coordinate: np.ndarray) -> np.ndarray:
        return manifold.steering(coordinate)[..., : self.length or None, :]


def _basis(surrogate: Surrogate) -> np.ndarray:
    return unitary_basis(surrogate.size) if surrogate.form == "unitary" else np.eye(surrogate.size)


class Learned:
    """The network and the constants that read its output."""

    def __init__(self, manifest: Manifest, backend: Backend, manifold: Manifold) -> None:
        assert manifest.surrogate
        self.manifest, self.surrogate = manifest, manifest.surrogate
        self.backend, self.manifold = backend, manifold
        self.features, self.method = manifest.features, manifest.method
        self.most_sources = manifold.elements - 1
        self.basis, self.unit = _basis(self.surrogate), backend.output_scale**2

    def __call__(
        self, lags: np.ndarray, snapshots: np.ndarray | int, eigen: Eigen | None = None
    ) -> LearnedSubspaces:
        inputs, turn = self.features.encode(lags, snapshots, self.manifold.size_wl, eigen)
        return self.decompose(self.backend(inputs), turn)

    def decompose(self, output: np.ndarray, turn: np.ndarray) -> LearnedSubspaces:
        if self.manifold.circle_rotation:
            turn = turn + self.manifold.circle_rotation
        output, size = output.astype(np.float64), self.surrogate.size
        if self.surrogate.form == "unitary":
            factor = output.reshape(-1, size, 2 * size)
            return LearnedSubspaces(self, factor @ factor.swapaxes(1, 2), turn)
        parts = output.reshape(-1, 2, size, size)
        factor = parts[:, 0] + 1j * parts[:, 1]
        gram = (
            factor @ adjoint(factor) if self.surrogate.form == "gram" else adjoint(factor) @ factor
        )
        return LearnedSubspaces(self, gram, turn)

    def matrix(self, gram: np.ndarray, turn: np.ndarray) -> LearnedMatrix:
        projector = self.manifest.count_threshold is not None
        return LearnedMatrix(self.surrogate, gram, turn, self.unit, projector)


class LearnedSubspaces:
    """A batch's surrogates and their eigendecompositions."""

    def __init__(self, network: Learned, gram: np.ndarray, turn: np.ndarray) -> None:
        self._network, self._gram, self._turn = network, gram, turn
        self._values, self._vectors = np.linalg.eigh(gram)

    def count(self) -> np.ndarray:
        network = self._network
        threshold = network.manifest.count_threshold
        if threshold is None:
            values = self._values * network.unit + network.surrogate.epsilon
            counts = (values[:, 1:] / values[:, :-1])[:, ::-1].argmax(axis=1) + 1
        else:
            counts = (self._values > threshold / network.unit).sum(axis=1)
        return np.minimum(counts, network.most_sources)

    def signal(self, rows: Rows, sources: int) -> tuple[np.ndarray, np.ndarray | float]:
        """An orthonormal basis, and the phase to add to what a solver reads from it."""
        return self._network.basis @ self._vectors[rows, :, -sources:], self._turn[rows]

    def matrix(self, rows: Rows | int, sources: int) -> LearnedMatrix:
        return self._network.matrix(self._gram[rows], self._turn[rows])


class Classical:
    """``smoothing`` is the subarray's length; None chooses it from the count, 0 turns it off."""

    features = Features()

    def __init__(self, manifold: Manifold, smoothing: int | None = None) -> None:
        self.manifold = manifold
        self.smoothing = smoothing if manifold.spacing_wl else 0
        self.method = "root-music" if manifold.spacing_wl else "music"
        self.most_sources = (self.smoothing or manifold.elements) - 1

    def __call__(
        self, lags: np.ndarray, snapshots: np.ndarray | int, eigen: Eigen | None = None
    ) -> ClassicalSubspaces:
        return ClassicalSubspaces(self, lags[:, 0], int(np.min(snapshots)))


class ClassicalSubspaces:
    def __init__(self, method: Classical, r: np.ndarray, snapshots: int) -> None:
        self._method, self._r, self._snapshots = method, r, snapshots
        elements = method.manifold.elements
        # Three quarters of the array, or less where few snapshots need more subarrays.
        most = (elements + 1) * snapshots // (snapshots + 1)
        self._usual_length = max(2, min(math.ceil(0.75 * elements), most))

    def count(self) -> np.ndarray:
        """By MDL. It is only where the search starts, since a real receiver misleads it."""
        if self._method.smoothing == 0:
            # With fewer snapshots than elements the smallest eigenvalues are zero, not noise.
            values = np.linalg.eigvalsh(self._r)[:, -max(self._snapshots, 2) :]
            return count_mdl(values, self._snapshots, _MDL_FLOOR)
        values = np.linalg.eigvalsh(self.matrix(slice(None), 0).covariance())
        subarrays = self._r.shape[1] - values.shape[1] + 1
        return count_mdl(values, self._snapshots * subarrays, _MDL_FLOOR)

    def signal(self, rows: Rows, sources: int) -> tuple[np.ndarray, np.ndarray | float]:
        return np.linalg.eigh(self.matrix(rows, sources).covariance())[1][..., -sources:], 0.0

    def matrix(self, rows: Rows | int, sources: int) -> ClassicalMatrix:
        length = self._method.smoothing
        if length is None:
            length = self._r.shape[1] if sources == 1 else max(sources + 1, self._usual_length)
        return ClassicalMatrix(self._r[rows], length)


Subspaces = LearnedSubspaces | ClassicalSubspaces
Matrix = LearnedMatrix | ClassicalMatrix
