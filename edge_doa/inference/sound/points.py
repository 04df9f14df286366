"""Each time-frequency point's own one-dimensional subspace, and the network's view of it."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .beams import Beams, Scan, neighbour_places
from .parameters import SOUND

# The neighbours whose agreement with a point's direction is one input, in bins and in windows.
_GROUPS = (
    ((0, -1), (0, -2)),
    ((0, 1), (0, 2)),
    ((-1, 0), (1, 0)),
    ((-2, 0), (2, 0), (-3, 0), (3, 0), (-5, 0), (5, 0)),
)
_OFFSETS = tuple(offset for group in _GROUPS for offset in group)
_GROUP_MEANS = np.array(
    [[(offset in group) / len(group) for offset in _OFFSETS] for group in _GROUPS], np.float32
)

Column = np.ndarray | float  # anything that broadcasts to (bins, windows)


class Heard(NamedTuple):
    inputs: np.ndarray  # (points, inputs), within ±1; the points go bin by bin
    unit: np.ndarray  # (bins, elements, windows): whitened, and of length 1
    best: np.ndarray  # (points,): the most that any direction explains, on the grid or off it
    response: np.ndarray  # (grid,): the mean over all points
    dies_away: bool  # whether the frame is only the decay of an earlier sound


class Points:
    """No input depends on the array's layout beyond its size, so one network serves all arrays.

    A misfit is how much less of a point's power a direction explains than the grid's best.
    Inputs are only ever added at the end, and a model takes the first so many.
    """

    def __init__(self, beams: Beams) -> None:
        self.beams, self.analysis = beams, beams.analysis

    @cached_property
    def _slack(self) -> np.ndarray:
        """How much more a direction between the grid's points may explain: ``(bins, 1)``."""
        analysis = self.analysis
        if analysis.space.axes == 1:
            return np.zeros((1, 1), np.float32)
        points = analysis.grid[:, ::16]
        tilted = points + np.array([[0], [0.6 * analysis.step]])
        near, beside = self.beams.toward(points), self.beams.toward(tilted)
        overlaps = np.abs((near * beside.conj()).sum(axis=1)) ** 2
        return (1 - overlaps.mean(axis=1))[:, None]

    def __call__(self, spectra: np.ndarray, inputs: int) -> Heard:
        white = self.beams.whitened(spectra)
        power = _summed(white.real**2 + white.imag**2)
        power += 1e-7 * _mean(power) + 1e-30
        unit = white * (power**-0.5)[:, None]
        scan, level = self.beams.scan(unit, _OFFSETS), np.log(power)
        response = scan.by_window @ _mean_weights(level.shape[1])
        rise = _rise(level)
        slope, onset = _trend(level, rise)
        columns = [
            *_level_inputs(level, rise),
            *_direction_inputs(scan, response, unit),
            *self._coherences(spectra),
            *self._array_inputs,
            math.tanh(slope),
            math.tanh(onset / 2 + 0.25),
            *self._band_inputs,
        ]
        table = np.empty((inputs, *power.shape), np.float32)
        for row, column in zip(table, columns, strict=False):
            row[...] = column
        table.clip(-1, 1, out=table)
        best = np.minimum(scan.peak + self._slack, np.maximum(scan.peak, 1))
        dies_away = onset < 0 and 20 / math.log(10) * slope < -SOUND.least_decay_db
        return Heard(table.reshape(inputs, -1).T, unit, best.ravel(), response, dies_away)

    def _coherences(self, spectra: np.ndarray) -> np.ndarray:
        """How near each bin is to rank one, before and after whitening; -1 is unshared noise."""
        whitening, elements = self.beams.whitening, spectra.shape[1]
        plain = spectra @ spectra.conj().swapaxes(1, 2)
        white = self.beams.whitened(np.ascontiguousarray(self.beams.whitened(plain).swapaxes(1, 2)))
        parts = np.array([plain, white]).reshape(2, len(whitening), -1)
        parts /= parts[..., :: elements + 1].real.sum(axis=2, keepdims=True) + 1e-20
        share = np.square(parts.view(np.float32)).sum(axis=2, keepdims=True)
        return 2 * (share * elements - 1) / (elements - 1) - 1

    @cached_property
    def _array_inputs(self) -> list[Column]:
        analysis = self.analysis
        return [
            np.log(analysis.frequencies_hz / 1500).astype(np.float32)[:, None] / 1.7,
            np.log(analysis.apertures_wl).astype(np.float32)[:, None] / 3,
            4 / analysis.per_hertz.elements - 1,
            float(analysis.space.closed),
        ]

    @cached_property
    def _band_inputs(self) -> list[Column]:
        """A solid array often has a body, and in a narrow band few points carry the whole vote."""
        analysis = self.analysis
        solid = np.linalg.matrix_rank(analysis.per_hertz.centred_wl, 1e-6) > 2
        return [
            float(solid),
            np.log(len(analysis.frequencies_hz) / 107) / 4,
            np.log(analysis.per_hertz.elements / 4) / 3,
        ]


