"""Which column is taken for what, in which unit, and what counts as missing."""

import struct

import numpy as np
import pytest

from qea.errors import InputError
from support.recordings import assert_same, read, saved, series, text, tob1, tob3, wind

DATA = wind()


@pytest.fixture
def columns(save):
    """Read a table with these columns at 10 Hz."""

    def run(named, **options):
        values = (np.broadcast_to(values, len(DATA)).tolist() for values in named.values())
        lines = [",".join(named), *(",".join(map(str, row)) for row in zip(*values, strict=True))]
        (interval,) = read(save(text(lines)), rate_hz=10, **options)
        return interval

    return run


@pytest.mark.parametrize(
    "names",
    [
        "U,V,W,T_SONIC",
        "ux,uy,uz,ts",
        "x,y,z,T",
        "U_x,U_y,U_z,T_s",
        "Ux_CSAT,Uy_CSAT,Uz_CSAT,Ts_CSAT",
        "sonic_u,sonic_v,sonic_w,sonic_temp",
        "u.10m,v.10m,w.10m,Tv.10m",
        "U_[R350-B],V_[R350-B],W_[R350-B],T_SONIC_[R350-B]",
        "WindU,WindV,WindW,SonicTemp",
        "u_ms,v_ms,w_ms,Ts_C",
        "u [m s^-1],v [m s^-1],w [m s^-1],Ts [℃]",
        "U wind,V wind,Vertical wind speed (m/s),Sonic Temperature (deg C)",
        "Anemometer U Axis,Anemometer V Axis,Anemometer W Axis,Anemometer Sonic Temp",
    ],
)
def test_usual_names(columns, caplog, names):
    interval = columns(dict(zip(names.split(","), (DATA.u, DATA.v, DATA.w, DATA.ts), strict=True)))
    assert_same([interval], DATA, ("u", "v", "w", "ts"))
    assert not caplog.text


@pytest.mark.parametrize("rival", ["w_rot", "w'", "W_Avg", "w_corrected", "Uz", "w2"])
def test_the_plain_w_is_preferred_aloud(columns, caplog, rival):
    assert_same([columns({rival: DATA.u, "w": DATA.w, "Ts": DATA.ts})], DATA)
    assert f"w is taken from w, not {rival}" in caplog.text


@pytest.mark.parametrize("names", [("Uz_1", "Uz_2"), ("w", "W"), ("w_2m", "Uz_10m"), ("w_top", "w_bottom")])
def test_two_sonics_need_a_choice(columns, names):
    named = {names[0]: DATA.u, names[1]: DATA.w}
    with pytest.raises(InputError, match="--columns w="):
        columns(named)
    assert_same([columns(named, columns={"w": names[1]})], DATA, "w")


def test_the_other_quantities_follow_the_chosen_sonic(columns):
    named = {"Ux_1": 1, "Uz_1": 1, "Ts_1": 1, "Ux_2": DATA.u, "Uz_2": DATA.w, "Ts_2": DATA.ts}
    assert_same([columns(named, columns={"w": "uz_2"})], DATA, ("u", "w", "ts"))


@pytest.mark.parametrize("name", ["z", "sigma_w", "w_flag", "w_Ts_cov", "Power (W)", "Rn_W/m2", "SW_IN", "WS", "w_co2"])
def test_what_is_not_w(columns, name):
    with pytest.raises(InputError, match=r"no column of vertical wind .* --columns w="):
        columns({name: DATA.w, "Ts": DATA.ts})


def test_scalars_keep_their_names_and_housekeeping_is_left_out(columns):
    scalars = ["CO2 (ppm)", "h2o_dry", "CH4 (ppb)", "N2O", "tracer"]
    others = ["RECORD", "diag_irga", "press", "PRESS_CELL", "T_CELL", "CO2_sig_strgth", "batt_volt", "P (kPa)", "AGC"]
    named = {"w": DATA.w, "Ts": DATA.ts, "tick": np.arange(40)} | dict.fromkeys(others + scalars, DATA.u)
    interval = columns(named)
    assert list(interval.scalars) == ["ts", "co2", "h2o", "CH4", "N2O", "tracer"]
    assert dict(interval.units) == {"ts": "degC", "co2": "ppm", "CH4": "ppb"}
    assert list(columns(named, columns={"agc": "AGC", "ts": "none"}).scalars)[:2] == ["agc", "co2"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Ts (K)", DATA.ts + 273.15),
        ("Ts", DATA.ts + 273.15),
        ("Ts (C)", DATA.ts + 273.15),
        ("Ts (m/s)", DATA.ts),
        ("Ts (degF)", DATA.ts * 1.8 + 32),
        ("c", np.sqrt(403 * (DATA.ts + 273.15))),
        ("Speed of sound (cm/s)", 100 * np.sqrt(403 * (DATA.ts + 273.15))),
    ],
)
def test_temperatures(columns, name, values):
    assert_same([columns({"w": DATA.w, name: values})], DATA)


