import csv
from dataclasses import replace

import numpy as np
import pytest

from qea.method import quantize
from qea.recordings import read_intervals
from qea.station import Station, load_station
from qea.station.model import Quantizer
from qea.study.options import StudyOptions
from qea.study.recommendation import Limits, recommend
from qea.study.simulation import simulate
from qea.study.sweep import sweep
from support.tower import turbulence, write_csv


@pytest.fixture(scope="module")
def tower(tmp_path_factory):
    """Six intervals of five minutes, with some samples missing."""
    wind = turbulence(1800)
    wind["w"][100:130], wind["co2"][4000:4100] = np.nan, np.nan
    return write_csv(tmp_path_factory.mktemp("tower") / "a.csv", wind)


@pytest.fixture(scope="module")
def papers_map(tower):
    return sweep([tower], Station(quantizer=Quantizer(interval_s=300)))


def cell(result, q_t, w_f):
    return np.flatnonzero((result.threshold == q_t) & (result.full_scale == w_f)).item()


@pytest.mark.parametrize(
    ("diffusion", "method"), [("directional", "qea"), ("single", "qea-single"), ("none", "qea-none")]
)
def test_a_cell_is_what_simulate_gives_for_that_pair(tower, monkeypatch, diffusion, method):
    monkeypatch.setattr("qea.study.tally._PAIRS_AT_ONCE", 2)
    station = Station(quantizer=Quantizer(interval_s=300, threshold=1.7, full_scale=3.1, diffusion=diffusion))
    options = StudyOptions(lags_s={"co2": -0.1}, valve_delay_s=0.02)
    result = sweep([tower], station, options, thresholds=[0, 1.7], full_scales=[3.1, 4])
    rows = [row for row in simulate([tower], station, options).metrics if row.method == method]
    assert len(rows) == 2
    for row in rows:
        for name in ("intervals", "slope", "intercept", "rmse", "uncertainty"):
            found = getattr(result.scalars[row.scalar], name)[cell(result, 1.7, 3.1)]
            assert found == pytest.approx(getattr(row, name), rel=1e-7)


def test_switching_volume_and_gain_are_those_of_the_reference(tower):
    (recording,) = read_intervals([tower])
    w, ts = recording.w - np.nanmean(recording.w), recording.scalars["ts"]
    quantized = quantize(w, 2.5 * np.nanstd(w), 4 * np.nanstd(w))
    up, down, n = quantized.valve > 0, quantized.valve < 0, np.isfinite(w).sum()
    result = sweep([tower], thresholds=[2.5], full_scales=[4])
    for is_open, rate in ((up, result.switch_rate_up), (down, result.switch_rate_down)):
        assert rate == pytest.approx(np.sum(np.diff(is_open.astype(int), prepend=0) > 0) / (n / 10))
    assert result.peak_switch_rate == pytest.approx(max(result.switch_rate_up, result.switch_rate_down))
    assert result.volume_l(2) == pytest.approx(2 * 30 * (up.sum() + down.sum()) / n / 2)
    assert result.magnitude_ratio == pytest.approx(np.nansum(abs(w)) / abs(quantized.w_q).sum())
    gain = (ts[up].mean() - ts[down].mean()) / (ts[w > 0].mean() - ts[w < 0].mean())
    assert result.scalars["ts"].gain == pytest.approx(gain) and gain == pytest.approx(np.pi / 2, rel=0.1)
    for shares in result.bursts.values():
        assert shares.sum() == pytest.approx(1)
        assert shares @ np.arange(len(shares)) == pytest.approx(result.switch_rate_up.item(), rel=0.03)


def test_the_recommendation_lies_where_the_quantizer_neither_overloads_nor_chatters(papers_map):
    choice = recommend(papers_map)
    q_t, w_f = papers_map.threshold[choice.index], papers_map.full_scale[choice.index]
    assert 2.7 < w_f < 5 and 0.5 < q_t / w_f < 0.9
    assert "fewer than 24 intervals" in choice.remark


