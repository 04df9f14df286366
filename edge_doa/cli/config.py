"""Settings files: the options of ``edge-doa run`` as TOML."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..antennas import is_antenna_file
from ..errors import InputError
from ..inference.baseline import is_classical
from ..sources.registry import is_live
from ..storage.files import check_version, read_toml
from ..storage.schema import reject_unknown

VERSION = 1
CONFIG_PATH = "edge_doa.config"  # in the context's meta


def _beside(folder: Path, value: Any) -> Any:
    """A relative path means one beside the settings file, wherever the command is run."""
    if isinstance(value, list):
        return [_beside(folder, item) for item in value]
    if isinstance(value, str) and value != "-" and not is_live(value) and (folder / value).exists():
        return str(folder / value)
    return value


def _as_typed(item: Any) -> str:
    """One value of a repeated option. A pair is a sector, like ``100:140``."""
    return ":".join(map(str, item)) if isinstance(item, list) else str(item)


def _load(ctx: click.Context, param: click.Parameter, path: Path | None) -> None:
    if path is None:
        return
    table = read_toml(path)
    check_version(table.pop("version", VERSION), VERSION, path)
    known = {str(p.name): p for p in ctx.command.params if p is not param}
    ctx.meta[CONFIG_PATH] = path
    for one in known.values():  # keep_dc = true is remove_dc = false
        for opposite in (flag[2:].replace("-", "_") for flag in one.secondary_opts):
            if isinstance(table.get(opposite), bool) and one.name not in table:
                table[str(one.name)] = not table.pop(opposite)
    reject_unknown(table, known, str(path))
    for key, value in table.items():
        if key in ("source", "array", "calibration", "tiles"):
            value = _beside(path.parent, value)
        elif (key == "model" and not is_classical(value)) or (
            key == "antenna" and is_antenna_file(value)
        ):
            value = _beside(path.parent.absolute(), value)  # so ./classical stays a folder
        if (known[key].multiple or known[key].nargs < 0) and not isinstance(value, list):
            value = [value]
        listed = isinstance(value, list) and (known[key].multiple or known[key].nargs < 0)
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        table[key] = [_as_typed(item) for item in value] if listed else text
        try:
            known[key].type_cast_value(ctx, table[key])
        except click.BadParameter as error:
            raise InputError(f"{path}: {key}: {error.message.rstrip('.')}; correct it") from error
    ctx.default_map = table


config = click.option(
    "--config",
    type=click.Path(path_type=Path),
    is_eager=True,
    expose_value=False,
    callback=_load,
    help="Read options from a TOML file; those given here win.",
)