def test_the_sonics_temperature_is_preferred(columns):
    assert_same([columns({"T": 5, "T_air": 6, "w": DATA.w, "Ts": DATA.ts})], DATA)
    assert_same([columns({"Temperature": 5, "w": DATA.w, "SOS": np.sqrt(403 * (DATA.ts + 273.15))})], DATA)


@pytest.mark.parametrize(
    ("name", "cause"), [("w", "states no unit"), ("w (mV)", "no known speed"), ("w (m/min)", "no known")]
)
def test_a_speed_in_an_unknown_unit_is_refused(columns, name, cause):
    named = {"u": DATA.u * 100, name: DATA.w * 100}
    with pytest.raises(InputError, match=f"{cause}.*--units w="):
        columns(named)
    assert_same([columns(named, units={"w": "cm/s"})], DATA, "uw")


@pytest.mark.parametrize(
    "marker", ["NAN", "INF", "-INF", "", "-9999", "-9999.0", "-6999", "7999", "-999.9", "9.96921e36", "***"]
)
def test_markers_of_missing_values(columns, marker):
    def marked(values):
        return [marker if at in (0, 7) else value for at, value in enumerate(values)]

    interval = columns({"u": DATA.u, "w": marked(DATA.w), "Ts": marked(DATA.ts + 273.15)})
    for key in ("w", "ts"):
        np.testing.assert_allclose(
            series([interval], key), np.where(np.isin(DATA.slots, (0, 7)), np.nan, getattr(DATA, key))
        )


def test_a_marker_is_judged_before_conversion(columns):
    np.testing.assert_equal(columns({"w (mm/s)": [-9999, -999] * 20}).w[:2], [np.nan, -0.999])


@pytest.mark.parametrize("codes", [DATA.slots % 10 + 1, DATA.slots % 64, 4032 + DATA.slots, 4090 + DATA.slots, 8191])
def test_a_counting_diagnostic_flags_nothing(columns, caplog, codes):
    assert_same([columns({"w": DATA.w, "diag_csat": codes})], DATA, "w")
    assert not caplog.text


@pytest.mark.parametrize("healthy", [0, DATA.slots])
def test_flags_are_reported_and_obeyed_on_request(columns, caplog, healthy):
    named = {"w": DATA.w, "diag_csat": np.where(DATA.slots == 3, 0xF03F, healthy + (DATA.slots == 9) * 0x8000)}
    assert np.flatnonzero(np.isnan(columns(named).w)).tolist() == [3]
    assert "may flag, kept (--columns diag=2 takes them as missing): 1" in caplog.text
    assert np.flatnonzero(np.isnan(columns(named, columns={"diag": "2"}).w)).tolist() == [3, 9]


@pytest.mark.parametrize(
    ("given", "message"),
    [({"w": "9"}, "columns 1 to 2"), ({"w": "Uzz"}, "did you mean Uz"), ({"w": "1", "ts": "Uz"}, "for both w and ts")],
)
def test_bad_columns_option(columns, given, message):
    with pytest.raises(InputError, match=message):
        columns({"Uz": DATA.w, "Ts": DATA.ts}, columns=given)


@pytest.mark.parametrize("arrange", [np.array, np.transpose, np.asfortranarray, lambda rows: np.transpose(rows).copy()])
def test_plain_arrays(save, arrange):
    path = save(saved(arrange(DATA.rows)))
    with pytest.raises(InputError, match=r"--columns.*--rate"):
        read(path)
    assert_same(read(path, columns={"w": "3", "ts": "4"}, rate_hz=10), DATA)
    assert_same(read(save(saved(DATA.w)), rate_hz=10), DATA, "w")


def test_two_byte_floats(save):
    header = text(['"TOB1"', '"Uz","note"', '"m/s",""', '"Smp","Smp"', '"FP2","ASCII(3)"'])
    words = (0x6000 | 123, 0xC000 | 250, 7, 0x9FFE, 0x1FFF)
    content = header + b"".join(struct.pack(">H3s", word, b"a\nb") for word in words)
    np.testing.assert_equal(series(read(save(content), rate_hz=10)), [0.123, -2.5, 7, np.nan, np.nan])


def test_a_binary_table_without_records(save):
    with pytest.raises(InputError, match="no records"):
        read(save(tob1(DATA[:0])))


def test_a_damaged_frame_is_a_gap(save, caplog):
    content = bytearray(tob3(DATA))
    content[-5 * 144 - 1] ^= 1
    assert_same(read(save(bytes(content))), DATA[[*range(8), *range(16, 40)]])
    assert "damaged frames, dropped: 1" in caplog.text
