"""Sentences written from the manuals' descriptions, without the encoders."""

import struct

import numpy as np
import pytest

from qea.method.grid import to_grid
from qea.protocol import sonic as codes
from qea.protocol.sonic import DAMAGED, FLAGGED, GOOD
from support.sonics import campbell_line, gill_line, signature, with_xor

NAN = np.nan
INPUTS = "+2.4181,+2.4187,+2.4162,+2.4175,-50.00C,"


def windmaster(header, status, u=161, v=-151, w=-16, c=34615):
    others = b"\xb4" * 10 if header >= 0xB3 else b""
    return with_xor(bytes([header] * 2), struct.pack("<H3hH", status, u, v, w, c) + others)


def r3(address, data, *words):
    return with_xor(b"\xba\xba", struct.pack(f">BB3h{len(words)}H", address, data, 161, -151, -16, *words))


def young(status=0, kelvin=29315, winds=(161, -151, -16)):
    return with_xor(b"", struct.pack(">3h5HB", *winds, kelvin, 0, 4000, 17, 2000, status))


def csat3(diagnostic, u=1000, v=-1000, w=-1000, c=3892):
    return struct.pack("<4hH", u, v, w, c, diagnostic) + b"\x55\xaa"


def ec100(w=0.25, flags=0, counter=7, co2=b"\0\0\0\0"):
    body = struct.pack("<4fI", 1.5, -2.5, w, 20, flags) + co2 + struct.pack("<fI5fI", 1, 99, 2, 3, 4, 5, 6, counter)
    return body + struct.pack("<H", signature(body)) + b"\x55\xaa"


def gill_ts(speed):
    return speed**2 / 403 - 273.15


WIND = (1.61, -1.51, -0.16)
EC100_REST = "974.604,6.063,7,20.578,87.568,0.924,0.881,0.081,4294967295"
SAMPLES = [
    ("gill-windmaster", gill_line("Q,+001.61,-001.51,-000.16,M,00,"), (*WIND, NAN)),
    ("gill-windmaster", gill_line("A,+001.61,-001.51,-000.16,M,+346.15,0A,"), (*WIND, gill_ts(346.15))),
    ("gill-windmaster", gill_line("Q,+001.61,-001.51,-000.16,M,+346.15,+024.31,0B," + INPUTS), (*WIND, 24.31)),
    ("gill-windmaster", gill_line("Q,+000.079,-000.102,+000.095,M,-014.94,00,"), (0.079, -0.102, 0.095, -14.94)),
    ("gill-windmaster-binary", windmaster(0xB2, 0x0A), (*WIND, gill_ts(346.15))),
    ("gill-windmaster-binary", windmaster(0xB4, 0), (*WIND, gill_ts(346.15))),
    ("gill-r3", gill_line("02,18,+01.61,-01.51,-00.16,346.15,")[:-1], (*WIND, gill_ts(346.15))),
    ("gill-r3", gill_line("02,68,+01.61,-01.51,-00.16,293.15,290.00,+1.2345,"), (*WIND, 20)),
    ("gill-r3", gill_line("02,88,+01.61,-01.51,-00.16,+17.00,"), (*WIND, NAN)),  # the PRT's, not the sonic's
    ("gill-r3", gill_line("10,FF,+01.61,-01.51,-00.16,293.15,"), (*WIND, NAN)),  # kelvin or m/s: not yet known
    ("gill-r3-binary", r3(2, 0x18, 34615), (*WIND, gill_ts(346.15))),
    ("gill-r3-binary", r3(2, 0x68, 29315, 29000), (*WIND, 20)),
    ("gill-r3-binary", r3(2, 0x08), (*WIND, NAN)),
    ("metek-usa1", b"M:x =    -5 y =    10 z =    -5 t =  2215\r\n", (-0.05, 0.1, -0.05, 22.15)),
    ("metek-usa1", b"H:x =   161 y =  -151 z =   -16 t = -----\r\n", (*WIND, NAN)),
    ("metek-usonic3-mp", b"1B01000032200000030010000;1.610;-1.510;-0.160;16.486;0.055;164.451\r\n", (*WIND, 16.486)),
    ("metek-usonic3-mp", b"01000032000000;1.610;-1.510;-0.160;-6.4\n", (*WIND, -6.4)),
    ("young-81000", b"1.61 -1.51   -0.16  20.5 \r\n", (*WIND, 20.5)),
    ("young-81000", b"   1.50  -0.80   0.31  12.81 0\r", (1.5, -0.8, 0.31, 12.81)),
    ("young-81000", b"   1.50  -0.80   0.31  12.81 19\r", (1.5, -0.8, 0.31, 12.81)),
    ("young-81000-binary", young(), (*WIND, 20)),
    ("young-81000-binary", b"\xab\xcd" + young(), (*WIND, 20)),
    ("campbell-csat3", csat3(0b00_01_10_000101), (2, -1, -0.5, 343.892**2 / 401.856 - 273.15)),
    ("campbell-csat3b", b"0.08945,0.06552,0.05726,19.69336,0,5,c3a6\r\n", (0.08945, 0.06552, 0.05726, 19.69336)),
    ("campbell-csat3b", campbell_line("1.61000,-1.51000,-0.16000,NAN,0,255"), (*WIND, NAN)),
    ("campbell-ec100", campbell_line("1.61,-1.5100000,-.16,22.46829,0," + EC100_REST), (*WIND, 22.46829)),
    ("campbell-ec100-binary", ec100(w=-1e-40), (1.5, -2.5, 0, 20)),
]

