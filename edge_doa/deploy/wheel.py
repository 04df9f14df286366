"""Packs the running package as a wheel, so that the device gets exactly this version."""

from __future__ import annotations

import base64
import hashlib
import zipfile
from pathlib import Path

from .. import __version__
from ..extras import declared
from ..native.sources import LIBRARY, bridge_folder
from ..storage.files import atomic

_PACKAGE = Path(__file__).parents[1]


def write_wheel(folder: Path) -> None:
    """It requires nothing, as the kit's pins bring that. It lists the extras, for ``doctor``."""
    info = f"edge_doa-{__version__}.dist-info"
    files = _files(_PACKAGE, "edge_doa")
    for part in ("core", "src"):
        files |= _files(bridge_folder() / part, f"edge_doa/native/firmware_bridge/{part}")
    notes = {
        "METADATA": _metadata(),
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\nedge-doa = edge_doa.cli:main\n",
    }
    files |= {f"{info}/{name}": text.encode() for name, text in notes.items()}
    record = [
        f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()
    ]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    path = folder / f"edge_doa-{__version__}-py3-none-any.whl"
    with atomic(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def _metadata() -> str:
    lines = ["Metadata-Version: 2.1", "Name: edge-doa", f"Version: {__version__}"]
    for extra, requirements in declared().items():
        lines.append(f"Provides-Extra: {extra}")
        for requirement in requirements:
            package, _, marker = requirement.partition(";")
            condition = f"({marker.strip()}) and " if marker else ""
            lines.append(f'Requires-Dist: {package}; {condition}extra == "{extra}"')
    return "".join(f"{line}\n" for line in lines)


def _files(folder: Path, place: str) -> dict[str, bytes]:
    """Nothing that was compiled here: the device builds its own core."""
    return {
        f"{place}/{path.relative_to(folder).as_posix()}": path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts and path.name != LIBRARY.name
    }


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
