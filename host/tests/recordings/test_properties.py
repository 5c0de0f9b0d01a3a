"""Random recordings in every format and spelling read back the same; damaged ones warn or are refused in one line."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qea.errors import InputError
from support.recordings import FORMATS, PACKINGS, assert_same, logger_stamp, read, series, wind

pytestmark = pytest.mark.filterwarnings("error")

STARTS = [datetime(2024, 6, 21, 12), datetime(2023, 12, 31, 23, 59, 58, 500_000), datetime(2011, 2, 28, 9, 59, 59)]


@st.composite
def recordings(draw):
    count = draw(st.sampled_from([12, 45, 400]))
    data = wind(count, draw(st.sampled_from([5, 10, 20, 50])), draw(st.sampled_from(STARTS)), draw(st.integers(0, 999)))
    data.w[list(draw(st.sets(st.integers(0, count - 1), max_size=3)))] = np.nan
    gaps = draw(st.sets(st.integers(1, count - 2), max_size=3))
    return data[[at for at in range(count) if at not in gaps]]


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=15)
@given(
    data=recordings(), packing=st.sampled_from(list(PACKINGS)), cut=st.integers(0, 30), interval=st.sampled_from([1, 7])
)
def test_every_format_reads_back(tmp_path_factory, name, data, packing, cut, interval):
    folder = tmp_path_factory.mktemp("format")
    parts = [data[:cut], data[cut:]] if 5 < cut < len(data) - 5 else [data]
    for label, part in zip("ba", parts, strict=False):
        (folder / label).write_bytes(PACKINGS[packing](FORMATS[name](part)))
    intervals = read(folder, interval)
    assert_same(intervals, data, ("u", "v", "w", "ts"))
    assert intervals[0].start == data.start
    assert all(len(it) == interval * data.rate for it in intervals[:-1])


def fraction(time):
    return f".{time.microsecond // 1000:03}"


STAMPS = [
    logger_stamp,
    lambda time: time.isoformat(timespec="milliseconds") + "Z",
    lambda time: time.isoformat(timespec="microseconds") + "+00:00",
    lambda time: f"{time:%d.%m.%Y %H:%M:%S}{fraction(time)}",
    lambda time: f"{time:%d/%m/%y %H:%M:%S}{fraction(time)}",
    lambda time: f"{time.month}/{time.day}/{time:%Y %I:%M:%S}{fraction(time)} {'AP'[time.hour // 12]}M",
    lambda time: f"{time:%Y/%m/%d %H:%M:%S}{fraction(time)}",
    lambda time: f"{time:%d-%b-%Y %H:%M:%S}{fraction(time)}",
    lambda time: f"{time:%Y%m%dT%H%M%S}{fraction(time)}",
    lambda time: f"{(time - datetime(1970, 1, 1)).total_seconds():.3f}",
    lambda time: f"{(time - datetime(1970, 1, 1)).total_seconds() * 1000:.0f}",
    lambda time: f"{(time - datetime(1899, 12, 30)).total_seconds() / 86400:.10f}",
]
WINDS = [("w", "", 1), ("Uz", "m/s", 1), ("W", "cm/s", 100), ("wind_z", "m s-1", 1), ("Vz", "mm/s", 1000)]
TEMPERATURES = [
    ("Ts", "", lambda ts: ts),
    ("T_SONIC", "", lambda ts: ts + 273.15),
    ("sonic temperature", "°C", lambda ts: ts),
    ("T", "K", lambda ts: ts + 273.15),
    ("SoS", "m/s", lambda ts: (403 * (ts + 273.15)) ** 0.5),
]


@st.composite
def spellings(draw):
    """A recording, and its bytes in a random spelling."""
    data = draw(recordings())

    def pick(*options):
        return draw(st.sampled_from(options))

    delimiter, stamp = pick(",", ";", "\t", " ", ", ", "|"), pick(*STAMPS)
    quoted, (w, w_unit, scale), (ts, ts_unit, convert) = pick(False, False, True), pick(*WINDS), pick(*TEMPERATURES)
    decimal = pick(".", ",") if quoted or "," not in delimiter else "."
    missing = pick("NaN", "NAN", "-9999", "NA", "#N/A", "INF", *[""] * (delimiter != " "))
    style, case = pick(".7f", "+.7f", ".9e", ".10g"), pick(str, str.upper, str.lower)
    order = draw(st.permutations(range(3)))

    def number(value):
        return missing if value != value else format(value, style).replace(".", decimal)

    def line(cells, quote=quoted):
        return delimiter.join(f'"{cells[at]}"' if quote else cells[at] for at in order)

    names, units = [case(name) for name in ("Time", w, ts)], ["", w_unit, ts_unit]
    if where := pick("{} ({})", "{}[{}]", "{}_{}", ""):
        header = [[where.format(name, unit) if unit else name for name, unit in zip(names, units, strict=True)]]
    else:
        header = [names, [unit or "-" for unit in units]]
    header = [line(cells, quoted or delimiter == " ") for cells in header]
    rows = [
        line([stamp(time), number(x * scale), number(convert(t))])
        for time, x, t in zip(data.times, data.w, data.ts, strict=True)
    ]
    if pick(False, True):
        at = draw(st.integers(1, len(rows)))
        rows[at:at] = pick([""], ["  "], header, [delimiter * 2])
    title = pick([], ["Tower 3, north mast", ""], ["# exported 2024-07-01", "# height: 3.5 m"], ["Höhe;3,5", "Gerät;7"])
    end = pick("\n", "\r\n", "\r", "\r\r\n")
    content = end.join(title + header + rows) + pick(end, end * 3)
    return data, content.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman"))


@settings(max_examples=200)
@given(spellings())
def test_every_spelling_reads_back(tmp_path_factory, case):
    data, content = case
    path = tmp_path_factory.getbasetemp() / "spelled"
    path.write_bytes(content)
    intervals = read(path)
    assert_same(intervals, data)
    assert intervals[0].start == data.start


def damaged(content, random):
    content, at = bytearray(content), int(random.integers(len(content)) * random.choice([1, 1, 0.03]))
    size = int(random.choice([1, 4, 60, 600]))
    match int(random.integers(5)):
        case 0:
            del content[at:]
        case 1:
            del content[at : at + size]
        case 2:
            content[at : at + size] = random.bytes(size)
        case 3:
            content[at : at + size] = bytes(size)
        case _:
            content[at:at] = content[at // 2 : at // 2 + size]
    return bytes(content)


@pytest.mark.parametrize("name", FORMATS)
def test_damage_never_crashes(save, name):
    random, content = np.random.default_rng(1), FORMATS[name](wind(300))
    for packing in [*["plain"] * 30, *PACKINGS, *PACKINGS]:
        path = save(damaged(PACKINGS[packing](content), random))
        try:
            assert sum(map(len, read(path))) > 0
        except InputError as error:
            assert str(error).startswith(str(path))
            assert "\n" not in str(error)


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("name", FORMATS)
def test_a_truncated_file_gives_its_first_values_and_a_warning(save, caplog, name, packing):
    data = replace(wind(300), ts=np.linspace(20.111, 23.101, 300).round(3))
    content = PACKINGS[packing](FORMATS[name](data))
    for share in (0.31, 0.83):
        caplog.clear()
        try:
            w = series(read(save(content[: int(len(content) * share)])))
        except InputError as error:
            assert any(word in str(error) for word in ("cut short", "no records"))
        else:
            np.testing.assert_allclose(w, data.w[: len(w)], atol=1e-6)
            at_a_row_end = packing == "plain" and name not in ("tob1", "tob3", "npy")
            assert caplog.text or at_a_row_end
