import csv
import io
from datetime import timedelta

import pytest

from qea.errors import InputError
from qea.logbook.csv_file import append_records, read_records
from support.records import START, example

RECORDS = [example(1, seeded=True, max_latency_us=41), example(2, mean_ts=None, swap=True, bank=1), example(3)]


@pytest.fixture
def path(tmp_path):
    append_records(tmp_path / "records.csv", RECORDS[:2])
    return tmp_path / "records.csv"


def test_records_read_back_exactly_and_only_once(path):
    assert append_records(path, RECORDS + RECORDS) == 1
    assert append_records(path, RECORDS) == 0
    assert read_records(path) == RECORDS


def test_no_records_make_a_file_that_opens(tmp_path):
    assert append_records(tmp_path / "new.csv", []) == 0
    assert read_records(tmp_path / "new.csv") == []
    assert append_records(tmp_path / "new.csv", RECORDS) == 3


def test_an_id_may_come_again_from_another_board_or_an_erased_one(path):
    assert append_records(path, [example(1, serial="other"), example(1, start=START + timedelta(days=9))]) == 2


@pytest.mark.parametrize(
    ("encoding", "delimiter", "decimal"),
    [("utf-8-sig", ",", "."), ("cp1252", ";", ","), ("utf-16", "\t", "."), ("utf-16-be", ",", ",")],
)
def test_a_resaved_file_keeps_its_notes_and_its_dialect(path, encoding, delimiter, decimal):
    header, *rows = csv.reader(path.read_text().splitlines())
    rows = [["Müller's note", *reversed(header)]] + [
        ['leak;\n"fixed"', *(cell.replace(".", decimal) for cell in reversed(row))] for row in rows
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([["Tower A"], [], *rows, ["filter changed"]])
    saved = text.getvalue().rstrip().encode(encoding)
    path.write_bytes(saved)
    assert append_records(path, RECORDS) == 1
    assert path.read_bytes().startswith(saved)
    assert read_records(path) == RECORDS
    assert f"1{decimal}25" in path.read_bytes().decode(encoding).splitlines()[-1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("qea-records-2", "qea-records-3", "qea-records-3 is newer"),
        ("n_up", "ups", "lack the column n_up"),
        ("1.25", "oops", "line 2.*threshold.*oops"),
        ("full_scale", "x", "not a file of interval records|lack the column full_scale"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_and_left_alone(path, old, new, message):
    text = path.read_text().replace(old, new)
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        append_records(path, RECORDS)
    assert path.read_text() == text


def test_a_record_that_a_copy_cut_short_is_not_taken_for_a_note(path):
    path.write_text(path.read_text()[:-200])
    with pytest.raises(InputError, match="line 3"):
        read_records(path)


@pytest.mark.parametrize(("old", "new"), [("2024-06-14T10:00:00Z", "2024-02-30T10:00:00Z"), (",12,4,2,", ",-12,4,2,")])
def test_a_cell_that_only_looks_as_it_was_written_is_refused(path, old, new):
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match="line 2"):
        read_records(path)
