"""The rate, gaps, repeats, and joining files into intervals."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from qea.errors import InputError
from qea.recordings import estimate_samples, list_recordings
from qea.resources import bundled_recording
from support.recordings import (
    START,
    TOA5_HEADER,
    assert_same,
    csv_table,
    logger_stamp,
    read,
    saved,
    series,
    text,
    toa5,
    toa5_lines,
    tob1,
    wind,
    zipped,
)


def without(data, *gaps):
    keep = np.ones(len(data), bool)
    for first, end in gaps:
        keep[first:end] = False
    return data[keep]


def stampless(data):
    return text(["u,v,w,Ts", *(",".join(map(repr, row)) for row in data.rows)])


def with_delays(data, delays):
    delays = iter(delays.tolist())
    return csv_table(data, lambda time: (time + timedelta(seconds=next(delays))).isoformat(" ", "milliseconds"))


def test_the_bundled_files_are_one_interval_in_either_order(caplog):
    (interval,) = read(bundled_recording()[::-1])
    assert (len(interval), interval.rate_hz, interval.complete, interval.fresh) == (36000, 20, True, True)
    assert (interval.w.mean(), interval.w.std()) == pytest.approx((0.055658, 0.548121), abs=5e-7)
    assert dict(interval.units) == {"ts": "degC", "co2": "mg/m^3", "h2o": "g/m^3"}
    assert interval.source == bundled_recording()[0].name
    assert not caplog.text


def test_a_repeat_is_dropped_and_a_gap_is_kept(save, caplog):
    data = without(wind(), (20, 23))
    assert_same(read(save(toa5(data[[*range(9), *range(8, len(data))]]))), data)
    assert "repeated records, dropped: 1" in caplog.text
    assert "samples lost in gaps: 3" in caplog.text


@pytest.mark.parametrize("again", [5, 400])
def test_records_collected_twice(save, caplog, again):
    data = wind(900)
    assert_same(read(save(toa5(data[[*range(600), *range(600 - again, 900)]]))), data)
    assert f"dropped: {again}" in caplog.text


def test_every_row_twice(save):
    data = wind()
    assert_same(read(save(csv_table(data[np.arange(80) // 2]))), data)


def test_overlapping_files_and_copies(save, caplog):
    data = wind(90)
    paths = [save(toa5(data[30:]), "a"), save(toa5(data[:50]), "b"), save(toa5(data[:50]), "c")]
    assert_same(read(paths), data)
    assert "a: repeated records, dropped: 20" in caplog.text


def test_another_tower_at_the_same_time_is_not_mixed_in(save, caplog):
    assert_same(read([save(toa5(wind()), "a"), save(toa5(wind(seed=1)), "b")]), wind())
    assert "b: records at times already read, dropped: 40" in caplog.text


def test_midnight_as_24_hours(save):
    data = wind(300, start=datetime(2024, 12, 31, 23, 59, 50))
    assert_same(read(save(toa5(data).replace(b'2025-01-01 00:00:00"', b'2024-12-31 24:00:00"'))), data)


@pytest.mark.parametrize("at", [0, 1, 17, 39])
@pytest.mark.parametrize("years", [-30, 40])
def test_a_stray_time_is_dropped(save, caplog, at, years):
    data = wind()
    slots = data.slots.copy()
    slots[at] += years * 315_360_000
    content = toa5(replace(data, slots=slots)) if years > 0 else tob1(data)
    if years < 0:
        offset = len(content) - (40 - at) * 28
        content = content[:offset] + b"\x05\0\0\0" + content[offset + 4 :]
    assert_same(read(save(content)), without(data, (at, at + 1)))
    assert "stray time, dropped: 1" in caplog.text


@pytest.mark.parametrize("seconds", [-50, 7, 600, 7200])
def test_a_stamp_that_is_a_little_off_costs_one_sample(save, seconds):
    data = wind(200)
    slots = data.slots + (data.slots == 80) * seconds * 10
    assert_same(read(save(toa5(replace(data, slots=slots)))), without(data, (80, 81)))


def test_rows_out_of_order_are_sorted(save, caplog):
    data = wind()
    assert_same(read(save(toa5(data[[*range(10), 11, 10, *range(12, 40)]]))), data)
    assert_same(read(save(toa5(data[::-1]))), data)
    assert "out of order" in caplog.text
    assert "newest row comes first" in caplog.text


def test_a_clock_set_back_loses_nothing(save, caplog):
    data = wind(600)
    intervals = read(save(toa5(replace(data, slots=data.slots - (data.slots >= 300) * 36000))))
    assert [(len(it), it.fresh) for it in intervals] == [(300, True), (300, True)]
    assert series(intervals).tolist() == data.w.tolist()
    assert "clock goes back" in caplog.text


@pytest.mark.parametrize("rate", [10, 20, 32])
@pytest.mark.parametrize("first", [0, 7])
@pytest.mark.parametrize("writer", ["csv", "toa5"])
def test_stamps_in_whole_seconds(save, rate, first, writer):
    data = without(wind(40 * rate + 3, rate), (10 * rate, 13 * rate + 2))[first:]
    coarse = replace(data, slots=data.slots // rate * rate)
    content = csv_table(coarse) if writer == "csv" else toa5(coarse)
    intervals = read(save(content))
    assert_same(intervals, data)
    assert intervals[0].start == data.times[0]


def test_a_second_split_between_files(save):
    data = wind(200)
    coarse = replace(data, slots=data.slots // 10 * 10)
    assert_same(read([save(csv_table(coarse[:94]), "a"), save(csv_table(coarse[94:]), "b")]), data)


def tenths(time):
    time += timedelta(milliseconds=50)
    return f"{time:%M:%S}.{time.microsecond // 100_000}"


@pytest.mark.parametrize(
    "stamp",
    [
        lambda time: f"{time:%d.%m.%Y %H:%M}",
        lambda time: f"{time:%H:%M:%S}",
        lambda time: f"{time:%H:%M:%S.%f}",
        lambda time: "" if time.microsecond else logger_stamp(time),
        tenths,
    ],
    ids=["minutes", "time of day", "exact time of day", "first of each second", "spreadsheet's mm:ss.0"],
)
def test_what_spreadsheets_leave_of_stamps(save, stamp):
    data = wind(4500, 20, datetime(2024, 6, 21, 23, 58, 30))
    assert_same(read(save(csv_table(data, stamp))), data)


DELAYS = {
    "slight": lambda random, count: random.uniform(-0.002, 0.002, count),
    "uniform": lambda random, count: random.uniform(-0.02, 0.02, count),
    "normal": lambda random, count: random.normal(0, 0.008, count),
    "wild": lambda random, count: random.normal(0, 0.025, count),
    "timer ticks": lambda random, count: -np.arange(count) * 0.05 % 0.015625,
    "bursts": lambda random, count: -np.arange(count) % 4 * 0.0499,
    "stalls": lambda random, count: np.maximum(0, 0.4 - (np.arange(count) + 100) % 300 * 0.049),
    "drift": lambda random, count: np.arange(count) * 5e-5 + random.uniform(0, 0.004, count),
}


@pytest.mark.parametrize("kind", DELAYS)
def test_jittery_stamps_lose_no_sample_and_show_gaps(save, kind):
    data = wind(3000, 20)
    delays = DELAYS[kind](np.random.default_rng(2), len(data))
    assert_same(read(save(with_delays(data, delays))), data)
    gappy = without(data, (1002, 1042))
    w = series(read(save(with_delays(gappy, delays[gappy.slots]))))
    assert w[~np.isnan(w)].tolist() == gappy.w.tolist()
    assert np.isnan(w).sum() == 40


def test_single_lost_samples_among_jitter(save):
    data = without(wind(3000, 20), (500, 501), (510, 511), (2000, 2002))
    assert_same(read(save(with_delays(data, np.random.default_rng(0).uniform(-0.008, 0.008, len(data))))), data)


def test_whole_seconds_that_waver(save):
    data = wind(3000, 20)
    delays = np.random.default_rng(0).normal(0, 0.01, len(data)).tolist()
    assert_same(read(save(csv_table(data, lambda time: f"{time + timedelta(seconds=delays.pop()):%F %T}"))), data)


@pytest.mark.parametrize(
    ("names", "stamp"),
    [
        ("Date,Time", lambda time: f"{time:%d.%m.%Y,%H:%M:%S.%f}"),
        ("year,month,day,hour,minute,second", lambda time: f"{time:%Y,%m,%d,%H,%M,%S.%f}"),
        ("Year,DOY,HHMM,Sec", lambda time: f"{time:%Y,%j,%H%M,%S.%f}"),
        ("time,ms", lambda time: f"{time:%F %T},{time.microsecond // 1000}"),
        ("Seconds,Nanoseconds", lambda time: f"{(time - datetime(1970, 1, 1)) // timedelta(0, 1)},{time:%f}000"),
        ("time", lambda time: f"{time + timedelta(hours=2):%FT%T.%f}+02:00"),
    ],
)
def test_time_in_several_columns(save, names, stamp):
    data = without(wind(), (5, 8))
    intervals = read(save(csv_table(data, stamp, f"{names},u,v,w,Ts")))
    assert_same(intervals, data)
    assert (intervals[0].start, list(intervals[0].scalars)) == (START, ["ts"])


@pytest.mark.parametrize(("name", "scale"), [("t", 1), ("time (ms)", 1000), ("elapsed_s", 1), ("Time [min]", 1 / 60)])
def test_elapsed_time(save, name, scale):
    data = without(wind(), (30, 33))
    path = save(csv_table(data, lambda time: f"{(time - START).total_seconds() * scale:.8g}", f"{name},u,v,w,Ts"))
    assert_same(read(path), data)
    assert read(path)[0].start is None


@pytest.mark.parametrize("restarts", [False, True])
def test_files_without_dates_follow_their_times_or_names(save, restarts):
    data = wind(120)
    for at, name in enumerate(["run9", "run10", "run11"] if restarts else "cab"):
        zero = data.times[40 * at * restarts]
        path = save(
            csv_table(data[40 * at : 40 * at + 40], lambda time, zero=zero: f"{(time - zero).total_seconds()}"), name
        )
    assert_same(read(path.parent), data)


def test_the_rate_from_metadata_and_from_length(save, caplog):
    assert_same(read(save(b"Sampling rate: 25 Hz\r\n" + stampless(wind()))), wind(rate=25))
    assert not caplog.text
    half_hour = "w\n" + "0.1\n-0.2\n" * 18000
    assert read(save(half_hour))[0].rate_hz == 20
    assert "36000 rows are taken as 30 minutes at 20 Hz" in caplog.text
    hours = [save(half_hour, f"site_2024-06-21_{hour}00.csv") for hour in (13, 12)]
    assert [(it.rate_hz, it.start.hour, it.fresh) for it in read(hours, 3600)] == [(10, 12, True), (10, 13, False)]
    with pytest.raises(InputError, match=r"40 rows .* give --rate"):
        read(save(stampless(wind())))


def test_a_given_rate_overrules_the_stamps_aloud(save, caplog):
    assert_same(read(save(toa5(wind())), rate_hz=20), wind(rate=20))
    assert "time stamps give 10 Hz" in caplog.text


def test_a_change_of_rate(save):
    slow, fast = wind(9000), wind(2000, 20, START + timedelta(seconds=900))
    intervals = read([save(toa5(fast), "a"), save(toa5(slow), "b")])
    assert [(it.rate_hz, len(it), it.fresh) for it in intervals] == [(10, 9000, True), (20, 2000, True)]
    for first, second in ((slow, fast), (fast, replace(slow, start=START + timedelta(seconds=1000)))):
        with pytest.raises(InputError, match="rate changes"):
            read(save(text(TOA5_HEADER + toa5_lines(first) + toa5_lines(second))))


def test_intervals_keep_their_grid_over_gaps_and_start_afresh_after_long_ones(save):
    near, far = without(wind(130), (15, 85)), wind(25, start=START + timedelta(days=400))
    intervals = read([save(toa5(far), "a"), save(toa5(near), "b")], 3)
    assert [(len(it), it.complete, it.fresh) for it in intervals] == [
        (30, True, True),
        *[(30, True, False)] * 3,
        (10, False, False),
        (25, False, True),
    ]
    assert [it.start for it in intervals[:5]] == [START + timedelta(seconds=3 * at) for at in range(5)]
    assert_same(intervals[:5], near)


def test_aligned_intervals(save):
    intervals = read(save(toa5(wind(1500, start=START + timedelta(seconds=47.3)))), 60, align=True)
    assert [(len(it), it.complete) for it in intervals] == [(127, False), (600, True), (600, True), (173, False)]
    assert intervals[1].start == START + timedelta(minutes=1)


@pytest.mark.parametrize(("samples", "lengths"), [(18, [18]), (20, [20]), (23, [20, 3]), (45, [20, 20, 5])])
def test_the_first_samples_include_missing_ones(save, samples, lengths):
    paths = [save(toa5(without(wind(), (15, 25))), "a"), save(toa5(wind(start=START + timedelta(1))), "b")]
    assert [len(it) for it in read(paths, 2, samples=samples)] == lengths


def test_a_long_file_is_the_same_across_its_blocks(save):
    data = without(wind(60_000, 20), *((at, at + 3) for at in range(900, 60_000, 977)))
    order = np.sort(np.concatenate([np.arange(len(data)), np.arange(0, len(data), 301)]))
    path = save(toa5(data[order]))
    assert_same(read(path), data)
    assert estimate_samples([path]) == pytest.approx(60_000, rel=0.1)


def test_folders_globs_and_archives(save, caplog, tmp_path):
    data = wind(61)
    paths = [
        save(toa5(data[:1]), "site [1]/z.dat"),
        save(zipped({"b": toa5(data[40:]), "a": tob1(data[1:40])}), "site [1]/sub/y"),
    ]
    save(b"", "site [1]/empty.dat")
    save("Notes on the mast.\nIt is 3 m high.\n", "site [1]/README")
    save(b"\0\0\0\1Bud1", "site [1]/.DS_Store")
    save(toa5(replace(wind(), rate=1 / 1800)), "site [1]/slow.dat")
    for given in (tmp_path / "site [1]", tmp_path / "s*" / "**"):
        assert_same(read(given), data)
    assert list_recordings([tmp_path]) == paths
    assert all(name in caplog.text for name in ("empty.dat", "README", "slow.dat"))
    assert "DS_Store" not in caplog.text
    with pytest.raises(InputError, match="README"):
        read([*paths, tmp_path / "site [1]/README"])
    with pytest.raises(InputError, match="no file matches"):
        read(tmp_path / "*.none")


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_open_dates_are_settled_by_midnight(save, spelling):
    data = wind(400, start=datetime(2024, 6, 1, 23, 59, 30))

    def content(part):
        return csv_table(part, lambda time: f"{time:{spelling} %H:%M:%S.%f}")

    for paths in ([save(content(data))], [save(content(data[300:]), "a"), save(content(data[:300]), "b")]):
        intervals = read(paths)
        assert_same(intervals, data)
        assert intervals[0].start == data.start


def test_dates_that_could_order_files_either_way_are_refused(save):
    days = [wind(start=datetime(2024, 1, 2)), wind(start=datetime(2024, 2, 1), seed=1)]
    paths = [
        save(csv_table(day, lambda time: f"{time:%m/%d/%Y %T.%f}"), name) for day, name in zip(days, "ab", strict=True)
    ]
    with pytest.raises(InputError, match="--date-order"):
        read(paths)
    assert [it.start for it in read(paths, date_order="mdy")] == [day.start for day in days]


@pytest.mark.parametrize("unit", ["ms", "us"])
@pytest.mark.parametrize("far", ["9999-12-31", "0001-01-01", "2609-01-10T11:34:35"])
def test_an_array_s_date_beyond_nanoseconds_is_a_missing_date(save, unit, far):
    data = wind()

    def with_date(date):
        times = np.array(data.times, f"datetime64[{unit}]")
        times[20] = date
        (it,) = read(save(saved(np.rec.fromarrays([times, data.w], names="time,w")), "wind.npy"))
        return it.start, np.nan_to_num(it.w, nan=99).tolist()

    assert with_date(far) == with_date("NaT") == (START, [*data.w[:20], 99, *data.w[21:]])


@pytest.mark.parametrize("kind", ["m8[Y]", "m8[as]", "M8[Y]", "M8[1000000W]", "M8[as]", ">M8[s]"])
def test_an_array_s_spare_column_of_times_may_have_any_unit(save, kind):
    data = wind()
    columns = [np.array(data.times, "datetime64[ms]"), data.w, np.full(40, 1 << 60).view(kind)]
    (it,) = read(save(saved(np.rec.fromarrays(columns, names="time,w,serviced")), "wind.npy"))
    assert (it.start, it.w.tolist()) == (START, data.w.tolist())
