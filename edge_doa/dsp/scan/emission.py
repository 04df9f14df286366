"""One signal's cells."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .signature import Signature
from .spectrogram import WINDOW_WIDTH_BINS

_TAIL = 0.05  # of the power, on each side


@dataclass(eq=False)
class Emission:
    """``energy`` is each bin's power over the noise, in units of it, summed over the rows ``on``.

    ``extent`` reaches as far as its skirts and side lobes do. ``r`` is its mean covariance.
    """

    on: np.ndarray
    energy: np.ndarray
    extent: slice
    r: np.ndarray
    signature: Signature
    splashed: np.ndarray | None = None  # the rows in which its switching spreads over the band
    centre: float = field(init=False)
    width: float = field(init=False)
    core: slice = field(init=False)  # the bins of its band
    level: float = field(init=False)  # its SNR in that band, while it is on

    def __post_init__(self) -> None:
        self.measure()

    def measure(self) -> None:
        """The width is that of a flat signal which has 90% of its power in as many bins."""
        start, own = self.extent.start, np.maximum(self.energy[self.extent], 1e-9)
        total = np.concatenate([[0], own.cumsum()])
        borders = np.arange(start - 0.5, start + len(own))
        low, high = np.interp([_TAIL * total[-1], (1 - _TAIL) * total[-1]], total, borders)
        seen = (high - low) / (1 - 2 * _TAIL)
        middle = (low + high) / 2
        first = max(round(middle - seen / 2 + 0.25), start)
        self.core = slice(
            first, min(max(round(middle + seen / 2 - 0.25), first) + 1, self.extent.stop)
        )
        self.centre = float(middle)
        self.width = float(np.sqrt(max(seen**2 - WINDOW_WIDTH_BINS**2, 1)))
        self.level = float(total[-1] / self.on.sum() / self.width)

    def take(self, piece: Emission, *, its_time: bool = False) -> None:
        if its_time:
            self.on = self.on | piece.on
        self.energy = self.energy + piece.energy
        self.extent = slice(
            min(self.extent.start, piece.extent.start), max(self.extent.stop, piece.extent.stop)
        )
        self.measure()

    def splash(self, bins: np.ndarray) -> np.ndarray:
        """The most that an abrupt start or stop puts into these bins, in units of the noise."""
        near = np.maximum(np.abs(bins - self.centre) - self.width / 2, 1)
        return 0.5 * self.level * (1 / near - 1 / (near + self.width))


def between(one: slice, other: slice) -> slice:
    """Empty where they touch or overlap."""
    return slice(min(one.stop, other.stop), max(one.start, other.start))


def overlap(one: slice, other: slice) -> int:
    """In bins; negative for as many as lie between them."""
    return min(one.stop, other.stop) - max(one.start, other.start)
