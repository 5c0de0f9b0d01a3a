"""Small tables, and the spellings of numbers and dates."""

import math
from datetime import datetime

import pytest

from qea.errors import InputError
from qea.recordings import read_table
from qea.tables.dates import parse_time, to_datetime
from qea.tables.numbers import parse_number

ROWS = [(datetime(2024, 6, 21, 12), 1400.5), (datetime(2024, 6, 21, 12, 30), 0.25)]


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        ("start,up (ppm)\n2024-06-21 12:00,1400.5\n2024-06-21T12:30:00,.25", [2, 3]),
        (
            "Labor Süd\r\n\r\nstart;up\r\n;ppm\r\n21.06.2024 12:00;1.400,5\r\n;\r\n21.06.2024 12:30;0,25\r\n".encode(
                "cp1252"
            ),
            [5, 7],
        ),
        (
            "start\tup [ppm]\r6/21/24 12:00 PM\t1,400.5\r21 Jun 2024 12:30\t2.5E-01\rTotal\t1400.75".encode("utf-16"),
            [2, 3],
        ),
        (
            'Run,7\nstart,up_ppm,note\n45464.5,"1400,5","two\nlines"\n'
            '# rinsed\nstart,up_ppm,note\n45464.520833,"0,25"\n',
            [3, 7],
        ),
    ],
)
def test_spellings_give_the_same_table(save, content, lines):
    table = read_table(save(content), lambda cell: cell == "start")
    assert (table.names[0], table.units[1]) == ("start", "ppm")
    assert [(table.time(row, 0), table.number(row, 1)) for row in table.rows] == ROWS
    assert [row.line for row in table.rows] == lines


@pytest.mark.parametrize(
    "rows",
    [
        ["id,side,value,unit", "1,up,about 409,ppm", "1,down,411.2,ppm", "2,up,408.1,ppm"],
        ["id,side,value,unit", "2024-06-21 12:00,up,n.a. (leak),ppb", "2024-06-21 12:30,down,411.2,ppm"],
        ["id,up,down", "no 2,402.7 ppm,404.1 ppm", "A,401.7 ppm,<0.1", "4,402.2,403.1", "5,402.2,403.1"],
        ["flask,side,value", "A,up,402.7 ppm", "B,down,404.1 ppm"],
        ["id,CO2 up,CO2 down"],
    ],
)
def test_no_row_of_data_is_taken_for_a_part_of_the_header(save, rows):
    table = read_table(save("\n".join(rows)), lambda cell: cell == "id")
    assert [",".join(cells) for cells in (table.names, *(row.cells for row in table.rows))] == rows
    assert not any(table.units)


def test_a_row_of_units_may_give_1_for_no_unit(save):
    table = read_table(save("id,up,down\n1,ppm,ppm\n2,402.7,404.1\n3,402.7,404.1\n4,402.7,404.1\n"))
    assert (table.units[1:], [row.line for row in table.rows]) == (["ppm", "ppm"], [3, 4, 5])


def test_quoted_remarks_stay_whole(save):
    table = read_table(save('id,"up\n(ppm)","my\nnote"\n2,402.7,"a, b\n""c"""\n3,402.9,\n"by A, B, C, D"\n'))
    assert table.names == ["id", "up (ppm)", "my note"]
    assert [row.cells for row in table.rows[::2]] == [["2", "402.7", 'a, b\n"c"'], ["by A, B, C, D", "", ""]]


def test_what_is_ambiguous_names_its_cell_and_option(save):
    path = save("start;up;down\n01/02/2024 12:00;1.234;\n")
    table = read_table(path)
    with pytest.raises(InputError, match=r"line 2: start = '01/02/2024 12:00' .* --date-order"):
        table.time(table.rows[0], 0)
    with pytest.raises(InputError, match=r"line 2: up = '1.234' .* --decimal"):
        table.number(table.rows[0], 1)
    table = read_table(path, decimal=",", date_order="mdy")
    assert (table.time(table.rows[0], 0), table.number(table.rows[0], 1)) == (datetime(2024, 1, 2, 12), 1234)
    assert math.isnan(table.number(table.rows[0], 2))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,5,2,5\n", "line 2 has 4 cells.*decimal commas"),
        ("", "empty"),
        ('a,b\n1,"x\n2,3\n4,5\n', "line 2: a quote"),
    ],
)
def test_broken_tables(save, content, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content))


@pytest.mark.parametrize(
    "text", ["-1234.5", "\u22121234,5", "(1,234.5)", "1.234,5-", "-1\xa0234,5", "-1'234.5", "-1.2345D+03"]
)
def test_numbers(text):
    assert parse_number(text) == -1234.5


@pytest.mark.parametrize("text", ["1_0", "1.2.3", "12,34.5", "<0.1", "about 3", "0x10", "1 2", "3,"])
def test_no_numbers(text):
    assert parse_number(text) is None


@pytest.mark.parametrize(
    "text",
    [
        "2024-06-30 24:00:00",
        "1 July 2024 12:00 AM",
        "Jul 1, 2024 00:00",
        "Mon, 01 Jul 2024 00:00:00 GMT",
        "01.07.24 0:00",
        "2024年7月1日 0:00",
        "2024-183 00:00:00",
        "2024-07-01T02:00+02:00",
        "2024-07-01_00-00-00",
    ],
)
def test_dates(text):
    assert to_datetime(parse_time(text)[1]) == datetime(2024, 7, 1)


@pytest.mark.parametrize("text", ["2024-02-30 12:00", "2024-06-21 25:00", "0024-06-21", "June", "12:61"])
def test_no_dates(text):
    assert parse_time(text) is None
