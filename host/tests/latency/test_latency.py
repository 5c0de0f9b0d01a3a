import json
import shutil
import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pytest

from qea.latency.capture import judge_capture
from qea.latency.cost import flux_change
from qea.latency.tally import WorstEdge
from qea.latency.timeline import Spread, Timeline
from qea.recordings import read_intervals
from qea.report.latency import edge_line
from qea.report.latency_files import vcd_text
from qea.resources import bundled_recording
from support.bench import station

NAN = np.nan
VALVE = np.array([0, 1, 0, -1, -1, 1, 0, 0], np.int8)
LATENCY = np.array([NAN, 30, 50, 32, NAN, 70, 40, NAN])
TIMELINE = Timeline("emulated", 10_000, np.arange(8) * 10_000.0, VALVE, LATENCY)


def capture(path, changes, names=("marker", "up", "down")):
    """A VCD as another program would write it, from (microseconds, change) pairs."""
    header = "$timescale 1us $end\n$scope module top $end\n"
    header += "".join(f"$var wire 1 {code} {name} $end\n" for code, name in zip("mud", names, strict=True))
    body = "".join(f"#{time}\n{change}\n" for time, change in sorted(changes))
    path.write_text(f"{header}$upscope $end\n$enddefinitions $end\n#0\n0m\n0u\n0d\n{body}#900000\n")
    return path


def markers(*times):
    return [change for time in times for change in ((time, "1m"), (time + 60, "0m"))]


def test_statistics_by_transition_and_pulses():
    spread = Spread.of(np.arange(1000.0, 0, -1), "board")
    assert (spread.min, spread.p50, spread.p99, spread.p99_9, spread.max) == (1, 500, 990, 999, 1000)
    assert spread.jitter == pytest.approx(288.675)
    assert {name: LATENCY[which].tolist() for name, which in TIMELINE.transitions.items()} == {
        "open": [30, 32],
        "close": [50, 40],
        "reverse": [70],
    }
    pulses = TIMELINE.pulses()
    assert (pulses.count, pulses.min, pulses.p50, pulses.max, pulses.worst_error) == (3, 9970, 10_020, 20_038, 38)


@pytest.mark.parametrize(("latency_us", "loss"), [(0, 0), (50_000, 0.007), (200_000, 0.05)])
def test_the_cost_of_latency_on_the_bundled_recording(latency_us, loss):
    change = flux_change(read_intervals(bundled_recording()), station().settings(), latency_us)
    assert change["ts"] == pytest.approx(-loss, rel=0.4)


def test_a_paced_run_writes_its_files(qea, tmp_path, browser):
    outcome = qea("latency", "--samples", 40, "--max-latency-us", 1e6, "--out", tmp_path, "--json")
    result = outcome.json
    assert outcome.status == 0 and result == json.loads((tmp_path / "result.json").read_text())
    assert (result["verdict"], result["device"]["name"], result["latency_us"]["clock"]) == ("pass", "sim", "host")
    assert sum(kind["count"] for kind in result["transitions"].values()) == result["latency_us"]["count"] > 5
    assert result["round_trip_us"]["count"] == 40 and result["heap"]["used"] > 0
    assert set(result["flux_change"]) == {"ts", "co2", "h2o"}
    assert ET.parse(tmp_path / "junit.xml").find("testsuite").get("failures") == "0"
    assert browser(tmp_path / "report.html").count('src="data:image/png') == 3
    again = judge_capture(tmp_path / "valves.vcd", station())
    assert again.latency_us.max == result["latency_us"]["max"]


@pytest.mark.parametrize("active_high", [True, False])
@pytest.mark.parametrize("form", ["own", "sigrok", "sigrok's vcd"])
def test_a_capture_gives_the_timeline_that_made_it(tmp_path, form, active_high):
    path = tmp_path / "own.vcd"
    path.write_text(vcd_text(TIMELINE, active_high))
    if form != "own":
        if not shutil.which("sigrok-cli"):
            pytest.skip("sigrok-cli is not installed")
        source, path = path, tmp_path / "converted"
        output = "srzip" if form == "sigrok" else "vcd"
        subprocess.run(["sigrok-cli", "-I", "vcd", "-i", source, "-O", output, "-o", path], check=True, timeout=60)
    result = judge_capture(path, station(valves={"active_high": active_high}))
    assert result.passed and (result.latency_us.clock, result.rate_hz) == ("analyzer", pytest.approx(100))
    assert result.timeline.valve.tolist() == VALVE.tolist()
    np.testing.assert_allclose(result.timeline.latency_us, LATENCY, atol=1e-6)


