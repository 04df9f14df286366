"""The processor time of tracking and of listening on four microphones, beside release 0.2.0.

Each command runs on 0.5 s and on 58 s of two talkers, in turns, and the difference counts.
"""

from __future__ import annotations

from common import SEED, show  # isort: skip

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from tails import ROOT, unpack
from voices import RATE_HZ, two_talkers

ARRAY, RELEASE, ROUNDS = "uca:4:32mm", "d6d0306", 9


def seconds(package: Path, folder: Path, words: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-m", "edge_doa", *words, "--array", ARRAY],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(package)},
        check=True,
        capture_output=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(folder: Path) -> None:
    release = folder / "release"
    release.mkdir()
    unpack(RELEASE, release)
    x = np.tile(two_talkers(ARRAY, np.random.default_rng(SEED)).x, 6).T
    soundfile.write(folder / "long.wav", x, RATE_HZ)
    soundfile.write(folder / "short.wav", x[: RATE_HZ // 2], RATE_HZ)
    track = ["run", "--track", "--format", "jsonl"]
    ways = {
        "`run --track` of 0.2.0": (release, track),
        "`run --track`": (ROOT, track),
        "`listen`": (ROOT, ["listen", "-o", "out", "--force"]),
    }
    times = np.array(
        [
            [
                [seconds(package, folder, [*words, name]) for name in ("long.wav", "short.wav")]
                for package, words in ways.values()
            ]
            for _ in range(ROUNDS)
        ]
    )
    shares = (times[..., 0] - np.median(times[..., 1], axis=0)) / (len(x) / RATE_HZ - 0.5)
    rows = [
        {
            "Command": name,
            "Share of one core": f"{np.median(own):.1%}",
            "Ratio": np.median(own / shares[:, 0]),
        }
        for name, own in zip(ways, shares.T, strict=True)
    ]
    show("Four microphones, two talkers", rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
