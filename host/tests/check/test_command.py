import csv
import json
import os
import signal
import subprocess
import sys
import time
import xml.etree.ElementTree as ET

import numpy as np
import psutil
import pytest

from qea.bench.check import check
from qea.devices.interpreter import default_interpreter
from qea.devices.sim import SimDevice
from qea.errors import RigError
from qea.method import quantize
from support.bench import INTERPRETERS, station, wind


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_the_bundled_recording_passes(qea, interpreter):
    outcome = qea("check", "--device", f"sim-{interpreter}", "--json")
    result = outcome.json
    assert (outcome.status, outcome.err) == (0, "")
    assert [result[key] for key in ("schema", "verdict", "samples", "missing", "mismatches")] == [
        1,
        "pass",
        36000,
        0,
        0,
    ]
    assert result["latency_us"]["clock"] == "host"
    (flux,) = [interval["flux"]["ts"] for interval in result["intervals"]]
    assert flux["eddy_covariance"] == pytest.approx(0.148652, abs=5e-7)
    assert flux["board"] == flux["reference"] == pytest.approx(0.148652, rel=0.01)


@pytest.mark.parametrize(("via", "clock"), [("sonic", "script"), ("usb", "host")])
def test_the_wait_for_a_tube_on_sim_is_not_said_to_be_on_this_computers_clock(qea, tmp_path, via, clock):
    station = tmp_path / "tube.toml"
    station.write_text("field.delay_ms = 100")
    latency = qea("latency", "--station", station, "--via", via, "--samples", 200, "--json").json["latency_us"]
    assert latency["clock"] == clock
    assert (latency["max"] == 0) == (clock == "script")


def test_a_real_day_with_a_spike_and_a_gap_passes(qea, shared):
    result = qea("check", *(shared / "recordings" / "finse-2018-07-22").iterdir(), "--json").json
    assert (result["verdict"], result["mismatches"], len(result["intervals"])) == ("pass", 0, 48)
    assert result["samples"] + result["missing"] == 48 * 18000
    assert result["intervals"][23]["missing"] > 0
    assert result["intervals"][24]["flux"]["ts"]["eddy_covariance"] == pytest.approx(0.160478, abs=5e-7)


