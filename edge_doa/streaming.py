"""``edge_doa.stream``: the loop of ``edge-doa run``, as a generator."""

from __future__ import annotations

import atexit
import json
import os
import sys
import weakref
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import click
import numpy as np

from .cli.bearings import expects_bearings
from .cli.config import as_defaults, read_settings
from .cli.run import command, open_loop
from .errors import DeviceError, InputError, explain_os_error
from .loop.settings import Settings

if sys.version_info >= (3, 11):
    from typing import Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack

Name = str | os.PathLike[str]
Quantity = float | str  # a number, or text with its unit, like "12.5kHz"
Records = Generator[dict[str, Any], None, None]


class Options(TypedDict, total=False):
    """The options of ``run``, for type checkers. The command itself parses and checks them."""

    config: Name | None
    sources: int | Literal["auto"] | None
    track: bool
    scan: bool
    summary: bool
    frames: int | None
    fps: float | None
    # reading
    frequency: Quantity | None
    sample_rate: Quantity | None
    snapshots: int | None
    channels: Sequence[int] | str | None
    device_channels: int | None
    conjugate: bool
    remove_dc: bool | None
    keep_dc: bool
    input_format: str | None
    variable: str | None
    axes: Sequence[str] | str | None
    offset: Quantity | Sequence[Quantity] | None
    bandwidth: Quantity | None
    band: Sequence[Quantity] | str | None
    sound_speed: Quantity | None
    switching: Sequence[int] | str | None
    slot: str | None
    packets: int | None
    # live sources
    baud: int | None
    serial_lines: str | None
    set_frequency: Quantity | None
    set_gain: Quantity | None
    zmq_key: str | None
    # estimating
    antenna: Name | None
    calibration: Name | None
    self_calibration: bool
    no_self_calibration: bool
    state_folder: Name | None
    model: Name | None
    precision: str | None
    backend: str | None
    provider: Sequence[str] | str | None
    method: str | None
    refine: bool | None
    no_refine: bool
    smoothing: int | None
    squelch: Quantity | None
    ignore: Sequence[Sequence[Quantity] | Quantity] | str | None
    # reporting
    compass: bool
    heading: Quantity | None
    position: Sequence[float] | str | None
    gps: bool | str | None
    station: str | None
    format: str | None
    web: bool
    web_host: str | None
    web_port: int | None
    tiles: Name | None
    attribution: str | None
    mqtt: str | None
    tak: str | None


_open: weakref.WeakSet[Records] = weakref.WeakSet()


def stream(
    source: Name | Sequence[Name] | None = None,
    array: Name | None = None,
    **options: Unpack[Options],
) -> Records:
    """Yield the records of ``edge-doa run SOURCE --array ARRAY``, as dicts.

    >>> for record in stream("audio:respeaker", array="respeaker-usb", track=True):
    ...     print(record["angles_deg"], record["tracks"])  # doctest: +SKIP

    ``source`` is a file, a list with a file for each channel, or a live source such as
    ``"serial:/dev/ttyACM0"``. ``options`` are those of ``run``, with ``_`` for ``-``. A flag takes
    ``True``, a repeated option takes a list, and ``None`` leaves the default.

    The options are checked at once, and the source is opened for the first record. It is closed
    when it ends, when the generator is closed or dropped, as by ``break``, and when Python exits.
    Faults raise ``EdgeDoaError``, and notices are ``EdgeDoaWarning``. Nothing is printed unless
    ``format`` asks for it, and signals such as Ctrl-C stay the caller's.
    """
    records = _records(_parsed({**options, "source": source, "array": array}))
    _open.add(records)
    return records


def _parsed(options: dict[str, Any]) -> dict[str, Any]:
    """What the command would be given for these."""
    _check_names(options["source"], options["array"])
    table = {key: _plain(value) for key, value in options.items() if value is not None}
    if _is_one_sector(table.get("ignore")):
        table["ignore"] = [table["ignore"]]
    settings = read_settings(command, Path(str(table.pop("config")))) if "config" in table else {}
    defaults = settings | as_defaults(command, table, "stream")
    try:
        given = command.make_context("stream", [], default_map=defaults).params
        expects_bearings(Settings.take(dict(given)))
    except click.MissingParameter as error:  # no other option can be missing
        missing = 'the array is missing; give one like array="ula:8:0.5wl"'
        raise InputError(f"stream: {missing}") from error
    except click.UsageError as error:
        raise InputError(f"stream: {error.format_message()}") from error
    return given


def _check_names(source: object, array: object) -> None:
    names = source if isinstance(source, list | tuple) else [source]
    if source is not None and not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(
            "stream: the source has to be a name or a list of files; for samples in memory, use "
            "Estimator"
        )
    if not isinstance(array, str | os.PathLike | None):
        raise InputError(
            'stream: the array has to be a description like "ula:8:0.5wl"; put positions in a '
            "CSV or TOML file, and name that"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _is_one_sector(value: Any) -> bool:
    """``(100, 140)``, where ``[(100, 140)]`` and ``["100:140"]`` are lists of sectors."""
    if not (isinstance(value, list) and len(value) == 2):
        return False
    return not any(isinstance(end, list) or ":" in str(end) for end in value)


def _records(given: dict[str, Any]) -> Records:
    try:
        with (
            open_loop(given, embedded=True) as loop,
            closing(loop.reports(catch_signals=False)) as reports,
        ):
            for report in reports:
                yield json.loads(json.dumps(report.record))  # a copy, since the sinks keep theirs
    except OSError as error:
        raise DeviceError(explain_os_error(error)) from error


@atexit.register
def _close_all() -> None:
    """A reader's thread stops with the interpreter, and a KrakenSDR's server dies if left so."""
    for records in list(_open):
        with suppress(ValueError):  # another thread is waiting in it
            records.close()
