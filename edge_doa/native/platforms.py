"""The systems for which Zig builds the core, and the wheel tags that each build has a right to."""

from __future__ import annotations

import platform
import sys
import sysconfig
from typing import NamedTuple


class Platform(NamedTuple):
    name: str
    target: str  # Zig's triple, with the oldest glibc or macOS that the library may need
    cpu: str  # the oldest; the core asks the processor before it uses anything newer
    tags: tuple[str, ...]

    @property
    def system(self) -> str:
        return self.name.partition("-")[0]


def _manylinux(machine: str) -> tuple[str, ...]:
    return f"manylinux2014_{machine}", f"manylinux_2_17_{machine}"


_ALL = (
    Platform("linux-aarch64", "aarch64-linux-gnu.2.17", "baseline", _manylinux("aarch64")),
    # 32-bit Raspberry Pi OS is ARMv6 on every Pi, and manylinux has no tag for that. On a 64-bit
    # kernel, pip takes the armv7l tags.
    Platform(
        "linux-armhf",
        "arm-linux-gnueabihf.2.17",
        "arm1176jzf_s",
        ("linux_armv6l", *_manylinux("armv7l")),
    ),
    Platform("linux-x86_64", "x86_64-linux-gnu.2.17", "baseline", _manylinux("x86_64")),
    Platform("macos-arm64", "aarch64-macos.11.0", "baseline", ("macosx_11_0_arm64",)),
    Platform("macos-x86_64", "x86_64-macos.10.13", "baseline", ("macosx_10_13_x86_64",)),
    Platform("windows-x86_64", "x86_64-windows-gnu", "baseline", ("win_amd64",)),
)
PLATFORMS = {entry.name: entry for entry in _ALL}


def this_platform() -> Platform | None:
    """That of the running Python, which may have 32 bits on a kernel or a processor with 64."""
    machine, wide = platform.machine(), sys.maxsize > 2**32
    if sysconfig.get_platform() == "win-amd64":
        return PLATFORMS["windows-x86_64"]
    if platform.system() == "Darwin":
        return PLATFORMS.get(f"macos-{machine}")
    if platform.system() != "Linux" or platform.libc_ver()[0] != "glibc":
        return None
    if wide:
        return PLATFORMS.get(f"linux-{machine}")
    return PLATFORMS["linux-armhf"] if machine.startswith(("arm", "aarch64")) else None
