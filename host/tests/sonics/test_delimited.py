"""Any line of numbers: its fields, separators, spellings and scales."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from qea.bench.unattended.phase import check_unattended
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.errors import InputError
from qea.method.grid import to_grid
from qea.protocol import sonic as codes
from qea.protocol.sonic import DAMAGED, FLAGGED, GOOD
from qea.sonics.delay import delay_budget
from qea.station import Station, load_station
from qea.station.template import station_text
from support.sonics import gill_line

NAN = math.nan
WIND = (1.5, -0.8, 0.31)
STAMPED = ["-", "u", "v", "w", "ts", "status"]


@pytest.mark.parametrize(
    ("line", "keys", "values"),
    [
        (b"1.5,-0.8,0.31,12.81\r\n", {}, (*WIND, 12.81)),
        (b"  1.5 ;-.8\t\t+0.31 , 12\n", {}, (*WIND, 12)),
        (b"15E-1,-8.0e-01,3.1E-1,1.281E+1,\r", {}, (*WIND, 12.81)),
        (b'1.5,-0.8,0.31,"NAN"\r\n', {}, (*WIND, NAN)),
        (b"1.5,-0.8,0.30999999999999994,-9999\r\n", {}, (*WIND, NAN)),
        (b"12:00:00.05,1.5,-0.8,0.31,,0\r\n", {"fields": STAMPED}, (*WIND, NAN)),
        (b",1.5,-0.8,0.31,12.81,0.0\r\n", {"fields": STAMPED}, (*WIND, 12.81)),
        (b"0.31\r\n", {"fields": ["w"]}, (0, 0, 0.31, NAN)),
        (b"12.81 0.31 -0.8 1.5\r\n", {"fields": ["Ts", "W", "V", "U"]}, (*WIND, 12.81)),
        (b"150 -80 31 12.81\r", {"scale": 0.01}, (*WIND, 12.81)),
        (
            b"U 150 V -80 W 31 T 1281\r",
            {"fields": ["-", "u", "-", "v", "-", "w", "-", "ts"], "scale": 0.01, "ts_scale": 0.01},
            (*WIND, 12.81),
        ),
        (
            gill_line("Q,+001.50,-000.80,+000.31,M,00,"),
            {"fields": ["-", "u", "v", "w", "-", "status", "-"]},
            (*WIND, NAN),
        ),
    ],
)
def test_a_line_gives_its_values(parse, line, keys, values):
    parsed = parse("delimited", line * 2, **keys)
    assert parsed.outcomes == [(GOOD, 0)] * 2 and parsed.noise == 0
    np.testing.assert_array_equal(parsed.good[1].values, [*to_grid(np.array(values[:3])), to_grid(values[3], 2**-10)])
    assert parsed.good[1].offset - 1 in [event.offset for event in parsed.of(codes.ARMED)]


@pytest.mark.parametrize(
    ("line", "outcome"),
    [
        (b"7,1.5,-0.8,0.31,12.81,16", (FLAGGED, codes.FAULT_STATUS)),
        (b"7,1.5,-0.8,0.31,12.81,-1", (FLAGGED, codes.FAULT_STATUS)),
        (b"7,1.5,-0.8,0.31,12.81,0.5", (FLAGGED, codes.FAULT_STATUS)),
        (b"7,1.5,-0.8,0.31,12.81,4294967296", (FLAGGED, codes.FAULT_STATUS)),
        (b"7,1.5,-0.8,0.31,12.81,NAN", (FLAGGED, codes.FAULT_STATUS)),
        (b"7,1.5,-0.8,NAN,12.81,0", (FLAGGED, codes.FAULT_RANGE)),
        (b"7,1.5,-0.8,,12.81,0", (FLAGGED, codes.FAULT_RANGE)),
        (b"7,1.5,-0.8,7999,12.81,0", (FLAGGED, codes.FAULT_RANGE)),
        (b"7,-INF,-0.8,0.31,12.81,0", (FLAGGED, codes.FAULT_RANGE)),
        (b"7,1.5,-0.8,0.31,12.81", (DAMAGED, codes.FAULT_LAYOUT)),
        (b"7,1.5,-0.8,0.31,12.81,0,0", (DAMAGED, codes.FAULT_LAYOUT)),
        (b"7;1,5;-0,8;0,31;12,81;0", (DAMAGED, codes.FAULT_LAYOUT)),  # decimal commas
        (b"RECORD,Ux,Uy,Uz,Ts,diag", (DAMAGED, codes.FAULT_LAYOUT)),
        (b"7,1.5,-0.8,0.\xb31,12.81,0", (DAMAGED, codes.FAULT_FRAMING)),
    ],
)
def test_a_line_without_a_sample_costs_no_other(parse, line, outcome):
    assert parse("delimited", line + b"\r\n8,0,0,1,2,0\r\n", fields=STAMPED).outcomes == [outcome, (GOOD, 0)]


@pytest.mark.parametrize("scale", [1, 10, 0.01, 0.44704, 0.277778, 9.99999, 0.000123457])
def test_every_spelling_of_a_number_is_rounded_once(parse, scale):
    chance = random.Random(0)
    styles = ["{:.0f}", "{:+.2f}", "{:.7f}", "{:.0e}", "{:.6E}", "{:012.3f}", "{:.9g}"]
    texts = [
        chance.choice(styles).format(chance.uniform(-40, 40) * 10 ** -chance.choice([0, 0, 1, 4, 25]) / scale)
        for _ in range(700)
    ]
    parsed = parse("delimited", "".join(f"{text} 0\n" for text in texts).encode(), fields=["w", "u"], scale=scale)
    steps = [round(Fraction(text) * Fraction(str(scale)) * 4096) for text in texts]
    assert [event.w for event in parsed.ends] == [each + 2**17 if abs(each) < 2**17 else 0 for each in steps]


@pytest.mark.parametrize("fields", [["w"], ["-", "w"], ["w", "ts"]])
def test_a_million_random_bytes_give_no_sample_even_for_the_shortest_lines(parsers, fields):
    data = np.random.default_rng(0).bytes(1_000_000)
    assert not parsers[0]("delimited", data, fields=fields).good


def test_a_lone_number_is_trusted_again_one_line_after_noise(parse):
    parsed = parse("delimited", b"\xf8\r5\r\xff\r1\r2\r", fields=["w"])
    assert [event.values[2] for event in parsed.good] == [2]


@pytest.mark.parametrize(
    "keys",
    [
        {"fields": STAMPED, "relay_ms": 50},
        {"fields": ["w"]},
        {"fields": ["w", "-"], "scale": 0.001},
        {"fields": ["status", "ts", "u", "v", "w"], "scale": 0.44704, "ts_scale": 0.01},
    ],
    ids=str,
)
def test_the_unattended_phase_follows_the_stations_line(keys):
    station = Station.model_validate({"sonic": {"model": "delimited", **keys}})
    with SimDevice(station) as device:
        result = check_unattended(Link(device), station)
    assert (result.verdict, result.failures) == ("pass", {})
    assert any("has no flag" in text for text in result.not_checked) == ("status" not in keys["fields"])


def load(tmp_path, keys):
    (tmp_path / "station.toml").write_text(f'[sonic]\nmodel = "delimited"\n{keys}\n')
    return load_station(tmp_path / "station.toml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('fields = ["u", "v"]', "w is missing"),
        ("fields = []", "w is missing"),
        ('fields = ["w", "w"]', "w is given twice"),
        ('fields = ["ux", "w"]', "'ux' is none of u, v, w, ts and status"),
        ('fields = "u, v, w"', "write it as a list"),
        (f"fields = {['w'] + ['-'] * 32}", "may have 32 fields, not 33"),
        ("scale = 0", "sonic.scale"),
        ("baud = 4800", "raise baud to 9600"),
        ('fields = ["w"]\n[planar_fit]\nb1 = 0.05', "needs u and v"),
    ],
)
def test_impossible_settings_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, keys)


def test_the_station_is_written_and_read_back(tmp_path):
    station = load(tmp_path, f"fields = {STAMPED}\nscale = 0.2777777778")
    assert station.sonic.scale == 0.277778
    (tmp_path / "again.toml").write_text(station_text(station))
    assert load_station(tmp_path / "again.toml") == station


def test_the_relay_has_its_term_in_the_delay_budget(tmp_path):
    tube = "\n[field]\ntube_ml = 10\nflow_l_min = 2"
    unknown, direct, relayed = (
        delay_budget(load(tmp_path, keys + tube)) for keys in ("", "relay_ms = 0", "relay_ms = 50")
    )
    assert dict(unknown.rows())["in the logger's relay"] == "not known" and "set sonic.relay_ms" in str(unknown)
    assert "relay" not in str(direct) + str(delay_budget(Station()))
    assert dict(relayed.rows())["in the logger's relay"] == "50.0 ms"
    assert (direct.queue_ms - relayed.queue_ms, relayed.lag_ms) == (pytest.approx(50), 0)
