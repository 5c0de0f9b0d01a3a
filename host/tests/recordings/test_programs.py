"""Files as pandas, R, Excel and home-made loggers save them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from qea.errors import InputError
from support.recordings import START, assert_same, csv_table, logger_stamp, read, series, text, tob1, wind


def lines(row, data):
    cells = zip(data.slots.tolist(), data.times, data.rows, strict=True)
    return [row.format(n=n, t=t, s=logger_stamp(t), u=u, w=w, ts=ts) for n, t, (u, _, w, ts) in cells]


@pytest.mark.parametrize(("rate", "count"), [(10, 12), (10, 3001), (20, 3000)])
def test_excel_saves_whole_seconds_as_dates_and_the_others_as_minutes(save, rate, count):
    def stamp(time):
        shown = time + timedelta(milliseconds=50)
        return f"{shown:%M:%S}.{shown.microsecond // 100_000}" if time.microsecond else f"{time:%m/%d/%Y %H:%M}"

    data = wind(count, rate)
    assert_same(read(save(csv_table(data, stamp))), data)


@pytest.mark.parametrize(("names", "row", "w"), [("0,1,2", "{u},{w},{ts}", "2"), (",0,1,2", "{n},{u},{w},{ts}", "3")])
def test_the_numbers_that_pandas_gives_to_columns_are_no_sample(save, names, row, w):
    assert_same(read(save(text([names, *lines(row, wind())])), rate_hz=10, columns={"w": w}), wind(), "w")


def test_the_names_that_r_gives_to_columns_are_not_v(save):
    path = save(text(['"V1","V2","V3"', *lines("{u},{w},{ts}", wind())]))
    assert read(path, rate_hz=10, columns={"w": "V2"})[0].v is None


@pytest.mark.parametrize(("names", "row", "missing"), [("u,w", "{u},{w}", "NA,NA"), ("w", "{w}", '""')])
def test_missing_rows_keep_their_place_without_stamps(save, names, row, missing):
    data, at = wind(), 0 if "NA" in missing else 5
    rows = lines(row, data)
    rows[at], data.w[at] = missing, np.nan
    assert_same(read(save(text([names, *rows])), rate_hz=10), data, "w")


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("date,time", "{t:%Y%m%d},{t:%H:%M:%S.%f}"),
        ("date,time", "{t:%Y-%m-%d},{t:%H%M%S.%f}"),
        ("yyyymmdd,hhmmss", "{t:%Y%m%d},{t:%H%M%S.%f}"),
        ("year,month,day,time", "{t.year},{t.month},{t.day},{t:%H:%M:%S.%f}"),
        ("year,doy,time", "{t.year},{t:%j},{t:%H:%M:%S.%f}"),
        ("time", "{t:%Y-%m-%d},{t:%H:%M:%S.%f}"),
        ("time", "{t:%a %b %d %H:%M:%S %Y}"),
        ("time", "{t:%d.%m.%Y %H.%M.%S.%f}"),
        ("time", "[{s}]"),
    ],
)
def test_dates_order_files_over_midnight(save, names, row):
    data = wind(1400, start=datetime(2024, 6, 30, 23, 58, 50))
    parts = {"a": data[700:], "b": data[:700]}
    intervals = read([save(text([f"{names},w", *lines(row + ",{w}", it)]), name) for name, it in parts.items()])
    assert_same(intervals, data, "w")
    assert intervals[0].start == data.start


def test_seconds_of_the_day_are_not_taken_for_a_clock(save):
    data = wind(1500)
    assert_same(read(save(csv_table(data, lambda time: f"{43200 + (time - START).total_seconds():.1f}"))), data)


@pytest.mark.parametrize("rate", [60, 80])
def test_stamps_in_hundredths_that_step_unevenly(save, rate):
    data = wind(600, rate)
    assert_same(read(save(csv_table(data, lambda time: time.isoformat(" ", "milliseconds")[:-1]))), data)


def test_record_numbers_show_gaps_where_there_is_no_time(save):
    data = wind(60)[np.r_[0:20, 26:60]]
    rows = lines("{n},{w}", data)
    rows[40] = f"900,{data.w[40]}"
    assert_same(read(save(text(["RECORD,w", *rows])), rate_hz=10), data, "w")


@pytest.mark.parametrize("row", ["{w:g};{ts:g}", "{w:g}\t{ts:g}", '"{w:g}","{ts:g}"'])
@pytest.mark.parametrize("zeros", [True, False])
def test_decimal_commas_that_start_late(save, row, zeros):
    data = wind(900)
    if zeros:
        data.w[:300], data.ts[:300] = 0, 0
    data.w[[299, 300, 800]] = 0 if zeros else 1.234, 1.234, -2.345
    rows = lines(row, data)
    rows[300:] = [line.replace(".", ",") for line in rows[300:]]
    assert_same(read(save(text([row.replace("{", "").replace(":g}", ""), *rows])), rate_hz=10), data)


def test_a_legacy_byte_far_down(save):
    data = wind(2000)
    rows = lines("{u},{w}", data)
    rows[1500:] = [row.replace("-", "\u2013") for row in rows[1500:]]
    assert_same(read(save("\n".join(["u,w", *rows, ""]).encode("cp1252")), rate_hz=10), data, "w")


def test_zeros_at_the_start_do_not_hide_the_unit(save):
    rows = ["0,0"] * 5000 + ["0.5,293.15", "-0.5,293.15"]
    assert series(read(save(text(["w,Ts", *rows])), rate_hz=10), "ts")[-1] == pytest.approx(20)


@pytest.mark.parametrize(
    ("header", "w"),
    [
        (["# wind in cm/s", "u,w"], 0.015),
        (["Units: mm s-1", "u,w"], 0.0015),
        (["All in cm/s but w", "u,w (m/s)"], 1.5),
        (["Resolution 1 cm/s", "u,w"], 1.5),
        (["u,w*100"], 0.015),
        (["u,w-cm/s"], 0.015),
        (["W (W/m2),Uz"], 1.5),
        (["uSonic,wSonic"], 1.5),
    ],
)
def test_units_in_titles_and_names(save, header, w):
    assert series(read(save(text([*header, "2,1.5", "2,1.5"])), rate_hz=10)).tolist() == [w, w]


def test_a_filters_frequency_is_not_the_rate(save):
    rows = ["u,w", *lines("{u},{w}", wind())]
    with pytest.raises(InputError, match="--rate"):
        read(save(text(["Low-pass filter 5 Hz", *rows])))
    assert read(save(text(["Low-pass filter 5 Hz", "Sample interval: 50 ms", *rows])))[0].rate_hz == 20


def test_a_repeated_title_is_no_sample(save):
    data, header = wind(), ["Mast A,2024,3.5", "u,w,Ts"]
    rows = lines("{u},{w},{ts}", data)
    assert_same(read(save(text(header + rows[:20] + header + rows[20:])), rate_hz=10), data)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(["time,u,w,Ts", *lines("{u},{w},{ts}", wind())]), "3 cells but the header has 4 names"),
        (csv_table(wind(300)[np.argsort(wind(300).w)]), "no order of time"),
        (tob1(wind()) * 2, "a second header"),
        (text(["u,w (cm/s)", "m/s,m/s", *lines("{u},{w}", wind())]), "--units w="),
    ],
    ids=["a name too many", "sorted by w", "joined binary files", "two units"],
)
def test_what_would_be_misread_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content), rate_hz=10)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (["u,w,co2", *lines("{u},{w}", wind())], "end before the column co2"),
        (["u,w", *lines("{u},1{ts}e-2", wind(300))], "without a change of sign"),
        (["u,w", *lines("{u},{w:.0f}", wind(600))], "states no unit"),
        (["w,T,SoS", *lines("{w},{ts},340", wind())], "from T, not SoS"),
        (["w,Ts", *lines("{w},322", wind())], "taken as K"),
    ],
)
def test_what_is_doubtful_is_said(save, caplog, rows, warning):
    read(save(text(rows)), rate_hz=10)
    assert warning in caplog.text
