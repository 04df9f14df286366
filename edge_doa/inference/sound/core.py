"""``beams.py`` in the C core."""

from __future__ import annotations

from ctypes import Structure, addressof, byref, c_int, c_void_p
from functools import cached_property, lru_cache

import numpy as np

from ...native import library
from .analysis import Analysis
from .beams import Beams, Offsets, Poll, Scan, Voters

_LANES, _WINDOWS = 16, 32


class _Table(Structure):
    _fields_ = (
        *((name, c_int) for name in ("bins", "elements", "directions", "width")),
        ("beams", c_void_p),
    )


class _Scan(Structure):
    _fields_ = (
        ("grid", c_void_p),
        ("unit", c_void_p),
        *((name, c_int) for name in ("windows", "stride", "offsets")),
        *((name, c_void_p) for name in ("offset", "scratch", *Scan._fields)),
    )


class _Voters(Structure):
    _fields_ = (("points", c_int), *((name, c_void_p) for name in Voters._fields))


def _address(array: np.ndarray) -> int:
    """In a third of the time of ``array.ctypes.data``."""
    return array.__array_interface__["data"][0]


def _aligned(*shape: int) -> np.ndarray:
    """Empty, and on a line of the cache, since a load across two lines takes twice as long."""
    size = 1
    for length in shape:
        size *= length
    room = np.empty(size + _LANES, np.float32)
    skipped = -_address(room) % 64 // 4
    return room[skipped : skipped + size].reshape(shape)


@lru_cache(4)
def _offset_table(offsets: Offsets) -> np.ndarray:
    return np.array(offsets, np.int32)


def fastest_beams(analysis: Analysis) -> Beams:
    return CoreBeams(analysis) if library.is_available() else Beams(analysis)


class CoreBeams(Beams):
    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self.core = library.load()

    def table(self, directions: np.ndarray) -> tuple[_Table, np.ndarray]:
        """The structure, and the memory that it points to."""
        analysis, count = self.analysis, directions.shape[1]
        bins, elements, _ = self.whitening.shape
        width = count + -count % _LANES
        turns = analysis.delays_s(directions) * (analysis.rate_hz / analysis.length)
        room = _aligned(bins * 2 * elements * width + 4 * elements * _LANES)
        table = _Table(bins, elements, count, width, _address(room))
        scratch = table.beams + 4 * bins * 2 * elements * width
        self.core.edoa_host_fill(
            byref(table), _address(turns), analysis.first_bin, _address(self.whitening), scratch
        )
        return table, room

    @cached_property
    def grid_table(self) -> tuple[_Table, np.ndarray]:
        return self.table(self.analysis.grid)

    def scan(self, unit: np.ndarray, offsets: Offsets) -> Scan:
        (bins, elements, windows), (grid, _) = unit.shape, self.grid_table
        stride = windows + -windows % _WINDOWS
        sums, scratch = _aligned(grid.directions, stride), _aligned(2 * elements + 1, stride)
        sums.fill(0)
        figures = np.empty((3 + len(offsets), bins, windows), np.float32)
        best = np.empty((bins, windows), np.int32)
        scan = Scan(best, figures[0], figures[1], figures[2], figures[3:], sums)
        job = _Scan(
            addressof(grid),
            _address(unit),
            windows,
            stride,
            len(offsets),
            *map(_address, (_offset_table(offsets), scratch, *scan)),
        )
        self.core.edoa_host_scan(byref(job))
        return scan._replace(by_window=sums[:, :windows] * np.float32(1 / bins))

    def poll(self, voters: Voters) -> Poll:
        return CorePoll(self, voters)


class CorePoll(Poll):
    """Its votes are the first columns of wider rows, and ``gains`` takes only those."""

    _beams: CoreBeams

    def __init__(self, beams: CoreBeams, voters: Voters) -> None:
        super().__init__(beams, voters)
        self._voters = byref(_Voters(len(voters.bins), *map(_address, voters)))

    def votes(self, directions: np.ndarray | None = None) -> np.ndarray:
        table, _room = (
            self._beams.grid_table if directions is None else self._beams.table(directions)
        )
        votes = _aligned(len(self.voters.bins), table.width)
        self._beams.core.edoa_host_vote(byref(table), self._voters, _address(votes))
        return votes[:, : table.directions]

    def gains(self, votes: np.ndarray, cover: np.ndarray | None) -> np.ndarray:
        count = votes.shape[1]
        gains = np.empty(count + -count % _LANES, np.float32)
        cover = None if cover is None else np.ascontiguousarray(cover)
        given = None if cover is None else _address(cover)
        self._beams.core.edoa_host_gain(
            self._voters, _address(votes), len(gains), given, _address(gains)
        )
        return gains[:count]
