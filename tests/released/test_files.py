"""Files that a release wrote or read still give what that release gave."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import parse, succeed

from edge_doa.storage.files import read_toml
from edge_doa.training.recipe import read_recipe

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "expected.json").read_text())
TOLERANCE = 0.05  # int8 rounding may differ by a count between processors
TRACK_TOLERANCE = 1.0  # the tracker weighs each angle by its error bar, which 0.1.0 did not have


def output_of(case):
    return succeed(*case["command"].split(), cwd=HERE).stdout


def assert_holds(found, released, tolerance=TOLERANCE):
    """Everything that was released is there, with its value. Tables may have gained keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(found[key], value, TRACK_TOLERANCE if "track" in key else tolerance)
    elif isinstance(released, list):
        assert len(found) == len(released)
        for item, value in zip(found, released, strict=True):
            assert_holds(item, value, tolerance)
    elif isinstance(released, float):
        assert found == pytest.approx(released, abs=tolerance)
    else:
        assert found == released


@pytest.mark.parametrize("name", EXPECTED["records"])
def test_records(name):
    case = EXPECTED["records"][name]
    assert_holds(parse(output_of(case)), case["output"])


def test_csv_columns_keep_their_places_and_values():
    def values(cell):
        return [word if word.isalpha() else float(word) for word in cell.split()]

    header, *rows = csv.reader(output_of(EXPECTED["csv"]).splitlines())
    columns, *released = csv.reader(EXPECTED["csv"]["output"])
    assert header[: len(columns)] == columns
    assert_holds(
        [dict(zip(header, map(values, row), strict=True)) for row in rows],
        [dict(zip(columns, map(values, row), strict=True)) for row in released],
    )


def test_a_recording_keeps_its_labels():
    assert_holds(json.loads(output_of(EXPECTED["scores"]))[0], EXPECTED["scores"]["output"])


def test_bench_results_can_be_compared():
    lines = output_of(EXPECTED["comparison"]).splitlines()
    for line, released in zip(lines, EXPECTED["comparison"]["output"], strict=True):
        assert line.split()[: len(released.split())] == released.split()


def test_the_same_reference_gives_the_same_calibration():
    array = HERE / "geometry.toml"
    succeed("calibrate", HERE / "reference.npz", "--array", array, "--angle", 0, "-o", "new.json")
    found = json.loads(Path("new.json").read_text())
    released = json.loads((HERE / "calibration.json").read_text())
    for key in ("gain_db", "phase_deg", "frequency_hz", "fit"):
        assert_holds(found[key], released[key])


def test_a_recipe_keeps_what_it_states_and_still_simulates():
    recipe = read_recipe(HERE / "recipe.toml").table()
    released, stated = EXPECTED["recipe"], read_toml(HERE / "recipe.toml")
    for key in ("name", "array", "refine"):
        assert recipe[key] == released[key]
    for section in ("network", "training"):
        assert_holds(recipe[section], {key: released[section][key] for key in stated[section]})
    assert_holds(recipe["scenario"], released["scenario"])

    succeed("simulate", "--recipe", HERE / "recipe.toml", "--frames", 5, "-o", "a.npz")
    assert np.load("a.npz")["x"].shape == (5, 4, 64)


def test_a_settings_file_with_a_sources_own_options_makes_a_kit():
    shutil.copy(HERE / "kraken-settings.toml", "settings.toml")
    succeed("deploy", "--config", "settings.toml", "-o", "kit")
    settings = read_toml("kit/settings.toml")
    assert (settings["set_frequency"], settings["set_gain"]) == (433e6, 15.7)
