"""Adds the C sources to the package, and compiles the core unless EDGE_DOA_NO_CORE is set."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

WITH_CORE = not os.environ.get("EDGE_DOA_NO_CORE")


class BuildWithCore(build_py):
    def run(self) -> None:
        root = Path.cwd() if self.editable_mode else Path(self.build_lib).resolve()
        native = root / "edge_doa" / "native"
        if not self.editable_mode and root != Path.cwd().resolve():
            shutil.rmtree(native, ignore_errors=True)  # an earlier build's core and sources
        super().run()
        if not self.editable_mode:
            for part in ("core", "src"):
                shutil.copytree(Path("firmware_bridge", part), native / "firmware_bridge" / part)
        if WITH_CORE:
            _build_core(root)


def _build_core(root: Path) -> None:
    """A failure is reported, and leaves an install that runs on numpy.

    That is why ziglang is no build requirement: pip gives up the install if it cannot get one.
    The two variables are how pip hides itself, and an installed ziglang, from a build.
    """
    hiding = ("PYTHONPATH", "PYTHONNOUSERSITE")
    environment = {name: value for name, value in os.environ.items() if name not in hiding}
    command = [sys.executable, "-B", "-m", "edge_doa.native.build", "--download"]
    subprocess.run(command, cwd=root, env={**environment, "PYTHONPATH": str(root)}, check=False)


class ForThisMachine(Distribution):
    """A wheel that may hold the core is for one kind of machine."""

    def has_ext_modules(self) -> bool:
        return WITH_CORE


class ForAnyPython(bdist_wheel):
    """ctypes loads the core, so the wheel does not depend on Python's version."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(cmdclass={"build_py": BuildWithCore, "bdist_wheel": ForAnyPython}, distclass=ForThisMachine)
