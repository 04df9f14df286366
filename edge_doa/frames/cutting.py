"""Gives frames their length."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..formats.block import Block, check_frame_size
from ..inference.sound.analysis import FRAME_S

DEFAULT_SNAPSHOTS = 1024


class Cutter:
    """Cuts and joins blocks into frames, never across a gap or a change of format.

    A stretch that is shorter than one frame is one frame.
    """

    def __init__(self, snapshots: int | None) -> None:
        self._snapshots = snapshots
        self._held: list[Block] = []
        self._count = 0
        self.cut = False  # whether the present stretch has given a frame

    def add(self, block: Block) -> Iterator[Block]:
        if block.whole and not (self._snapshots or self._held or block.real):
            self.cut = True
            yield block
            return
        if block.gap or (self._held and _format(block) != _format(self._held[0])):
            if (short := self.flush()) and not self.cut:
                yield short
            self.cut = False
        length = self._length(block)
        while block.snapshots >= length - self._count:
            wanted, self.cut = length - self._count, True
            last = block.is_covariance or wanted == block.snapshots
            self._held.append(block if last else _start_of(block, wanted))
            yield _join(self._take())
            if last:
                return
            block = _rest_of(block, wanted)
        self._held.append(block)
        self._count += block.snapshots

    def _length(self, block: Block) -> int:
        if self._snapshots:
            check_frame_size(len(block.data), self._snapshots)
            return self._snapshots
        if block.real and block.rate_hz:
            return max(round(FRAME_S * min(block.rate_hz, 1e6)), block.snapshots * block.whole, 1)
        return block.snapshots if block.whole else DEFAULT_SNAPSHOTS

    def _take(self) -> list[Block]:
        held, self._held, self._count = self._held, [], 0
        return held

    def flush(self) -> Block | None:
        return _join(self._take()) if self._held else None


def _start_of(block: Block, snapshots: int) -> Block:
    time_s = block.time_s
    if time_s and block.rate_hz:
        time_s -= (block.snapshots - snapshots) / block.rate_hz
    return replace(block, data=block.data[:, :snapshots], time_s=time_s)


def _rest_of(block: Block, skipped: int) -> Block:
    start_s = block.start_s
    if start_s is not None and block.rate_hz:
        start_s += skipped / block.rate_hz
    return replace(block, data=block.data[:, skipped:], gap=False, start_s=start_s)


def _format(block: Block) -> tuple[object, ...]:
    return len(block.data), block.real, block.is_covariance, block.rate_hz, block.frequency_hz


def _join(blocks: list[Block]) -> Block:
    first = blocks[0]
    if len(blocks) == 1:
        return first
    first = replace(first, time_s=blocks[-1].time_s)
    overdriven = tuple(sorted({channel for block in blocks for channel in block.overdriven}))
    if not first.is_covariance:
        data = np.concatenate([block.data for block in blocks], axis=1)
        return replace(first, data=data, overdriven=overdriven)
    snapshots = sum(block.snapshots for block in blocks)
    data = np.sum([block.data * (block.snapshots / snapshots) for block in blocks], axis=0)
    return replace(first, data=data, covariance_snapshots=snapshots, overdriven=overdriven)
