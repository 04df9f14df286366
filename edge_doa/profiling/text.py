"""A result file for a terminal of 80 columns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ..text.tables import paragraph, render, render_records
from . import results
from .harness import Row
from .verdict import busy_warning, clearly_faster, margin_of, recommended, verdicts

_COMPARED = {
    "latency_us": "Median time of a frame, in microseconds (similar: within noise)",
    "memory_mib": "Peak memory, in MiB",
    "error_deg": "Mean error, in degrees",
}
_STAGE_TITLES = {"statistics": "stats", "features": "input"}
_STAGES = (
    "The median microseconds of each step of the numpy code, timed on its own: the frame's "
    "statistics, the network's input, the network, the signal subspace, the solver and the "
    "refinement."
)


def summary(document: Mapping[str, Any], *, details: bool) -> str:
    """The verdict, and then the figures that it rests on."""
    return "\n\n".join(_sections(document, details))


def _sections(document: Mapping[str, Any], details: bool) -> Iterator[str]:
    for lines in verdicts(document):
        yield "\n".join(paragraph(line, hanging=2) for line in lines)
    if warning := busy_warning(document):
        yield paragraph(warning)
    cases = results.cases(document["results"])
    for case in cases:
        best = recommended(case, margin_of(document))
        records = [{"": "*" * (row is best), **results.overview(row)} for row in case.rows]
        yield f"{paragraph(case.title)}\n{render_records(records)}"
    yield _key(results.OVERVIEW_KEY)
    if details:
        for case in cases:
            records = [{"": results.setup(row), **results.details(row)} for row in case.rows]
            yield f"{paragraph(case.title)}\n{render_records(records)}"
        yield _key(results.DETAILS_KEY)
        yield from _stages(cases)
    if nodes := [line for case in cases for line in _placements(case)]:
        yield "\n".join(nodes)
    more = "" if details else "\n--details adds start-up, batches, file sizes and each step's time."
    yield _machine(document) + more


def _key(meanings: Mapping[str, str]) -> str:
    width = max(map(len, meanings)) + 2
    return "\n".join(paragraph(f"{name:{width}}{text}", width) for name, text in meanings.items())


def _stages(cases: list[results.Case]) -> Iterator[str]:
    header = ["", *(_STAGE_TITLES.get(name, name) for name in results.STAGES)]
    for case in cases:
        rows = [
            [results.setup(row), *results.stage_medians(row).values()]
            for row in case.rows
            if row["stages_us"]
        ]
        yield f"{paragraph(case.title)}\n{render(header, rows)}"
    whole = any(not row["stages_us"] for case in cases for row in case.rows)
    yield paragraph(_STAGES + " The c back end is timed only as a whole." * whole)


def _placements(case: results.Case) -> Iterator[str]:
    for row in case.learned:
        if "--provider" in row["flags"]:
            for provider, count in row["nodes"].items():
                yield paragraph(f"{results.label(row)}: {count} nodes ran on {provider}")


def _machine(document: Mapping[str, Any]) -> str:
    facts, after = document["machine"], document["after"]
    state = {
        "C kernel {}": facts["c_kernel"],
        "power mode {}": facts["power_mode"],
        "{:.0f} degrees Celsius": after["temperature_c"],
        "{:.0f} MHz": after["clock_mhz"],
        "{}": ", ".join(after["throttling"] or ()),
    }
    parts = [
        f"Measured on {facts['board'] or facts['cpu']} ({facts['architecture']})",
        *(form.format(value) for form, value in state.items() if value),
        ", ".join(f"{name} {version}" for name, version in facts["versions"].items()),
    ]
    return paragraph("; ".join(parts) + ".")


def comparison(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """One table for each figure. A time that has changed by more than noise says so."""
    pairs = results.pairs(old["results"], new["results"])
    margin = max(margin_of(old), margin_of(new))
    sections = []
    for name, title in _COMPARED.items():
        rows = [
            [
                results.label(after),
                *results.change(before, after, name),
                _trend(before, after, margin) if name == "latency_us" else "",
            ]
            for before, after in pairs
        ]
        sections.append(f"{title}\n{render(['', 'old', 'new', 'new/old', ''], rows)}")
    return "\n\n".join(sections)


def _trend(before: Row, after: Row, margin: float) -> str:
    if clearly_faster(after, before, margin):
        return "faster"
    return "slower" if clearly_faster(before, after, margin) else "similar"
