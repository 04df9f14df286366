"""Which records are of one frequency, though each station measures it a little differently."""

from __future__ import annotations

import bisect
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

_USUAL_WIDTH_HZ = 10e3  # where no record gives one: 6.25 kHz channels stay apart
_CRYSTAL_ERROR = 3e-6
_MEMORY = 1000  # records, so that a channel follows a transmitter that drifts


@dataclass(eq=False)
class Channel:
    """Running means of the records that were put here."""

    frequency_hz: float | None
    bandwidth_hz: float | None = None
    variance_hz2: float = 0.0
    records: int = 0

    def add(self, frequency_hz: float, bandwidth_hz: float | None) -> None:
        self.records += 1
        step, offset = 1 / min(self.records, _MEMORY), frequency_hz - _centre(self)
        self.frequency_hz = _centre(self) + step * offset
        self.variance_hz2 = (1 - step) * (self.variance_hz2 + step * offset**2)
        if bandwidth_hz:  # by a bounded ratio, so that one absurd width swallows no neighbour
            ratio = bandwidth_hz / (self.bandwidth_hz or bandwidth_hz)
            self.bandwidth_hz = (self.bandwidth_hz or bandwidth_hz) * min(
                max(ratio, 0.25), 4
            ) ** step


def _centre(channel: Channel) -> float:
    return channel.frequency_hz or 0.0


class Channels:
    """A record joins the nearest channel within half a bandwidth, or ``tolerance_hz``."""

    def __init__(self, tolerance_hz: float | None = None) -> None:
        self._tolerance_hz = tolerance_hz
        self._ascending: list[Channel] = []
        self._untuned = Channel(None)

    def __len__(self) -> int:
        return len(self._ascending)

    def _reach_hz(self, channel: Channel, bandwidth_hz: float | None) -> float:
        if self._tolerance_hz:
            return self._tolerance_hz
        own = channel.bandwidth_hz
        if own and bandwidth_hz:
            width = min(math.sqrt(own * bandwidth_hz), 2 * own, 2 * bandwidth_hz)
        else:
            width = max(own or bandwidth_hz or 0, _USUAL_WIDTH_HZ)
        return max(width / 2, _CRYSTAL_ERROR * _centre(channel))

    def assign(self, frequency_hz: float | None, bandwidth_hz: float | None) -> Channel:
        if frequency_hz is None:
            return self._untuned
        place = bisect.bisect(self._ascending, frequency_hz, key=_centre)
        near = [
            one
            for one in self._ascending[max(place - 2, 0) : place + 2]
            if abs(_centre(one) - frequency_hz) <= self._reach_hz(one, bandwidth_hz)
        ]
        if near:
            channel = min(near, key=lambda one: abs(_centre(one) - frequency_hz))
        else:
            channel = Channel(frequency_hz)
            self._ascending.insert(place, channel)
        channel.add(frequency_hz, bandwidth_hz)
        return channel

    def keep(self, used: Collection[Channel]) -> None:
        self._ascending = sorted((one for one in self._ascending if one in used), key=_centre)

    def groups(self, stations: Mapping[Channel, set[str]]) -> list[list[Channel]]:
        """Channels that are one signal after all, each group with its busiest one first."""
        groups: list[list[Channel]] = []
        tuned = (one for one in stations if one is not self._untuned)
        for channel in sorted(tuned, key=lambda one: -one.records):
            homes = [group for group in groups if self._belongs(channel, group[0], stations)]
            if homes:
                own_hz = _centre(channel)
                min(homes, key=lambda group: abs(_centre(group[0]) - own_hz)).append(channel)
            else:
                groups.append([channel])
        if self._untuned in stations:
            if len(groups) == 1 and stations[self._untuned].isdisjoint(stations[groups[0][0]]):
                groups[0].append(self._untuned)  # there is nothing else that they could mean
            else:
                groups.append([self._untuned])
        return sorted(groups, key=lambda group: _centre(group[0]))

    def _belongs(self, weak: Channel, busy: Channel, stations: Mapping[Channel, set[str]]) -> bool:
        """Beyond the reach lie the tail of the jitter, and stations that are tuned a little off."""
        apart = abs(_centre(weak) - _centre(busy))
        reach = self._reach_hz(busy, weak.bandwidth_hz)
        if self._tolerance_hz or not reach < apart < 1.7 * reach:
            return apart <= reach
        if apart < 4 * math.sqrt(max(busy.variance_hz2, weak.variance_hz2)):
            return True
        return bool(busy.bandwidth_hz) and stations[weak].isdisjoint(stations[busy])
