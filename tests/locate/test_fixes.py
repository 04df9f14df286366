"""Scenes of known truth through the command. Their geodesics are not the product's library's."""

import itertools
import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from support import ULA4, parse, refuse_here, succeed, succeed_here

from edge_doa.locating import earth, store
from edge_doa.locating.fitting import Ellipse

TARGET = (52.52, 13.40)


def away(start, bearing, metres):
    end = Geodesic.WGS84.Direct(*start, bearing, metres)
    return end["lat2"], end["lon2"]


def bearing_of(place, target=TARGET):
    return Geodesic.WGS84.Inverse(*place, *target)["azi1"] % 360


def error(fix, target=TARGET):
    return Geodesic.WGS84.Inverse(*fix["position"], *target)["s12"]


def holds(fix, target=TARGET):
    return Ellipse(*fix["ellipse"].values()).holds(fix["position"], target)


def ring(sides=(0, 120, 240), metres=2000, centre=TARGET):
    return [away(centre, side, metres) for side in sides]


def heard(places, targets=(TARGET,), *, count=60, noise=1, wild=0.1, bias=0, seed=0, **more):
    """The records of fixed stations, which report side by side."""
    rng = np.random.default_rng(seed)
    true = np.array([[bearing_of(place, target) for target in targets] for place in places])
    seen = rng.normal(true + np.reshape(bias, (-1, 1)), noise, (count, *true.shape)) % 360
    seen = np.where(rng.random(seen.shape) < wild, rng.uniform(0, 360, seen.shape), seen)
    return [
        {"station": f"s{n}", "position": place, "bearings_deg": list(frame[n])}
        | {"std_deg": [1.0] * len(targets), **more}
        for frame in seen
        for n, place in enumerate(places)
    ]


def drive(start, course, targets=(TARGET,), steps=150, **more):
    places = [away(start, course, metres) for metres in np.linspace(-1500, 1500, steps)]
    return heard(places, targets, count=1, station="car", **more)


def timed(records, first=1.7e9, step=1 / 3, key="time_s"):
    return [record | {key: first + n * step} for n, record in enumerate(records)]


def without(records, *keys):
    return [{key: one[key] for key in one if key not in keys} for one in records]


def save(records, name="a.jsonl"):
    Path(name).write_text("".join(json.dumps(record) + "\n" for record in records))
    return name


def located(*words):
    return parse(succeed_here("locate", *words, "--format", "jsonl").stdout)


def fixes(records, *words):
    return located(save(records), "--summary", *words)


def reason(records, *words):
    done = succeed_here("locate", save(records), "--summary", "--format", "jsonl", *words)
    assert done.stdout == ""
    return re.search(r"no fix: ([\w-]+)", done.stderr)[1]


def test_three_stations_fix_within_20_m_and_the_ellipse_is_honest():
    found = [fix for seed in range(150) for fix in fixes(heard(ring(), seed=seed))]
    assert len(found) == 150
    assert max(map(error, found)) < 20
    assert 0.90 <= np.mean([holds(fix) for fix in found]) <= 0.99
    assert (found[0]["stations"], found[0]["checked"]) == (["s0", "s1", "s2"], True)


def test_the_ellipse_has_the_size_and_the_axis_of_the_geometry():
    (fix,) = fixes(heard(ring((20, 40)), count=100, wild=0))
    across_m = 2.448 * 2000 * np.radians(1) / np.sqrt(2 * 100)
    major, minor, axis = fix["ellipse"].values()
    expected = across_m / np.sin(np.radians(10)), across_m / np.cos(np.radians(10))
    assert 1 < major / expected[0] < 1.5
    assert 1 < minor / expected[1] < 1.5
    assert (axis, fix["checked"]) == (pytest.approx(30, abs=2), False)