FLAGS = [
    ("gill-windmaster", gill_line("Q,335.3,001.261,-001.282,M,00,"), codes.FAULT_POLAR, 0),
    ("gill-windmaster", gill_line("Q,,000.02,+000.01,M,00,"), codes.FAULT_POLAR, 0),
    ("gill-windmaster", gill_line("Q,+001.61,-001.51,-000.16,N,00,"), codes.FAULT_UNITS, 0),
    ("gill-windmaster", gill_line("Q,,,,M,,,07," + INPUTS), codes.FAULT_STATUS, 7),
    ("gill-windmaster", gill_line("Q,+999.99,+999.99,+999.99,M,+999.99,04,"), codes.FAULT_STATUS, 4),
    ("gill-windmaster", gill_line("Q,+001.61,-001.51,-000.16,M,08,"), codes.FAULT_STATUS, 8),
    ("gill-windmaster", gill_line("Q,+001.61,-001.51,-032.00,M,00,"), codes.FAULT_RANGE, 0),
    ("gill-windmaster", gill_line("02,18,+01.61,-01.51,-00.16,346.15,"), codes.FAULT_LAYOUT, 0),
    ("gill-windmaster-binary", windmaster(0xB1, 0), codes.FAULT_POLAR, 0),
    ("gill-windmaster-binary", windmaster(0xB3, 0), codes.FAULT_POLAR, 0),
    ("gill-windmaster-binary", windmaster(0xB2, 2), codes.FAULT_STATUS, 2),
    ("gill-r3", gill_line("01,00,123,01.51,-00.16,"), codes.FAULT_POLAR, 0),
    ("gill-r3", gill_line("02,19,+01.61,-01.51,-00.16,346.15,"), codes.FAULT_POLAR, 0),
    ("gill-r3", gill_line("00,04,+01.61,-01.51,-00.16,346.15,"), codes.FAULT_STATUS, 4),
    ("gill-r3", gill_line("Q,+001.61,-001.51,-000.16,M,00,"), codes.FAULT_LAYOUT, 0),
    ("gill-r3-binary", r3(0, 0x20, 34615), codes.FAULT_STATUS, 0x20),
    ("metek-usa1", b"H:\r\n", codes.FAULT_STATUS, ord("H")),
    ("metek-usa1", b"D:x =    -5 y =    10 z =    -5 t =  2215\r\n", codes.FAULT_STATUS, ord("D")),
    ("metek-usa1", b"M:x =    -5 y =    10 z =       t =  2215\r\n", codes.FAULT_RANGE, 0),
    ("metek-usa1", b"M:x =999999 y =    10 z =    -5 t =  2215\r\n", codes.FAULT_RANGE, 0),
    ("metek-usonic3-mp", b"01000032001011;1.610;-1.510;-0.160;16.486;\r\n", codes.FAULT_STATUS, 1),
    ("young-81000", b"  2.21 133.2  -4.1 343.89  21.14\r", codes.FAULT_POLAR, 0),
    ("young-81000", b"  161 -151   -16  20.50\r", codes.FAULT_UNITS, 0),
    ("young-81000", b"   3.6  -3.4  -0.4  68.90\r", codes.FAULT_UNITS, 0),
    ("young-81000", b"  2.21 133.2  -4.1  21.14\r", codes.FAULT_POLAR, 0),
    ("young-81000-binary", young(status=3, kelvin=0), codes.FAULT_STATUS, 3),
    ("campbell-csat3", csat3(0x4FC5), codes.FAULT_STATUS, 4),
    ("campbell-csat3", csat3(0xF000), codes.FAULT_STATUS, 15),
    ("campbell-csat3", csat3(0x0FC5, w=-32768), codes.FAULT_RANGE, 0),
    ("campbell-csat3b", campbell_line("1.61000,-1.51000,-0.16000,20.00000,16,3"), codes.FAULT_STATUS, 16),
    ("campbell-ec100", campbell_line("NAN,NAN,NAN,NAN,0," + EC100_REST), codes.FAULT_RANGE, 0),
    ("campbell-ec100-binary", ec100(flags=4), codes.FAULT_STATUS, 4),
    ("campbell-ec100-binary", ec100(w=np.inf), codes.FAULT_RANGE, 0),
]


