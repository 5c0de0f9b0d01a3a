"""Records that are not one even series: valves kept shut, several boards, and a changed length of interval."""

import csv
import math
from datetime import timedelta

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
