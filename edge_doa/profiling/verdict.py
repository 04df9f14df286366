"""What a result file comes to, in plain words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .harness import Row
from .load import disturbances
from .results import Case, cases, frames_per_s, runner

# Medians of one configuration differ from process to process, beyond what one process shows.
_QUIET_MARGIN, _BUSY_MARGIN = 1.15, 2.0


def busy_warning(document: Mapping[str, Any]) -> str | None:
    if not (reasons := disturbances(document)):
        return None
    return (
        f"This machine was too busy for the times to mean much: {'; '.join(reasons)}. "
        "Errors and memory still hold. Measure again when it is idle and cool."
    )


def margin_of(document: Mapping[str, Any]) -> float:
    return _BUSY_MARGIN if disturbances(document) else _QUIET_MARGIN


def clearly_faster(row: Row, other: Row, margin: float) -> bool:
    """Even its slowest round beats the other's fastest one by the factor ``margin``."""
    return margin * _range_us(row)[1] < _range_us(other)[0]


def _range_us(row: Row) -> Sequence[float]:
    return row.get("median_range_us") or [row["latency_us"]["median"]] * 2


def _flags(row: Row) -> list[str]:
    return row.get("flags", [])


def _median_us(row: Row) -> float:
    return row["latency_us"]["median"]


def _rivals(case: Case) -> list[Row]:
    """The rows of one solver, the model's own if it was measured. Solvers differ in more than
    speed, so their choice is left to the user."""
    method = min(case.learned, key=lambda row: "--method" in _flags(row))["method"]
    return [row for row in case.learned if row["method"] == method]


def recommended(case: Case, margin: float) -> Row | None:
    """Of the rows that no other clearly beats: the fewest flags, and then the least memory."""
    if not case.learned:
        return None
    rivals = _rivals(case)
    unbeaten = [row for row in rivals if not any(clearly_faster(r, row, margin) for r in rivals)]
    return min(unbeaten, key=lambda row: (len(_flags(row)), row["peak_memory_mib"] or 0))


def verdict(case: Case, margin: float) -> list[str]:
    """One paragraph for each thing to know, the most important first."""
    classical = f"{_rate(case.classical)} frames a second{_memory(case.classical)}"
    best = recommended(case, margin)
    if best is None:
        return [
            f"{case.classical['array']}: only the classical method was measured. It does "
            f"{classical}, with a mean error of {_degrees(_error(case.classical))}."
        ]
    flags = " ".join(_flags(best))
    return [
        f"{case.title}: use the {runner(best)} back end "
        f"({f'pass {flags}' if flags else 'the default'}).",
        f"It does {_rate(best)} frames a second on one core{_memory(best)}.",
        *_standing(best, _rivals(case), margin),
        *_omission(_rivals(case)),
        *_cost_of_int8(_rivals(case), margin),
        f"The classical method does {classical}; its mean error is "
        f"{_degrees(_error(case.classical))}.",
    ]


def verdicts(document: Mapping[str, Any]) -> list[list[str]]:
    return [verdict(case, margin_of(document)) for case in cases(document["results"])]


def _standing(best: Row, rivals: list[Row], margin: float) -> list[str]:
    others = [row for row in rivals if row is not best]
    if not others:
        return ["No other back end was measured."]
    if tied := [row for row in others if not clearly_faster(best, row, margin)]:
        names = ", ".join(f"{runner(row)} {row['precision']}" for row in tied)
        return [f"Too close to it in speed to tell apart: {names}."]
    ratio = _times(min(others, key=_median_us), best)
    return [f"The others take at least {ratio} as long for a typical frame."]


def _omission(rivals: list[Row]) -> list[str]:
    choices = {"--backend", "--precision", "--provider"}
    if all(choices.intersection(_flags(row)) for row in rivals):
        return ["What edge-doa run takes by default was not measured, and may be faster."]
    return []


def _cost_of_int8(rivals: list[Row], margin: float) -> list[str]:
    int8, floats = ([r for r in rivals if r["precision"] == name] for name in ("int8", "float"))
    if not int8:
        return ["int8 was not measured; leave --precision out to see what it costs."]
    row = min(int8, key=_median_us)
    own = _error(row)
    reference = _error(floats[0]) if floats else row.get("float_error", {}).get("mean_deg")
    if own is None or not reference:
        return []
    excess = own / reference - 1
    share = f"{excess:.0%}" if excess >= 0.01 else "under 1%"
    cost = f"{share} more error" if excess > 0 else "no accuracy"
    text = f"int8 costs {cost}: a mean error of {_degrees(own)} against float's {reference:.3f}."
    if floats:
        quickest = min(floats, key=_median_us)
        if clearly_faster(row, quickest, margin):
            text += f" The fastest float takes {_times(quickest, row)} as long."
        elif clearly_faster(quickest, row, margin):
            text += f" It takes {_times(row, quickest)} as long as the fastest float."
        else:
            text += " The two are about as fast."
    return [text]


def _error(row: Row) -> float | None:
    return row["error"]["mean_deg"]


def _degrees(value: float | None) -> str:
    return "unknown size" if value is None else f"{value:.3f} degrees"


def _times(slower: Row, faster: Row) -> str:
    ratio = _median_us(slower) / _median_us(faster)
    return f"{ratio:.{1 if ratio < 10 else 0}f} times"


def _rate(row: Row) -> str:
    """Two digits are all that a second run would repeat."""
    return f"about {float(f'{frames_per_s(row):.2g}'):,.10g}"


def _memory(row: Row) -> str:
    peak = row["peak_memory_mib"]
    return f", in {peak:.0f} MiB" if peak else ""
