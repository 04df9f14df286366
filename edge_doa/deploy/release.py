"""Builds the wheels of a release: ``python -m edge_doa.deploy.release``.

setuptools makes one wheel without the core. Each platform's is a copy of it, with the core added.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import click

from ..errors import EdgeDoaError, MissingExtraError
from ..extras import checkout, install_hint
from ..native import zig
from ..native.build import cross_build
from ..native.platforms import PLATFORMS, Platform
from ..native.sources import library_name
from .wheel import read_wheel, write_files

_FILES = ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE")
_FOLDERS = ("edge_doa", "firmware_bridge")


def write_release(folder: Path, platforms: Sequence[Platform]) -> list[Path]:
    root = checkout()
    if root is None:
        raise EdgeDoaError("wheels are built from the sources; run this in a checkout of edge-doa")
    toolchain = zig.installed()
    if toolchain is None:
        raise MissingExtraError(f"cross-compiling needs ziglang; {install_hint('cross')}")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        cores = {one: scratch / one.name / library_name(one.system) for one in platforms}
        for core in cores.values():
            core.parent.mkdir()
        try:
            cross_build(toolchain, cores)
        except EdgeDoaError as error:
            raise EdgeDoaError(f"{error}; mend that, or name the others with --platform") from error
        files = read_wheel(_wheel_without_core(root, scratch))
        wheels = [write_files(folder, files)]
        for platform, core in cores.items():
            with_core = {f"edge_doa/native/{core.name}": core.read_bytes(), **files}
            wheels.append(write_files(folder, with_core, platform.tags))
    return wheels


def _wheel_without_core(root: Path, scratch: Path) -> Path:
    """From a copy, since setuptools leaves its work in the folder that it builds from."""
    copy = scratch / "source"
    for name in _FOLDERS:
        shutil.copytree(root / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in _FILES:
        shutil.copy(root / name, copy)
    command = [sys.executable, "-m", "pip", "wheel", "--no-deps", f"--wheel-dir={scratch}", copy]
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        env={**os.environ, "EDGE_DOA_NO_CORE": "1"},
    )
    if done.returncode:
        lines = done.stderr.strip().splitlines() or ["no message"]
        cause = next((line for line in lines if "error" in line.lower()), lines[-1]).strip()
        raise EdgeDoaError(f"pip could not build the package ({cause}); pip wheel . shows why")
    return next(scratch.glob("*.whl"))


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="dist",
    show_default=True,
    help="The folder for the wheels.",
)
@click.option(
    "--platform",
    "names",
    type=click.Choice(list(PLATFORMS)),
    multiple=True,
    help="Only this one; may be repeated.",
)
def main(output: Path, names: tuple[str, ...]) -> None:
    """Build a wheel with the C core for each platform, and one without for any other."""
    try:
        wheels = write_release(
            output, [PLATFORMS[name] for name in dict.fromkeys(names or PLATFORMS)]
        )
    except EdgeDoaError as error:
        raise click.ClickException(str(error)) from error
    except OSError as error:
        raise click.ClickException(f"{error}; check the path and the free space") from error
    for wheel in wheels:
        click.echo(wheel)


if __name__ == "__main__":
    main()
