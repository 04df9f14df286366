"""Faults of single boards, brokers, machines and files."""

import json
import os
import pty
import shutil
import socket
import subprocess
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import serial
from gps_track import tpv
from support import (
    ROOT,
    ULA4,
    device,
    free_port,
    mosquitto,
    parse,
    refuse,
    refuse_here,
    running,
    scene,
    succeed_here,
    tool,
)

from edge_doa import EdgeDoaError, Estimator
from edge_doa.arrays import parse_array
from edge_doa.formats.options import ReadOptions
from edge_doa.formats.table import read_file
from edge_doa.sources.gpsd_reports import Fix, Outage, Reports
from edge_doa.sources.serial_port import read_serial


def test_gpsd_says_with_mode_0_that_it_does_not_know_yet():
    reports, now = Reports(), time.time()
    kinds = [type(reports.read(tpv(now, mode=mode), arrived_s=0, date_s=now)) for mode in (3, 0, 1)]
    assert kinds == [Fix, type(None), Outage]


def test_a_height_is_a_coordinate_and_another_length_gets_a_notice():
    Path("a.csv").write_text("x_mm,y_mm,height_mm\n0,0,0\n50,0,0\n0,50,0\n0,0,50\n")
    assert parse_array("a.csv").positions[3].tolist() == [0, 0, 0.05]
    Path("a.csv").write_text("x_mm,depth_mm\n0,0\n50,20\n")
    with pytest.warns(match="depth_mm"):
        parse_array("a.csv")


@pytest.mark.parametrize(("unit", "factor"), [("", 1), ("", 180 / np.pi), ("_deg", 180 / np.pi)])
def test_magnitudes_and_phases_are_not_taken_for_i_and_q(unit, factor):
    (x,) = scene(ULA4, snr=30)
    table = np.stack([np.abs(x.T), np.angle(x.T) * factor], axis=2).reshape(-1, 8)
    header = ",".join(f"mag{k},phase{k}{unit}" for k in range(4))
    np.savetxt("a.csv", table, delimiter=",", header=header, comments="")
    done = succeed_here("run", "a.csv", "--array", ULA4, "--format", "jsonl")
    assert parse(done.stdout)[0]["angles_deg"] == pytest.approx([-20, 35], abs=1)
    assert ("no unit" in done.stderr) == (not unit)


def test_a_long_csv_is_read_in_pieces_and_a_fault_still_has_its_line():
    values = np.random.default_rng(0).integers(-999, 999, (120_000, 8))
    lines = ["i0,q0,i1,q1,i2,q2,i3,q3", *(",".join(map(str, row)) for row in values.tolist())]
    lines.insert(50_000, "# a remark")
    Path("a.csv").write_text("\n".join(lines))
    tracemalloc.start()
    blocks = list(read_file("a.csv", ReadOptions(parse_array(ULA4))))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    x = np.concatenate([block.data for block in blocks if block], axis=1)
    assert np.array_equal(x.T, values[:, ::2] + 1j * values[:, 1::2])
    assert peak < 12 * Path("a.csv").stat().st_size
    lines[99_999] = "1,2,3,4,5,6,7,8x"
    Path("a.csv").write_text("\n".join(lines))
    assert "line 100000" in refuse_here("run", "a.csv", "--array", ULA4)


def test_no_value_of_the_wrong_type_in_a_manifest_gives_a_traceback():
    shutil.copytree(ROOT / "edge_doa/models/ula4", "m")
    right, (x,) = json.loads(Path("m/manifest.json").read_text()), scene(ULA4)
    places = [(key,) for key in right]
    places += [
        (key, inner) for key in right if isinstance(right[key], dict) for inner in right[key]
    ]
    refused = 0
    assert Estimator(ULA4, model="m").estimate(x).sources == 2
    for place in places:
        for wrong in ("x", 3, [], [["x"]], {"a": []}, None):
            manifest = json.loads(json.dumps(right))
            (manifest[place[0]] if place[1:] else manifest)[place[-1]] = wrong
            Path("m/manifest.json").write_text(json.dumps(manifest))
            try:
                Estimator(ULA4, model="m").estimate(x)
            except EdgeDoaError:
                refused += 1
    assert refused > 3 * len(right)


def test_a_model_is_whole_in_one_folder_at_every_step_of_its_backup(monkeypatch):
    succeed_here("export", "ula4", "--int8", "-o", "m")
    whole, replace, rename = [], os.replace, os.rename

    def opens(folder):
        try:
            return bool(Estimator(ULA4, model=folder))
        except EdgeDoaError:
            return False

    def then_look(move):
        return lambda *paths: (move(*paths), whole.append(opens("m") or opens("m/backup-1")))

    monkeypatch.setattr(os, "replace", then_look(replace))
    monkeypatch.setattr(os, "rename", then_look(rename))
    succeed_here("export", "ula5", "--int8", "-o", "m")
    assert whole
    assert all(whole)


