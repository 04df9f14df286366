"""What a narrowband estimate keeps of its frame, and what can be computed from that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...dsp.geometry.manifold import Manifold
from ...dsp.geometry.response import Steering
from ...dsp.judge import weigh
from ...dsp.refine import explained_share
from ...dsp.subspace import spectra
from ..result import Figures, in_degrees
from .subspaces import LearnedMatrix, Matrix

_LEVEL = 0.01  # a tilt that changes a response too little to matter to a beam
_NOISE = 0.01  # beside unit sources, in a covariance that is built from directions


@dataclass(frozen=True)
class Setup:
    """What an engine's frames share. ``order`` takes the caller's channels to ``manifold``."""

    manifold: Manifold
    order: np.ndarray | None
    method: str
    steering: Steering
    device: np.ndarray | None


@dataclass(frozen=True, slots=True)
class FrameEvidence:
    setup: Setup
    r: np.ndarray  # the covariance, in the manifold's order
    snapshots: int
    matrix: Matrix  # what the solver read
    directions: np.ndarray  # (axes, K), in the order of the angles
    judged: Figures | None = None  # None where the solver's angles were kept as they are
    dead: tuple[int, ...] = ()  # in the manifold's order
    proposed: bool = True  # False where the angles are not those of ``matrix``
    eigenvalues: np.ndarray | None = None  # of ``r``, ascending, where they are at hand

    def _live(self) -> np.ndarray:
        return ~np.isin(np.arange(len(self.r)), self.dead)

    def _responses(self) -> np.ndarray:
        """Those of the directions found, ``(N, K)``."""
        if len(self.directions) < self.setup.steering.space.axes:
            return self.setup.manifold.steering(self.directions[0]) / len(self.r) ** 0.5
        return self.setup.steering(self.directions)

    def fit(self) -> float:
        responses, r, values = self._responses(), self.r, self.eigenvalues
        if self.dead:
            live = self._live()
            responses, r, values = responses[live], r[np.ix_(live, live)], None
        return float(explained_share(responses, r, values))

    def figures(self) -> Figures:
        if self.judged:
            return self.judged
        steering = self.setup.steering
        verdict = weigh(steering, self.r, self.snapshots, self.directions[0])
        _, *columns = in_degrees(steering.space, verdict.directions, verdict.deviations)
        return Figures.of(columns, array_error(verdict.error, self.r, self.snapshots))

    def covariance(self) -> np.ndarray:
        return self.matrix.covariance()

    def spectrum(self, grid_deg: np.ndarray) -> np.ndarray:
        """Where the search won, or a source is above the horizon, that of the directions found."""
        manifold, count = self.setup.manifold, self.directions.shape[1]
        coordinate = manifold.space.coordinate(grid_deg)
        learned = isinstance(self.matrix, LearnedMatrix)
        if count and not (self.proposed and (learned or self.setup.steering.space.axes == 1)):
            level = manifold.steering(self.directions[0])
            kernel = spectra.music_kernel(np.linalg.qr(level)[0]) + 1e-4 * np.eye(len(level))
            return 1 / spectra.quadratic_form(kernel, manifold.steering(coordinate))
        kernel = spectra.kernel(self.covariance(), self.setup.method, count)
        return 1 / spectra.quadratic_form(kernel, self.matrix.steering(manifold, coordinate))

    def _towards(self, angles_deg: np.ndarray) -> np.ndarray:
        """Responses at the sources' elevations, or a beam would take its own source for another."""
        manifold = self.setup.manifold
        coordinate = manifold.space.coordinate(angles_deg)
        space, tilts = self.setup.steering.space, self.directions[1:]
        if not tilts.size or np.abs(tilts - space.tilts[0]).max() < _LEVEL:
            return manifold.steering(coordinate)
        tilts = np.interp(coordinate, self.directions[0], tilts[0], period=2 * np.pi)
        return self.setup.steering(np.stack([coordinate, tilts])) * len(self.r) ** 0.5

    def beam(self, toward_deg: float, grid_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        manifold, order, matrix = self.setup.manifold, self.setup.order, self.matrix
        virtual = isinstance(matrix, LearnedMatrix) and (
            matrix.projector or not manifold.spacing_wl
        )
        live = self._live()
        if virtual or not self.proposed or self.dead:
            # A projector would give a plain beam without nulls, and a virtual array the wrong one.
            # Independent sources at the angles found have the same subspace on the real array.
            found = self._responses()[live] * len(live) ** 0.5
            covariance = found @ found.conj().T + _NOISE * np.eye(len(found))
        else:
            covariance = matrix.covariance()
            live[len(covariance) :] = False
        steering = self._towards(np.append(toward_deg, grid_deg))
        weights = np.zeros(manifold.elements, complex)
        weights[live] = spectra.mvdr_weights(covariance, steering[live, :1])[:, 0]
        gains = weights.conj() @ steering[:, 1:]
        return (weights if order is None else weights[np.argsort(order)]), gains


def array_error(error: float, r: np.ndarray, snapshots: int) -> float:
    """With fewer snapshots than elements, the array's errors cannot be told from noise."""
    return error if snapshots >= len(r) else 0.0
