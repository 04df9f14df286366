"""The manual's steps for real antennas, as it prints them."""

import glob
import re
import shlex
from pathlib import Path

import decks
import numpy as np
import pytest
import wires
from heimdall import Receiver
from support import ROOT, parse, succeed_here, tool

from edge_doa import Estimator
from edge_doa.storage.files import read_toml

RATE_HZ, SAMPLES = 2.4e6, 1 << 18


def commands(page, start):
    """Those under the heading that begins with ``start``, with the page's variables filled in."""
    text = (ROOT / "docs" / page).read_text().replace("\\\n", "")
    for name, value in re.findall(r'^    (\w)="(.*)"$', text, re.MULTILINE):
        text = text.replace(f"${name}", value)
    section = text[text.index(start) :].split("\n## ")[0]
    return [shlex.split(line)[1:] for line in re.findall("^    edge-doa .*", section, re.MULTILINE)]


class Air:
    """What a KrakenSDR with dipoles hears 100 kHz above its carrier, with two cables swapped."""

    def __init__(self):
        rng = np.random.default_rng(0)
        band = np.abs(np.fft.fftfreq(SAMPLES, 1 / RATE_HZ) - 100e3) < 4e3
        self._signal = np.fft.ifft(wires.normal(rng, SAMPLES) * band, norm="ortho") * 30
        self._noise = wires.normal(rng, 5, SAMPLES)
        self.order, self.frame = [0, 1, 2, 3, 4], None

    def hear(self, angles_deg, amplitudes):
        waves = wires.responses("kraken", np.array(angles_deg)) @ amplitudes
        x = wires.channel_errors(5, 4) * waves[:, None] * self._signal + self._noise
        self.frame = (x[self.order] / 100).astype(np.complex64)


def test_the_kraken_guide_on_coupled_dipoles():
    air, steps = Air(), commands("guides/kraken.md", "## 4.")
    named, *records, calibrate, plot, _ = steps
    with Receiver(lambda *_: air.frame, period_s=0.005) as receiver:

        def do(words, *more):
            words = [receiver.source if word == "kraken:localhost" else word for word in words]
            return succeed_here(
                *(one for word in words for one in glob.glob(word) or [word]), *more
            )

        def worst_error(*more):
            air.hear([75, 190], [1, 0.7j])
            lines = parse(do(named[: named.index("--antenna")], *more, "--frames", 2).stdout)
            return max(np.abs(np.subtract(line["angles_deg"], [75, 190])).max() for line in lines)

        assert worst_error(*named[named.index("--antenna") :]) < 5
        air.order = [0, 1, 3, 2, 4]
        for words in records:
            air.hear([float(words[words.index("--angle") + 1])], [1])
            do(words)
        said = do(calibrate).stdout
        assert "channels 0,1,3,2,4" in said and "coupled" in said
        assert worst_error("--calibration", "cal.json", "--format", "jsonl") < 0.5
    do(plot)
    assert Path("patterns.png").read_bytes().startswith(b"\x89PNG")


def test_an_array_is_tried_before_it_is_built():
    said = [succeed_here(*words).stdout for words in commands("antennas.md", "# Real antennas")]
    assert len(said) == 3 and float(re.search(r"mean\s+([\d.]+)", said[1])[1]) < 0.5


def test_the_printed_deck_is_a_table():
    tool("nec2c")
    text = (ROOT / "docs/antennas.md").read_text()
    output = decks.solve("CE\n" + text.split("CE\n")[1].split("```")[0], Path("a.out").resolve())
    x = wires.heard(np.array([[[1]], [[1]]]))[0]
    estimator = Estimator("ula:2:0.345m", frequency_hz=wires.HZ, antenna=output)
    assert estimator.estimate(x).angles_deg == pytest.approx([0], abs=0.3)


def test_a_kit_carries_a_table_and_a_folder_for_its_state():
    x, truth = wires.pairs("car", 1)
    np.save("x.npy", x[0])
    words = "--array", wires.CIRCLE, "--frequency", wires.HZ, "--antenna", wires.solved("car")
    succeed_here("deploy", "x.npy", *words, "--no-self-calibration", "-o", "kit")
    settings = read_toml("kit/settings.toml")
    assert (settings["antenna"], settings["self_calibration"]) == ("antenna.npz", False)
    assert "antenna.npz" in Path("kit/install.sh").read_text()
    assert "StateDirectory=edge-doa" in Path("kit/edge-doa.service").read_text()
    (line,) = parse(succeed_here("run", "--config", "kit/settings.toml").stdout)
    assert line["angles_deg"] == pytest.approx(sorted(truth[0]), abs=0.5)
