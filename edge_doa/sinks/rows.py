"""A record as a row of a table."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import Any

_PLUS_MINUS = "±" if "utf" in (getattr(sys.stdout, "encoding", None) or "").lower() else "+-"
FRAME_HEADER = f"{'frame':>7}  {'status':<9}  {'fit':>4}  {'power_db':>8}  angles_deg"
SIGNAL_HEADER = f"{'frame':>5}  {'id':>3}  {'MHz':>9}  {'kHz':>6}  {'snr_db':>6}  angles_deg"
_INDENT = 9


def header(record: dict[str, Any]) -> str:
    return SIGNAL_HEADER if "bandwidth_hz" in record else FRAME_HEADER


def row(record: dict[str, Any], width: int | None = None) -> list[str]:
    """One line, or as many as it takes to stay within ``width``."""
    brief = not width and "bandwidth_hz" in record  # a scan's line is full, and cannot go on below
    first, *cells = _cells({**record, "powers_db": ()} if brief else record)
    lines = [first]
    for cell in cells:
        if width and len(lines[-1]) + 2 + len(cell) > width:
            lines.append(" " * _INDENT + cell.lstrip())
        else:
            lines[-1] += f"  {cell}"
    return lines


def _cells(record: dict[str, Any]) -> Iterator[str]:
    if "bandwidth_hz" in record:
        yield (
            f"{record['frame']:5d}  {record['signal']:3d}  {record['frequency_hz'] / 1e6:9.4f}  "
            f"{record['bandwidth_hz'] / 1e3:6.1f}  {record['snr_db']:6.1f}"
        )
        if not record["angles_deg"]:
            yield record["status"]
    else:
        power = "-" if record["power_db"] is None else f"{record['power_db']:.1f}"
        yield f"{record['frame']:7d}  {record['status']:<9}  {record['fit']:4.2f}  {power:>8}"
    if record["angles_deg"]:
        yield _degrees(record["angles_deg"])
        yield from _details(record)
        if record.get("duty", 1) < 0.95:
            yield f"on {_percent(record['duty'])}"
    if record.get("bearings_deg"):
        yield f"compass {_degrees(record['bearings_deg'])}"
    for track in record.get("tracks", ()):
        height = f" up {track['elevation_deg']:.0f}" if "elevation_deg" in track else ""
        yield f"#{track['id']} {track.get('bearing_deg', track['angle_deg']):.2f}{height}"
    for fault in ("dead", "clipped"):
        if f"{fault}_channels" in record:
            yield f"{fault}: {' '.join(map(str, record[f'{fault}_channels']))}"


def _degrees(angles: Iterable[float]) -> str:
    return " ".join(f"{angle:7.2f}" for angle in angles)


def _percent(share: float) -> str:
    return f"{share:.{1 if share < 0.1 else 0}%}"


def _arrival(power_db: float, echo_of: int | None) -> str:
    level = f"{power_db:.0f} dB" if power_db < -0.5 else "0 dB"
    return f"echo {level}" if echo_of is not None else level if power_db else "strongest"


def _details(record: dict[str, Any]) -> Iterator[str]:
    """What follows the angles, each in their order, such as ``±0.21 ±1.4  up 35±3 12±9``."""

    def bar(value: float) -> str:
        return f"{_PLUS_MINUS}{max(value, 0.01):.{2 if value < 1 else 1 if value < 10 else 0}f}"

    yield " ".join(map(bar, record["std_deg"]))
    if len(record.get("powers_db", ())) > 1:
        yield ", ".join(map(_arrival, record["powers_db"], record["echo_of"]))
    if "elevations_deg" in record:
        pairs = zip(record["elevations_deg"], record["elevation_std_deg"], strict=True)
        yield "up " + " ".join(f"{up:.0f}{_PLUS_MINUS}{max(std, 1):.0f}" for up, std in pairs)
    if "presence" in record and not ("duty" in record and len(record["presence"]) == 1):
        yield "present " + " ".join(map(_percent, record["presence"]))
