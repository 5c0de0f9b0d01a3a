import math
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from qea.fluxes.flags import FLAGS, heat_test, record_flags
from qea.logbook.record import Record
from qea.method import Reference, Reservoirs, covariance, eddy_covariance, true_flux
from qea.recordings import read_intervals
from qea.resources import bundled_recording
from qea.station import Station
from support.records import HALF_HOUR, START, C, W, example, fluxes, record_of

ROW = "id,co2_up_ppm,co2_down_ppm\n1,402.75,397.5\n"
F = 22 / 9
AIR = 100_000 / (8.314462618 * 293.15)  # mol/m3
SITE = ("--pressure", "100", "--temperature", "20")
GAIN = F / (402.75 - 397.5)


def test_the_worked_example_under_every_choice_of_alpha(flux):
    table = f"id,co2_up_ppm,co2_down_ppm,co2_mean_ppm\n1,402.75,397.5,{C.mean()}\n"
    interval = flux(table, *SITE).json["intervals"][0]
    assert (interval["alpha"], interval["correction"]) == approx((3 / 22, 22 / 21))
    assert interval["flux"]["co2"]["value"] == approx(F * AIR)
    assert (interval["heat"]["qea"], interval["heat"]["eddy_covariance"]) == approx((F, 2.4861), abs=1e-4)
    w_q = np.array([0, 0, 0, 2, -2, 0, 0, 0, 2, -2, 2, 2])
    alphas = {
        "w": covariance(W, abs(w_q)) / covariance(W, w_q),
        "gaussian": math.erf(W.mean() / W.std() / math.sqrt(2)),
        "none": 0,
    }
    expected = {"ts": F, "ts-only": F, "mean": F} | {name: 7 / 3 / (1 - alpha / 3) for name, alpha in alphas.items()}
    assert interval["flux"]["co2"]["by_alpha"] == approx({name: value * AIR for name, value in expected.items()})
    assert {name: fluxes(flux(table, "--alpha", name))[0] for name in expected} == approx(expected)


def test_without_a_threshold_the_reservoirs_give_the_mean(flux):
    assert fluxes(flux(ROW, "--alpha", "mean", records=[example(threshold=0.0, n=6)])) == [approx(14 / 3)]
    assert "no-concentration" in fluxes(flux(ROW, "--alpha", "mean"), key="flags")[0]


@pytest.mark.parametrize(
    ("gas", "unit", "expected", "flux_unit"),
    [
        ("co2", "ppm", AIR, "umol"),
        ("co2", "%", AIR * 1e4, "umol"),
        ("ch4", "ppm", AIR * 1000, "nmol"),
        ("n2o", "ppb", AIR, "nmol"),
        ("cos", "ppt", AIR / 1000, "nmol"),
        ("co2", "mmol/m3", 1000, "umol"),
        ("co2", "mg/m3", 1000 / 44.009, "umol"),
        ("co2", "mg/kg", AIR * 28.9647 / 44.009, "umol"),
        ("n2o", "ug N/m3", 1000 / 28.014, "nmol"),
        ("hg", "ng/m3", 1, "ng"),
    ],
)
def test_units_become_those_of_fluxnet(flux, gas, unit, expected, flux_unit):
    size = {("co2", "%"): 1e-4, ("ch4", "ppm"): 0.005}.get((gas, unit), 1)  # concentrations that air can have
    result = flux(f"id,{gas} up ({unit}),{gas} down ({unit})\n1,{402.75 * size},{397.5 * size}\n", *SITE)
    assert fluxes(result, gas, "value")[0] == approx(F * size * expected)
    assert result.json["gases"][gas]["flux_unit"] == f"{flux_unit} m-2 s-1"


def test_the_tables_own_air_comes_before_the_options_and_the_sonic_last(flux):
    table = "id,co2_up_ppm,co2_down_ppm,PA,TA\n1,402.75,397.5,500,293.15\n2,402.75,397.5,,\n"
    assert fluxes(flux(table, "--pressure", "1000 hPa", "--temperature", "10"), key="value")[:2] == approx(
        [F * AIR / 2, F * AIR * 293.15 / 283.15]
    )
    assert fluxes(flux(table), key="value")[1] == approx(F * AIR / 2 * 293.15 / (C.mean() - 380 + 273.15))