def test_an_intel_mac_writes_a_model_without_litert(monkeypatch):
    monkeypatch.setattr("edge_doa.packing.folder.litert_exists", lambda: False)
    from edge_doa.inference.model import Model
    from edge_doa.packing.folder import save_model

    model = Model("ula4")
    with pytest.warns(match="Intel Mac"):
        save_model(Path("m"), model.manifest, model.weights, model.graph("int8"))
    assert not list(Path("m").glob("*.tflite"))
    assert Estimator(ULA4, model="m").estimate(scene(ULA4)[0]).sources == 2


def test_dtr_and_rts_are_set_before_the_port_opens(monkeypatch):
    states, real_open, (_, port) = [], serial.Serial.open, pty.openpty()
    monkeypatch.setattr(
        serial.Serial, "open", lambda self: (states.append((self.dtr, self.rts)), real_open(self))
    )
    for lines in ("both", "dtr", "none"):
        options = ReadOptions(parse_array(ULA4))
        with closing(
            read_serial(os.ttyname(port), options, baud=9600, serial_lines=lines)
        ) as blocks:
            next(blocks)
    assert states == [(True, True), (True, False), (False, False)]


def test_the_c_folder_is_an_esp_idf_component_and_keeps_a_teensys_weights_in_flash():
    succeed_here("export", "ula4", "--int8", "--c", "-o", "m")
    Path("idf.cmake").write_text(  # as ESP-IDF first reads a component: as a script
        "set(ESP_PLATFORM 1)\nmacro(idf_component_register)\n"
        'message(STATUS "${ARGV}")\nreturn()\nendmacro()\ninclude(m/c/CMakeLists.txt)\n'
    )
    assert b"src/edge_doa_model.c" in subprocess.check_output([tool("cmake"), "-P", "idf.cmake"])
    words = "-mcpu=cortex-m7", "-D__IMXRT1062__", "-c", "m/c/src/edge_doa_model.c", "-o", "a.o"
    subprocess.run([tool("arm-none-eabi-gcc"), *words], check=True)
    sections = subprocess.check_output([tool("arm-none-eabi-size"), "-A", "a.o"], text=True).split()
    assert int(sections[sections.index(".progmem") + 1]) > 100 * int(
        sections[sections.index(".rodata") + 1]
    )


def test_two_stations_of_one_name_both_stay_and_are_told():
    port = free_port()
    words = "--array", ULA4, "--mqtt", f"mqtt://127.0.0.1:{port}", "--format", "jsonl"
    with (
        mosquitto(port),
        device("--array", ULA4, "--fps", 10) as (first, _),
        device("--array", ULA4, "--fps", 10) as (second, _),
        running("run", first, *words) as one,
    ):
        one.stdout.readline()
        with running("run", second, *words):
            assert "its own --station" in one.stderr.readline()


def test_the_wrong_scheme_and_a_missing_client_certificate_are_named(monkeypatch):
    np.save("a.npy", scene(ULA4))
    words = "req -x509 -newkey rsa:2048 -nodes -keyout k.pem -out c.pem -subj /CN=b -addext"
    made = [tool("openssl"), *words.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run(made, check=True, capture_output=True)
    here, plain, secure = Path.cwd(), free_port(), free_port()
    tls = f"cafile {here}/c.pem\ncertfile {here}/c.pem\nkeyfile {here}/k.pem"
    tls += "\nrequire_certificate true"
    run = "run", "a.npy", "--array", ULA4, "--mqtt"
    Path("credentials").mkdir()
    shutil.copy("c.pem", "credentials/mqtt-ca.pem")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(here / "credentials"))
    with mosquitto(plain), mosquitto(secure, f"allow_anonymous true\n{tls}"):
        assert "write mqtt://" in refuse(*run, f"mqtts://127.0.0.1:{plain}")
        assert "write mqtts://" in refuse(*run, f"mqtt://127.0.0.1:{secure}")
        assert "CERT_FILE" in refuse(*run, f"mqtts://127.0.0.1:{secure}")
        shutil.copy("c.pem", "credentials/mqtt-cert.pem")
        shutil.copy("k.pem", "credentials/mqtt-key.pem")
        assert "broker" not in succeed_here(*run, f"mqtts://127.0.0.1:{secure}").stderr


def test_heimdall_is_tuned_without_a_flag_that_windows_lacks(monkeypatch):
    from heimdall import Receiver

    monkeypatch.delattr(socket, "MSG_WAITALL")
    with Receiver(lambda *_: scene("uca:5:0.3wl")[0]) as receiver:
        words = (
            "--array",
            "uca:5:20cm",
            "--set-frequency",
            "433MHz",
            "--frames",
            1,
            "--format",
            "jsonl",
        )
        assert (
            parse(succeed_here("run", receiver.source, *words).stdout)[0]["frequency_hz"] == 433e6
        )
