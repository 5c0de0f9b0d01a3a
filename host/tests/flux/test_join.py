from datetime import UTC, datetime, timedelta

import pytest

from support.records import START, example, fluxes

VALUES = "402.75,397.5"


def matched(result):
    """The ids of the records that got a flux."""
    return [each["id"] for each, value in zip(result.json["intervals"], fluxes(result), strict=True) if value]


def table(heading, *keys):
    return f"{heading},co2_up,co2_down\n" + "".join(f"{key},{VALUES}\n" for key in keys)


@pytest.mark.parametrize(
    ("heading", "key", "words"),
    [
        ("interval", "2", []),
        ("Record ID", "2.0", []),
        ("start", "2024-06-14 10:30", []),
        ("start", "2024-06-14 10:29:41", []),
        ("time", "2024-06-14T10:45:00Z", []),
        ("interval", "2024-06-14 10:30", []),
        ("end", "2024-06-14 11:00", []),
        ("TIMESTAMP", "2024-06-14 11:00", ["--stamp", "end"]),
        ("analyzed", "2024-06-14 11:07", []),
        ("start", "2024-06-14T12:30+02:00", ["--timezone", "UTC-5"]),
        ("start", "2024-06-14 12:30", ["--timezone", "europe/oslo"]),
        ("start", "2024-06-14 16:00", ["--timezone", "+05:30"]),
        ("Start (UTC+1)", "2024-06-14 11:30", []),
        ("time_local,time_utc", "2024-06-14 12:30,2024-06-14 10:30", []),
        ("TIMESTAMP_START,TIMESTAMP_END", "202406141130,202406141200", ["--timezone", "Europe/Oslo"]),
        ("TIMESTAMP_START", "202406140530", ["--site-timezone", "-5"]),
        ("Date,Time", "14.06.2024,10:30", []),
        ("date,time", "45457,10:30", []),
        ("start", "45457.4375", []),
        ("Date,Start,End", "6/14/2024,10:30 AM,11:00 AM", []),
        ("date,start,end", "2024-06-14,23:30,00:00", ["--timezone", "UTC+13"]),
        ("end date,end time", "2024-06-14,24:00", ["--timezone", "UTC+13"]),
        ("id,start", "2,2024-06-14 10:30", []),
        ("id,start", "S-17,2024-06-14 10:30", []),
        ("id,date", "2,2024-06-20", []),
        ("id,analysis time", "2,2024-06-20 09:00", []),
        ("id,start", "77,2024-06-14 10:30", ["--join", "time"]),
        ("id,start", "2,2024-06-14 10:00", ["--join", "id"]),
    ],
)
def test_a_row_finds_its_interval(flux, heading, key, words):
    result = flux(table(heading, key), *words)
    assert matched(result) == [2]
    assert result.json["unmatched"] == []


@pytest.mark.parametrize(
    ("heading", "key", "message"),
    [
        ("start", "2024-06-14 12:30", "from 2024-06-14 10:00 UTC to 2024-06-14 11:30 UTC"),
        ("id,start", "1,2024-06-14 11:00", "record 1 starts at 2024-06-14 10:00 UTC, but the row says"),
        ("start,end", "2024-06-14 10:00,2024-06-14 11:00", "it ends at"),
        ("id,bank", "1,B", "the other bank"),
        ("date", "2024-06-14", "time of day"),
        ("start (CEST)", "2024-06-14 10:30", "--timezone"),
        ("flask", "7", "no column"),
    ],
)
def test_a_table_that_fits_no_record_says_why(flux, heading, key, message):
    result = flux(table(heading, key))
    assert result.status == 2
    assert message in result.json["message"]


def test_guesses_about_times_are_named(flux):
    warnings = flux(table("timestamp", "2024-06-14 10:30")).err
    assert "--timezone" in warnings
    assert "--stamp" in warnings
    assert "time" not in flux(table("start", "2024-06-14T10:30Z"), "--unit", "ppm", "--pressure", "99").err


def test_a_date_that_reads_both_ways_needs_its_order(flux):
    records = [example(start=datetime(2024, 2, 1, 10, tzinfo=UTC))]
    assert "--date-order" in flux(table("start", "01/02/2024 10:00"), records=records).json["message"]
    assert matched(flux(table("start", "01/02/2024 10:00"), "--date-order", "dmy", records=records)) == [1]


def test_unmatched_rows_and_records_are_both_reported(flux):
    result = flux(table("id", 1, 9, ""))
    assert [(row["line"], row["reason"]) for row in result.json["unmatched"]] == [
        (3, "no record has the id 9"),
        (4, "it has neither a time nor an interval id"),
    ]
    assert ["no-concentration" in flags for flags in fluxes(result, key="flags")] == [False, True, True]
    assert "line 3" in result.err


def test_the_hour_that_the_clocks_repeat_is_not_guessed(flux):
    records = [example(i, start=datetime(2024, 10, 27, i, tzinfo=UTC)) for i in range(3)]
    result = flux(table("start", "2024-10-27 02:00", "2024-10-27 03:00"), "--timezone", "Europe/Oslo", records=records)
    assert matched(result) == [2]
    assert "changed" in result.json["unmatched"][0]["reason"]


def test_an_interval_that_began_late_goes_by_its_slot(flux):
    records = [example(1, start=START + timedelta(minutes=12), end=example().end, complete=False), example(2)]
    assert matched(flux(table("start,end", "2024-06-14 10:00,2024-06-14 10:30"), records=records)) == [1]


def test_a_record_from_an_unset_clock_goes_by_id_only(flux):
    records = [example(1, clock_set=False), example(2)]
    assert matched(flux(table("start", "2024-06-14 10:00", "2024-06-14 10:30"), records=records)) == [2]
    assert matched(flux(table("id,start", "1,2025-01-01 09:00"), records=records)) == [1]


@pytest.mark.parametrize("banks", ["01", "12", "AB"])
def test_a_bank_is_analyzed_while_the_other_fills(flux, banks):
    records = [example(i, bank=(i - 1) % 2) for i in (1, 2, 3)]
    keys = f"2024-06-14 10:35,{banks[0]}", f"2024-06-14 11:05,{banks[1]}", f"2024-06-14 11:35,{banks[1]}"
    result = flux(table("time,bank", *keys), "--stamp", "analysis", records=records)
    assert matched(result) == [1, 2]
    assert result.json["unmatched"] == [{"line": 4, "reason": "record 3 filled the other bank"}]


def test_two_boards_are_never_confused(flux):
    records = [example(1), example(1, serial="beef")]
    assert "fits records 1 of board 0061e403" in flux(table("id", 1), records=records).err
    assert [bool(value) for value in fluxes(flux(table("id,serial", "1,BEEF"), records=records))] == [False, True]
    assert matched(flux(table("id", 1), "--serial", "beef", records=records)) == [1]
    assert "it has 0061e403, beef" in flux(table("id", 1), "--serial", "f00d", records=records).err
