"""Figures that take long to measure, as CSV files in ``measured/``, for ``figures.py`` to draw."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

FOLDER = Path(__file__).resolve().parent / "measured"


def read(name: str) -> list[dict[str, str]]:
    with (FOLDER / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def update(name: str, rows: Sequence[Mapping[str, object]]) -> None:
    """The first two columns name a row. Rows that were not measured again stay."""

    def text(value: object) -> str:
        missing = value is None or value != value
        return "" if missing else f"{value:.6g}" if isinstance(value, float) else str(value)

    path = FOLDER / f"{name}.csv"
    new = [{column: text(value) for column, value in row.items()} for row in rows]
    merged = {tuple(row.values())[:2]: row for row in (read(name) if path.exists() else []) + new}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(new[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(merged.values())
