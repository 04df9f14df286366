"""``edge-doa demo``."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
import numpy as np

from ..dsp.metrics import rmspe_deg
from ..dsp.space import LINE
from ..formats import wire
from ..inference.estimator import Estimator
from ..loop.runner import arrivals, run
from ..loop.settings import Settings
from ..simulation.device import PseudoDevice
from ..simulation.scenario import Scenario
from ..simulation.stream import Path, moving, simulated_blocks
from . import options, say
from .outputs import open_sinks

_ARRAY, _TRUTH_DEG = "ula:8:0.5wl", (12.0, 24.0)
_ECHO = Scenario(
    snapshots=(32, 32),
    snr_db=(3, 3),
    power_spread_db=3,
    coherent=1,
    gain_error_db=(0.5, 0.5),
    phase_error_deg=(3, 3),
)
_MOVING = Scenario(snr_db=(10, 10), coherent=1, gain_error_db=(0.5, 0.5), phase_error_deg=(3, 3))


@contextmanager
def _device(scenario: Scenario, path: Path) -> Iterator[str]:
    device, stop = PseudoDevice(), threading.Event()
    manifold = Settings(_ARRAY).geometry.manifold()
    frames = wire.encode_all(
        simulated_blocks(manifold, [scenario], np.random.default_rng(0), path), "i16"
    )
    player = threading.Thread(target=device.play, args=(frames, 20, stop), daemon=True)
    player.start()
    try:
        yield f"serial:{device.port}"
    finally:
        stop.set()
        player.join()


@click.command("demo")
@click.option("--frames", type=options.COUNT, help="[default: 20; --web: no end]")
@options.web
def command(frames: int | None, **given: Any) -> None:
    """A source and its echo over a simulated serial port, beside classical methods.

    \b
    Examples:
      edge-doa demo
      edge-doa demo --web
    """
    if not given["web"]:
        return _compare(frames or 20)
    with _device(
        _MOVING, lambda frame: 45 * np.sin(frame / [110, 170] + [0, 4]) + [10, -10]
    ) as source:
        settings = Settings(_ARRAY, (source,), track=True, station="demo")
        with open_sinks(settings, given) as sinks:
            progress = run(settings, sinks, frames=frames)
    say(progress)


def _compare(frames: int) -> None:
    rivals = {
        "edge-doa int8": Estimator(_ARRAY),
        "classical, smoothed": Estimator(_ARRAY, model="none"),
        "plain Root-MUSIC": Estimator(_ARRAY, model="none", smoothing=0, refine=False),
    }

    def line(first: object, cells: list[str]) -> None:
        click.echo(f"{first!s:>10}" + "".join(f"{text:>21}" for text in cells))

    truth, errors = np.array(_TRUTH_DEG), []
    with _device(_ECHO, moving(_TRUTH_DEG, (0, 0), LINE)) as source:
        say(f"Two coherent sources, 32 snapshots at 3 dB, on an imperfect {_ARRAY} at {source}")
        line("frame", ["truth", *rivals])
        for number, (frame, _) in enumerate(
            filter(None, arrivals(Settings(_ARRAY, (source,)), frames))
        ):
            found = [rival.estimate(frame.data, 2).angles_deg for rival in rivals.values()]
            errors.append([rmspe_deg(angles, truth, 180) for angles in found])
            line(number, [f"{first:7.2f} {second:7.2f}" for first, second in (truth, *found)])
    if errors:
        line("mean error", ["", *(f"{error:.2f} deg" for error in np.mean(errors, axis=0))])
