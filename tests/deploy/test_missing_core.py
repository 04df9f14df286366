"""What an installation says and does while it has no C core, and how it gets one."""

import os
import shutil
import subprocess
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, ULA4, parse, refuse, scene, succeed, succeed_here, tool, ziglang

from edge_doa.extras import BEFORE_COMMAND
from edge_doa.native import zig
from edge_doa.native.build import build
from edge_doa.native.sources import LIBRARY

RUN = "run", "frames.npy", "--array", ULA4, "--format", "jsonl"
COST = "times as long"


@pytest.fixture(autouse=True)
def frames(in_scratch_folder):
    np.save("frames.npy", scene(ULA4, [25], frames=3))


@pytest.fixture
def offline(monkeypatch):
    """There is no ziglang, and pip finds none."""
    monkeypatch.setattr(zig, "installed", lambda: None)
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").resolve()))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(Path.cwd()))


def test_run_and_doctor_name_the_same_cure_and_it_works():
    ignored = shutil.ignore_patterns("__pycache__", LIBRARY.name)
    for name in ("edge_doa", "firmware_bridge"):  # python -m finds this copy first
        shutil.copytree(ROOT / name, name, ignore=ignored)
    done = succeed(*RUN)
    assert len(parse(done.stdout)) == 3
    (line,) = [line for line in done.stderr.splitlines() if "core" in line]
    words, _, cure = line.removeprefix("edge-doa: warning: ").partition(BEFORE_COMMAND)
    assert "not built" in words and COST in words
    findings = succeed("doctor").stdout
    assert words in " ".join(findings.split()) and cure in map(str.strip, findings.splitlines())

    ziglang()
    subprocess.run(cure, shell=True, check=True, env={**os.environ, "CC": "absent"})
    assert "core" not in succeed(*RUN).stderr


@pytest.mark.parametrize(
    ("options", "lines"), [([], 1), (["--model", "none", "--summary"], 1), (["--backend=numpy"], 0)]
)
def test_a_damaged_core_is_named_once_unless_numpy_was_asked_for(options, lines):
    Path("core.so").write_bytes(b"\x7fELF")
    done = succeed(*RUN, *options, env={"EDGE_DOA_CORE": "./core.so"})
    said = [line for line in done.stderr.splitlines() if "core" in line]
    assert len(said) == lines
    assert all(COST in line and "unset EDGE_DOA_CORE" in line for line in said)


def test_a_refused_run_still_gets_one_line():
    words = "run", "absent.npy", "--array", ULA4
    assert "absent.npy" in refuse(*words, env={"EDGE_DOA_CORE": "absent.so"})


@pytest.mark.parametrize(
    ("compiler", "download", "parts"),
    [
        ("absent", False, ["there is no compiler absent", "--download"]),
        ("absent", True, ["could not be downloaded", "install a C compiler"]),
        ("cc -nostdinc", False, ["cc does not work", "math.h"]),
        ("cc -Dedoa_start=1", True, ["cc failed", "set CC to another"]),
        ("'cc", False, ["CC is not a command"]),
    ],
)
def test_a_failed_build_says_why_and_keeps_the_old_core(
    compiler, download, parts, offline, monkeypatch
):
    tool("cc")
    monkeypatch.setenv("CC", compiler)
    Path("out").mkdir()
    Path("out/core.so").write_text("old")
    (line,) = build(Path("out/core.so"), ["-O0"], download=download).splitlines()
    assert all(part in line for part in parts), line
    assert [file.read_text() for file in Path("out").iterdir()] == ["old"]


def test_a_kit_is_still_written_where_ziglang_cannot_be_had(offline):
    said = succeed_here("deploy", "serial:/dev/ttyACM0", "--array", ULA4, "-o", "kit").stderr
    assert "the kit lacks the C core" in said
    assert Path("kit/install.sh").is_file() and not Path("kit/cores").exists()


def test_ziglang_is_downloaded_for_the_first_kit_only(request, monkeypatch):
    toolchain = ziglang()
    request.getfixturevalue("offline")
    deploy = "deploy", "serial:/dev/ttyACM0", "--array", ULA4, "-o"
    with monkeypatch.context() as online:  # test_deploy.py has a real download
        online.setattr(zig, "installed_or_downloaded", lambda: nullcontext(toolchain))
        assert "downloading ziglang" in succeed_here(*deploy, "first").stderr
    assert "ziglang" not in succeed_here(*deploy, "second").stderr
    first, second = (
        {file.name: file.read_bytes() for file in Path(kit, "cores").iterdir()}
        for kit in ("first", "second")
    )
    assert first == second and len(first) == 3
