import csv

import numpy as np
import pytest
from pytest import approx

from support.records import C, example, fluxes

F = 22 / 9
VENT = C[[0, 1, 2, 5, 6, 7]].mean()  # the worked example's samples with w_q = 0
HEAD = "id,co2_up_ppm,co2_down_ppm,co2_vent_ppm\n"
ROW = f"{HEAD}1,402.75,397.5,{VENT}\n"
WILD = {"mean_ts": 10}  # the alpha of Ts is then far from the gas's


@pytest.mark.parametrize(
    "table", [ROW, f"id,reservoir,co2_ppm\n1,up,402.75\n1,vent,{VENT}\n1,down,397.5\n"], ids=["wide", "long"]
)
@pytest.mark.parametrize("words", [[], ["--alpha", "auto"], ["--alpha", "mean"]])
def test_the_vent_gives_the_flux_without_alpha(flux, table, words):
    (interval,) = flux(table, *words, records=[example(**WILD)]).json["intervals"]
    found = interval["flux"]["co2"]
    assert (found["kinematic"], found["c_mean"], found["c_vent"]) == approx((F, C.mean(), VENT))
    assert interval["alpha_source"] == found["alpha_source"] == "vent"
    assert "no-alpha" not in found["flags"]


def test_another_alpha_leaves_the_vent_out(flux):
    assert fluxes(flux(ROW, "--alpha", "none"))[0] == approx(7 / 3)


def test_auto_chooses_for_each_gas_and_interval(flux, tmp_path):
    table = "id,co2_up,co2_down,co2_vent,co2_mean,ch4_up,ch4_down\n"
    table += f"1,402.75,397.5,{VENT},400,1902,1900\n2,402.75,397.5,,{C.mean()},1902,1900\n3,402.75,397.5,,,1902,1900\n"
    result = flux(table, "--out", tmp_path)
    assert fluxes(result) == approx([F] * 3)
    assert fluxes(result, key="alpha_source") == ["vent", "mean", "ts"]
    assert ["two-reservoirs" in flags for flags in fluxes(result, key="flags")] == [False, False, True]
    assert not any("two-reservoirs" in flags for flags in fluxes(result, "ch4", "flags"))
    rows = list(csv.DictReader((tmp_path / "fluxes.csv").read_text().splitlines()))
    assert [row["alpha_source"] for row in rows] == ["vent", "ts", "mean", "ts", "ts", "ts"]


def test_the_vent_holds_the_air_of_rejected_samples_but_not_of_silence(flux):
    vent = (6 * VENT + 5 * C.mean()) / 11
    record = example(rejected=5, missing=3, lost=2)
    assert fluxes(flux(f"{HEAD}1,402.75,397.5,{vent}\n", records=[record])) == [approx(F)]


def test_a_swap_leaves_the_vent_alone_and_each_bank_has_its_own(flux):
    table = f"id,bank,reservoir,co2_ppm\n1,B,down,402.75\n1,B,up,397.5\n1,B,vent,{VENT}\n1,A,vent,390\n"
    result = flux(table, records=[example(swap=True, bank=1, **WILD)])
    assert fluxes(result) == [approx(F)]
    assert result.json["unmatched"] == [{"line": 5, "reason": "record 1 filled the other bank"}]


def test_the_vent_is_dried_with_its_own_water_or_not_used(flux):
    air = ("up", 402.75, 21), ("down", 397.5, 19), ("vent", VENT, 19.5)
    rows = [f"1,{side},{co2 / (1 + h2o / 1000)},{h2o / (1 + h2o / 1000)}" for side, co2, h2o in air]
    table = "\n".join(["id,reservoir,co2_ppm,h2o_ppt", *rows])
    assert fluxes(flux(table, "--wet", records=[example(**WILD)])) == [approx(F)]
    assert fluxes(flux(table.rpartition(",")[0] + ",", "--wet"), key="alpha_source")[0] == "ts"


@pytest.mark.parametrize("wet", [False, True])
def test_the_uncertainty_is_the_scatter_that_noise_in_all_three_gives(flux, wet):
    deviations = [0.05, 0.05, 0.2, 0.2, 0.2, 0.2]
    noisy = np.random.default_rng(0).normal([402.75, 397.5, VENT, 20, 20, 20], deviations, (400, 6))
    table = "id,co2_up_ppm,co2_down_ppm,co2_vent_ppm,h2o_up_ppt,h2o_down_ppt,h2o_vent_ppt,co2_vent_sd\n"
    table += "".join(f"{i},{','.join(map(str, row))},0.2\n" for i, row in enumerate(noisy, 1))
    words = "--precision", "co2=0.05,h2o=0.2", *["--wet"] * wet
    result = flux(table, *words, records=[example(i + 1) for i in range(400)])
    for gas in "co2", "h2o":
        assert fluxes(result, gas, "uncertainty")[0] == approx(np.std(fluxes(result, gas, "value")), rel=0.08)


def test_other_air_on_the_vents_port_is_flagged(flux):
    result = flux(f"{HEAD}1,402.75,397.5,450\n2,402.75,397.5,{VENT}\n3,400.01,400,400.5\n")
    assert ["odd-mean" in flags for flags in fluxes(result, key="flags")] == [True, False, False]
