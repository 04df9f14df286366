"""A covariance's eigenvalues and eigenvectors, and how likely each is to be a source's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .features.layouts import Eigen

SIGNIFICANT = 2.0  # standard deviations; noise alone passes this in a few frames of a hundred
_UNEVEN = 3.0  # the last two eigenvalues differ by more where there is no floor of white noise
LEAST_VALUE = 1e-12  # of the largest eigenvalue
ROUNDING = 3e-7  # of the largest eigenvalue: what single-precision samples and sums leave
UNEQUAL_NOISE = 4.0  # up to this many times the smallest, an eigenvalue may be a noisier channel
STRONG, FAINT = 0.06, 8e-4  # of the largest eigenvalue: above them, a source is sure and likely

# An eigenvalue that noise cannot explain may still come from the receiver. These are the log odds
# of a source at each level below the largest, before the eigenvector is looked at.
SURE_ODDS = 12.0
_LEVELS_DB = (-50.0, -40.0, -33.0, -29.0, -25.0, -16.0, -9.0)
_LEVEL_ODDS = (-12.0, -8.0, -2.0, 4.0, 9.0, 10.0, SURE_ODDS)
_NO_FLOOR_ODDS = (-15.0, -11.0, -5.0, 0.0, 0.5, 1.0, SURE_ODDS)  # where even the last two differ
_NEAR_FLOOR_ODDS = 5.0  # at most, for one that might be a noisier channel's
_NOISE_ODDS = -3.2  # for an eigenvalue that is typical of noise
_NEVER = -1e3


@dataclass(frozen=True)
class Modes:
    """A batch of eigendecompositions, largest first, and scaled so that the largest is 1."""

    values: np.ndarray  # (frames, N)
    vectors: np.ndarray  # (frames, N, N)
    snapshots: np.ndarray  # (frames, 1)
    significance: np.ndarray  # (frames, N - 1)
    odds: np.ndarray  # (frames, N - 1): log odds that each eigenvalue is a source's

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray) -> Modes:
        return Modes(**{name: array[rows] for name, array in vars(self).items()})

    @property
    def short(self) -> np.ndarray:
        """``(frames, 1)``: too few snapshots for the eigenvalues alone to tell much."""
        return self.snapshots < 2 * self.values.shape[1]

    def rank(self, level: float = 0.0, significant: float = SIGNIFICANT) -> np.ndarray:
        """How many eigenvalues stand out from the noise and reach ``level``: ``(frames,)``."""
        return ((self.significance > significant) & (self.values[:, :-1] >= level)).sum(axis=1)

    def without(self, dismissed: np.ndarray) -> Modes:
        """With the modes marked in ``(frames, N - 1)`` put down to the receiver, and moved back."""
        if not dismissed.any():
            return self
        order = np.argsort(dismissed, axis=1, kind="stable")
        whole = np.concatenate([order, np.full((len(order), 1), order.shape[1])], axis=1)
        significance = np.where(dismissed, _NEVER, self.significance)
        return Modes(
            values=np.take_along_axis(self.values, whole, 1),
            vectors=np.take_along_axis(self.vectors, whole[:, None], 2),
            snapshots=self.snapshots,
            significance=np.take_along_axis(significance, order, 1),
            odds=np.take_along_axis(np.where(dismissed, _NEVER, self.odds), order, 1),
        )


def read_modes(eigen: Eigen, snapshots: np.ndarray) -> Modes:
    """From ``numpy.linalg.eigh`` of a batch, and its snapshot counts ``(frames, 1)``."""
    values = np.maximum(eigen[0][:, ::-1] / eigen[0][:, -1:], LEAST_VALUE)
    z = significance(values, snapshots)
    leading = values[:, :-1]
    floor = np.where(snapshots < values.shape[1], 0, values[:, -1:])
    excess = (leading - floor + LEAST_VALUE) / (1 - floor + LEAST_VALUE)
    level_db, no_floor = 10 * np.log10(excess), (z[:, -1:] > _UNEVEN) & (excess < 1)
    most = np.where(
        no_floor,
        np.interp(level_db, _LEVELS_DB, _NO_FLOOR_ODDS),
        np.interp(level_db, _LEVELS_DB, _LEVEL_ODDS),
    )
    near_floor = np.minimum(most, np.where(no_floor, -3.0, _NEAR_FLOOR_ODDS))
    most = np.where(leading < UNEQUAL_NOISE * floor, near_floor, most)
    odds = np.minimum(z * np.abs(z) / 2 + _NOISE_ODDS, most)
    return Modes(values, eigen[1][:, :, ::-1], snapshots, significance=z, odds=odds)


def significance(values: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """How far each of N descending eigenvalues but the last is above white noise, in deviations.

    With x an eigenvalue over the mean of the n from it downwards, and m snapshots, the log
    likelihood ratio is Λ = -m (log x + (n - 1) log((n - x) / (n - 1))) (Bianchi et al., 2011).
    Under noise √(2Λ) lies near 2√n - 1, with a deviation of 0.6. With fewer snapshots than
    elements the two trade places, and the last eigenvalue that is not zero may be anything.
    Whatever is above a significant eigenvalue is significant too.
    """
    elements = values.shape[1]
    index = np.arange(elements - 1)
    values = values + ROUNDING * (snapshots >= elements)
    left = np.minimum(snapshots, elements) - index
    n, m = np.maximum(left, 2), np.maximum(snapshots, elements) - index
    m = m - 1 - n / 6  # for few snapshots, after Bartlett (1954)
    below = values[:, :0:-1].cumsum(axis=1)[:, ::-1]
    mean = (below + values[:, :-1]) / n
    ratio = m * (np.log(values[:, :-1] / mean) + (n - 1) * np.log(below / ((n - 1) * mean)))
    z = np.where(left > 1, (np.sqrt(2 * np.abs(ratio)) - 2 * np.sqrt(n) + 1) / 0.6, -10.0)
    z = np.maximum.accumulate(z[:, ::-1], axis=1)[:, ::-1]
    return np.where((left == 1) & (snapshots <= 2), SIGNIFICANT + 0.01, z)


def scatter(values: np.ndarray, snapshots: np.ndarray, rank: np.ndarray, count: int) -> np.ndarray:
    """How far noise moves each of ``count`` eigenvectors, as a variance in each dimension.

    s = (λ σ² / T + j²) / ((λ - σ²)² - 2 (N - rank) σ⁴ / T) (Kaveh and Barabell, 1986, with Paul's
    correction near the noise, 2007). σ² is the mean of the eigenvalues after the first ``rank``,
    and j² is for as much as those differ beyond chance. At most it is 1 / N, a random vector's.
    ``values`` is ``(frames, N)``, ``snapshots`` and ``rank`` are ``(frames, 1)``.
    """
    elements = values.shape[1]
    rest, left = values * (np.arange(elements) >= rank), elements - rank
    mean = rest.sum(axis=1, keepdims=True) / left
    noise = mean * snapshots / np.maximum(snapshots - rank, 1)
    uneven = (rest**2).sum(axis=1, keepdims=True) / left - mean**2
    chance = noise**2 / snapshots
    excess = np.maximum(values[:, :count] - noise, 0) ** 2 - 2 * left * chance
    spread = values[:, :count] * noise / snapshots + np.maximum(uneven / left - 1.5 * chance, 0)
    return spread / np.maximum(excess, elements * spread)
