"""Records that are not one even series: valves kept shut, several boards, and a changed length of interval."""

import csv
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from support.records import START, example, fluxes

MINUTE = timedelta(minutes=1)
SITE = "--site-timezone", "UTC"


def table(heading, *keys):
    return f"{heading},co2_up_ppm,co2_down_ppm\n" + "".join(f"{key},402.75,397.5\n" for key in keys)


def network(path):
    """Each row's start as HHMM, and the sign of its flux: 0 for none."""
    rows = csv.DictReader(path.read_text().splitlines())
    return [
        (row["TIMESTAMP_START"][8:], 0 if row["FC"] == "-9999" else math.copysign(1, float(row["FC"]))) for row in rows
    ]


def spanning(id, first, last, **changes):
    return example(id, start=START + first * MINUTE, end=START + last * MINUTE, **changes)


def shortened():
    """Three half hours, a part of one, and then a build with intervals of ten minutes."""
    before = [example(1), example(2), example(3), spanning(4, 90, 100, complete=False)]
    after = [
        spanning(5, 103, 110, complete=False, build="b"),
        *(spanning(i, 50 + 10 * i, 60 + 10 * i, build="b") for i in (6, 7)),
    ]
    return before + after


@pytest.mark.parametrize("mode", ["disabled", "manual"])
def test_an_interval_that_did_not_sample_is_bad_and_missing(flux, tmp_path, mode):
    result = flux(
        table("id", 1, 2, 3), "--out", tmp_path, *SITE, records=[example(1), example(2, mode=mode), example(3)]
    )
    assert (fluxes(result, key="quality")[1], mode in fluxes(result, key="flags")[1]) == ("bad", True)
    assert network(tmp_path / "fluxnet.csv") == [("1000", 1), ("1030", 0), ("1100", 1)]


def test_each_board_has_its_own_fluxnet_file(flux, tmp_path):
    records = [example(1), example(2, serial="../b", swap=True), example(3)]
    result = flux(table("id", 1, 2, 3), "--out", tmp_path / "out", *SITE, records=records)
    assert {path.name: network(path) for path in (tmp_path / "out").glob("fluxnet*")} == {
        "fluxnet-0061e403.csv": [("1000", 1), ("1030", 0), ("1100", 1)],
        "fluxnet-..%2Fb.csv": [("1030", -1)],
    }
    assert "its own FLUXNET file" in result.err


def test_a_fluxnet_file_from_an_earlier_run_is_named(flux, tmp_path):
    flux(table("id", 1), "--out", tmp_path, *SITE)
    result = flux(table("id", 1), "--out", tmp_path, *SITE, records=[example(1), example(2, serial="b")])
    assert "also holds fluxnet.csv" in result.err


def test_two_boards_do_not_pass_for_swaps_that_reverse_the_flux(flux):
    records = [example(i, serial="ab"[i % 2], swap=bool(i % 2)) for i in range(1, 13)]
    assert "reverses" not in flux(table("id", *range(1, 13)), records=records).err


def test_each_record_is_judged_by_its_own_length(flux, tmp_path):
    result = flux(table("id", *range(1, 8)), "--out", tmp_path, *SITE, records=shortened())
    assert ["mostly-missing" in flags for flags in fluxes(result, key="flags")] == [i == 4 for i in range(1, 8)]
    assert network(tmp_path / "fluxnet.csv") == [("1000", 1), ("1030", 1), ("1100", 1), ("1130", 0)]
    assert network(tmp_path / "fluxnet-600s.csv") == [("1140", 1), ("1150", 1), ("1200", 1)]
    assert "fluxnet-600s.csv has rows of 10 minutes" in result.err


