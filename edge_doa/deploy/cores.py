"""The compiled cores that a kit carries.

The installer puts the device's own in place with ``python -m edge_doa.deploy.cores FOLDER``.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

from ..errors import EdgeDoaError, MissingExtraError, notice
from ..extras import install_hint
from ..native import library, zig
from ..native.build import cross_build
from ..native.platforms import PLATFORMS, Platform, this_platform
from ..native.sources import LIBRARY
from ..storage.files import write_file


def write_cores(folder: Path) -> None:
    """One for each kind of Linux, so that nobody has to know the device's. They are small."""
    if os.environ.get("EDGE_DOA_NO_CORE"):
        return
    if not zig.installed():
        notice(
            f"downloading ziglang ({zig.DOWNLOAD_SIZE}) to compile the device's C core; "
            f"to keep it for the next kit, {install_hint('cross')}"
        )
    folder.mkdir()
    linux = [platform for platform in PLATFORMS.values() if platform.system == "linux"]
    try:
        with zig.installed_or_downloaded() as toolchain:
            cross_build(toolchain, {one: _carried(folder, one) for one in linux})
    except EdgeDoaError as error:
        notice(f"the kit lacks the C core, as {error}; give the device a compiler or a network")


def install_core(folder: Path) -> bool:
    """Whether the kit had a core for this device, and it loads."""
    platform = this_platform()
    if platform is None or not (carried := _carried(folder, platform)).is_file():
        return False
    write_file(LIBRARY, carried.read_bytes())
    try:
        library.load()
    except MissingExtraError:
        LIBRARY.unlink()
        return False
    return True


def _carried(folder: Path, platform: Platform) -> Path:
    return folder / f"{platform.name}.so"


if __name__ == "__main__":
    sys.exit(not install_core(Path(sys.argv[1])))
