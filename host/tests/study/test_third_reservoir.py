"""What a third reservoir gains, and the smallest flux that an analyzer resolves."""

from dataclasses import replace

import numpy as np
import pytest

from qea.method import Reservoirs
from qea.method.alpha import flux_from_mean
from qea.station import Station
from qea.station.model import Quantizer
from qea.study.detection import Precision, detection_limits
from qea.study.options import StudyOptions
from qea.study.simulation import simulate
from support.tower import turbulence, write_csv


@pytest.mark.parametrize(("day", "lag"), [("finse-2018-07-22", 0), ("ameriflux-2015-04-14", 0.2)])
def test_three_reservoirs_reach_the_published_uncertainty_and_two_do_not(shared, day, lag):
    options = StudyOptions(quality_control=False, scalars=("co2", "h2o"), lags_s={"co2": lag, "h2o": lag})
    result = simulate([shared / "recordings" / day], options=options)
    found = {(row.method, row.scalar): row.uncertainty for row in result.metrics}
    assert len(result.vent_gains) == 2
    for gain in result.vent_gains:
        two, three = (found[method, gain.scalars[0]] for method in ("qea-field", "qea-field-vent"))
        assert three <= 0.005 < two
        assert gain.uncertainty == pytest.approx(two / three)


def test_the_gain_is_shown_for_a_gas_that_does_not_follow_the_temperature(qea, tmp_path):
    wind = turbulence(1800)
    wind["w"] = wind["w"] + np.repeat(np.resize([0.1, -0.1], 30), 600)  # each minute's offset is wrong for the next
    wind["co2"] = wind["co2"] + 20 * abs(wind["w"])
    words = ["simulate", write_csv(tmp_path / "a.csv", wind), "--interval", 60, "--no-qc"]
    (gain,) = qea(*words, "--json").json["vent_gains"]
    assert (gain["method"], gain["over"], gain["scalars"]) == ("qea-field-vent", "qea-field", ["co2"])
    assert 2 < gain["confidence"]["uncertainty"][0] < gain["uncertainty"]
    assert "A third reservoir divides a station's uncertainty by" in qea(*words).out


def test_the_limit_is_twice_the_scatter_that_noisy_analyses_give(tmp_path):
    wind = turbulence(120)
    wind["w"][600:] += 0.3
    result = simulate([write_csv(tmp_path / "a.csv", wind)], Station(quantizer=Quantizer(interval_s=60)))
    row = result.rows[1]
    assert row.n_up > 2 * row.n_down
    counts = np.array([row.n_up, row.n_down, row.n - row.n_up - row.n_down])
    fluxes = []
    for up, down, vent in np.random.default_rng(0).normal(400, 0.5, (10_000, 3)):
        reservoirs = Reservoirs(row.parameters.full_scale, row.n, row.n_up, row.n_down, up, down)
        fluxes.append([reservoirs.flux(row.alpha.value), flux_from_mean(reservoirs, counts @ [up, down, vent] / row.n)])
    limits = detection_limits(replace(result, rows=[row]), {"tracer": Precision(0.5)})
    assert [limit.median for limit in limits] == pytest.approx(2 * np.std(fluxes, axis=0), rel=0.02)


def test_a_precision_in_any_unit_and_of_any_gas(qea, tmp_path):
    wind = turbulence(300)
    wind["co2 (ppm)"] = wind.pop("co2")
    words = ["simulate", write_csv(tmp_path / "a.csv", wind), "--interval", 60, "--precision"]

    def limit(precision):
        return qea(*words, precision, "--json").json["detection_limits"][1]

    fine, tracer = limit("0.01"), limit("tracer=0.01")
    assert (fine["scalar"], fine["unit"], fine["resolved"]) == ("co2", "umol m-2 s-1", 1)
    assert fine["median"] == pytest.approx(tracer["median"] * 101325 / 8.3145 / 293.15, rel=1e-3)
    assert limit("CO2=10ppb")["median"] == pytest.approx(fine["median"])
    assert limit("co2=1000")["resolved"] == 0
    methane = limit("ch4=1 ppb")
    assert (methane["unit"], methane["resolved"]) == ("nmol m-2 s-1", None)
    assert methane["median"] == pytest.approx(100 * fine["median"])
    assert f"{methane['median']:.3g}" in qea(*words, "ch4=1ppb").out