def test_an_assumed_pressure_is_named(flux):
    assert "101.325 kPa" in flux(ROW).err
    assert flux(ROW, "--altitude", "1000").json["intervals"][0]["pressure_kpa"] == approx(89.875, abs=0.001)


def test_a_mole_fraction_without_any_temperature_gives_no_molar_flux(flux):
    found = flux(ROW, records=[example(mean_ts=None)]).json["intervals"][0]["flux"]["co2"]
    assert found["value"] is None
    assert found["kinematic"] > 2
    assert {"no-temperature", "alpha-fallback"} <= set(found["flags"])


def test_water_vapour_thins_the_dry_air_and_is_taken_out_of_wet_fractions(flux):
    dry = "id,co2_up_ppm,co2_down_ppm,h2o_up_ppt,h2o_down_ppt\n1,402.75,397.5,21,19\n"
    wet = f"{dry.splitlines()[0]}\n1,{402.75 / 1.021},{397.5 / 1.019},{21 / 1.021},{19 / 1.019}\n"
    for result in flux(dry, *SITE), flux(wet, "--wet", *SITE):
        assert fluxes(result, key="value")[0] == approx(F * AIR / 1.02, rel=1e-5)
        assert fluxes(result, "h2o", "value")[0] == approx(2 * GAIN * AIR / 1.02, rel=1e-5)
    assert "H2O" in flux(ROW, "--wet").err


@pytest.mark.parametrize("alpha", ["ts", "mean"])
def test_the_uncertainty_is_the_scatter_that_a_noisy_analyzer_gives(flux, alpha):
    noisy = np.random.default_rng(0).normal([402.75, 397.5, C.mean()], 0.2, (400, 3))
    table = "id,co2_up_ppm,co2_down_ppm,co2_mean_ppm\n"
    table += "".join(f"{i},{up},{down},{mean}\n" for i, (up, down, mean) in enumerate(noisy, 1))
    result = flux(table, "--precision", "200ppb", "--alpha", alpha, records=[example(i + 1) for i in range(400)])
    assert fluxes(result, key="uncertainty")[0] == approx(np.std(fluxes(result, key="value")), rel=0.08)


def test_each_reservoir_may_have_its_own_precision(flux):
    result = flux("id,co2_up,co2_down,co2_up_sd,co2_down_sd\n1,402.75,397.5,0.3,0.4\n2,402.75,397.5,3,4\n3,403,398,,\n")
    assert fluxes(result, key="uncertainty") == [approx(0.5 * GAIN), approx(5 * GAIN), None]
    assert ["below-precision" in flags for flags in fluxes(result, key="flags")] == [False, True, False]


def test_repeated_analyses_are_averaged_but_a_pasted_row_is_not_a_repeat(flux):
    rows = "1,402.5,397.5\n1,403,397.5\n2,402.75,397.5\n2,402.75,397.5\n"
    result = flux("id,co2_up,co2_down\n" + rows, "--precision", "0.1")
    assert fluxes(result)[:2] == approx([F, F])
    assert fluxes(result, key="uncertainty")[:2] == approx([GAIN * math.hypot(0.25, 0.1), GAIN * math.hypot(0.1, 0.1)])
    assert ["repeated" in flags for flags in fluxes(result, key="flags")[:2]] == [True, False]


def test_swapped_channels_are_swapped_back_and_a_wrong_reading_of_them_is_noticed(flux):
    records = [example(i, swap=i % 2 == 0) for i in range(1, 13)]
    table = "id,co2_up,co2_down\n" + "".join(f"{i},402.75,397.5\n{i + 1},397.5,402.75\n" for i in range(1, 13, 2))
    result = flux(table, records=records)
    assert fluxes(result) == approx([F] * 12)
    assert "reverses" not in result.err
    result = flux(table, "--labels", "wind", records=records)
    assert fluxes(result) == approx([F, -F] * 6)
    assert "reverses at 11 of 11" in result.err


