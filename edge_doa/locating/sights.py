"""From bearings to sights: what a station saw in one direction from one place.

Where a station stayed, each direction that recurs is one *confirmed* sight, and the rest is wild.
Where it only passed, each bearing is a sight of its own, and may still be wild.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from . import earth
from .modes import USUAL_STD_DEG, find_modes, unblend
from .store import Heard

PLACE_RADIUS_M = 20.0
PARKED_RADIUS_M = 40.0  # a GPS position wanders this far
MOST_SIGHTS = 2000
_LEAST_RECORDS = 6  # at a place, to tell what recurs there
_PASSING_SHARE = 0.5

SIGHT = np.dtype(
    [
        ("position", float, 2),
        ("bearing_deg", float),
        ("error_deg", float),  # its own
        ("steady_deg", float),  # what it shares with the station's other sights
        ("scatter_deg", float),
        ("stated", bool),  # false if the error is only a guess
        ("confirmed", bool),
        ("moving", bool),
        ("bearings", int),
        ("share", float),  # of the bearings of the strongest sight from this place
        ("station", int),
        ("place", int),
        (
            "slot",
            int,
        ),  # the sights of a stay, or of a passing record; a transmitter has one of them
        ("origin", int),  # shared with a line array's mirror image
    ]
)


@dataclass(frozen=True)
class Survey:
    sights: np.ndarray  # of ``SIGHT``, by ascending slot
    names: list[str]  # by the number in ``station``
    places: list[np.ndarray]  # the same order; positions ``(N, 2)``, also those that gave no sight


def survey(heard: Sequence[Heard], heading_error_deg: float = 0.0) -> Survey:
    names: list[str] = []
    parts, places = [np.zeros(0, SIGHT)], []
    spots: dict[tuple[float, ...], int] = {}  # stations on one mast are at one place
    for name, stays in (station for one in heard for station in _stations(one)):
        positions = np.array([_middle(rows["position"]) for rows in stays])
        for rows, position in zip(stays, positions, strict=True):
            number = spots.setdefault(tuple(position.round(5).tolist()), len(spots))
            sights = _confirmed(rows, position) if _is_stay(rows) else _passing(rows)
            sights["station"], sights["place"], sights["moving"] = (
                len(names),
                number,
                len(stays) > 1,
            )
            parts.append(sights)
        names.append(name)
        places.append(positions)
    sights = np.concatenate(parts, dtype=SIGHT)
    sights["steady_deg"] = np.hypot(sights["steady_deg"], heading_error_deg)
    return Survey(_numbered(_sample(sights)), names, places)


def _middle(positions: np.ndarray) -> np.ndarray:
    if len(positions) == 1 or (positions == positions[0]).all():
        return positions[0]
    return earth.off_sphere(earth.on_sphere(positions).sum(axis=0))


def _is_stay(rows: np.ndarray) -> bool:
    return len(rows) >= _LEAST_RECORDS and (
        int(np.count_nonzero(np.diff(rows["record"]))) + 1 >= _LEAST_RECORDS
    )


def _stations(heard: Heard) -> Iterator[tuple[str, list[np.ndarray]]]:
    """A name and the rows of each place. Without names, a few stays are so many stations."""
    places = _places(heard.rows)
    if not heard.named and len(places) > 1 and _are_apart(places):
        for number, rows in enumerate(places, 1):
            yield f"{heard.station} #{number}", [rows]
    else:
        yield heard.station, places


def _are_apart(places: list[np.ndarray]) -> bool:
    """Whether these look like fixed stations and not like the steps of a track."""
    if len(places) <= 4:
        return True
    overlapping = sum(
        later["record"][0] < earlier["record"][-1] for earlier, later in itertools.pairwise(places)
    )
    return 2 * overlapping > len(places) or (len(places) <= 12 and all(map(_is_stay, places)))


def _places(rows: np.ndarray) -> list[np.ndarray]:
    """In the order of first arrival. The busiest spots gather what lies around them."""
    if (rows["position"] == rows["position"][0]).all():
        return [rows]
    points = earth.RADIUS_M * earth.on_sphere(rows["position"])
    points -= np.median(points, axis=0)
    parked = np.linalg.norm(points, axis=1) < PARKED_RADIUS_M
    if parked.all():
        return [rows]
    _, first, cells, counts = np.unique(
        np.round(points / PLACE_RADIUS_M) + 0.0,
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    cells, centres = cells.ravel(), points[first]
    owners, free = np.arange(len(first)), np.ones(len(first), bool)
    for cell in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > 1)]:
        if free[cell]:
            # Only a long stay has the time to wander.
            radius = PARKED_RADIUS_M if counts[cell] > 0.1 * len(rows) else PLACE_RADIUS_M
            near = free & (((centres - centres[cell]) ** 2).sum(axis=1) < radius**2)
            owners[near], free[near] = cell, False
    order = np.argsort(owners[cells], kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(owners[cells][order])) + 1)
    return [rows[group] for group in sorted(groups, key=lambda group: group[0])]


def _confirmed(rows: np.ndarray, position: np.ndarray) -> np.ndarray:
    humps = find_modes(rows["bearing_deg"], rows["std_deg"])
    modes = [mode for hump in humps for mode in unblend(hump, rows["bearing_deg"], rows["record"])]
    sights = np.zeros(len(modes), SIGHT)
    for name in ("bearing_deg", "error_deg", "steady_deg", "scatter_deg"):
        sights[name] = [getattr(mode, name) for mode in modes]
    sights["position"], sights["slot"] = position, rows["record"][0]
    sights["stated"] = sights["confirmed"] = True
    sights["bearings"] = [len(mode.members) for mode in modes]
    sights["share"] = sights["bearings"] / sights["bearings"].max(initial=1)
    origins = [rows["origin"][mode.members] for mode in modes]
    for n, own in enumerate(origins):
        twins = (m for m in range(n) if np.isin(own, origins[m]).mean() > 0.5)
        sights["origin"][n] = origins[next(twins, n)][0]
        sights["position"][n] = _middle(rows["position"][modes[n].members])
    return sights


def _passing(rows: np.ndarray) -> np.ndarray:
    sights = np.zeros(len(rows), SIGHT)
    for name in ("position", "bearing_deg", "origin"):
        sights[name] = rows[name]
    sights["stated"] = stated = rows["std_deg"] > 0
    sights["error_deg"] = sights["scatter_deg"] = np.where(stated, rows["std_deg"], USUAL_STD_DEG)
    sights["slot"], sights["bearings"], sights["share"] = rows["record"], 1, _PASSING_SHARE
    return sights


def _sample(sights: np.ndarray) -> np.ndarray:
    """At most about ``MOST_SIGHTS``, in whole slots and with the confirmed ones first."""
    if len(sights) <= MOST_SIGHTS:
        return sights
    slots, index = np.unique(sights["slot"], return_inverse=True)
    lots = np.random.default_rng(0).random(len(slots))[index] - sights["confirmed"]
    return sights[lots <= np.sort(lots)[MOST_SIGHTS - 1]]


def _numbered(sights: np.ndarray) -> np.ndarray:
    for name in ("slot", "origin"):
        sights[name] = np.unique(sights[name], return_inverse=True)[1]
    return sights[np.argsort(sights["slot"], kind="stable")]