@pytest.mark.parametrize(
    ("centre", "metres"), [((-17, 179.999), 2e3), ((89.99, 30), 2e3), ((75, -180), 1.5e6)]
)
def test_true_geodesics_anywhere_on_earth(centre, metres):
    places = ring((10, 100, 250), metres, centre)
    (fix,) = fixes(heard(places, [centre], noise=0, wild=0, count=1))
    assert error(fix, centre) < 0.05


def test_bearings_are_weighed_by_their_error_bars():
    poor = heard(ring((200,)), noise=0.5, bias=6, station="poor", std_deg=[12])
    (fix,) = fixes(heard(ring((0, 90))) + poor)
    assert error(fix) < 20


@pytest.mark.parametrize("missing", [(), ("station",), ("station", "std_deg")])
def test_fixed_and_moving_stations_need_only_positions_and_bearings(missing):
    for records in (heard(ring()), drive(away(TARGET, 180, 1200), 90)):
        (fix,) = fixes(without(records, *missing))
        assert error(fix) < 20


@pytest.mark.parametrize(
    "records",
    [
        heard(ring(), count=600, bias=(3, 0, 0)),
        heard(ring(), count=200, noise=5, std_deg=[0.1]),
        heard(ring((0, 90)), count=600, noise=0.05, bias=(1, -1)),  # std_deg holds a steady part
        drive(away(TARGET, 180, 1200), 90, bias=4),
    ],
)
def test_many_bearings_give_no_confident_wrong_answer(records):
    (fix,) = fixes(records)
    assert holds(fix)


def test_a_bias_that_two_stations_cannot_show_can_be_declared():
    records = heard(ring((0, 90)), bias=(2, -1))
    assert not holds(*fixes(records))
    assert holds(*fixes(records, "--heading-error", "2°"))


def test_a_station_that_points_elsewhere_is_left_out():
    (fix,) = fixes(heard(ring((0, 70, 170, 290)), bias=(0, 0, 25, 0)))
    assert (error(fix) < 20, fix["stations"]) == (True, ["s0", "s1", "s3"])
    assert fix["left_out"] == ["s2"]
    assert " 3/4 " in succeed_here("locate", "a.jsonl", "--summary").stdout


def parked():
    rng = np.random.default_rng(3)
    places = [away(ring()[0], rng.uniform(0, 360), rng.normal(0, 6)) for _ in range(200)]
    return heard(places, count=1, station="car")


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        (heard(ring((0,))), "one-place"),
        (heard(ring((0, 0))), "one-place"),
        (parked(), "one-place"),
        (heard(ring((0, 180))), "parallel"),
        (heard([away(TARGET, 70, metres) for metres in (1e3, 2e3, 3e3)]), "parallel"),
        (heard(ring(), [away(TARGET, 45, 5e6)]), "parallel"),
        (drive(away(TARGET, 180, 2000), 0), "parallel"),
        (heard(ring((0, 40, 80)), bias=180), "behind"),
        (heard(ring((0, 80, 170, 260)), bias=(0, 0, 25, 0)), "ambiguous"),  # two are in line
        (heard(ring(), wild=1), "scattered"),
        (drive(away(TARGET, 180, 1200), 90, wild=1), "scattered"),
        (heard(ring((0, 90)), [TARGET, away(TARGET, 45, 600)]), "ambiguous"),
    ],
)
def test_no_fix_comes_with_its_reason(records, expected):
    assert reason(records) == expected


def test_transmitters_on_one_frequency_give_no_ghosts():
    targets = [TARGET, away(TARGET, 30, 700), away(TARGET, 280, 900)]
    found = fixes(heard(ring(), targets))
    assert len(found) == 3
    assert all(min(error(fix, target) for fix in found) < 30 for target in targets)


def test_transmitters_in_line_from_one_station_share_its_sight():
    other = away(TARGET, 178, 900)
    found = fixes(heard(ring()) + heard(ring(), [other], seed=1))
    assert len(found) == 2
    assert all(any(holds(fix, target) for fix in found) for target in (TARGET, other))


