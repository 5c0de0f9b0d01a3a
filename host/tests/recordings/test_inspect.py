"""The command `qea inspect`."""

import json
from datetime import timedelta

import numpy as np
import pytest

from qea.recordings import inspect_recordings
from support.recordings import START, csv_table, toa5, wind


def test_the_bundled_recording(qea):
    result = qea("inspect", "--json").json
    assert [result[key] for key in ("schema", "rate_hz", "samples", "missing")] == [1, 20, 36000, 0]
    figures = [result[key] for key in ("mean_w", "sigma_w", "cov_w_ts")]
    assert figures == pytest.approx([0.055658, 0.548121, 0.148652], abs=5e-7)


def test_statistics_are_over_all_intervals_and_within_max_w(qea, save):
    data = wind(300)
    data.w[[5, 200]], data.ts[9] = (4, np.nan), np.nan
    station = save("[sonic]\nmax_w = 3\n[quantizer]\ninterval_s = 7\n", "station.toml")
    result = qea("inspect", save(toa5(data)), "--station", station, "--json").json
    w, pairs = np.delete(data.w, [5, 200]), np.delete([data.w, data.ts], [5, 9, 200], axis=1)
    assert [result[key] for key in ("samples", "missing", "beyond_max_w", "intervals")] == [298, 2, 1, 5]
    assert (result["mean_w"], result["sigma_w"]) == pytest.approx((w.mean(), w.std()), rel=1e-12)
    assert result["cov_w_ts"] == pytest.approx(np.cov(pairs, bias=True)[0, 1], rel=1e-10)


@pytest.mark.filterwarnings("error")
def test_what_does_not_exist_is_null(qea, save, tmp_path):
    result = qea("inspect", save("w\nNAN\nNAN\n"), "--rate", 10, "--json", "--plot", tmp_path / "a.svg").json
    assert [result[key] for key in ("samples", "missing", "mean_w", "sigma_w", "cov_w_ts")] == [0, 2, None, None, None]


def test_the_terminal_shows_what_was_taken(qea, save):
    out = qea("inspect", save(csv_table(wind()[[0, 1, 1, 2, 3, 6]], names="time,u,v,W (cm/s),Ts"))).out
    lines = [" ".join(line.split()) for line in out.splitlines()]
    expected = ["period 2024-06-21 12:00:00 to 2024-06-21 12:00:00.600", "rate 10 Hz, from the time stamps"]
    expected += ["format delimited text", "missing 2 (29%)", "w W (cm/s) 4 cm/s m/s", "repeated records, dropped 1"]
    assert set(expected) <= set(lines)


def test_the_page_keeps_names_as_text(qea, save, tmp_path, browser):
    path = save(csv_table(wind(), names="time,<b>$k^$</b>,v,w,Ts"))
    outcome = qea("inspect", path, "--out", tmp_path / "out", "--json")
    assert json.loads((tmp_path / "out" / "result.json").read_text()) == outcome.json
    page = browser(tmp_path / "out" / "report.html")
    assert "&lt;b&gt;$k^$" in page
    assert "data:image/png" in page


def test_the_plotted_ranges_keep_every_extreme(save):
    first, second = wind(5000), wind(4000, start=START + timedelta(days=1), seed=1)
    trace = inspect_recordings([save(toa5(first), "a"), save(toa5(second), "b")], interval_s=60).trace
    low, high = trace.ranges["w"]
    assert (low.min(), high.max()) == (min(*first.w, *second.w), max(*first.w, *second.w))
    assert (len(low) <= 2000, trace.restarts) == (True, [500])


def test_options_repeat_and_names_hold_commas(qea, save):
    path = save('"a(1,3)";b\n20;300\n40;301\n')
    options = [
        "--columns",
        "w=a(1,3)",
        "--columns",
        "TS=2",
        "--units",
        "w=cm/s",
        "--rate",
        5,
        "--delimiter",
        "semicolon",
    ]
    result = qea("inspect", path, "--json", *options).json
    assert (result["mean_w"], result["statistics"]["ts"]["mean"]) == pytest.approx((0.3, 27.35))


@pytest.mark.parametrize(
    "option", ["--columns w", "--units w=furlongs", "--encoding rot13", "--decimal x", "--delimiter ab", "--rate 1e9"]
)
def test_bad_options(qea, option):
    outcome = qea("inspect", *option.split())
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert option.split()[0] in outcome.err
