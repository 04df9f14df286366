import csv
import io
from pathlib import Path

import numpy as np
import pytest
from support import ULA4, ULA8, angles, parse, records, refuse, scene, succeed


def test_the_three_formats_say_the_same():
    np.save("a.npy", scene(frames=3))
    lines = records("a.npy", "--array", ULA8)
    rows = list(
        csv.DictReader(
            io.StringIO(succeed("run", "a.npy", "--array", ULA8, "--format", "csv").stdout)
        )
    )
    table = succeed("run", "a.npy", "--array", ULA8).stdout
    assert [[float(a) for a in row["angles_deg"].split()] for row in rows] == angles(lines).tolist()
    assert np.loadtxt(table.splitlines()[1:], usecols=(4, 5)) == pytest.approx(
        angles(lines), abs=0.006
    )
    assert "\x1b" not in table
    assert set(lines[0]) == {
        "version",
        "frame",
        "status",
        "angles_deg",
        "fit",
        "power_db",
        "std_deg",
        "powers_db",
        "echo_of",
    }


def test_the_loop_goes_on_after_bad_frames_and_names_bad_channels():
    x = scene(frames=6)
    x[0], x[1, 0, 0], x[2, 5] = 0, np.nan, 0
    x[3, 2] = x[3, 2].view("f").clip(-8, 8).view("F")
    np.save("a.npy", x)
    done = succeed("run", "a.npy", "--array", ULA8, "--format", "jsonl")
    lines = parse(done.stdout)
    assert [line["status"] for line in lines] == ["silent", "invalid", "ok", "ok", "ok", "ok"]
    assert "NaN" not in done.stdout
    assert [line.get("dead_channels") for line in lines] == [None, None, [5], None, None, None]
    assert [line.get("clipped_channels") for line in lines] == [None, None, None, [2], None, None]
    assert "channel 5 is dead" in done.stderr
    assert "channel 2 is clipping" in done.stderr


def test_a_summary_pools_what_no_single_frame_shows():
    x = scene(frames=200, snapshots=2, snr=-5)
    x[3] = np.nan
    np.save("a.npy", x)
    (line,) = records("a.npy", "--array", ULA8, "--summary")
    assert line["angles_deg"] == pytest.approx([-20, 35], abs=1)


def test_channel_map_conjugate_heading_and_compass():
    x = scene("uca:5:0.3wl", [30])[0]
    np.save("a.npy", np.array([x[2], 0 * x[0], x[0], x[4], x[1], x[3]]).conj())
    words = "a.npy", "--array", "uca:5:0.3wl", "--channels", "2,4,0,5,3", "--conjugate"
    (north,), (east,) = records(*words, "--compass"), records(*words, "--heading", 90)
    assert north["angles_deg"] == east["angles_deg"] == pytest.approx([30], abs=0.5)
    assert north["bearings_deg"] + east["bearings_deg"] == pytest.approx([330, 60], abs=0.5)


def test_tracks_follow_crossing_sources_better_than_raw_estimates():
    motion = "--angles=-30,30", "--drift=0.4,-0.4", "--snr", 0, "--snapshots", 20, "--frames", 150
    succeed("simulate", "--array", ULA8, *motion, "-o", "a.npz")
    lines, truth = records("a.npz", "--array", ULA8, "--track"), np.load("a.npz")["angles_deg"]
    rising = min(lines[10]["tracks"], key=lambda track: track["angle_deg"])["id"]
    assert {t["id"]: t["angle_deg"] for t in lines[-1]["tracks"]}[rising] == pytest.approx(
        29.6, abs=1.5
    )
    raw = [
        np.abs(np.subtract.outer(line["angles_deg"], t)).min(axis=0)
        for line, t in zip(lines, truth, strict=True)
    ]
    tracked = [np.sort([k["angle_deg"] for k in line["tracks"]]) for line in lines[10:]]
    assert np.abs(tracked - truth[10:]).mean() < 0.8 * np.mean(raw[10:])


def test_a_settings_file_is_read_from_where_it_lies_and_options_win():
    Path("site").mkdir()
    np.save("site/a.npy", scene(frames=3))
    text = f'Source = "a.npy"\r\narray = "{ULA8}"\r\nframes = 2\r\nrefine = false\r\n'
    text += 'format = "csv"'
    Path("site/s.toml").write_bytes(text.encode("utf-16"))
    assert (
        records("--config", "site/s.toml")
        == records("site/a.npy", "--array", ULA8, "--no-refine")[:2]
    )
    for line, cause in {
        "frame = 2": "did you mean frames",
        "baud = 1.5": "baud",
        "version = 9": "upgrade",
    }.items():
        Path("bad.toml").write_text(line)
        assert cause in refuse("run", "--config", "bad.toml")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--sources", 4], "too many"),
        (["--sources", "x"], "auto"),
        (["--frequency", "nan"], "not a number"),
        (["--snapshots", 10**9], "limit"),
        (["--channels", "0,1,2,7"], "--channels"),
        (["--offset", 5], "--bandwidth"),
        (["--bandwidth", 5], "--sample-rate"),
        (["--set-gain", 5], "kraken"),
        (["--model", "ula8"], "8 elements"),
        (["--web", "--station", "a,b"], "station id"),
        (["--nonsense"], "--help"),
    ],
)
def test_wrong_options_get_one_line(words, cause):
    np.save("a.npy", scene(ULA4))
    assert cause in refuse("run", "a.npy", "--array", ULA4, *words)
