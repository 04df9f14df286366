"""Gives a signal the same id from frame to frame, and after a pause."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

MOST_SIGNALS = 1024  # that are remembered; the one unheard for longest is forgotten
_MOST_WIDENING = 6.0  # of a signal whose centre has moved; speech widens a carrier in its place


class SignalIds:
    """A signal is known by its band. One that hops has an id at each frequency."""

    def __init__(self) -> None:
        self._bands = np.empty((0, 2))  # centre and width in Hz, the most recently heard last
        self._ids: list[int] = []
        self._next = 1

    def assign(self, bands: Sequence[tuple[float, float]], resolution_hz: float) -> list[int]:
        """For one frame's ``(centre, width)``. The pairs that are most alike go first."""
        if not bands:
            return []
        new = np.array(bands)
        apart = np.abs(new[:, :1] - self._bands[:, 0])
        wider = np.maximum(new[:, 1:], self._bands[:, 1]) + resolution_hz
        widening = wider / (np.minimum(new[:, 1:], self._bands[:, 1]) + resolution_hz)
        in_place = apart < 1.5 * resolution_hz
        possible = in_place | ((apart < wider / 2) & (widening < _MOST_WIDENING))
        rows, columns = np.nonzero(possible)
        costs = (4 * apart / wider + np.log(widening))[rows, columns]
        matched: dict[int, int] = {}
        for place in np.argsort(costs).tolist():
            row, column = int(rows[place]), int(columns[place])
            if row not in matched and column not in matched.values():
                matched[row] = column
        ids = [
            self._ids[matched[row]] if row in matched else self._new() for row in range(len(new))
        ]
        unheard = np.setdiff1d(np.arange(len(self._ids)), list(matched.values()))
        self._bands = np.vstack([self._bands[unheard], new])[-MOST_SIGNALS:]
        self._ids = ([self._ids[place] for place in unheard.tolist()] + ids)[-MOST_SIGNALS:]
        return ids

    def _new(self) -> int:
        self._next += 1
        return self._next - 1