def test_one_slow_edge_in_a_capture_fails(qea, tmp_path):
    changes = [*markers(1000, 51_000, 101_000), (1040, "1u"), (53_000, "0u")]
    path = capture(tmp_path / "c.vcd", changes, names=("D0", "Channel 1", "D2"))
    assert "--channels marker=D0" in qea("latency", "--capture", path).err
    outcome = qea("latency", "--capture", path, "--channels", "marker=D0,up=Channel 1,down=d2", "--json")
    assert (outcome.status, outcome.json["late"], outcome.json["latency_us"]["max"]) == (1, 1, 2000)


def test_shutting_after_samples_stop_is_no_latency(tmp_path):
    changes = [*markers(1000, 51_000, 201_000, 251_000, 301_000), (51_040, "1u"), (126_000, "0u")]
    result = judge_capture(capture(tmp_path / "c.vcd", [*changes, (301_045, "1d"), (304_000, "0d")]), station())
    assert (result.passed, result.latency_us.count, result.latency_us.max, result.missed) == (True, 2, 45, 2)


def test_a_delay_that_the_station_asks_for_is_no_latency(tmp_path):
    path = capture(tmp_path / "c.vcd", [*markers(1000, 51_000, 101_000), (121_040, "1u"), (170_970, "0u")])
    result = judge_capture(path, station(field={"delay_ms": 120}), via="sonic")
    assert result.timeline.latency_us[:2].tolist() == [40, 0]


def test_overlapping_valves_fail(tmp_path):
    changes = [*markers(1000, 51_000), (1040, "1u"), (51_030, "1d"), (51_040, "0u")]
    assert list(judge_capture(capture(tmp_path / "c.vcd", changes), station()).failures) == ["valves"]


@pytest.mark.parametrize("content", [b"", b"time,D0\n0,1\n", b"PK\x05\x06" + bytes(18), bytes(range(256))])
def test_a_file_that_is_no_capture_is_named(qea, tmp_path, content):
    (tmp_path / "c.sr").write_bytes(content)
    outcome = qea("latency", "--capture", tmp_path / "c.sr")
    assert outcome.status == 2 and outcome.err.count("\n") == 1 and "c.sr" in outcome.err


def test_a_baseline_catches_a_regression(qea, tmp_path):
    def run(latency_us, *options):
        path = capture(tmp_path / "c.vcd", [*markers(1000, 51_000), (1000 + latency_us, "1u")])
        return qea("latency", "--capture", path, "--json", *options)

    baseline = tmp_path / "baseline.json"
    baseline.write_text(run(40).out, encoding="utf-16")  # as PowerShell redirects it
    assert run(44, "--baseline", baseline).status == 0
    slower = run(50, "--baseline", baseline)
    assert slower.status == 1 and "from 40 to 50" in slower.json["failures"]["baseline"]
    assert run(50, "--baseline", baseline, "--tolerance", 30).status == 0
    assert "same kind of run" in qea("latency", "--baseline", baseline).err
    for content, cause in [('{"schema": 2}', "schema 2 is newer"), ("[", "no measured latency")]:
        baseline.write_text(content)
        outcome = run(40, "--baseline", baseline)
        assert outcome.status == 2 and cause in outcome.err


@pytest.mark.parametrize(
    ("load", "words"), [(None, ""), ("none", ", with no load"), ("fetch", ", under the load fetch")]
)
def test_the_worst_edge_names_its_load(load, words):
    assert edge_line(WorstEdge(12.0, 0.3, load, ())) == f"12 us at 0.300 s{words}"