@pytest.mark.parametrize(("model", "data", "values"), SAMPLES, ids=range(len(SAMPLES)))
def test_sample(parse, model, data, values):
    parsed = parse(model, data * 2)
    assert parsed.outcomes == [(GOOD, 0)] * 2 and parsed.noise == 0
    expected = [*to_grid(np.array(values[:3], float)), to_grid(values[3], 2.0**-10)]
    np.testing.assert_array_equal(parsed.good[1].values, expected)


@pytest.mark.parametrize(("model", "data", "fault", "status"), FLAGS, ids=range(len(FLAGS)))
def test_flagged_sample(parse, model, data, fault, status):
    (event,) = parse(model, data).ends
    assert (event.kind, event.fault, event.status) == (FLAGGED, fault, status)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        ("young-81000-binary", bytes(180)),  # passes the XOR
        ("young-81000", b"1.61 -1.51 -0.16\r"),
        ("metek-usa1", b"M:x =    -5 y =    10 z =   -5 t =  2215\r\n"),
        ("metek-usa1", b"M:x =    -5 y =    10 z =  1 -5 t =  2215\r\n"),
        ("metek-usonic3-mp", b"01000032000000;161;-151;-16;1648;\r\n"),
        ("campbell-csat3b", b"\x00-0.0116,0.00972,0.01091,28.53760,0,100,ff21\r\n"),
        ("campbell-csat3b", campbell_line("1.61,-1.51,-0.16,22.46829,0," + EC100_REST)),
    ],
)
def test_damaged_sentence(parse, model, data):
    assert {event.kind for event in parse(model, data).ends} == {DAMAGED}


def test_gill_sound_speeds_convert_exactly(parse):
    words = np.r_[0, 19000:46000:13, 65535]
    parsed = parse("gill-windmaster-binary", b"".join(windmaster(0xB2, 0, c=word) for word in words))
    expected = to_grid(gill_ts(words / 100), 2.0**-10)
    np.testing.assert_array_equal(
        [event.values[3] for event in parsed.good], np.where(abs(expected) < 128, expected, NAN)
    )