def test_occasional_echoes_give_no_second_fix():
    echoes = heard(ring((0, 90)), count=12, bias=(20, -25), wild=0)
    (fix,) = fixes(heard(ring((0, 90))) + echoes)
    assert error(fix) < 20


@pytest.mark.parametrize(
    ("spacing", "width", "jitter"),
    [(12.5e3, 11e3, 1.5e3), (25e3, 16e3, 3.5e3), (12.5e3, None, 1e3)],
)
def test_neighbouring_channels_stay_apart_and_jitter_splits_none(spacing, width, jitter):
    rng, records = np.random.default_rng(1), []
    targets = [away(TARGET, 0, 150 * n) for n in range(3)]
    for n, target in enumerate(targets):
        for record in heard(ring((30, 150, 270)), [target], seed=n, bandwidth_hz=width):
            offset = jitter * (int(record["station"][1]) - 1) / 2 + rng.normal(0, jitter)
            records.append(record | {"frequency_hz": 446e6 + n * spacing + offset})
    found = fixes(rng.permutation(records))
    assert [fix["frequency_hz"] for fix in found] == pytest.approx(
        446e6 + spacing * np.arange(3), abs=1e3
    )
    assert max(map(error, found, targets)) < 20


def test_the_tolerance_joins_stations_that_are_tuned_apart():
    records = [r | {"frequency_hz": 1e8 + 2e4 * int(r["station"][1])} for r in heard(ring())]
    assert reason(records) == "one-place"
    assert error(*fixes(records, "--tolerance", "50kHz")) < 20


def from_lines(records, headings):
    """As line arrays report them: whatever is behind shows at its mirror image."""
    for record, heading in zip(records, itertools.cycle(headings)):
        angle = np.degrees(np.arcsin(np.sin(np.radians(heading - record["bearings_deg"][0]))))
        yield record | {"angles_deg": [angle], "bearings_deg": [(heading - angle) % 360]}


def test_both_sides_of_line_arrays():
    records = list(from_lines(heard(ring()), (160, 150, 40)))  # the second faces away
    assert "--both-sides" in succeed_here("locate", save(records)).stderr
    (fix,) = fixes(records, "--both-sides")
    assert (error(fix) < 20, len(fix["stations"])) == (True, 3)
    along_a_road = from_lines(drive(away(TARGET, 180, 1200), 90), [0])
    assert reason(along_a_road, "--both-sides") == "ambiguous"


@pytest.mark.parametrize("key", ["time_s", "start_s"])
def test_a_window_follows_a_transmitter_through_files_in_any_order(key):
    later = away(TARGET, 60, 800)
    records = timed(heard(ring()) + heard(ring(), [later], seed=1), first=1000, key=key)
    records[7][key] = 8e9  # one clock that jumped
    names = save(records[0::3], "a"), save(records[1::3][::-1], "b"), save(records[2::3], "c")
    found = located(*names, "--window", 30, "--every", 10)
    assert [fix[key] for fix in found] == sorted(fix[key] for fix in found)
    early, late = ([f for f in found if low < f[key] < low + 25] for low in (1030, 1095))
    assert min(len(early), len(late)) >= 2
    assert max(map(error, early)) < 30
    assert max(error(fix, later) for fix in late) < 30


def test_records_without_a_time_add_up_side_by_side():
    records = heard(ring())
    found = located(*(save(records[n::3], f"{n}.jsonl") for n in range(3)))
    assert len(found) > 10
    assert found[-1]["ellipse"]["semi_major_m"] < found[0]["ellipse"]["semi_major_m"] / 2
    assert found[-1]["position"] == pytest.approx(fixes(records)[0]["position"], abs=1e-6)


def test_a_long_recording_through_a_pipe_arrives_whole():
    name = save(timed(heard(ring(), count=2000)))
    words = "--format", "jsonl", "--every", 500
    piped = succeed("locate", "-", *words, stdin=Path(name).read_bytes())
    assert parse(piped.stdout)[-1]["position"] == pytest.approx(TARGET, abs=3e-4)
    assert "6000 records" in piped.stderr


