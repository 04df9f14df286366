"""How the channels of a signal relate to each other, which needs no geometry or calibration."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

_SURE = 5.0  # times the distance that noise gives on average


class Signature(NamedTuple):
    """The coherences Rᵢⱼ / √(Rᵢᵢ Rⱼⱼ) above the diagonal, where noise adds nothing.

    Both fields may have leading dimensions.
    """

    coherences: np.ndarray  # (..., pairs)
    snapshots: np.ndarray | float

    @property
    def size(self) -> np.ndarray:
        return np.square(np.abs(self.coherences)).sum(axis=-1) + 1e-12

    @property
    def scatter(self) -> np.ndarray:
        """The distance from the truth that noise gives on average."""
        return np.maximum(self.coherences.shape[-1] / self.size - 1, 0) / self.snapshots

    @property
    def coherent(self) -> bool:
        """Whether it is one wave on all channels, and no spur or noise of single ones."""
        pairs = self.coherences.shape[-1]
        chance = (pairs + 5 * np.sqrt(pairs) + 3) / self.snapshots
        return bool(self.size > np.clip(chance, 0.004 * pairs, 0.5 * pairs))


@lru_cache(maxsize=4)
def _pairs(elements: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(elements, 1)


def coherences(r: np.ndarray) -> np.ndarray:
    """``(..., N, N)`` to ``(..., pairs)``."""
    first, second = _pairs(r.shape[-1])
    levels = np.sqrt(r.diagonal(axis1=-2, axis2=-1).real + 1e-30)
    return r[..., first, second] / (levels[..., first] * levels[..., second])


def distance(one: Signature, other: Signature) -> np.ndarray:
    """The squared distance of the unit vectors, 0 to 4, less all that noise might explain.

    On a circle of five with a radius of 0.3 wavelengths, 2° give 0.005 and 9° give 0.1.
    """
    product = (one.coherences * other.coherences.conj()).real.sum(axis=-1)
    apart = 2 - 2 * product / np.sqrt(one.size * other.size)
    return apart - _SURE * (one.scatter + other.scatter)