def test_csat3_sound_speeds_convert_exactly(parse):
    words = np.arange(-32767, 32768, 37)
    parsed = parse("campbell-csat3", b"".join(csat3(0x0FC0, c=word) for word in words))
    expected = to_grid((340 + words / 1000) ** 2 / 401.856 - 273.15, 2.0**-10)
    assert [event.values[3] for event in parsed.good] == expected.tolist()


@pytest.mark.parametrize(("mode", "inputs", "words"), [(0x08, 0, 0), (0x18, 0, 1), (0x58, 0, 2), (0x58, 6, 8)])
def test_r3_frame_length_is_learnt_within_two_status_cycles(parse, mode, inputs, words):
    cycle = [r3(address, {2: mode, 3: inputs}.get(address, 0), *[34615] * words) for address in (3, 4, 5, 6, 1, 2)]
    ends = parse("gill-r3-binary", b"".join(cycle * 4)).ends
    assert [(event.kind, event.values[2]) for event in ends[-12:]] == [(GOOD, to_grid(-0.16))] * 12
    np.testing.assert_equal(ends[-3].values[3], to_grid(gill_ts(346.15), 2.0**-10) if words else NAN)


def test_r3_path_speeds_are_refused_until_the_mode_changes(parse):
    garbled = r3(2, 0x18, 34615)[:-1] + b"\0"
    data = r3(2, 0x19, 34615) + r3(3, 0, 34615) + garbled + r3(4, 0, 34615) + r3(2, 0x18, 34615) + r3(3, 0, 34615)
    assert [event.kind for event in parse("gill-r3-binary", data).ends] == [
        FLAGGED,
        FLAGGED,
        DAMAGED,
        FLAGGED,
        GOOD,
        GOOD,
    ]


def test_metek_other_lines_are_passed_over(parse):
    wind = b"M:x =    -5 y =    10 z =    -5 t =  2215\r\n"
    others = b"M:a0=   100 a1=   200 a2=   300 a3=   400\r\nT:12.08.03 20:50:00\r\n"
    assert parse("metek-usa1", wind + others + wind).outcomes == [(GOOD, 0)] * 2


def test_csat3b_counter_may_wrap_at_64(parse):
    data = b"".join(campbell_line(f"1.0,1.0,1.0,20.0,0,{counter}") for counter in (62, 63, 0, 3))
    assert [event.skipped for event in parse("campbell-csat3b", data).good] == [0, 0, 0, 2]


def test_csat3b_signatures_that_differ_only_in_their_last_digit(parse):
    heads = (f"1.0,1.0,{w / 1000},20.0,0" for w in range(20_000))
    head = next(h for h in heads if 0 < signature(h.encode()) ^ signature(f"{h},5".encode()) < 16)
    data = campbell_line(f"{head},5") + b"%s,5,%04x\r\n" % (head.encode(), signature(head.encode()))
    assert parse("campbell-csat3b", data).outcomes == [(GOOD, 0)] * 2


def test_ec100_restart_is_not_a_gap(parse):
    data = b"".join(ec100(counter=counter) for counter in (2**32 - 1, 0, 5000, 1))
    assert [event.skipped for event in parse("campbell-ec100-binary", data).good] == [0, 0, 4999, 0]


def test_ec100_is_not_held_by_a_field_that_looks_like_its_trailer(parse):
    data = b"".join(ec100(counter=counter, co2=b"\0\x55\xaa\0") for counter in range(8))
    for start in range(1, 60, 3):
        assert len(parse("campbell-ec100-binary", data[start:]).good) >= 3


def test_young_binary_finds_its_step_in_a_steady_wind(parse):
    data = young(kelvin=0x7280) * 6  # every offset passes the XOR
    for start in range(1, 18):
        parsed = parse("young-81000-binary", data[start:])
        assert [event.values[2] for event in parsed.good] == [to_grid(-0.16)] * len(parsed.good)
        assert len(parsed.good) >= 4