def sound(**changes):
    return example(**{"n": 18000, "n_up": 2000, "n_down": 2000, "sigma_w": 0.5, "cov_w_ts": None} | changes)


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({}, []),
        ({"seeded": True}, ["seeded"]),
        ({"clock_set": False}, ["clock-unset"]),
        ({"complete": False, "end": START + timedelta(minutes=20)}, ["partial"]),
        ({"complete": False, "end": START + timedelta(minutes=10)}, ["partial", "mostly-missing"]),
        ({"missing": 1000, "rejected": 1000, "lost": 10}, ["gaps"]),
        ({"missing": 19000}, ["mostly-missing"]),
        ({"late": 200}, ["late"]),
        ({"n_up": 99}, ["few-samples"]),
        ({"n_down": 0}, ["empty-reservoir"]),
        ({"sigma_w": 0.75}, ["overload"]),
        ({"cov_w_ts": 1.0}, ["heat-test"]),
        ({"saturated": True}, ["saturated"]),
        ({"mode": "manual"}, ["manual"]),
    ],
)
def test_flags_of_a_record(changes, flags):
    assert record_flags(sound(**changes), HALF_HOUR) == flags
    assert set(flags) <= set(FLAGS)


@pytest.mark.parametrize(("mean_ts", "flag"), [(19.3, "large-correction"), (10, "no-alpha")])
def test_a_wild_alpha_is_flagged(flux, mean_ts, flag):
    assert flag in fluxes(flux(ROW, records=[example(mean_ts=mean_ts)]), key="flags")[0]


def test_a_record_of_an_unplugged_sonic_gives_no_flux_and_no_crash(flux, tmp_path):
    known = {name: getattr(example(), name) for name in ("id", "serial", "boot", "build", "start", "end", "clock_set")}
    record = Record(**known, n=0, n_up=0, n_down=0, missing=36000, offset=0.0, threshold=1.25, full_scale=2.0)
    result = flux(ROW, "--out", tmp_path, records=[record])
    assert (fluxes(result), fluxes(result, key="quality")) == ([None], ["bad"])


def station_day(paths, interval_s):
    """Records, the table of a perfect analyzer, and per interval the true-alpha flux, EC and sigma_w sigma_c."""
    records, table, truth, reference = [], "start,co2_up,co2_down\n", [], None
    settings = Station().settings()
    for index, interval in enumerate(read_intervals(paths, interval_s)):
        reference = reference or Reference(settings, interval.rate_hz)
        c = interval.scalars["co2"]
        decided = reference.run(settings.condition(np.where(np.isfinite(c), interval.w, np.nan)))
        start, good = START + index * HALF_HOUR, np.isfinite(decided.w)
        records.append(record_of(decided, interval.scalars["ts"], index, start))
        filled = Reservoirs.fill(c[good], decided.valve[good], 1.0)
        table += f"{start.isoformat()},{filled.c_up},{filled.c_down}\n"
        exact = true_flux(decided.w, c, decided.valve, decided.parameters.full_scale)
        truth.append((exact, eddy_covariance(decided.w, c), decided.w[good].std() * c[good].std()))
    return records, table, *np.array(truth).T


def test_the_bundled_recording_gives_its_eddy_covariance(flux):
    records, table, exact, covariances, _ = station_day(bundled_recording(), 900)
    result = flux(table, records=records)
    assert fluxes(result) == approx(exact, rel=0.005)
    assert fluxes(result) == approx(covariances, rel=0.02)
    assert fluxes(result, key="quality") == ["good", "good"]
    assert all(abs(heat_test(record).error) < 0.01 for record in records)


def test_a_real_day_meets_the_uncertainty_that_the_field_asks_for(flux, shared):
    records, table, _, covariances, scales = station_day(sorted(shared.glob("recordings/finse*/*.gz")), 1800)
    result = flux(table, records=records)
    errors = (np.array(fluxes(result)) - covariances) / scales
    assert len(errors) == 48
    assert np.std(errors[1:]) < 0.009
    assert {interval["alpha_source"] for interval in result.json["intervals"]} == {"ts", "w"}
    assert result.json["heat_test"]["slope"] == approx(1, abs=0.005)
