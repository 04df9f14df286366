"""Where the core's sources and its library are."""

from __future__ import annotations

import zlib
from pathlib import Path

_HERE = Path(__file__).parent
LIBRARY = _HERE / "_core.so"


def bridge_folder() -> Path:
    """That of ``core`` and ``src``: the copy in an installed package, or else the checkout's."""
    copied = _HERE / "firmware_bridge"
    return copied if copied.is_dir() else _HERE.parents[1] / "firmware_bridge"


def sources() -> list[Path]:
    return [*sorted((bridge_folder() / "core").glob("*.c")), *sorted(_HERE.glob("*.c"))]


def stamp() -> int:
    """Of every source and header. A library holds that of its own, so a stale one is noticed."""
    files = [*sources(), *sorted((bridge_folder() / "core").glob("*.h"))]
    return zlib.crc32(b"".join(file.read_bytes() for file in files))
