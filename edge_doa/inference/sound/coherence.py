"""The frame's own evidence: the coherence of each pair of microphones, and what explains it.

In each bin the pairs' coherences are z = α γ + Σ β e + noise. γ is that of a diffuse field, e is
that of one wave, and β is not negative. The noise has an unknown size in each bin, so a wave's log
likelihood ratio is P log(residual without it / residual with it), summed over bins, for P pairs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .analysis import Analysis
from .parameters import SOUND

# In a bin of noise alone the ratio is ½ χ² of one degree, or 0 where β would be negative. Hann
# windows make neighbouring bins alike, which doubles the variance of the sum.
_CHANCE_MEAN, _CHANCE_VARIANCE, CORRELATED_BINS = 1 / 4, 5 / 16, 2.0
_CHANCE_POWER = 1.06  # of a pair's coherence: above 1, since windows overlap
_LEAST_NEW = 0.02  # of a term's power: what lies beside the terms before it, for it to count


def coherences(spectra: np.ndarray) -> np.ndarray:
    """``(bins, elements, elements)``, in units of what noise gives by chance.

    A point weighs by its magnitude and not by its power, so a brief sound counts and a gust of
    wind does not take over.
    """
    sizes = np.abs(spectra)
    compressed = spectra * (sizes + 1e-20) ** -0.5
    sums = compressed @ compressed.conj().swapaxes(1, 2)
    return sums * (sizes @ sizes.swapaxes(1, 2).copy() + 1e-30) ** -0.5


class Pairs:
    """Those of an array's microphones, or of its ``most_paired`` farthest apart."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        distances = analysis.per_hertz.distances_wl
        chosen = [int(distances.sum(axis=1).argmax())]
        while len(chosen) < min(len(distances), SOUND.most_paired):
            chosen.append(int(distances[chosen].min(axis=0).argmax()))
        self.elements = np.sort(chosen)
        self.first, self.second = np.triu_indices(len(chosen), 1)  # among ``elements``
        self._places = self.elements[self.first] * len(distances) + self.elements[self.second]
        points = analysis.per_hertz.points_wl[self.elements]
        self.points_s = points - points.mean(axis=0)

    def __len__(self) -> int:
        return len(self.first)

    def of(self, matrices: np.ndarray) -> np.ndarray:
        """``(bins, elements, elements)`` to ``(bins, pairs)``."""
        return matrices.reshape(len(matrices), -1).take(self._places, axis=1)

    def delays_s(self, directions: np.ndarray) -> np.ndarray:
        """Each element's, for plane waves: ``(axes, D)`` to ``(D, elements)``."""
        return self.points_s.dot(self.analysis.space.vectors(directions)).T

    def waves(self, delays_s: np.ndarray) -> np.ndarray:
        """e for ``(D, elements)``, as real vectors: ``(bins, D, 2 pairs)``."""
        lags_s = delays_s.take(self.first, axis=1) - delays_s.take(self.second, axis=1)
        return self.analysis.phasors(lags_s).view(np.float32)

    @cached_property
    def diffuse(self) -> np.ndarray:
        """γ as unit vectors, or as zeros where the microphones are too far apart to share it."""
        field = self.of(self.analysis.diffuse).astype(np.complex64).view(np.float32)
        return _unit(field, len(self))


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("bp,bp->b", first, second)


def _unit(vectors: np.ndarray, pairs: int) -> np.ndarray:
    powers = _dot(vectors, vectors)
    return vectors * ((powers > _LEAST_NEW * pairs) * (powers + 1e-30) ** -0.5)[:, None]


@dataclass(frozen=True)
class Residual:
    """What the diffuse field, and the waves so far, leave of one frame's coherences."""

    pairs: Pairs
    # (bins, 2 pairs, 1 + terms): the residual itself, and then the terms, made orthonormal.
    columns: np.ndarray
    powers: np.ndarray  # (bins,): of the residual
    floors: np.ndarray  # (bins,): a residual that a right model may leave too
    explained: float = 0.0  # by the waves

    @classmethod
    def of(cls, pairs: Pairs, matrices: np.ndarray) -> Residual:
        """``matrices`` are from ``coherences``."""
        z = pairs.of(matrices).view(np.float32)
        left = z - pairs.diffuse * _dot(z, pairs.diffuse)[:, None]
        floors = _CHANCE_POWER + SOUND.model_error**2 * _dot(z, z)
        return cls(pairs, np.stack([left, pairs.diffuse], axis=2), _dot(left, left), floors)

    @property
    def values(self) -> np.ndarray:
        """``(bins, pairs)``, complex."""
        return np.ascontiguousarray(self.columns[..., 0]).view(np.complex64)

    def log_ratios(self, waves: np.ndarray) -> np.ndarray:
        """For each of ``Pairs.waves``, were it added alone: ``(D,)``."""
        count, products = len(self.pairs), waves @ self.columns
        along = np.maximum(products[..., 0], 0)
        new = count - np.einsum("bdt,bdt->bd", products[..., 1:], products[..., 1:])
        gained = np.minimum(along**2 / np.maximum(new, _LEAST_NEW * count), self.powers[:, None])
        shares = gained / (self.powers + self.floors)[:, None]
        return -count * np.add.reduce(np.log1p(-shares), dtype=float)

    def sigmas(self, log_ratio: float) -> float:
        """How far a ratio lies above those of noise."""
        bins = len(self.powers)
        return (log_ratio - _CHANCE_MEAN * bins) / (_CHANCE_VARIANCE * CORRELATED_BINS * bins) ** 0.5

    def without(self, wave: np.ndarray) -> Residual:
        """With one more wave, ``(bins, 2 pairs)``, in the model."""
        left, terms = self.columns[..., 0], self.columns[..., 1:]
        term = _unit(wave - (terms @ (wave[:, None] @ terms).swapaxes(1, 2))[..., 0], len(self.pairs))
        along = np.maximum(_dot(left, term), 0)
        term *= (along > 0)[:, None]
        columns = np.concatenate([self.columns, term[..., None]], axis=2)
        columns[..., 0] -= term * along[:, None]
        powers = np.maximum(self.powers - along**2, 0)
        return Residual(self.pairs, columns, powers, self.floors, self.explained + float(along @ along))

    @property
    def share(self) -> float:
        """That of the waves, in all the coherence that is neither diffuse nor chance.

        It gets the benefit of the doubt that chance leaves.
        """
        count, bins = len(self.pairs), len(self.powers)
        chance = _CHANCE_POWER * (count - (self.columns.shape[2] - 1) / 4) * bins
        doubt = SOUND.kept_sigmas * (CORRELATED_BINS * count * bins) ** 0.5
        excess = max(float(self.powers.sum()) - chance - doubt, 0)
        return self.explained / (self.explained + excess + 1e-30)
