"""The transmitters on one frequency, or why none can be placed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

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

    @cached_property
    def left_out(self) -> list[str]:
        """The stations that heard this frequency, yet have no part in any fix."""
        used = {name for fix in self.fixes for name in fix.stations}
        return [name for name in self.survey.names if name not in used]


class _NoFix(Exception):
    def __init__(self, reason: str, *candidates: np.ndarray) -> None:
        self.reason, self.candidates = reason, candidates


def solve(signal: Signal, heading_error_deg: float = 0.0) -> Finding:
    surveyed = survey(signal.heard, heading_error_deg)
    finding = _explain(signal, surveyed)
    sights = surveyed.sights
    passing = ~sights["confirmed"]
    used = sum(int(passing[fix.members].sum()) for fix in finding.fixes)
    if _places(sights[~passing]) < 2 or used >= 0.7 * len(np.unique(sights["slot"][passing])):
        return finding
    # Stray bearings that agree on nothing must not outvote the stations that stayed.
    steady = _explain(signal, replace(surveyed, sights=sights[~passing]))
    if steady.fixes and not _explain(signal, replace(surveyed, sights=sights[passing])).fixes:
        return steady
    return finding


def _explain(signal: Signal, surveyed: Survey) -> Finding:
    """Take the best supported transmitter and its sights away, until the rest gives none."""
    finding = Finding(signal.frequency_hz, signal.channel.bandwidth_hz, surveyed)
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
    if len(finding.fixes) > 1:
        finding.fixes = _with_shared_sights(surveyed, finding.fixes)
    return finding


def _fitted(surveyed: Survey, members: np.ndarray, near: np.ndarray) -> Fix:
    sights = surveyed.sights[members]
    position, ellipse = fit(sights, near)
    return Fix(
        position=_plain(position),
        ellipse=ellipse,
        stations=[surveyed.names[number] for number in np.unique(sights["station"])],
        bearings=int(sights["bearings"].sum()),
        checked=_places(sights) > 2,
        members=members,
    )


def _covering(sights: np.ndarray, position: np.ndarray) -> np.ndarray:
    """A mask of the confirmed sights whose bearings may be in part from this position."""
    seen = view(sights, position, 0.0)
    return sights["confirmed"] & (np.abs(seen.misses_deg) < seen.gates_deg + sights["scatter_deg"])


def _with_shared_sights(surveyed: Survey, fixes: list[Fix]) -> list[Fix]:
    """Transmitters in line from a station blur into one sight, as unsure as it is wide."""
    sights = surveyed.sights.copy()
    used = np.concatenate([fix.members for fix in fixes])
    borrowed = []
    for fix in fixes:
        others = used[~np.isin(sights["slot"][used], sights["slot"][fix.members])]
        borrowed.append(others[_covering(sights[others], np.array(fix.position))])
    shared = np.concatenate(borrowed)
    sights["error_deg"][shared] = np.hypot(sights["error_deg"], sights["scatter_deg"])[shared]
    blurred = replace(surveyed, sights=sights)
    return [
        _fitted(blurred, np.union1d(fix.members, more), np.array(fix.position))
        if len(more) or np.isin(fix.members, shared).any()
        else fix
        for fix, more in zip(fixes, borrowed, strict=True)
    ]


def _plain(position: np.ndarray) -> earth.Position:
    return float(position[0]), float(position[1])


def _next_fix(surveyed: Survey, free: np.ndarray) -> tuple[Fix, np.ndarray]:
    """A fix, and a mask of the sights that it accounts for."""
    everything, sights = surveyed.sights, surveyed.sights[free]
    if _places(sights) < 2:
        raise _NoFix(
            "scattered" if np.ptp(np.vstack(surveyed.places), axis=0).max() > 1e-5 else "one-place"
        )
    points, parallel = meeting_points(sights)
    if not len(points):
        raise _NoFix("parallel" if parallel else "behind")
    crossing = best_crossing(sights, points)
    seen = gather(sights, crossing.position, crossing.slack_deg)
    members = sights[seen.members]
    if _places(members) < 2 or not _beats_chance(
        sights, seen, slots=len(np.unique(everything["slot"]))
    ):
        raise _NoFix("parallel" if parallel else "scattered")
    if not _is_crossed(sights, seen):
        raise _NoFix("parallel")
    if crossing.rivals:
        raise _NoFix("ambiguous", seen.position, *crossing.rivals)
    if _places(members) == 2 and not _stands_alone(members, everything[~free], seen.position):
        raise _NoFix("ambiguous", seen.position)
    fix = _fitted(surveyed, np.flatnonzero(free)[seen.members], seen.position)
    if not fix.ellipse.major_m < 0.7 * np.median(seen.paths.length_m[seen.members]):
        raise _NoFix("vague")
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
    return bool(elsewhere.all() or _covering(spent[elsewhere], position).any())