def test_a_lucky_cell_is_not_recommended(papers_map):
    lucky = cell(papers_map, 0.5, 5.5)
    scalars = {
        name: replace(scalar, normalized_rmse=np.where(np.arange(1775) == lucky, 0, scalar.normalized_rmse))
        for name, scalar in papers_map.scalars.items()
    }
    assert recommend(replace(papers_map, scalars=scalars)).index == recommend(papers_map).index != lucky


def test_each_limit_binds(papers_map):
    free, volume, rate = recommend(papers_map).index, papers_map.volume_l(2), papers_map.peak_switch_rate
    assert rate[recommend(papers_map, Limits(max_switch_rate=0.75)).index] <= 0.75 < rate[free]
    assert volume[recommend(papers_map, Limits(min_volume_l=2, flow_l_min=2)).index] >= 2 > volume[free]
    assert volume[recommend(papers_map, Limits(max_volume_l=0.8, flow_l_min=2)).index] <= 0.8 < volume[free]
    for limits, reason in [(Limits(min_gain=3), "highest gain"), (Limits(min_gain=1.4, min_volume_l=2.45), "conflict")]:
        refused = recommend(papers_map, limits)
        assert refused.index is None and reason in refused.remark


def test_the_default_is_the_papers_grid_on_the_bundled_recording(qea):
    document = qea("sweep", "--json", "--workers", 2).json
    assert (document["pairs"], len(document["table"]), document["samples"]) == (1775, 1775, 36000)
    assert document["recommended"]["scalars"]["ts"]["slope"] is None


def test_the_report_and_the_station_file(qea, tower, tmp_path, browser):
    station, out = tmp_path / "tower.toml", tmp_path / "out"
    station.write_text('name = "<b>a</b>"  # by the lake\n[quantizer]\ninterval_s = 300\n')
    grid = ["--thresholds", "0:3:0.5,3.25", "--full-scales", "3,5,5.5", "--scalars", "co2"]
    outcome = qea("sweep", tower, *grid, "--station", station, "--max-switch-rate", 0.9, "--write", "--out", out)
    written = load_station(station).quantizer
    assert written.full_scale >= 5 and "# by the lake" in station.read_text()
    assert f"Recommended: threshold = {written.threshold:g}, full_scale = {written.full_scale:g}." in outcome.out
    with (out / "sweep.csv").open() as file:
        rows = {(float(row["threshold"]), float(row["full_scale"])): row for row in csv.DictReader(file)}
    assert len(rows) == 6 + 8 + 8 and float(rows[written.threshold, written.full_scale]["peak_switch_rate"]) <= 0.9
    page = browser(out / "report.html")
    assert page.count('src="data:image/png') == len(list(out.glob("*.png"))) == 4 and "&lt;b&gt;a" in page


def test_limits_that_no_pair_meets_leave_the_station_file_alone(qea, tower, tmp_path):
    station = tmp_path / "tower.toml"
    station.write_text("# mine\n")
    words = ["sweep", tower, "--thresholds", 2, "--full-scales", 4, "--station", station, "--max-switch-rate", 0.01]
    assert qea(*words, "--json").json["recommended"] is None
    outcome = qea(*words, "--write")
    assert outcome.status == 2 and "the lowest switch rate is" in outcome.err and station.read_text() == "# mine\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--write"], "needs --station"),
        (["--thresholds", "5:0:0.1"], "a rising range"),
        (["--thresholds", "0:5:0"], "a rising range"),
        (["--thresholds", "a"], "expected a number"),
        (["--thresholds", "7"], "no pair"),
        (["--full-scales", "21"], "between 0.1 and 20"),
        (["--thresholds", "0:5:0.001", "--full-scales", "1:6:0.001"], "too many"),
        (["--workers", "1", "--scheduler", "tcp://127.0.0.1:0"], "not allowed with"),
    ],
)
def test_bad_input_gets_one_line(qea, words, message):
    outcome = qea("sweep", *words)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1) and message in outcome.err
