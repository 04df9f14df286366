"""Finds dead and clipping channels, and an array that strays from its description."""

from __future__ import annotations

import operator
from collections import Counter, deque
from functools import cache

import numpy as np

from ..dsp.features.channels import silent
from ..formats.block import Block
from ..inference.result import Estimate, figures_of

_CLIPPED_SHARE = 0.02
_INSPECTED_SNAPSHOTS, _SORTED_SNAPSHOTS = 4096, 256
# Element errors of about 1.3 dB and 9°, in eight of ten frames; or more, in all of a few.
_LARGE_ERROR, _GROSS_ERROR, _LARGE_FRAMES, _RECENT_FRAMES = 0.21, 0.3, 8, 10
_DEAD_FRAMES, _DEAD_SHARE = 20, 0.75


def dead_channels(estimate: Estimate, powers: list[float]) -> tuple[int, ...]:
    """Those that the estimator left out, and those too silent to be of any use to it."""
    quiet = silent(powers)
    return tuple(sorted({*estimate.dead_channels, *quiet})) if quiet else estimate.dead_channels


class DeadChannelWatch:
    """Which dead channels are worth a notice. The null of a moving echo passes over elements."""

    def __init__(self) -> None:
        self._recent: deque[tuple[int, ...]] = deque(maxlen=_DEAD_FRAMES)

    def add(
        self, estimate: Estimate, dead: tuple[int, ...], powers: list[float]
    ) -> tuple[int, ...]:
        """Those that are silent now, or have been dead for long."""
        if dead or estimate.sources:
            self._recent.append(dead)
        if not dead:
            return ()
        return (*silent(powers), *(self.mostly if len(self._recent) == _DEAD_FRAMES else ()))

    @property
    def mostly(self) -> tuple[int, ...]:
        """Dead in most of the last frames with a source, however few those were."""
        times = Counter(channel for dead in self._recent for channel in dead)
        least = _DEAD_SHARE * len(self._recent)
        return tuple(sorted(channel for channel in times if times[channel] >= least))


class ArrayErrorWatch:
    """Whether the error bars stay wide for another reason than noise."""

    def __init__(self) -> None:
        self._errors: deque[float] = deque(maxlen=_RECENT_FRAMES)

    def add(self, estimate: Estimate) -> bool:
        """True once the errors of most recent frames are large."""
        if not estimate.sources:
            return False
        newest = figures_of(estimate).array_error
        self._errors.append(newest)
        if newest <= _LARGE_ERROR:
            return False
        return sum(error > _LARGE_ERROR for error in self._errors) >= _LARGE_FRAMES

    @property
    def throughout(self) -> bool:
        """For a source that has ended after a few frames, or in one summary."""
        return min(self._errors, default=0.0) > _GROSS_ERROR


def clipped_channels(frame: Block) -> tuple[int, ...]:
    """Those that the source flags, and those whose samples pile up at their own extremes.

    That finds a 12-bit converter in 16-bit words too, and clipping before a conversion to float.
    """
    if frame.is_covariance or not may_clip(frame.data):
        return frame.overdriven
    values, chance = _inspected(frame.data)
    with np.errstate(all="ignore"):
        return _piled_up(frame, values, chance)


def may_clip(x: np.ndarray) -> bool:
    """False if no row of samples piles up at an extreme. It rules that out only for short rows."""
    if x.shape[1] > _SORTED_SNAPSHOTS:
        return True
    values, chance = _inspected(x)
    if chance >= x.shape[1]:
        return True
    values.sort()
    ends = values.take(_ranks(int(chance / 2)), axis=1).ravel().tolist()
    return any(map(operator.eq, ends[::2], ends[1::2]))


def _inspected(x: np.ndarray) -> tuple[np.ndarray, float]:
    """A copy of each row's real values, and how many of them may lie at its extremes by chance."""
    x = x[:, :: 1 + x.shape[1] // _INSPECTED_SNAPSHOTS].copy()
    values = x.view(x.real.dtype)
    return values, 6 + _CLIPPED_SHARE * values.shape[1]


@cache
def _ranks(depth: int) -> np.ndarray:
    """In a sorted row: each extreme, and the value that lies ``depth`` places inside it."""
    return np.array([0, depth, -1, -1 - depth])


def _piled_up(frame: Block, values: np.ndarray, chance: float) -> tuple[int, ...]:
    high, low = values.max(axis=1, keepdims=True), values.min(axis=1, keepdims=True)
    piled = ((values == high) | (values == low)).sum(axis=1) > chance
    if not piled.any():
        return frame.overdriven
    piled &= (high - low)[:, 0] > 100 * frame.step  # a faint signal has few values anyway
    return tuple(sorted({*frame.overdriven, *np.flatnonzero(piled).tolist()}))