def test_the_files_agree_and_users_text_stays_text(qea, tmp_path, browser):
    name, column = "<script>document.title='x'</script> & $a^$", "ch4 <b>$_$&"
    (tmp_path / "s.toml").write_text(f'name = "{name}"\n[quantizer]\ninterval_s = 20\n')
    recording = wind(1000)
    recording.w[[5, 450]] = np.nan, 50.0
    recording.scalars["ts"][7] = np.nan
    rows = "".join(f"{w},{ts},{ts}\n" for w, ts in zip(recording.w, recording.scalars["ts"], strict=True))
    (tmp_path / "a&b.csv").write_text(f"w,ts,{column}\n{rows}")
    out = tmp_path / "out"
    result = qea(
        "check", tmp_path / "a&b.csv", "--rate", 20, "--station", tmp_path / "s.toml", "--out", out, "--json"
    ).json

    assert result == json.loads((out / "result.json").read_text())
    assert (result["verdict"], result["samples"], result["missing"]) == ("pass", 998, 2)
    assert [interval["complete"] for interval in result["intervals"]] == [True, True, False]
    suite = ET.parse(out / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("8", "0")
    assert suite.find("properties/property[@name='station']").get("value") == name

    with (out / "trace.csv").open() as file:
        trace = {
            key: np.array([float(x or "nan") for x in cells]) for key, *cells in zip(*csv.reader(file), strict=True)
        }
    assert np.flatnonzero(np.isnan(trace["w"])).tolist() == [5, 450]
    assert (~np.isnan(trace["latency_us"]) == (np.diff(trace["valve"], prepend=0) != 0)).all()
    for index, interval in enumerate(result["intervals"]):
        here = trace["interval"] == index
        assert (
            quantize(trace["w"][here], interval["threshold"], interval["full_scale"]).w_q == trace["w_q"][here]
        ).all()

    page = browser(out / "report.html")
    assert "<script" not in page and "&lt;script&gt;" in page and "a&amp;b.csv" in page
    assert page.count('src="data:image/png') == page.count("src=") == 3


def test_realtime_keeps_the_recordings_rate():
    traces = []
    with SimDevice(station()) as device:
        check(device, station(), [wind(11)], realtime=True, on_trace=traces.append)
    sent = traces[0].played.streamed.sent_s
    assert sent[-1] - sent[0] >= 0.45


def test_a_board_with_another_build_is_refused():
    with SimDevice(station()) as device, SimDevice(station(quantizer={"threshold": 2.4})) as other:
        device.build_id = other.build_id
        with pytest.raises(RigError, match="but the station file gives"):
            check(device, station(), [wind()])


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["absent.csv"], 2, "absent.csv"),
        (["--station", "absent.toml"], 2, "absent.toml"),
        (["--samples", "0"], 2, "above zero"),
        (["--columns", "w"], 2, "NAME=VALUE"),
        (["--frobnicate"], 2, "--frobnicate"),
        (["--firmware", "."], 2, "no firmware source"),
        (["--device", "./no-such-port"], 3, "no-such-port"),
    ],
)
def test_errors_are_one_line_and_one_json_document(qea, words, status, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = qea("check", *words, "--json")
    assert outcome.status == status
    assert outcome.json == {"schema": 1, "verdict": "error", "message": outcome.err.removeprefix("qea: ").rstrip()}
    assert outcome.err.count("\n") == 1 and cause in outcome.err


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupted_check_leaves_no_process_and_spoils_no_file(tmp_path, how):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "trace.csv").write_text("earlier")
    command = [sys.executable, "-m", "qea", "check", "--realtime", "--out", tmp_path / "out"]
    with psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as bench:
        while not (boards := [child for child in bench.children() if "main.py" in " ".join(child.cmdline())]):
            assert bench.poll() is None
            time.sleep(0.05)
        time.sleep(0.5)
        bench.send_signal(getattr(signal, how))
        message = bench.communicate(timeout=60)[1]
    for _ in range(600):
        if not boards[0].is_running() or boards[0].status() == psutil.STATUS_ZOMBIE:
            break
        time.sleep(0.05)
    else:
        pytest.fail("the interpreter outlived the bench")
    assert (tmp_path / "out" / "trace.csv").read_text() == "earlier"
    if how != "SIGKILL":
        assert (bench.returncode, message) == (130, b"qea: interrupted\n")
        assert [path.name for path in tmp_path.rglob("*")] == ["out", "trace.csv"]


@pytest.mark.skipif(os.name != "posix" or default_interpreter() != "unix", reason="needs the unix port")
def test_the_user_may_name_their_own_interpreter(qea, tmp_path, monkeypatch):
    program = tmp_path / "my micropython"
    monkeypatch.setenv("QEA_MICROPYTHON", str(program))
    refusal = qea("check", "--samples", 50)
    assert refusal.status == 2 and "my micropython: no such program" in refusal.err
    program.write_text(f'#!/bin/sh\n: > "$0.ran"\nexec "{sys.executable}" -m micropython_unix "$@"\n')
    program.chmod(0o755)
    assert qea("check", "--samples", 50, "--json").json["mismatches"] == 0
    assert (tmp_path / "my micropython.ran").exists()


@pytest.mark.parametrize("command", [("check", "--no-unattended"), ("latency",)])
def test_a_report_says_when_and_on_what_and_promises_nothing_of_a_short_run(qea, tmp_path, command):
    outcome = qea(*command, "--samples", 20, "--max-latency-us", 1e9, "--out", tmp_path)
    day = json.loads((tmp_path / "result.json").read_text())["time"][:10]
    for text in (outcome.out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert day in text and "TOA5_6843.ts_Above_2012_06_07_1245.dat.gz" in text
        assert "within 1%" not in text


def test_settings_that_rightly_open_no_valve_in_the_recording_pass_only_with_the_unattended_test(qea, tmp_path):
    path = tmp_path / "rea.toml"
    path.write_text('quantizer = {diffusion = "none", threshold = 3.9, initial_sigma_w = 3}')
    whole = qea("check", "--station", path, "--samples", 200, "--json").json
    assert (whole["verdict"], whole["latency_us"]["count"]) == ("pass", 0)
    assert "latency" not in whole["checks"] and whole["unattended"]["edges"] > 0
    alone = qea("check", "--station", path, "--samples", 200, "--json", "--no-unattended").json
    assert list(alone["failures"]) == ["latency"] and "settings open no valve" in alone["failures"]["latency"]
