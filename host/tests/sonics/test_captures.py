"""Bytes that real instruments sent, and files of the other lines that their manuals describe."""

import struct

import numpy as np
import pytest

from qea.method.grid import GRID, to_grid
from qea.protocol.sonic import FAULT_POLAR, FAULT_STATUS, FAULT_UNITS, FLAGGED, GOOD

CAPTURES = [
    ("csat3_20hz_nidas2012.bin", "campbell-csat3", 200, -0.16750, -0.09297),
    ("csat3b_50hz_nidas2023.txt", "campbell-csat3b", 300, 0.14649, 0.05549),
    ("ec100_binary_60hz_nidas2023.bin", "campbell-ec100-binary", 100, 0.09828, 0.06007),
    ("ec100_binary_no_irga_nidas2025.bin", "campbell-ec100-binary", 20, 0.21654, 0.09373),
    ("windmaster_uvw_logged2022.txt", "gill-windmaster", 9, -0.16, -0.01111),
]


def read_plainly(model, data):
    if model == "campbell-csat3":  # the capture never leaves the finest range
        records = struct.iter_unpack("<4h4x", data)
        return [(u / 4000, v / 4000, w / 4000, (340 + c / 1000) ** 2 / 401.856 - 273.15) for u, v, w, c in records]
    if model == "campbell-ec100-binary":
        return list(struct.iter_unpack("<4f44x", data))
    if model == "campbell-csat3b":
        return [line.split(b",")[:4] for line in data.splitlines()]
    return [[*line.split(b",")[1:4], b"nan"] for line in data.splitlines()]


@pytest.mark.parametrize(("name", "model", "samples", "first_w", "mean_w"), CAPTURES)
def test_capture_decodes_to_its_values(parse, shared, name, model, samples, first_w, mean_w):
    data = (shared / "captures" / name).read_bytes()
    parsed = parse(model, data)
    assert parsed.outcomes == [(GOOD, 0)] * samples
    assert parsed.noise == 0 and not any(event.skipped for event in parsed.good)
    values = np.array([event.values for event in parsed.good])
    assert values[0, 2] == to_grid(first_w)
    assert values[:, 2].mean() == pytest.approx(mean_w, abs=GRID / 4)
    plain = np.array(read_plainly(model, data), dtype=float)
    np.testing.assert_array_equal(values[:, :3], to_grid(plain[:, :3]))
    np.testing.assert_array_equal(values[:, 3], to_grid(plain[:, 3], 2.0**-10))


@pytest.mark.parametrize(("name", "model"), [capture[:2] for capture in CAPTURES])
def test_capture_joined_at_any_byte_loses_at_most_two_samples(parse, shared, name, model):
    data = (shared / "captures" / name).read_bytes()[:360]
    whole = [event[2:6] for event in parse(model, data).good]
    for start in range(1, 12 if model == "campbell-csat3" else 60):
        joined = [event[2:6] for event in parse(model, data[start:]).good]
        assert joined in (whole[1:], whole[2:], whole[3:] if start > 37 else whole[2:])


def test_csat3_capture_without_its_delimiters(parse, shared):
    data = (shared / "captures" / CAPTURES[0][0]).read_bytes()
    whole = [event[2:7] for event in parse("campbell-csat3", data).good]
    bare = b"".join(data[start : start + 10] for start in range(0, len(data), 12))
    for start in range(10):
        found = [event[2:7] for event in parse("campbell-csat3", bare[start:]).good]
        assert len(found) >= len(whole) - 7 and found == whole[-len(found) :]


W = np.array([0.31, -0.12, 0.05, -0.47, 0.88, 0.02, -0.26, 0.64, -0.73, 0.19])


@pytest.mark.parametrize(
    ("name", "model", "keys", "faults"),
    [
        ("ec100-17-fields", "campbell-ec100", {}, [0] * 10),
        ("young-mph", "young-81000", {}, [FAULT_UNITS] * 10),
        ("young-polar-4-fields", "young-81000", {}, [FAULT_POLAR] * 10),
        ("young-error-code", "young-81000", {}, [0] * 4 + [FAULT_STATUS] + [0] * 5),
        ("young-checksum", "young-81000", {}, [0] * 10),
        ("young-789AB5", "young-81000", {}, [FAULT_POLAR] * 10),
        ("young-789AB5", "delimited", {"fields": ["-", "-", "-", "-", "ts", "u", "v", "w"]}, [0] * 10),
        ("metek-time-in-line", "metek-usa1", {}, [0] * 10),
        ("logger-relay", "delimited", {}, [0] * 10),
    ],
)
def test_other_lines(parse, shared, name, model, keys, faults):
    parsed = parse(model, (shared / "cases" / "sonics" / f"{name}.txt").read_bytes(), **keys)
    assert parsed.outcomes == [(FLAGGED if fault else GOOD, fault) for fault in faults]
    w = W[np.equal(faults, 0)]
    assert [event.values[2:] for event in parsed.good] == list(zip(to_grid(w), to_grid(12.5 + w, 2**-10), strict=True))