@lru_cache(16)
def _mean_weights(size: int) -> np.ndarray:
    """A product with these takes less time than ``mean``."""
    return np.full(size, 1 / size, np.float32)


def _mean(values: np.ndarray) -> np.ndarray:
    return values.ravel() @ _mean_weights(values.size)


def _summed(values: np.ndarray) -> np.ndarray:
    """Over the elements of ``(bins, elements, windows)``."""
    return np.add.reduce(values, axis=1)


def _later(values: np.ndarray, windows: int) -> np.ndarray:
    """Each point's neighbour so many windows on, along the last axis."""
    return values.take(np.arange(windows, windows + values.shape[-1]), -1, mode="clip")


@lru_cache(16)
def _smoothing(bins: int, reach: int) -> np.ndarray:
    matrix = np.zeros((bins, bins), np.float32)
    rows = np.arange(bins)
    for offset in range(-reach, reach + 1):
        matrix[rows, (rows + offset).clip(0, bins - 1)] += 1 / (2 * reach + 1)
    return matrix


def _across_bins(values: np.ndarray, reach: int) -> np.ndarray:
    """The mean of the bins within ``reach``. Few bins take a product, and many a running sum."""
    if len(values) <= 256:
        return _smoothing(len(values), reach) @ values
    sums = values.take(np.arange(-reach - 1, len(values) + reach), 0, mode="clip").cumsum(0)
    return (sums[2 * reach + 1 :] - sums[: -2 * reach - 1]) / (2 * reach + 1)


def _rise(level: np.ndarray) -> np.ndarray:
    """Over the loudest of the windows that came before and do not overlap."""
    places = neighbour_places(*level.shape, ((0, -2), (0, -3), (0, -4), (0, -6)))
    return level - np.maximum.reduce(level.take(places))


def _level_inputs(level: np.ndarray, rise: np.ndarray) -> list[Column]:
    """Direct sound is loud, and comes at onsets, before the room has answered."""
    windows = level.shape[1]
    steps = level - level.take(neighbour_places(*level.shape, ((0, -1), (0, -2), (0, 2))))
    return [
        (level - level.max()) / 8 + 1,
        (level - (level @ _mean_weights(windows))[:, None]) / 5,
        steps[0] / 4,
        steps[1] / 5,
        steps[2] / 5,
        (level - _across_bins(level, 3)) / 3,
        rise / 5,
        _across_bins(rise, 6) / 4,
        np.minimum(np.arange(windows, dtype=np.float32) / 3, 2) - 1,
    ]


def _direction_inputs(scan: Scan, response: np.ndarray, unit: np.ndarray) -> list[Column]:
    """Direct sound fits one direction well, and its neighbours in time and frequency agree."""
    peak, best = scan.peak, scan.best.astype(np.intp)
    bins, windows = peak.shape
    misfits = peak.take(neighbour_places(bins, windows, _OFFSETS)) - scan.neighbours
    roots = np.sqrt(np.maximum(misfits, 0, out=misfits), out=misfits).reshape(len(misfits), -1)
    purity = np.log(1.005 - peak) * -0.4 - 1
    overlap = _summed(unit * _later(unit, -2).conj())
    window_means = _mean_weights(len(response)) @ scan.by_window
    in_window = scan.by_window.take(best * windows + np.arange(windows))
    return [
        purity,
        _across_bins(purity, 2),
        (_later(purity, -1) + _later(purity, 1)) / 2,
        2 * (peak - scan.mean) / (peak + 1e-9) - 1,
        2 * (overlap.real**2 + overlap.imag**2) - 1,
        *(2 * _GROUP_MEANS @ roots - 1).reshape(-1, bins, windows),
        (in_window - window_means) * 4,
        2 * np.sqrt(np.maximum((peak @ _mean_weights(windows))[:, None] - scan.in_bin, 0)) - 1,
        ((response - _mean(response)) * 6).take(best),
    ]


def _trend(level: np.ndarray, rise: np.ndarray) -> tuple[float, float]:
    """The mean level's change over half of the frame, and its steepest rise.

    A frame that only decays, with no onset in it, is a room's answer to an earlier sound.
    """
    bins, windows = level.shape
    time = (np.arange(windows, dtype=np.float32) - (windows - 1) / 2) * (2 / max(windows - 1, 1))
    slope = _mean_weights(bins) @ level @ time * (3 / windows)
    return float(slope), float((_mean_weights(bins) @ rise)[2:].max(initial=-1.0))
