"""Samples in text: real or complex numbers in columns, with or without a header."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..errors import InputError, notice
from ..storage.delimited import Table, is_number, read_table
from .axes import ELEMENTS, SNAPSHOTS
from .block import Blocks
from .layout import read_variables
from .options import ReadOptions
from .variables import Variable

MOST_BYTES = 64 << 20
_COUNTERS = re.compile(
    r"|t|n|k|no|nr|id|idx|index|row|samples?|unnamed.*|(time|date).*|t\W*[_(\[].*"
)
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_PARTS = {
    **dict.fromkeys(("i", "re", "real"), 0),
    **dict.fromkeys(("q", "im", "imag", "imaginary"), 1),
}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read(path: Path, options: ReadOptions) -> Blocks:
    return read_variables(lambda path, _: {"x": _variable(path, options)}, path, options)


def _variable(path: Path, options: ReadOptions) -> Variable:
    table = read_table(path, MOST_BYTES)
    header, first = table.header, table.rows[0]
    named = first[1:] if not first[0] else first
    if header is None and len(named) > 1 and named == [str(n) for n in range(len(named))]:
        header = first  # pandas names its columns so, after an unnamed index
        table = Table(header, table.rows[1:], table.lines[1:], table.decimal_comma)
    if not table.rows:
        raise InputError(f"{path} holds no rows of numbers; is it the right file?")
    columns = [
        column
        for column in range(len(table.rows[0]))
        if not (header and _COUNTERS.fullmatch(header[column].lower()))
        and any(is_number(row[column]) for row in table.rows[:20])
    ]
    pairs = _pairs({column: header[column] for column in columns}, path) if header else []
    if pairs and not options.axes:
        real, imaginary = (_numbers(table, list(part), path) for part in zip(*pairs, strict=True))
        return Variable.of(real + 1j * imaginary, (SNAPSHOTS, ELEMENTS))
    values = _numbers(table, columns, path)
    if len(values) > 8 and len(columns) > 2 and (np.diff(values[:, 0].real) > 0).all():
        count = 1 if options.one_channel else options.source_channels
        if len(columns) in (count + 1, 2 * count + 1):
            notice(f"{path}: the first column only rises, so it is left out as the time")
            values = values[:, 1:]
    return Variable.of(values)


def _pairs(names: dict[int, str], path: Path) -> list[tuple[int, int]]:
    """Each channel's columns of I and of Q, where the header names them so."""
    channels: dict[tuple[str, ...], tuple[list[int], list[int]]] = {}
    for column, name in names.items():
        words = [word.lower() for word in _WORDS.findall(name)]
        part = next((word for word in words if word in _PARTS), None)
        if part:
            words.remove(part)
            channels.setdefault(tuple(words), ([], []))[_PARTS[part]].append(column)
    if not any(imaginary for _, imaginary in channels.values()):
        return []
    for real, imaginary in channels.values():
        if len(real) != len(imaginary):
            raise InputError(
                f"{path}: the column {names[(real + imaginary)[0]]} lacks its I or its Q; add it"
            )

    def numbers(key: tuple[str, ...]) -> list[int]:
        return [int(word) for word in key if word.isdecimal()]

    return [
        pair for key in sorted(channels, key=numbers) for pair in zip(*channels[key], strict=True)
    ]


def _numbers(table: Table, columns: list[int], path: Path) -> np.ndarray:
    """``(rows, columns)``, complex if any cell is."""
    cells = [row[column] for row in table.rows for column in columns]
    try:
        return np.array(list(map(float, cells))).reshape(len(table.rows), -1)
    except ValueError:
        pass
    commas = [cell for cell in cells if "," in cell]
    if commas and all(map(_GROUPED.fullmatch, commas)):
        raise InputError(
            f"{path}: the comma in {commas[0]} could mark decimals or thousands; save it without"
        )
    values = np.empty(len(cells), complex)
    for place, cell in enumerate(cells):
        text = cell.replace(",", ".").replace(" ", "").replace("+-", "-").lower()
        try:
            if text.startswith("(") and not text.endswith(("j)", "i)")):
                raise ValueError  # an accountant's minus sign
            values[place] = complex(re.sub(r"\*?(i|im)(?=\)?$)", "j", text))
        except ValueError:
            line = table.lines[place // len(columns)]
            raise InputError(f"{path}, line {line}: {cell!r} is not a number; mend it") from None
    return (values if values.imag.any() else values.real).reshape(len(table.rows), -1)