@pytest.mark.parametrize(
    ("heading", "time", "id"),
    [
        ("analyzed", "10:30:00", 1),
        ("analyzed", "10:59:30", 1),
        ("analyzed", "11:00:00", 2),
        ("analyzed", "11:55:00", 5),
        ("analyzed", "12:05:00", 6),
        ("analyzed", "12:19:00", 7),
        ("analyzed", "12:25:00", None),
        ("start", "11:40:00", 5),
        ("start", "11:50:00", 6),
        ("end", "12:00:00", 6),
    ],
)
def test_a_row_finds_its_record_whatever_the_lengths(flux, heading, time, id):
    result = flux(table(heading, f"2024-06-14T{time}Z"), records=shortened())
    if id is None:
        assert "no record matches" in result.err
    else:
        assert [i for i, value in enumerate(fluxes(result), 1) if value] == [id]


@pytest.mark.parametrize(("zone", "warned"), [("Asia/Kathmandu", True), ("Asia/Kolkata", False)])
def test_stamps_that_the_networks_refuse_are_named(flux, tmp_path, zone, warned):
    result = flux(table("id", 1), "--out", tmp_path, "--site-timezone", zone)
    assert ("has stamps at :45" in result.err, "REddyProc" in result.err) == (warned, warned)


def test_the_last_minute_of_an_analysis_stays_with_its_interval(qea, shared):
    folder = shared / "cases" / "lab"
    words = "--pressure", 100, "--stamp", "analysis", "--json"
    found = fluxes(qea("flux", folder / "records.csv", folder / "last-minute.csv", *words), key="value")
    assert found[1:3] == pytest.approx([-12.311, -18.282], abs=0.001)


def redated(id, late_min, source):
    """A whole interval whose true times are so much later than the half hour `id`."""
    whole, shift = example(id), late_min * MINUTE
    stamp = whole.start if source == "corrected" else datetime(1970, 1, 1, tzinfo=UTC) + 30 * (id - 1) * MINUTE
    stamps = {"board_start": stamp, "board_end": stamp + 30 * MINUTE, "clock_set": source == "corrected"}
    return replace(whole, start=whole.start + shift, end=whole.end + shift, time_source=source, **stamps)


@pytest.mark.parametrize(("late_min", "source"), [(1.5, "corrected"), (-8, "corrected"), (13, "inferred")])
@pytest.mark.parametrize("heading", ["start", "end", "start,end", "true start", "analyzed"])
def test_records_that_a_visit_has_dated_are_joined_and_exported(flux, tmp_path, late_min, source, heading):
    records = [redated(id, late_min, source) for id in (1, 2, 3)]
    key = {
        "start": "2024-06-14 10:30",
        "end": "2024-06-14 11:00",
        "start,end": "2024-06-14 10:30,2024-06-14 11:00",
        "true start": f"{records[1].start:%Y-%m-%d %H:%M}",
        "analyzed": f"{records[1].end + 5 * MINUTE:%Y-%m-%d %H:%M}",
    }[heading]
    out = ["--out", tmp_path, *SITE] * (heading == "start")
    result = flux(table(heading.removeprefix("true "), key), *out, records=records)
    assert [value is not None for value in fluxes(result)] == [False, True, False]
    flags = fluxes(result, key="flags")[1]
    assert "clock-unset" not in flags and ("time-inferred" in flags) == (source == "inferred")
    if out:
        assert [(stamp, bool(sign)) for stamp, sign in network(tmp_path / "fluxnet.csv")] == [
            ("1000", False),
            ("1030", True),
            ("1100", False),
        ]
        assert f"up to {abs(late_min):.1f} minutes off" in result.err


def test_mixed_air_gives_no_flux(flux, tmp_path):
    n = {"n": 12000, "n_up": 4000, "n_down": 2000}
    records = [example(1, **n), example(2, mixed=True, **n), example(3, boot=2, seeded=True, **n)]
    result = flux(table("id", 1, 2, 3), "--out", tmp_path, *SITE, records=records)
    assert ["mixed" in flags for flags in fluxes(result, key="flags")] == [False, True, True]
    assert [bool(sign) for _, sign in network(tmp_path / "fluxnet.csv")] == [True, False, False]
