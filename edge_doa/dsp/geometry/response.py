"""The responses of an array's working elements over one space of directions."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..linear import adjoint
from .manifold import Manifold
from .space import Space

_POINTS_PER_BEAM = {1: 8, 2: 3.5}  # of the search grid, by the number of axes
_WIDEST_STEP = {1: 0.1, 2: 0.3}
_MOST_ENTRIES = 1 << 21
LIKE_AN_ALIAS = 0.6  # a side lobe with this share of the power can be taken for the source


class Steering:
    """a(u) = M exp(j 2π p·u) / √N, at the elements that are ``live``.

    The positions p count from their middle. M is ``device``: the gains, phases and coupling of one
    real array, where they were measured.
    """

    def __init__(
        self,
        manifold: Manifold,
        space: Space,
        live: np.ndarray | None = None,
        device: np.ndarray | None = None,
    ) -> None:
        self.manifold, self.space = manifold, space
        positions = manifold.points_wl
        if live is not None:
            positions = positions[live]
            device = None if device is None else device[np.ix_(live, live)]
        self.elements, self._device = len(positions), device
        self.wavenumbers = 2j * np.pi * (positions - positions.mean(axis=0))
        self._log_norm = -0.5 * np.log(self.elements)

    def __call__(self, directions: np.ndarray) -> np.ndarray:
        """``(..., axes, K)`` to ``(..., elements, K)``."""
        a = np.exp(self.wavenumbers @ self.space.vectors(directions) + self._log_norm)
        return a if self._device is None else self._device @ a

    def with_derivatives(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """a, and da / d coordinate as ``(..., elements, axes × K)``."""
        a = np.exp(self.wavenumbers @ self.space.vectors(directions) + self._log_norm)
        d = (self.wavenumbers @ self.space.tangents(directions)) * self.space.each_axis(a)
        return (a, d) if self._device is None else (self._device @ a, self._device @ d)

    def bounded(self, directions: np.ndarray) -> np.ndarray:
        return self.space.bounded(self.manifold.wrap(directions))

    def freedom(self, count: int, rank: np.ndarray | int) -> np.ndarray:
        """The real numbers in ``rank`` eigenvectors that are left to check ``count`` directions."""
        return 2 * np.minimum(rank, count) * (self.elements - count) - self.space.axes * count

    def resolves(self, count: int, rank: np.ndarray | int) -> np.ndarray:
        """Whether a good fit of so many directions would mean anything. Echoes need more proof."""
        proof = max(1, (self.space.axes - 1) * (count - 1))
        return self.freedom(count, rank) > proof * np.greater(count, rank)

    @cached_property
    def grid(self) -> np.ndarray:
        """``(axes, points)``: dense enough that a few Gauss-Newton steps reach any optimum."""
        axes = self.space.axes
        step = min(self.manifold.beamwidth / _POINTS_PER_BEAM[axes], _WIDEST_STEP[axes])
        step = max(step, 2 * np.pi * (self.elements / _MOST_ENTRIES) ** (1 / axes))
        grid = self.space.grid(step)
        return grid[:, (self.manifold.wrap(grid) == grid).all(axis=0)]

    @cached_property
    def grid_responses(self) -> np.ndarray:
        responses = self(self.grid)
        return responses / np.linalg.norm(responses, axis=0)

    def side_lobes(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of ``(..., axes, K)``, its highest side lobe on the grid, and |aᴴb|² there."""
        a = self(directions)
        alike = np.square(np.abs(adjoint(a) @ self.grid_responses))
        alike /= np.square(np.abs(a)).sum(axis=-2)[..., None]
        ways = self.space.vectors(directions)[..., None] - self.space.vectors(self.grid)[:, None]
        if self.manifold.spacing_wl:  # its two ends are neighbours
            ways = self.manifold.wrap(ways)
        alike *= np.linalg.norm(ways, axis=-3) > 0.7 / self.manifold.distances_wl.max()
        return np.moveaxis(self.grid[:, alike.argmax(axis=-1)], 0, -2), alike.max(axis=-1)

    @cached_property
    def side_lobe(self) -> float:
        """The highest for any direction on the horizon."""
        level = self.space.level(self.space.coordinate(self.space.points_deg(48)))
        return float(self.side_lobes(level)[1].max())
