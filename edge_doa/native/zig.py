"""Zig's C compiler, from the ``ziglang`` package. It builds for any system, on any system."""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ..errors import MissingExtraError
from .platforms import Platform

REQUIREMENT = "ziglang~=0.17.1"  # as in the extra "cross"
DOWNLOAD_SIZE = "about 100 MB"


class Zig(NamedTuple):
    package: Path
    environment: Mapping[str, str] | None = None

    def compiler(self, platform: Platform | None) -> list[str]:
        """Without a platform, Zig builds for the system that it finds itself on."""
        command = [sys.executable, str(self.package), "cc"]
        command += ["-DEDOA_ZIG", "-s", "-fomit-frame-pointer"]
        if platform is None:
            return [*command, "-mcpu=baseline"]
        if platform.system == "macos":  # or the library would be named for its scratch folder
            command.append("-Wl,-install_name,@rpath/_core.so")
        if platform.system == "linux":  # or a missing symbol would show only on the device
            command.append("-Wl,-z,defs")
        return [*command, "-target", platform.target, f"-mcpu={platform.cpu}"]


def installed() -> Zig | None:
    spec = importlib.util.find_spec("ziglang")
    return Zig(Path(spec.origin).parent) if spec and spec.origin else None


@contextmanager
def installed_or_downloaded() -> Iterator[Zig]:
    """A downloaded one is removed afterwards, and so is its cache."""
    if zig := installed():
        yield zig
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _download(folder)
        yield Zig(folder / "ziglang", {**os.environ, "ZIG_GLOBAL_CACHE_DIR": str(folder / "cache")})


def _download(folder: Path) -> None:
    """Through pip or uv, as they are set up on this machine."""
    if not importlib.util.find_spec("pip") and shutil.which("uv"):
        installer = ["uv", "pip", "install", f"--python={sys.executable}"]
    else:
        installer = [sys.executable, "-m", "pip", "install", "--no-user", "--no-input"]
        installer += ["--no-compile", "--retries=1", "--disable-pip-version-check"]
    options = ["--quiet", "--no-deps", "--only-binary=:all:", f"--target={folder}"]
    done = subprocess.run(
        [*installer, *options, REQUIREMENT], capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2].removeprefix("ERROR: ")
        raise MissingExtraError(f"ziglang could not be downloaded ({cause})")
