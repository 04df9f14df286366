"""Time beside doa_py and pyargus. Rivals take turns, so a busy machine slows them alike."""

from __future__ import annotations

from common import COMMAND, ZOO, draw, draw_field, edge_doa, show  # isort: skip

import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from doa_py import algorithm, arrays
from pyargus import directionEstimation as pyargus

from edge_doa import Estimator
from edge_doa.formats import wire
from edge_doa.formats.block import Block
from edge_doa.network.backends import installed_backends
from edge_doa.simulation.scenario import Scenario

BATCH, REPEATS = 512, 25
LINE, CIRCLE = "ula:8:0.5wl", "uca:5:0.33wl"
Call = Callable[[int], object]


def race(calls: Mapping[str, Call], rounds: int = 60, repeats: int = REPEATS) -> dict[str, float]:
    """Each call's time in microseconds: the median of its rounds' means. Each has new frames."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for turn in range(rounds):
        for name, call in calls.items():
            start = time.perf_counter()
            for n in range(turn * repeats, (turn + 1) * repeats):
                call(n % BATCH)
            times[name].append((time.perf_counter() - start) / repeats * 1e6)
    return {name: float(np.median(values)) for name, values in times.items()}


def frames(elements: int, count: int = BATCH, snapshots: int = 100) -> np.ndarray:
    scenario = Scenario(snapshots=(snapshots,) * 2, max_angle_deg=70, separation_deg=(20, 360))
    return draw(f"ula:{elements}:0.5wl", scenario, count).x.astype(complex)


def field(array: str) -> np.ndarray:
    return draw_field(array, 2, BATCH).x.astype(complex)


def whole(array: str, x: np.ndarray, **options: Any) -> Call:
    """Counting, with ``fit`` and the error bars read."""
    estimator = Estimator(array, **options)

    def call(n: int) -> object:
        estimate = estimator.estimate(x[n])
        return estimate.angles_deg, estimate.std_deg, estimate.fit

    return call


def root_music(x: np.ndarray) -> Call:
    theirs = arrays.UniformLinearArray(x.shape[1], 0.5)
    return lambda n: algorithm.root_music(x[n], 2, theirs, 3e8)


def command(x: np.ndarray) -> tuple[float, float]:
    """Microseconds for each further frame of ``edge-doa run``, and doa_py's between its runs."""
    copies, rounds = 16, []
    sent = [wire.encode(Block(one), n) for n, one in enumerate(np.tile(x, (copies, 1, 1)))]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frames.wire")
        path.write_bytes(b"".join(sent))
        words = [*COMMAND, "run", str(path), "--array", LINE, "--format", "jsonl", "--frames"]
        for _ in range(5):
            seconds = []
            for count in (BATCH, copies * BATCH):
                start = time.perf_counter()
                subprocess.run([*words, str(count)], capture_output=True, check=True)
                seconds.append(time.perf_counter() - start)
            each = (seconds[1] - seconds[0]) / ((copies - 1) * BATCH) * 1e6
            rounds.append((each, race({"root": root_music(x)}, 5)["root"]))
    ours, theirs = np.median(rounds, axis=0)
    return ours, theirs


def defaults() -> list[dict[str, object]]:
    x, echoes = frames(8), field(LINE)
    us = race(
        {
            "doa_py's Root-MUSIC, given the count": root_music(x),
            "Line of 8": whole(LINE, x),
            "Line of 8, field conditions": whole(LINE, echoes),
            "Circle of 5, field conditions": whole(CIRCLE, field(CIRCLE)),
            "Line of 8, classical": whole(LINE, x, model="classical"),
            "Line of 8 without the core, in LiteRT": whole(LINE, x, backend="tflite"),
            "The same, unrefined": whole(LINE, x, backend="tflite", refine=False),
        },
        rounds=20,
    )
    root = next(iter(us.values()))
    pairs = {name: (own, root) for name, own in us.items()}
    pairs["`edge-doa run`, from a wire file to JSON lines"] = command(x)
    return [
        {"What": name, "Microseconds": round(own), "Relative to doa_py": f"{own / theirs:.2f}"}
        for name, (own, theirs) in pairs.items()
    ]


def peers(elements: int, model: str | None) -> dict[str, object]:
    x, array = frames(elements), f"ula:{elements}:0.5wl"
    theirs = arrays.UniformLinearArray(elements, 0.5)
    plain = Estimator(array, model=model, refine=False)
    scan = pyargus.gen_ula_scanning_vectors(np.arange(elements) * 0.5, np.arange(181))
    us = race(
        {
            "doa_py ESPRIT": lambda n: algorithm.esprit(x[n], 2, theirs, 3e8),
            "doa_py Root-MUSIC": root_music(x),
            "pyargus Capon": lambda n: pyargus.DOA_Capon(
                pyargus.corr_matrix_estimate(x[n].T, imp="fast"), scan
            ),
            "Default": whole(array, x, model=model),
            "Given the count, unrefined": lambda n: plain.estimate(x[n], 2).angles_deg,
            "The same in a batch": lambda n: n % REPEATS or plain.estimate_batch(x[:REPEATS], 2),
        },
        rounds=20,
    )
    return {"Elements": elements, **{name: round(own) for name, own in us.items()}}


def precisions(backend: str) -> dict[str, object]:
    x = frames(8)

    def call(precision: str, model: Path | None = None) -> Call:
        estimator = Estimator(
            "ula:8:0.5wl",
            model=model,
            backend=backend,
            precision=precision,
            refine=False,
        )
        return lambda n: estimator.estimate(x[n], 2)

    calls = {"int8": call("int8"), "float": call("float")}
    calls |= {
        f"Paper's network, {name}": call(name, ZOO / "cnn-coherent-2") for name in ("int8", "float")
    }
    return {"Back end": backend, **{name: round(us) for name, us in race(calls, 20).items()}}


def scaling() -> list[dict[str, object]]:
    estimator, long, many = Estimator("ula:8:0.5wl"), frames(8, 1, 100_000)[0], frames(8, 2560)
    us = race(
        {
            "snapshots": lambda _: estimator.estimate(long[:, :10_000]),
            "more snapshots": lambda _: estimator.estimate(long),
            "frames": lambda _: estimator.estimate_batch(many[:256]),
            "more frames": lambda _: estimator.estimate_batch(many),
        },
        30,
        1,
    )
    return [
        {"Ten times the": name, "Longer by a factor of": us[f"more {name}"] / us[name]}
        for name in ("snapshots", "frames")
    ]


if __name__ == "__main__":
    show("A frame, counting, with its fit and error bars", defaults())
    with tempfile.TemporaryDirectory() as large:
        edge_doa("train", "--array", "ula:16:0.5wl", "--steps", 300, "-o", large)  # none is shipped
        show("Microseconds for a frame", [peers(8, None), peers(4, None), peers(16, large)])
    show(
        "int8 against float, microseconds for a frame",
        [precisions(name) for name in installed_backends() if name != "c"],
    )
    show("Scaling", scaling())
