"""The cross-built wheels. Windows' is left to tests/native, as its first build is slow."""

import json
import os
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from packaging.tags import parse_tag, sys_tags
from packaging.utils import parse_wheel_filename
from support import ROOT, ULA4, tool, ziglang

from edge_doa.extras import declared
from edge_doa.native import zig
from edge_doa.native.build import cross_build
from edge_doa.native.platforms import PLATFORMS, this_platform
from edge_doa.native.sources import sources

RELEASE = [sys.executable, "-m", "edge_doa.deploy.release"]
MACH_O_CPUS = {"arm64": 0x0100000C, "x86_64": 0x01000007}
LC_CODE_SIGNATURE, LC_VERSION_MIN_MACOSX, LC_BUILD_VERSION = 0x1D, 0x24, 0x32


def output(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def check_mach_o(core, tag):
    _, major, minor, machine = tag.split("_", 3)
    magic, cpu, _, _, count = struct.unpack_from("<5I", core)
    assert (magic, cpu) == (0xFEEDFACF, MACH_O_CPUS[machine])
    commands, start = {}, 32
    for _ in range(count):
        kind, size = struct.unpack_from("<2I", core, start)
        commands[kind], start = core[start : start + size], start + size
    kind, offset = (LC_BUILD_VERSION, 12) if machine == "arm64" else (LC_VERSION_MIN_MACOSX, 8)
    assert struct.unpack_from("<2BH", commands[kind], offset) == (0, int(minor), int(major))
    assert machine != "arm64" or LC_CODE_SIGNATURE in commands  # or macOS refuses to load it


@pytest.mark.skipif(sys.platform != "linux", reason="auditwheel needs Linux")
def test_each_wheel_keeps_its_tags_promise_and_pip_takes_this_machines():
    ziglang()
    platforms = [one for one in PLATFORMS.values() if one.system != "windows"]
    printed = output(*RELEASE, "-o", "out", *(f"--platform={one.name}" for one in platforms))
    plain, *wheels = map(Path, printed.splitlines())
    assert set(Path("out").iterdir()) == {plain, *wheels}
    with zipfile.ZipFile(plain) as archive:
        common = set(archive.namelist())
    assert plain.name.endswith("-py3-none-any.whl")
    assert not [name for name in common if name.endswith((".so", ".dll"))]

    for platform, wheel in zip(platforms, wheels, strict=True):
        with zipfile.ZipFile(wheel) as archive:
            assert set(archive.namelist()) == {*common, "edge_doa/native/_core.so"}
            core = archive.read("edge_doa/native/_core.so")
            notes = archive.read(next(name for name in common if name.endswith("/WHEEL")))
        stated = [line[5:] for line in notes.decode().splitlines() if line.startswith("Tag: ")]
        tags = parse_wheel_filename(wheel.name)[3]
        assert {tag for line in stated for tag in parse_tag(line)} == tags
        assert tags.isdisjoint(sys_tags()) == (platform != this_platform())
        if platform.system == "macos":
            check_mach_o(core, *(tag.platform for tag in tags))
        else:
            report = json.loads(output(sys.executable, "-m", "auditwheel", "show", "--json", wheel))
            assert report["overall_tag"] in {tag.platform for tag in tags}

    install = sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"
    output(*install, "--find-links=out", "--target=site", "edge-doa")
    script = (
        "from edge_doa import Estimator; from edge_doa.native.library import library_path\n"
        f"print(Estimator('{ULA4}').backend, library_path())"
    )
    found = output(sys.executable, "-c", script, cwd="site")
    assert found == f"c {Path('site/edge_doa/native/_core.so').resolve()}\n"


def test_the_32_bit_library_is_for_the_first_raspberry_pi():
    """Debian's C library needs ARMv7, so QEMU cannot run this one as an ARMv6."""
    cross_build(ziglang(), {PLATFORMS["linux-armhf"]: Path("core.so")})
    attributes = set(map(str.strip, output(tool("readelf"), "-A", "core.so").splitlines()))
    assert {"Tag_CPU_arch: v6", "Tag_FP_arch: VFPv2"} <= attributes


def test_the_sources_compile_for_windows():
    compiler = ziglang().compiler(PLATFORMS["windows-x86_64"])
    options = "-c", "-DEDOA_STAMP=0", f"-I{ROOT / 'firmware_bridge/core'}"
    for source in sources():
        output(*compiler, *options, source, "-o", "one.obj")
        assert Path("one.obj").read_bytes()[:2] == b"\x64\x86"  # COFF, for x86-64


def test_a_release_that_cannot_be_built_gets_one_line_and_no_wheel():
    ziglang()
    Path("file").touch()
    for words, env, cause in (
        (["-o", "file/out"], {}, "check the path"),
        (["-o", "out"], {"ZIG_LIB_DIR": "absent"}, "ziglang failed for linux-aarch64"),
    ):
        done = subprocess.run(
            [*RELEASE, *words], capture_output=True, text=True, env={**os.environ, **env}
        )
        (line,) = done.stderr.splitlines()
        assert done.returncode == 1 and cause in line
    assert not list(Path("out").iterdir())


def test_the_downloaded_ziglang_is_that_of_the_extra():
    assert declared()["cross"] == [zig.REQUIREMENT]
