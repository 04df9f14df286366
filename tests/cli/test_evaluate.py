"""What ``edge-doa eval`` says."""

import json

import pytest
from support import ULA4, succeed_here

ROUGH = "--phase-error", 3, "--gain-error", 0.5


def evaluate(scene, *words, array=ULA4):
    succeed_here("simulate", "--array", array, *scene, "-o", "a.npz")
    printed = succeed_here("eval", "a.npz", "--array", array, *words).stdout
    assert max(map(len, printed.splitlines())) <= 80
    assert "none" not in printed
    return " ".join(printed.split())


@pytest.mark.parametrize(
    ("scene", "outcome"),
    [
        (["--angles=10,25", "--coherent", *ROUGH, "--frames", 300], "learned method did"),
        (["--angles=-20,35", "--coherent", "--frames", 200], "Neither method's angles"),
        (["--angles=10,20", "--coherent", "--snr", 35, "--frames", 300], "classical method did"),
        (["--angles=20"], "Neither method's angles"),
        (["--angles=20", "--frames", 3], "at least 10 frames"),
        (["--sources", 0], "Too few frames have angles"),
    ],
)
def test_it_ends_by_saying_which_did_better(scene, outcome):
    words = evaluate(scene)
    assert "root mean square periodic error" in words
    assert outcome in words


FINDINGS = "has one source", "with several", "same side", "too narrow"


@pytest.mark.parametrize(
    ("scene", "words", "found"),
    [
        (["--angles=-20,35", "--coherent"], [], []),
        (["--angles=-20,35", "--coherent", *ROUGH], [], []),
        (["--angles=20"], [], ["has one source"]),
        (["--sources", "1,2", *ROUGH], [], ["with several"]),
        (["--angles=-20,35"], ["--angles=-23,32"], ["same side", "too narrow"]),
        (["--angles=-20,35"], ["--angles=-23,38"], ["too narrow"]),
    ],
)
def test_it_explains_only_what_the_frames_show(scene, words, found):
    said = evaluate([*scene, "--frames", 100], *words)
    assert [finding for finding in FINDINGS if finding in said] == found
    assert ("3.0 degrees above the labels" in said) == ("same side" in found)
    assert "echo" not in said and "room" not in said


@pytest.mark.parametrize(
    ("array", "words"), [("uca:5:0.3wl", ["--model", "classical"]), ("ura:3x2:0.4wl", [])]
)
def test_without_a_network_there_is_one_column(array, words):
    said = evaluate(["--angles=20", "--elevation", 30, "--frames", 3], *words, array=array)
    assert said.startswith("classical Solver music Error")
    assert "on the sphere" in said


def test_json_keeps_its_released_name():
    evaluate(["--frames", 2])
    printed = succeed_here("eval", "a.npz", "--array", ULA4, "--format", "json").stdout
    assert [row["model"] for row in json.loads(printed)] == ["ula4", "none"]