def test_visits_on_different_days_need_the_summary():
    records = heard(ring())
    save([one for n in range(3) for one in timed(records[n::3], first=1.7e9 + n * 1e5)])
    assert "--summary" in succeed_here("locate", "a.jsonl").stderr
    assert error(*located("a.jsonl", "--summary")) < 20


def test_the_records_of_run_are_located_through_a_pipe():
    lines = ""
    for n, place in enumerate(ring()):
        succeed_here("simulate", "--array", ULA4, "--angles=20", "--frames", 8, "-o", "x.npz")
        pose = f"--position={place[0]},{place[1]}", "--heading", (bearing_of(place) + 20) % 360
        words = "x.npz", "--array", ULA4, *pose, "--station", f"s{n}", "--format", "jsonl"
        lines += succeed_here("run", *words).stdout
    assert (
        error(*parse(succeed("locate", "-", "--format", "jsonl", stdin=lines.encode()).stdout)[-1:])
        < 30
    )


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")]
)
def test_files_as_windows_saves_them(encoding, newline):
    expected = fixes(heard(ring()))
    Path("b").write_text(Path("a.jsonl").read_text() + "\n \n", encoding, newline=newline)
    assert located("b", "./b", "--summary") == expected


def test_bad_lines_are_counted_and_passed_over():
    good = heard(ring())
    expected = fixes(good)
    changes = {
        "position": [[91, 0], [float("nan"), 0], "here", [1], [True, 1], None],
        "bearings_deg": [[float("inf")], [10**400], ["1"], 5, [1] * 99, [[1]], None],
        "std_deg": [[-1], [1, 2], "x", [1e6]],
        "station": ["\x1b[2J", "a" * 999, {}, "", "\ud800"],
        "frequency_hz": [-1, 1e300, "x"],
        "bandwidth_hz": [float("nan")],
        "time_s": [1e18, "noon"],
        "version": [2],
    }
    bad = [json.dumps(good[0] | {key: one}) for key in changes for one in changes[key]]
    bad += ["[" * 60_000, "{", "null", "9" * 9999, "x" * 300_000, '{"position": [1,']
    with Path("a.jsonl").open("ab") as file:
        file.write("\n".join(bad).encode() + b'\n\xff\xfe\n{"angles_deg": []}')
    done = succeed_here("locate", "a.jsonl", "--summary", "--format", "jsonl")
    assert parse(done.stdout) == expected
    assert f"180 records with bearings, 1 without a signal, {len(bad) + 1} passed" in done.stderr
    assert "the first is a.jsonl, line 181" in done.stderr


def test_floods_and_long_files_stay_within_the_limits(monkeypatch):
    limits = {"SERIES": 64, "CHANNELS": 16, "PER_SERIES": 150, "BEARINGS": 400}
    for name, limit in limits.items():
        monkeypatch.setattr(store, f"MOST_{name}", limit)
    records = []
    for n, record in enumerate(heard(ring(), count=500, frequency_hz=1e8)):
        records += [record, record | {"station": f"x{n}", "frequency_hz": 2e8 + n % 99 * 1e5}]
    done = succeed_here("locate", save(records), "--summary", "--format", "jsonl")
    fix = parse(done.stdout)[0]
    assert (error(fix) < 20, 100 < fix["bearings"] <= 400) == (True, True)
    assert "over the limit" in done.stderr


@pytest.mark.parametrize("count", [30, 3000])
def test_a_flood_of_names_on_the_same_frequency_hides_no_fix(count):
    rng = np.random.default_rng(2)
    flood = [
        {"station": f"x{n}", "position": list(rng.normal(TARGET, 0.03)), "bearings_deg": [bearing]}
        for n, bearing in enumerate(rng.uniform(0, 360, count))
    ]
    (fix,) = fixes(heard(ring()) + flood)
    assert error(fix) < 20


