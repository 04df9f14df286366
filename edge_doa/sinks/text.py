"""One line for each frame on standard output, flushed at once."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..errors import notice
from ..loop.report import Progress, Report
from ..loop.sink import Sink
from ..signals import discard_output, is_stalled

_PLUS_MINUS = "±" if "utf" in (getattr(sys.stdout, "encoding", None) or "").lower() else "+-"
_JSON = json.JSONEncoder(check_circular=False)


def _emit(line: str) -> None:
    sys.stdout.write(line + "\n")
    sys.stdout.flush()


class JsonLines(Sink):
    def write(self, report: Report) -> None:
        _emit(_JSON.encode(report.record))


class _Headed(Sink):
    """Lines under a header, which comes with the first of them."""

    def __init__(self, header: str) -> None:
        self._header: str | None = header

    def _row(self, line: str) -> None:
        if self._header:
            _emit(self._header)
            self._header = None
        _emit(line)


class Csv(_Headed):
    """Every cell is a number, a fixed word or a list with spaces, so none needs quoting."""

    _COLUMNS = (
        "frame",
        "status",
        "angles_deg",
        "fit",
        "power_db",
        "time_s",
        "bearings_deg",
        "track_ids",
        "track_angles_deg",
        "dead_channels",
        "clipped_channels",
        "std_deg",
        "elevations_deg",
        "elevation_std_deg",
        "track_elevations_deg",
        "presence",
        "start_s",
        "station",
        "position",
        "signal",
        "frequency_hz",
        "bandwidth_hz",
        "snr_db",
        "duty",
    )

    def __init__(self) -> None:
        super().__init__(",".join(self._COLUMNS))

    def write(self, report: Report) -> None:
        tracks = report.record.get("tracks", [])
        record = report.record | {
            "track_ids": [track["id"] for track in tracks],
            "track_angles_deg": [track["angle_deg"] for track in tracks],
            "track_elevations_deg": [t["elevation_deg"] for t in tracks if "elevation_deg" in t],
        }
        self._row(",".join(_cell(record.get(column)) for column in self._COLUMNS))


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


TABLE_HEADER = f"{'frame':>7}  {'status':<9}  {'fit':>4}  {'power_db':>8}  angles_deg"


def _details(record: dict[str, Any]) -> Iterator[str]:
    """What follows the angles, each in their order, such as ``±0.21 ±1.4  up 35±3 12±9``."""

    def bar(value: float) -> str:
        return f"{_PLUS_MINUS}{max(value, 0.01):.{2 if value < 1 else 1 if value < 10 else 0}f}"

    yield " ".join(map(bar, record["std_deg"]))
    if "elevations_deg" in record:
        pairs = zip(record["elevations_deg"], record["elevation_std_deg"], strict=True)
        yield "up " + " ".join(f"{up:.0f}{_PLUS_MINUS}{max(std, 1):.0f}" for up, std in pairs)
    if "presence" in record:
        shares = (f"{share:.{1 if share < 0.1 else 0}%}" for share in record["presence"])
        yield "present " + " ".join(shares)


def table_row(record: dict[str, Any]) -> str:
    def degrees(angles: Iterable[float]) -> str:
        return " ".join(f"{angle:7.2f}" for angle in angles)

    power = "-" if record["power_db"] is None else f"{record['power_db']:.1f}"
    cells = [
        f"{record['frame']:7d}",
        f"{record['status']:<9}",
        f"{record['fit']:4.2f}",
        f"{power:>8}",
    ]
    cells.append(degrees(record["angles_deg"]))
    if record["angles_deg"]:
        cells += _details(record)
    if record.get("bearings_deg"):
        cells.append(f"compass {degrees(record['bearings_deg'])}")
    for track in record.get("tracks", ()):
        height = f" up {track['elevation_deg']:.0f}" if "elevation_deg" in track else ""
        cells.append(f"#{track['id']} {track.get('bearing_deg', track['angle_deg']):.2f}{height}")
    for fault in ("dead", "clipped"):
        if f"{fault}_channels" in record:
            cells.append(f"{fault}: {_cell(record[f'{fault}_channels'])}")
    return "  ".join(cells).rstrip()


class Table(_Headed):
    def __init__(self) -> None:
        super().__init__(TABLE_HEADER)

    def write(self, report: Report) -> None:
        self._row(table_row(report.record))


class Dispensable(Sink):
    """Standard output beside a recording, which goes on whatever becomes of the reader."""

    def __init__(self, sink: Sink, *, live: bool) -> None:
        self._sink, self._live = sink, live

    def write(self, report: Report) -> None:
        self._try(lambda: self._sink.write(report))

    def tick(self, progress: Progress) -> None:
        self._try(lambda: self._sink.tick(progress))

    def close(self) -> None:
        self._try(self._sink.close)

    def _try(self, show: Callable[[], None]) -> None:
        try:
            if self._live and is_stalled(1):
                notice("standard output is not being read; lines are left out, but no samples")
            else:
                show()
        except OSError as error:
            discard_output(1)
            notice(f"standard output has ended ({error.strerror}); the recording goes on")


FORMATS: dict[str, type[Sink]] = {"table": Table, "jsonl": JsonLines, "csv": Csv}
