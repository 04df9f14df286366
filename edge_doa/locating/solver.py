"""The transmitters on one frequency, or why none can be placed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from . import earth
from .chance import surprise
from .fitting import Ellipse, View, fit, gather, view
from .search import LEAST_CROSSING_DEG, best_crossing, meeting_points
from .sights import Survey, survey
from .store import Signal

MOST_FIXES = 16
_LEAST_SURPRISE = 6.0
_TOLERANCES = np.array([0.1, 0.2, 0.35, 0.6, 1.0])  # of the gate

REASONS = {
    "one-place": "all bearings are from one place; add a station, or move this one",
    "parallel": "the bearings are nearly parallel or in line; add a station off to the side",
    "behind": "the bearings meet only behind the stations; check their headings",
    "scattered": "the bearings agree no better than chance; check the signal and the headings",
    "ambiguous": "several places fit equally well; add a station, or check the headings",
    "vague": "the bearings leave the distance open; take more, or from further apart",
}


@dataclass(frozen=True)
class Fix:
    position: earth.Position
    ellipse: Ellipse
    stations: list[str]
    bearings: int
    checked: bool  # three places or more agree, so a wrong heading had a chance to show
    members: np.ndarray  # places in the survey's sights


@dataclass
class Finding:
    """``reason`` is a key of ``REASONS``. Beside fixes, it is about a further transmitter."""

    frequency_hz: float | None
    bandwidth_hz: float | None
    survey: Survey
    fixes: list[Fix] = field(default_factory=list)
    reason: str | None = None
    candidates: list[earth.Position] = field(default_factory=list)  # where it is ambiguous


class _NoFix(Exception):
    def __init__(self, reason: str, *candidates: np.ndarray) -> None:
        self.reason, self.candidates = reason, candidates


def solve(signal: Signal, heading_error_deg: float = 0.0) -> Finding:
    """Take the best supported transmitter and its sights away, until the rest gives none."""
    channel = signal.channel
    surveyed = survey(signal.heard, heading_error_deg)
    finding = Finding(channel.frequency_hz, channel.bandwidth_hz, surveyed)
    free = np.ones(len(surveyed.sights), bool)
    try:
        while len(finding.fixes) < MOST_FIXES:
            fix, spent = _next_fix(surveyed, free)
            finding.fixes.append(fix)
            free &= ~spent
    except _NoFix as refusal:
        if not finding.fixes or refusal.reason == "ambiguous":
            finding.reason = refusal.reason
            finding.candidates = [_plain(position) for position in refusal.candidates]
    return finding


def _plain(position: np.ndarray) -> earth.Position:
    return float(position[0]), float(position[1])


def _next_fix(surveyed: Survey, free: np.ndarray) -> tuple[Fix, np.ndarray]:
    """A fix, and a mask of the sights that it accounts for."""
    everything, sights = surveyed.sights, surveyed.sights[free]
    if _places(sights) < 2:
        raise _NoFix("one-place" if sum(map(len, surveyed.places)) < 2 else "scattered")
    points, parallel = meeting_points(sights)
    if not len(points):
        raise _NoFix("parallel" if parallel else "behind")
    crossing = best_crossing(sights, points)
    seen = gather(sights, crossing.position, crossing.slack_deg)
    members = sights[seen.members]
    if _places(members) < 2 or not _beats_chance(sights, seen, slots=everything["slot"][-1] + 1):
        raise _NoFix("parallel" if parallel else "scattered")
    if not _is_crossed(sights, seen):
        raise _NoFix("parallel")
    if crossing.rivals:
        raise _NoFix("ambiguous", seen.position, *crossing.rivals)
    checked = _places(members) > 2
    if not checked and not _stands_alone(members, everything[~free], seen.position):
        raise _NoFix("ambiguous", seen.position)
    position, ellipse = fit(members, seen.position)
    ranges_m = seen.paths.length_m[seen.members]
    if not ellipse.major_m < 0.7 * np.median(ranges_m):
        raise _NoFix("vague")
    fix = Fix(
        position=_plain(position),
        ellipse=ellipse,
        stations=[surveyed.names[number] for number in np.unique(members["station"])],
        bearings=int(members["bearings"].sum()),
        checked=checked,
        members=np.flatnonzero(free)[seen.members],
    )
    # Near misses are this transmitter's too, or they would add up to a second one beside it.
    near = np.abs(seen.misses_deg) < 2 * seen.gates_deg
    spent = seen.members | (near & ~np.isin(sights["slot"], members["slot"]))
    return fix, np.isin(everything["origin"], sights["origin"][spent])


def _places(sights: np.ndarray) -> int:
    return len(np.unique(sights["place"]))


def _is_beyond_luck(sights: np.ndarray, seen: View, among: np.ndarray, freedoms: int) -> bool:
    """Whether wild sights would hardly agree so well at any of the points that they propose."""
    slots, count = len(np.unique(sights["slot"][among])), np.count_nonzero(among)
    closeness = (np.abs(seen.misses_deg) / seen.gates_deg)[among & seen.members]
    hits = (closeness < _TOLERANCES[:, None]).sum(axis=1)
    chances = _TOLERANCES * seen.gates_deg[among].sum() / 180 / slots
    surprises = surprise(hits - freedoms, slots - freedoms, chances)
    return bool(surprises.max() - freedoms * math.log(count) > _LEAST_SURPRISE)


def _beats_chance(sights: np.ndarray, seen: View, *, slots: int) -> bool:
    """A few sights cannot be beyond luck, so among few it is enough that most agree."""
    confirmed = seen.members & sights["confirmed"]
    if confirmed.sum() > 1:
        # Stations far beyond these may well hear another transmitter.
        around = seen.paths.length_m < 3 * seen.paths.length_m[confirmed].max()
        asked = len(np.unique(sights["slot"][around & sights["confirmed"]]))
        if confirmed.sum() > 0.55 * asked:
            return True
    misses = np.abs(seen.misses_deg) < 3.5 * np.hypot(seen.errors_deg, 2.0)
    if (seen.members & misses).sum() >= 0.75 * slots:
        return True
    return _is_beyond_luck(sights, seen, np.ones(len(sights), bool), freedoms=2)


def _is_crossed(sights: np.ndarray, seen: View) -> bool:
    """Whether the distance along the commonest line of sight rests on more than a wild bearing."""
    axes = seen.paths.arriving_deg
    own = axes[seen.members]

    def across(these: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return np.abs(earth.turn(2 * (these - axis))) / 2 > LEAST_CROSSING_DEG

    tried = own[:: 1 + len(own) // 100]
    aside = across(axes, tried[across(own, tried[:, None]).sum(axis=1).argmin()])
    crossing = aside & seen.members
    if not crossing.any() or sights["confirmed"][crossing].any():
        return bool(crossing.any())
    if crossing.sum() >= max(0.6 * len(np.unique(sights["slot"][aside])), min(len(own) / 4, 4)):
        return True
    return _is_beyond_luck(sights, seen, aside, freedoms=1)


def _stands_alone(members: np.ndarray, spent: np.ndarray, position: np.ndarray) -> bool:
    """Whether two sights are more than what is left over of other transmitters, such as echoes.

    They are if their places saw no other, or if from a third place both lie in one direction.
    """
    elsewhere = ~np.isin(spent["place"], members["place"])
    if elsewhere.all():
        return True
    others = spent[elsewhere & spent["confirmed"]]
    if not len(others):
        return False
    seen = view(others, position, 0.0)
    return bool((np.abs(seen.misses_deg) < seen.gates_deg + others["scatter_deg"]).any())
