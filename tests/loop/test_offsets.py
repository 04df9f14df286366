from pathlib import Path

import numpy as np
import pytest
from support import ULA4, classical, refuse_here, scene, succeed_here, wire_frames

OFFSETS = np.exp(1j * np.array([[0.3], [1.2], [2.1], [3.0]]))
NOISE = scene(ULA4, [0], snapshots=6144, snr=-100, seed=1)[0]


def counts(name, *words):
    lines, said = classical(name, "--array", ULA4, *words)
    return {len(line["angles_deg"]) for line in lines}, said


def test_offsets_are_removed_from_cu8_and_its_recordings_unless_kept():
    np.rint((NOISE + OFFSETS).T.copy().view(float) * 12 + 127.5).astype("u1").tofile("a.cu8")
    succeed_here("record", "a.cu8", "--array", ULA4, "--model", "none", "-o", "take")
    Path("keep.toml").write_text("keep_dc = true")
    for name in ("a.cu8", "take"):
        assert counts(name)[0] == {0}
        assert counts(name, "--keep-dc")[0] == counts(name, "--config", "keep.toml")[0] == {1}


@pytest.mark.parametrize("tuning", [(), ("--offset", "30kHz", "--bandwidth", "250kHz")])
def test_elsewhere_a_steady_mean_gets_a_notice(tuning):
    np.save("a.npy", NOISE + OFFSETS)
    words = "--sample-rate", "1MHz", *tuning
    found, said = counts("a.npy", *words)
    assert (found, said.count("--remove-dc")) == ({1}, 1)
    assert counts("a.npy", *words, "--remove-dc")[0] == {0}
    assert "--remove-dc" not in counts("a.npy", *words, "--keep-dc")[1]


def test_the_notice_sees_past_a_strong_source_and_is_not_set_off_by_one():
    source = scene(ULA4, [30], snapshots=6144, snr=40)[0]
    slow = source[:, :1] * np.exp(2j * np.pi * np.arange(6144) / 3000) + NOISE
    for x, steady in ((source + OFFSETS / 3, True), (source, False), (slow, False), (NOISE, False)):
        np.save("a.npy", x)
        assert ("--remove-dc" in counts("a.npy")[1]) == steady


def test_a_carrier_that_is_tuned_to_is_no_offset():
    carrier = scene(ULA4, [30], snapshots=1)[0] * np.exp(2j * np.pi * np.arange(6144) / 4)
    np.save("a.npy", NOISE + carrier)
    tuning = "--sample-rate", "1MHz", "--offset", "250kHz", "--bandwidth", "125kHz"
    assert counts("a.npy", *tuning, "--remove-dc")[0] == {1}


def test_a_covariance_has_no_mean_to_remove():
    Path("a.wire").write_bytes(wire_frames([np.eye(4, dtype=complex)], covariance_snapshots=9)[0])
    assert "leave --remove-dc out" in refuse_here("run", "a.wire", "--array", ULA4, "--remove-dc")