def test_a_short_drive_outlasts_a_long_stay(monkeypatch):
    monkeypatch.setattr(store, "MOST_PER_SERIES", 200)
    start = away(TARGET, 180, 1200)
    (fix,) = fixes(drive(start, 90, steps=40) + heard([start], count=4000, station="car"))
    assert error(fix) < 30


def test_unusable_input_gets_one_line_with_the_fix():
    records = heard(ring(), count=2)
    assert "--position" in refuse_here("locate", save(without(records, "position")))
    assert "--heading" in refuse_here("locate", save(without(records, "bearings_deg")))
    assert "no records" in refuse_here("locate", save([]))
    assert "--format jsonl" in refuse_here("locate", save(["frame,status"]), "--summary")
    assert "does not exist" in refuse_here("locate", "nothing.jsonl")
    assert "mqtt://" in refuse_here("locate", "ftp://127.0.0.1")
    assert ".svg" in refuse_here("locate", save(records), "--map", "a.png")
    assert "source itself" in refuse_here("locate", save(records, "a.svg"), "--map", "a.svg")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    earth.ellipsoid.cache_clear()
    assert "[locate]" in refuse_here("locate", save(heard(ring())))


def test_the_table_fits_a_terminal():
    centre = (-77.5, -179.5)
    records = heard(ring(metres=9e5, centre=centre), [centre], frequency_hz=10.368e9)
    records += heard(ring((0,)), frequency_hz=1e8)
    lines = succeed_here("locate", save(timed(records)), "--every", 30).stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[0].split()[:4] == ["UTC", "MHz", "latitude", "longitude"]
    assert lines[1].split()[1] == "10368.00"
    assert lines[-1].endswith("100.0000  no fix: one-place")


def features(records, *words):
    done = succeed_here("locate", save(records), "--format", "geojson", *words)
    collection = json.loads(done.stdout)
    assert collection["type"] == "FeatureCollection"
    return collection["features"]


@pytest.mark.parametrize(("centre", "parts"), [(TARGET, 1), ((-17, 180), 2), ((90, 0), 2)])
def test_geojson_follows_the_standard(centre, parts):
    point, ellipse, *rest = features(heard(ring(centre=centre), [centre]), "--summary")
    assert error({"position": point["geometry"]["coordinates"][::-1]}, centre) < 20
    polygons = ellipse["geometry"]["coordinates"]
    polygons = [polygons] if ellipse["geometry"]["type"] == "Polygon" else polygons
    assert len(polygons) == parts
    for (outline,) in polygons:
        x, y = (np.array(outline) - outline[0]).T
        assert outline[0] == outline[-1]
        assert x[:-1] @ y[1:] > x[1:] @ y[:-1]  # anticlockwise
        assert np.abs(outline).max() <= 180
    assert [one["properties"]["kind"] for one in rest] == ["station"] * 3 + ["bearing"] * 3


def test_geojson_is_one_document_also_over_time_and_without_a_fix():
    kinds = [one["properties"]["kind"] for one in features(timed(heard(ring())), "--every", 20)]
    assert kinds.count("fix") == 3
    assert features(heard(ring((0,))), "--summary")[0]["properties"]["reason"] == "one-place"
    assert features([{"angles_deg": []}]) == []


def test_the_map_stands_alone_and_names_stay_text():
    name = '<script>"&</script>'
    records = heard(ring((0, 120))) + heard(ring((240,)), station=name)
    Path("map.svg").write_text("somebody's drawing")
    for _ in range(2):
        fixes(records, "--map", "map.svg")
    assert [one.read_text() for one in Path().glob("*backup*")] == ["somebody's drawing"]
    elements = list(ElementTree.parse("map.svg").iter())
    tags = [element.tag.split("}")[1] for element in elements]
    assert (tags.count("polyline"), tags.count("polygon"), tags.count("script")) == (3, 1, 0)
    assert name in [element.text for element in elements]
    assert not re.search(r"href|src=|url\(|@import", Path("map.svg").read_text())
