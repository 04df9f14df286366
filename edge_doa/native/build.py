"""Compiles the core into this package: ``python -m edge_doa.native.build [--download]``.

``pip install`` runs this through ``setup.py``, before numpy and click are there.
"""

from __future__ import annotations

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..errors import EdgeDoaError, MissingExtraError
from . import zig
from .platforms import Platform, this_platform
from .sources import LIBRARY, bridge_folder, sources, stamp

FLAGS = ("-O3", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast")
_GET_A_COMPILER = "install a C compiler (on Debian, build-essential), or set CC"


def build(
    target: Path = LIBRARY, flags: Sequence[str] = (), *, download: bool = False
) -> str | None:
    """For this machine. Returns why it failed, or None.

    The compiler is ``$CC`` or ``cc``. Where that does not work it is ziglang, which ``download``
    allows to be fetched for this one build.
    """
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            built = Path(scratch) / target.name
            _build_here(built, flags, download)
            built.replace(target)
    except EdgeDoaError as error:
        return str(error)
    except OSError as error:
        return (
            f"{target.parent} cannot be written ({error.strerror}); "
            "run this as its owner, and on Windows stop edge-doa first"
        )
    return None


def cross_build(toolchain: zig.Zig, targets: Mapping[Platform, Path]) -> None:
    """Zig keeps what it has compiled, so only the first build of the same sources takes time."""

    def build_for(platform: Platform) -> str | None:
        with tempfile.TemporaryDirectory(dir=targets[platform].parent) as scratch:
            built = Path(scratch) / targets[platform].name  # a DLL has other files beside it
            compiler = toolchain.compiler(platform)
            if cause := _compile_core(compiler, built, environment=toolchain.environment):
                return f"ziglang failed for {platform.name} ({cause})"
            built.replace(targets[platform])
        return None

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for failure in filter(None, pool.map(build_for, targets)):
            raise EdgeDoaError(failure)


def _build_here(built: Path, flags: Sequence[str], download: bool) -> None:
    compiler = _own_compiler()
    lack = _fault_of(compiler, built.parent) if compiler else "CC names no compiler"
    if lack is None:
        if cause := _compile_core(compiler, built, flags):
            raise EdgeDoaError(f"{compiler[0]} failed ({cause}); mend that, or set CC to another")
        return
    if not (download or zig.installed()):
        raise EdgeDoaError(f"{lack}; {_GET_A_COMPILER}, or add --download to build with ziglang")
    try:
        with zig.installed_or_downloaded() as toolchain:
            compiler = toolchain.compiler(this_platform())
            cause = _compile_core(compiler, built, flags, toolchain.environment)
    except MissingExtraError as error:
        raise EdgeDoaError(f"{lack}, and {error}; {_GET_A_COMPILER}") from error
    if cause:
        raise EdgeDoaError(f"{lack}, and ziglang failed ({cause}); {_GET_A_COMPILER}")


def _own_compiler() -> list[str]:
    """Windows has no default: what MinGW's ``cc`` builds needs DLLs that Python does not find."""
    posix = os.name == "posix"
    try:
        words = shlex.split(os.environ.get("CC", ""), posix=posix)
    except ValueError as error:
        raise EdgeDoaError(f"CC is not a command ({error}); mend it, or unset it") from error
    return [word.strip('"') for word in words] or (["cc"] if posix else [])


def _fault_of(compiler: Sequence[str], scratch: Path) -> str | None:
    """A ``cc`` may be there and still not work: without libc's headers, or without Xcode."""
    source = scratch / "trial.c"
    source.write_text("#include <math.h>\ndouble trial(double x) { return sin(x); }\n")
    try:
        cause = _compile([*compiler, str(source)], scratch / "trial.so")
    except OSError:
        return f"there is no compiler {compiler[0]}"
    return cause and f"{compiler[0]} does not work ({cause})"


def _compile_core(
    compiler: Sequence[str],
    built: Path,
    flags: Sequence[str] = (),
    environment: Mapping[str, str] | None = None,
) -> str | None:
    """No symbol is marked for export, so the linker exports them all, on Windows too."""
    options = [*FLAGS, *flags, f"-DEDOA_STAMP={stamp()}u", f"-I{bridge_folder() / 'core'}"]
    return _compile([*compiler, *options, *map(str, sources())], built, environment)


def _compile(
    command: Sequence[str], built: Path, environment: Mapping[str, str] | None = None
) -> str | None:
    """Returns the compiler's first complaint, or None."""
    done = subprocess.run(
        [*command, "-shared", "-fPIC", "-lm", "-o", str(built)],
        capture_output=True,
        text=True,
        errors="replace",
        env=environment,
    )
    if done.returncode == 0 and built.is_file():
        return None
    lines = done.stderr.strip().splitlines() or ["no message"]
    return next((line for line in lines if "error" in line), lines[-1])


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m edge_doa.native.build", description="Compile the C core for this machine."
    )
    parser.add_argument(
        "--download",
        action="store_true",
        help=f"without a compiler, fetch ziglang ({zig.DOWNLOAD_SIZE}) for this one build",
    )
    failure = build(download=parser.parse_args().download)
    sys.exit(failure and f"the C core was not built: {failure}")


if __name__ == "__main__":
    main()
