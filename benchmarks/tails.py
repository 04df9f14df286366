"""The worst frames: the 99th percentile of the error, beside the last release and classical.

A mean hides a fault that spoils one frame in twenty. The release is taken from git and built in a
scratch folder, and gets the very same frames.
"""

from __future__ import annotations

from common import SEED, show  # isort: skip

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import cells
import numpy as np
from envelope import CASES, Case, parts_of

from edge_doa import Estimator

LAST_RELEASE = "d6d0306"
CLEAR_ECHO = Case("Clear echo, true array", cells.clear_echo, least=4)
WORSE = 1.25  # times the release's; the percentile of 3000 frames scatters by about a tenth
ROOT = Path(__file__).resolve().parents[1]

# It uses only the public interface, which every release has.
_IN_THE_RELEASE = """
import sys
import numpy as np
from edge_doa import Estimator
given, estimator = np.load("frames.npz"), Estimator(sys.argv[1])
frames = zip(given["r"], given["snapshots"].tolist())
found = [estimator.estimate_covariance(*frame, int(sys.argv[2])).angles_deg for frame in frames]
np.save("found.npy", found)
"""


def unpack(commit: str, folder: Path) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    in_release(folder, "-m", "edge_doa.native.build")


def in_release(folder: Path, *words: str) -> None:
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    subprocess.run([sys.executable, *words], cwd=folder, env=environment, check=True)


def released_angles(folder: Path, array: str, frames: cells.Frames) -> np.ndarray:
    np.savez(folder / "frames.npz", r=frames.r, snapshots=frames.snapshots)
    in_release(folder, "-c", _IN_THE_RELEASE, array, str(frames.sources))
    return np.load(folder / "found.npy")


def row(model: str, case: Case, frames: int, release: Path) -> dict[str, object]:
    errors: list[list[np.ndarray]] = [[], [], []]
    for array, manifold, drawn in parts_of(model, case, frames, SEED):
        now, classical = (
            np.array([one.angles_deg for one in cells.solve(estimator, drawn, drawn.sources)])
            for estimator in (Estimator(array), Estimator(array, model="classical"))
        )
        answers = now, released_angles(release, array, drawn), classical
        for kept, found in zip(errors, answers, strict=True):
            kept.append(np.abs(cells.signed_errors(found, drawn.angles_deg, manifold)).max(axis=1))
    worst = np.array([np.concatenate(parts) for parts in errors])
    ours, theirs, other = np.percentile(worst, 99, axis=1)
    return {
        "Condition": case.name,
        "Learned": f"{ours:.2f}",
        "Last release": f"{theirs:.2f}",
        "Classical": f"{other:.2f}",
        "Over 1°, in that order": ", ".join(f"{share:.1%}" for share in (worst > 1).mean(axis=1)),
        "Worse than the release": "YES" if ours > WORSE * theirs else "",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["ula8", "ula4", "uca5"])
    parser.add_argument("--only", default="", help="a pattern for the conditions' names")
    parser.add_argument("--frames", type=int, default=3000)
    parser.add_argument("--release", default=LAST_RELEASE, help="a commit from 0.2.0 on")
    given = parser.parse_args()
    cases = [
        case for case in (CLEAR_ECHO, *CASES) if case.told and re.search(given.only, case.name)
    ]
    with tempfile.TemporaryDirectory() as folder:
        unpack(given.release, Path(folder))
        for model in given.models:
            possible = [case for case in cases if case.least <= int(model[3:])]
            rows = [row(model, case, given.frames, Path(folder)) for case in possible]
            show(f"{model}: 99th percentile of a frame's largest error, in degrees", rows)


if __name__ == "__main__":
    main()
