"""A KrakenSDR's default frames, tracking, and fine-tuning on one device."""

from __future__ import annotations

from common import SEED, best_textbook, edge_doa, show  # isort: skip

import itertools
import json
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from edge_doa import Estimator
from edge_doa.arrays import parse_array
from edge_doa.dsp.metrics import wrap_deg
from edge_doa.dsp.tracking.tracker import Measurement, Tracker
from edge_doa.formats.block import Block
from edge_doa.frames.reading import cut_frames
from edge_doa.loop.settings import Settings
from edge_doa.loop.station import Station
from edge_doa.profiling.workload import Workload
from edge_doa.simulation.scenario import Scenario
from edge_doa.simulation.scene import complex_normal
from edge_doa.simulation.stream import moving, simulated_blocks

CROSSINGS = (
    ("ula:8:0.5wl", [-40.0, 30.0], [0.4, -0.3]),
    ("uca:5:0.35wl", [300.0, 80.0], [0.8, -0.6]),
)


def kraken(offset: float, bandwidth: float | None) -> dict[str, object]:
    """From a frame in memory to its JSON record; receiving it is the network's part."""
    settings = Settings("kraken:20cm", ("frames",), offset=offset, bandwidth=bandwidth)
    x = complex_normal(np.random.default_rng(SEED), 5, 1 << 20)
    blocks = (Block(x, rate_hz=2.4e6, frequency_hz=433e6, whole=True) for _ in range(20))
    station, times = Station(settings), [time.process_time()]
    for frame in filter(None, cut_frames(blocks, settings)):
        json.dumps(station.process(frame, 1)[0].record)
        times.append(time.process_time())
    seconds = float(np.median(np.diff(times)))
    name = f"tuned to {bandwidth / 1e3:g} kHz" if bandwidth else "whole band"
    return {
        "A frame of 437 ms": name,
        "Takes, ms": 1e3 * seconds,
        "Share of one core": f"{seconds / ((1 << 20) / 2.4e6):.1%}",
    }


def tracking(
    array: str, start: list[float], drift: list[float], model: str | None
) -> dict[str, object]:
    """Twenty crossings of 200 frames, at 0 dB and 20 snapshots; a tenth of the frames are lost."""
    geometry, rng = parse_array(array), np.random.default_rng(SEED)
    estimator, path = Estimator(array, model=model), moving(start, drift, geometry.space)
    scenario = Scenario(snapshots=(20, 20), snr_db=(0, 0))
    errors: dict[str, list[float]] = {"raw": [], "tracked": []}
    kept = 0
    for _ in range(20):
        tracker, owners = Tracker(geometry.spaces[0]), []
        for number, block in enumerate(
            itertools.islice(simulated_blocks(geometry.manifold(), [scenario], rng, path), 200)
        ):
            found = estimator.estimate(block.data)
            seen = [*map(Measurement, found.angles_deg, found.std_deg)] * (rng.random() > 0.1)
            raw = [one.angle_deg for one in seen]
            tracks, truth = tracker.update(seen), path(np.array([[number]]))[0]
            tracked = [track.angle_deg for track in tracks]
            apart = np.abs(wrap_deg(np.subtract.outer(raw + tracked, truth), 360))
            errors["raw"] += apart[: len(raw)].min(axis=1).tolist()
            errors["tracked"] += apart[len(raw) :].min(axis=1).tolist()
            nearest = apart[len(raw) :].argmin(axis=0) if tracks else []
            owners.append(tuple(tracks[place].id for place in nearest))
        first, last = (Counter(part).most_common(1)[0][0] for part in (owners[:30], owners[-30:]))
        kept += first == last
    means = {f"Mean error, {name}": f"{np.mean(values):.2f}°" for name, values in errors.items()}
    return {"Array": array, "Method": model or "learned", **means, "Both ids kept": f"{kept} of 20"}


def fine_tuning(array: str, start: str, folder: Path) -> dict[str, object]:
    """Tuned on 1,000 frames of one source, and scored on new frames of two, half of them echoes."""
    device = (
        "--array",
        array,
        "--gain-error",
        1,
        "--phase-error",
        15,
        "--coupling",
        0.2,
        "--device-seed",
        1,
    )
    edge_doa("simulate", *device, "--sources", 1, "--frames", 1000, "-o", folder / "mine.npz")
    later = [folder / "apart.npz", folder / "echoes.npz"]
    for path, more in zip(later, ([], ["--coherent"]), strict=True):
        edge_doa(
            "simulate",
            *device,
            *more,
            "--separation",
            20,
            "--frames",
            1500,
            "--seed",
            SEED,
            "-o",
            path,
        )
    edge_doa("train", "--from", start, "--data", folder / "mine.npz", "-o", folder / "tuned")
    calibration = folder / f"{start}.json"
    edge_doa("calibrate", "--data", folder / "mine.npz", "--array", array, "-o", calibration)

    def scores(*words: object) -> list[float]:
        """The learned mean error, and the classical one."""
        printed = edge_doa("eval", *later, "--array", array, *words, "--format", "json")
        return [row["mean_deg"] for row in json.loads(printed)]

    shipped, classical = scores("--model", start)
    calibrated, classical_calibrated = scores("--model", start, "--calibration", calibration)
    x, truth = (
        np.concatenate([np.load(path)[key] for path in later]) for key in ("x", "angles_deg")
    )
    return {
        "Array": array,
        "Best textbook": float(best_textbook(Workload(parse_array(array), x, truth)).mean()),
        "Classical": classical,
        "Shipped model": shipped,
        "Fine-tuned": scores("--model", folder / "tuned")[0],
        "Classical, calibrated": classical_calibrated,
        "Shipped model, calibrated": calibrated,
    }


if __name__ == "__main__":
    show("KrakenSDR", [kraken(0, None), kraken(300e3, 12.5e3), kraken(300e3, 200e3)])
    show(
        "Tracking",
        [
            tracking(array, start, drift, model)
            for array, start, drift in CROSSINGS
            for model in (None, "classical")
        ],
    )
    with tempfile.TemporaryDirectory() as scratch:
        pairs = ("ula:8:0.5wl", "ula8"), ("uca:5:0.3wl", "uca5")
        show("Fine-tuning", [fine_tuning(*pair, Path(scratch)) for pair in pairs])
