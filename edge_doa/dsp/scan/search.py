"""Takes emissions out of a spectrogram, the strongest first."""

from __future__ import annotations

import math

import numpy as np

from .emission import Emission
from .extent import between_valleys, of_one_direction, stretch
from .floor import Floor
from .kinship import adopt, share_overlaps
from .signature import Signature, coherences
from .spectrogram import CELLS_PER_SNAPSHOT, LOBE_BINS, Spectrogram, smoothed, spread
from .timing import rows_on, switching, widened

LEAST_SNR = 0.25  # in a signal's own band
_SEED, _EDGE = 6.0, 3.5  # standard deviations; noise passes the first in one cell of 10⁹
_SHORTER = 8  # each look at the frame takes stretches of time that are so many times shorter
_MOST_PIECES = 400
_SIGNATURE_ROWS, _SIGNATURE_CELLS = 24, 1024


class Search:
    """``levels`` is the power in units of the noise. What has been found is set to 1."""

    def __init__(self, spectrogram: Spectrogram, floor: Floor) -> None:
        self._spectrogram, self._floor = spectrogram, floor
        self._levels = spectrogram.power * (1 / floor.power)
        self._rows, self._bins = self._levels.shape
        self._mean = self._over(np.ones(self._rows, bool))
        self._covered = np.zeros(self._bins, bool)
        self._found: list[Emission] = []
        self._pieces = 0

    @property
    def exhausted(self) -> bool:
        """Whether it gave up before the band was empty."""
        return self._pieces >= _MOST_PIECES

    def run(self) -> list[Emission]:
        length = self._rows
        while True:
            self._look(length)
            if length == 1:
                return share_overlaps(self._found)
            length = max(length // _SHORTER, 1)

    def _over(self, on: np.ndarray) -> np.ndarray:
        return (on / on.sum()).astype(np.float32) @ self._levels

    def _threshold(self, cells: float, deviations: float) -> float:
        """What the mean of so many independent cells of noise stays under (Wilson and Hilferty)."""
        n = cells * self._floor.channels
        chance = (1 - 1 / (9 * n) + deviations / (3 * math.sqrt(n))) ** 3
        return chance * (1 + deviations / 2 * self._floor.error)

    def _pooled(self, length: int, bins: slice) -> np.ndarray:
        """The mean of each ``length`` rows; the last stretch may overlap the one before it."""
        levels = self._levels[:, bins]
        if length == 1:
            return levels
        whole, weights = self._rows // length, np.full(length, 1 / length, np.float32)
        pooled = weights @ levels[: whole * length].reshape(whole, length, -1)
        return np.vstack([pooled, weights @ levels[-length:]]) if self._rows % length else pooled

    def _look(self, length: int) -> None:
        """Follow whatever stands out in some stretch of ``length`` rows."""
        threshold = max(self._threshold(length, _SEED), 1 + LEAST_SNR)
        pooled = self._pooled(length, slice(None))
        peaks = pooled.max(axis=0)
        while peaks.max() > threshold and not self.exhausted:
            self._pieces += 1
            peak = int(peaks.argmax())
            block = int(pooled[:, peak].argmax())
            start = min(block * length, self._rows - length)
            changed = self._follow(pooled[block] - 1, peak, slice(start, start + length))
            pooled[:, changed] = self._pooled(length, changed)
            peaks[changed] = pooled[:, changed].max(axis=0)

    def _follow(self, excess: np.ndarray, peak: int, seen: slice) -> slice:
        """From a seed to an emission. It returns the bins whose levels have changed."""
        near = stretch(excess > excess[peak] / 4, peak)
        on = self._when(near)
        if not on[seen].any():  # something stronger has these bins at another time
            on = np.zeros(self._rows, bool)
            on[seen] = True
        spectrum = self._over(on)
        extent, r = self._where(spectrum, on, near)
        energy = np.zeros(self._bins)
        energy[extent] = (spectrum[extent] - 1) * on.sum()
        inner = extent.stop - extent.start
        rows = len(self._sampled(on, inner))
        # Its strong bins count most, and its skirts, where neighbours leak in, hardly at all.
        weights = np.maximum(energy[extent], 1e-9)
        snapshots = rows * max(weights.sum() ** 2 / (weights**2).sum() / CELLS_PER_SNAPSHOT, 1)
        r = np.tensordot(weights / weights.sum(), r, 1)
        piece = Emission(on, energy, extent, r, Signature(coherences(r), snapshots))
        self._levels[np.flatnonzero(widened(on)), extent] = 1
        if not extent.start <= peak < extent.stop:
            extent = slice(min(extent.start, near.start), max(extent.stop, near.stop))
        elif self._levels[seen, peak].mean() - 1 > 0.9 * excess[peak]:
            self._levels[seen, peak] = 1
        if not piece.signature.coherent:
            return extent
        if not adopt(piece, self._found, covered=self._covered, mean=self._mean):
            self._found.append(piece)
        self._covered[piece.extent] = True
        return slice(None) if self._clear_splash(piece) else extent

    def _when(self, bins: slice) -> np.ndarray:
        count = bins.stop - bins.start
        cells = self._floor.channels * max(count / CELLS_PER_SNAPSHOT, 1)
        return rows_on(self._levels[:, bins].mean(axis=1) - 1, 1 / math.sqrt(cells))

    def _sampled(self, on: np.ndarray, bins: int) -> np.ndarray:
        return spread(np.flatnonzero(on), max(_SIGNATURE_ROWS, _SIGNATURE_CELLS // bins))

    def _where(self, spectrum: np.ndarray, on: np.ndarray, near: slice) -> tuple[slice, np.ndarray]:
        """The bins of the signal that peaks within ``near``, and the covariance of each."""
        rows = int(on.sum())
        width = min(24 // rows, 8) | 1  # in few rows, a signal's own bins scatter widely
        cells = rows * max(width / CELLS_PER_SNAPSHOT, 1)
        level = smoothed(spectrum, width)
        peak = near.start + int(level[near].argmax())
        run = stretch(level > max(self._threshold(cells, _EDGE), 1 + LEAST_SNR / 2), peak)
        run = _within(run, between_valleys(level[run], peak - run.start, 3 + 30 / cells))
        sampled = self._sampled(on, run.stop - run.start)
        r = self._spectrogram.covariances(sampled, run)
        # With few rows a bin's coherences are too near 1, so they take the run's smoothed level.
        own = of_one_direction(
            coherences(r if len(sampled) > 8 else _smoothed_bins(r)),
            peak - run.start,
            rows=len(sampled),
            width=max(width, 3),
        )
        return _within(run, own), r[own]

    def _clear_splash(self, piece: Emission) -> bool:
        """A burst that starts or stops abruptly spreads over the band in that row."""
        if piece.level < 30 or piece.on.all():
            return False
        rows = np.flatnonzero(switching(piece.on))
        splash = piece.splash(np.arange(self._bins))
        beside = np.abs(np.arange(self._bins) - piece.centre) - piece.width / 2
        beside = np.flatnonzero((beside > 2 * LOBE_BINS) & (beside < 6 * LOBE_BINS))
        if len(beside) < 2:
            return False
        power = self._spectrogram.power[rows[:, None], beside] / self._floor.power[beside]
        rows = rows[np.sort(power, axis=1)[:, len(beside) // 4] > 2]
        levels = self._levels[rows]
        levels[(splash > 0.3) & (levels < 4 + 2 * splash)] = 1
        self._levels[rows], piece.splashed = levels, rows
        return len(rows) > 0


def _within(outer: slice, inner: slice) -> slice:
    return slice(outer.start + inner.start, outer.start + inner.stop)


def _smoothed_bins(r: np.ndarray) -> np.ndarray:
    total = r.copy()
    total[1:] += r[:-1]
    total[:-1] += r[1:]
    return total
