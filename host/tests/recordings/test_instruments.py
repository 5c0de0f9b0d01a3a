"""What particular instruments and converters write: stamps, epochs, scaled temperatures and a gas's many columns."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from support.recordings import read

START = datetime(2024, 6, 14, 12)
W = np.random.default_rng(1).integers(-99, 99, 2000) / 100


def lines(form, header="", count=60):
    rows = (
        form.format(t=f"2024-06-14 12:{at // 600:02}:{at // 10 % 60:02}", ms=f"{at % 10}00", s=at / 10, w=w)
        for at, w in enumerate(W[:count])
    )
    return "\n".join([*filter(None, [header]), *rows, ""])


@pytest.mark.parametrize(
    ("header", "form", "columns"),
    [
        ("", "{t}.{ms} Q,+001.96,+000.61,{w:+07.2f},M,+021.47,00,2A", {"w": "4", "ts": "6"}),
        ("", "[{t}.{ms}] \x02Q,+001.96,+000.61,{w:+07.2f},M,+021.47,00,\x032A", {"w": "4", "ts": "6"}),
        ("", "{t}.{ms}\tA,+001.96,+000.61,{w:+07.2f},M,+021.47,00,2A", {"w": "4", "ts": "6"}),
        ("time,u,v,w,Ts", "{t}.{ms} -> 1.96,0.61,{w},21.47", {}),
        ("time;state;x;y;z;T", "{t};{ms};UTC+0000;0100;1.96;0.61;{w};21.47", {}),
        ("time;ms;zone;x;y;z;T", "{t};{ms};UTC+0000;1.96;0.61;{w};21.47", {}),
    ],
)
def test_a_stamp_that_is_not_one_cell(save, header, form, columns):
    (it,) = read(save(lines(form, header, len(W))), columns=columns)
    assert (it.start, it.rate_hz) == (START, 10)
    assert it.w.tolist() == W.tolist()
    assert set(it.scalars["ts"]) == {21.47}


def test_a_stamp_in_three_cells_keeps_its_zone(save):
    (it,) = read(save(lines("{t};{ms};UTC+0200;1.96;0.61;{w};21.47", "time;x;y;z;T")))
    assert it.start == START.replace(hour=10)


def test_positions_stay_where_no_header_moves_them(save):
    (it,) = read(save(lines("{t}.{ms} 1.96,0.61,{w},21.47,0,0")), columns={"w": "3"}, rate_hz=10)
    assert it.w.tolist() == W[:60].tolist()


def test_seconds_since_1904(qea, save):
    path = save("time w\n" + "".join(f"{3801211200 + at / 10:.1f} {w}\n" for at, w in enumerate(W[:60])))
    assert "since 1904" in qea("inspect", path).err
    assert read(path)[0].start == START


def test_a_date_in_the_future_is_pointed_out(qea, save):
    text = lines("{t}.{ms},{w}", "time,w")
    assert "future" not in qea("inspect", save(text)).err
    assert "future" in qea("inspect", save(text.replace("2024-", "2124-"))).err


def test_a_lone_column_without_a_name_is_doubted(qea, save):
    path = save(lines("{t}.{ms},{w}"))
    assert "taken as w" in qea("inspect", path).err
    assert not qea("inspect", path, "--columns", "w=2").err
    assert "taken as w" in qea("inspect", save("410.2\n0.3\n0.4\n" + "0.5\n" * 20), "--rate", 10).err


@pytest.mark.parametrize("hundredths", [2147, 999, 300, 45, -99, -1520])
def test_a_temperature_in_hundredths_beside_a_wind_in_cm_per_s(save, hundredths):
    rows = (f"-99,999,12,{hundredths + at % 20}" for at in range(60))
    (it,) = read(save("\n".join(["x,y,z,t", *rows, ""])), units={"w": "cm/s"}, rate_hz=10)
    assert (it.u[0], it.v[0], it.scalars["ts"][0]) == (-0.99, 9.99, hundredths / 100)


@pytest.mark.parametrize(("name", "units"), [("Ts (0.01 °C)", {}), ("Ts", {"ts": "0.01degC"})])
def test_hundredths_can_be_stated(save, name, units):
    assert read(save(lines("{t}.{ms},{w},300", f"time,w,{name}")), units=units)[0].scalars["ts"][0] == 3


@pytest.mark.parametrize(
    ("names", "taken"),
    [
        ("CO2 (mmol/m^3),CO2 (umol/mol),CO2 dry(umol/mol)", 3),
        ("CO2,CO2_dry,x", 2),
        ("CO2 (mg/m^3),CO2 mixing ratio (umol/mol),x", 2),
        ("CO2 (mmol/m^3),CO2 (umol/mol),Cell Temperature (C)", 2),
        ("CO2 (mmol/m^3),CO2 (umol/mol),Pressure (kPa)", 1),
    ],
)
def test_a_closed_path_gives_its_mole_fraction(save, names, taken):
    assert read(save(lines("{t}.{ms},{w},1,2,3", f"time,w,{names}")))[0].scalars["co2"][0] == taken


def test_a_density_alone_in_a_cell_is_pointed_out(qea, save):
    assert "dry mole fraction" in qea("inspect", save(lines("{t}.{ms},{w},16,20", "time,w,CO2 (mmol/m3),T_cell"))).err


@pytest.mark.parametrize(("names", "found"), [("w_2m,tc_2m", True), ("w,Tc", False), ("w_2m,tc_10m", False)])
def test_tc_is_the_sonic_temperature_only_at_the_height_of_w(save, names, found):
    assert ("ts" in read(save(lines("{t}.{ms},{w},21.5", f"time,{names}")))[0].scalars) == found


@pytest.mark.parametrize("order", [["time", "sample", "slow"], ["time", "slow", "sample"]])
def test_two_rates_in_one_table_are_refused_and_one_is_read(qea, tmp_path, order):
    index = pd.MultiIndex.from_product(
        [pd.date_range(START, periods=10, freq="s"), range(20)], names=["time", "sample"]
    )
    fast = pd.DataFrame({"w": W[:200]}, index)
    both = fast.reset_index().merge(pd.DataFrame({"slow": range(5)}), how="cross").set_index(order).sort_index()
    both.to_parquet(tmp_path / "both.parquet")
    both.to_csv(tmp_path / "both.csv")
    for name in "both.parquet", "both.csv":
        assert "each sample of w stands in it 5 times" in qea("inspect", tmp_path / name).err
    fast.to_parquet(tmp_path / "fast.parquet")
    (it,) = read(tmp_path / "fast.parquet")
    assert (it.rate_hz, it.w.tolist()) == (20, W[:200].tolist())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("igor-time.txt", ()),
        ("metek-cm.csv", ("--units", "w=cm/s")),
        ("gill-stamped.txt", ("--columns", "u=2,v=3,w=4,ts=6")),
        ("usonic3.txt", ()),
    ],
)
def test_one_series_as_four_instruments_write_it(qea, shared, name, options):
    result = qea("inspect", shared / "cases" / "recordings" / name, "--json", *options).json
    assert (result["rate_hz"], result["samples"], result["start"][:19]) == (10, 200, START.isoformat())
    found = result["mean_w"], result["sigma_w"], result["statistics"]["ts"]["mean"], result["cov_w_ts"]
    assert found == pytest.approx((0.024, 0.384771, 21.0296, 0.0712833), rel=5e-6)


def test_outside_closed_paths(shared):
    (it,) = read(shared / "cases" / "recordings" / "closed-path.csv")
    assert np.cov(it.w, it.scalars["co2"], ddof=0)[0, 1] == pytest.approx(-0.172806, abs=1e-6)
    (it,) = read(shared / "recordings" / "2016-12-11T200000_AIU-1359.ghg")
    assert (it.units["co2"], it.units["h2o"]) == ("umol/mol", "mmol/mol")


def test_outside_gas_alone_and_two_rates(qea, shared, tmp_path):
    folder = shared / "cases" / "recordings"
    assert "taken as w" in qea("inspect", folder / "one-gas.str").err
    assert "10 times" in qea("inspect", folder / "two-rates.parquet").err
    one_rate = pd.read_parquet(folder / "two-rates.parquet").xs(0, level="sample_10")[["w_2m", "tc_2m"]]
    one_rate.to_parquet(tmp_path / "one.parquet")
    result = qea("inspect", tmp_path / "one.parquet", "--json").json
    assert (result["rate_hz"], result["samples"], result["cov_w_ts"]) == (20, 200, pytest.approx(0.0755712, abs=1e-7))
