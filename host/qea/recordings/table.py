"""Small tables that people keep, such as a laboratory's results: any spelling, with every cell's place."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from qea.errors import InputError
from qea.files import read_text
from qea.recordings.dates import OPEN_DATE, DateOrder, open_dates, parse_datetime, proven_order
from qea.recordings.formats import members_of, refuse_unread
from qea.recordings.layout import cell_kind, is_comment, is_summary
from qea.recordings.lines import SPACES, split_cells
from qea.recordings.numbers import decimal_mark, parse_number, reads_both_ways
from qea.recordings.sheet import check_width
from qea.recordings.sources import Source, open_source
from qea.recordings.units import bare_unit, known_unit, split_unit


@dataclass(frozen=True)
class Row:
    line: int
    """From 1."""
    cells: Sequence[str]
    """One for each name, without quotes or padding."""


@dataclass(frozen=True)
class Table:
    path: Path
    names: Sequence[str]
    units: Sequence[str]
    """For each column, from a units row or else from its name; empty where there is none."""
    rows: Sequence[Row]
    delimiter: str = ","
    decimal: str | None = None
    date_order: DateOrder | None = None

    def place(self, row: Row, column: int) -> str:
        """The start of a message about a cell."""
        return f"{self.path}: line {row.line}: {self.names[column] or f'column {column + 1}'} = {row.cells[column]!r}"

    def number(self, row: Row, column: int) -> float:
        """A cell's number, or NaN if it is empty or says that there is none."""
        text = row.cells[column]
        mark = self.decimal or self._marks[column]
        doubtful = reads_both_ways(text, ",") or (self.delimiter == ";" and reads_both_ways(text, "."))
        if mark is None and doubtful:
            raise InputError(f"{self.place(row, column)} could have decimals or thousands; give --decimal . or ,")
        value = parse_number(text, mark or ".")
        if value is None or math.isinf(value):
            raise InputError(f"{self.place(row, column)} is not a number; correct it or leave the cell empty")
        return value

    def time(self, row: Row, column: int, clock: int | None = None) -> datetime | None:
        """A cell's date and time, or None if it is empty. `clock` is a column with the time of day."""
        text = f"{row.cells[column]} {'' if clock is None else row.cells[clock]}".strip()
        if not text:
            return None
        order = self.date_order or self._orders[column]
        if order is None and (match := OPEN_DATE.search(text)) and int(match[1]) != int(match[3]):
            raise InputError(
                f"{self.place(row, column)} could have the day or the month first; "
                "give --date-order dmy or mdy, or write dates like 2024-06-30"
            )
        time = parse_datetime(text, order or "dmy")
        if time is None:
            raise InputError(f"{self.place(row, column)} is not a date; write it like 2024-06-30 12:00")
        return time

    @cached_property
    def _marks(self) -> list[str | None]:
        """Each column's decimal mark: the one that its own cells prove, else the table's."""
        usual = decimal_mark(cell for row in self.rows for cell in row.cells)
        return [decimal_mark(row.cells[at] for row in self.rows) or usual for at in range(len(self.names))]

    @cached_property
    def _orders(self) -> list[DateOrder | None]:
        dates = [open_dates(row.cells[at] for row in self.rows) for at in range(len(self.names))]
        return [proven_order(own) or proven_order(set().union(*dates)) for own in dates]


def read_table(
    path: Path | str,
    is_name: Callable[[str], bool] = lambda cell: False,
    *,
    decimal: str | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
) -> Table:
    """A delimited text file with a header, whole. Titles, comments, blank rows, totals and repeated headers go.

    `is_name` knows some of the names that the header may have, and so tells it from titles. Messages name the
    options `--decimal` and `--date-order`, which a command passes on as `decimal` and `date_order`.
    """
    path = Path(path)
    with open_source(Source(path)) as stream:
        if stream.packings or members_of(Source(path), stream) is not None:
            raise InputError(f"{path}: a packed file; unpack it first")
        refuse_unread(str(path), stream.peek(1024), encoding)
    text = read_text(path, encoding)
    delimiter, rows = _best_split(path, text)
    at = _header_row(rows, is_name)
    if at is None:
        raise InputError(f"{path}: {'no header row names its columns' if rows else 'the file is empty'}")
    names, body = [" ".join(name.split()) for name in rows[at].cells], rows[at + 1 :]
    check_width(str(path), len(names))
    names[0] = names[0].lstrip("# ")
    header, units = [rows[at].cells], [""] * len(names)
    if body and _is_units(body[0], body[1:2]):
        header.append(body[0].cells)
        units = [*map(bare_unit, body[0].cells), *units]
    kept = []
    for row in body:
        if row.cells in header or is_comment(row.cells[0]) or (is_summary(row.cells[0]) and row in body[-3:]):
            continue
        if any(row.cells[len(names) :]):
            advice = "; if its numbers have decimal commas, save it with semicolons" * (delimiter == ",")
            raise InputError(f"{path}: line {row.line} has {len(row.cells)} cells for {len(names)} names{advice}")
        kept.append(Row(row.line, [*row.cells, *[""] * len(names)][: len(names)]))
    units = [unit or split_unit(name)[1] for name, unit in zip(names, units, strict=False)]
    return Table(path, names, units, kept, delimiter, decimal, date_order)


def _best_split(path: Path, text: str) -> tuple[str, list[Row]]:
    def worth(delimiter: str) -> tuple[int, int]:
        rows = _split(path, text[: 1 << 16], delimiter)
        widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        return widths.most_common(1)[0][1] if widths else 0, sum(map(_values, rows[-50:]))

    # Decimal commas and dates with a space split evenly too, so the rarer delimiters go first.
    worths = {delimiter: worth(delimiter) for delimiter in ("\t", ";", "|", ",")}
    most = max(count for count, _ in worths.values())
    fitting = (mark for mark, (count, values) in worths.items() if count > most / 2 and (values or count == most))
    delimiter = next(fitting, SPACES)
    return delimiter, _split(path, text, delimiter)


def _split(path: Path, text: str, delimiter: str) -> list[Row]:
    text = re.sub(r"(?m)^(```.*|sep=.)$", "", text.replace("\0", ""))
    if delimiter == SPACES:
        rows = [Row(number, split_cells(line, SPACES)) for number, line in enumerate(text.split("\n"), 1)]
        return [row for row in rows if any(row.cells)]
    rows, line = [], 1
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > line and sum(delimiter in part for cell in cells for part in cell.split("\n")[1:]) > 1:
                raise csv.Error("a quote is never closed")
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {line}: {error}") from None
    return [row for row in rows if any(row.cells)]


def _values(row: Row) -> int:
    return sum(cell_kind(cell) not in ("text", None) for cell in row.cells[:64])


def _is_units(row: Row, below: Sequence[Row]) -> bool:
    """A row without values that has a unit, or only text where the next has values."""
    above_values = [
        cell
        for next_row in below
        for cell, value in zip(row.cells, next_row.cells, strict=False)
        if cell and cell_kind(value) not in ("text", None)
    ]
    unit = any(known_unit(cell) or cell[:1] in ("[", "(") for cell in row.cells)
    return not _values(row) and (unit or (bool(above_values) and "text" in map(cell_kind, above_values)))


def _header_row(rows: Sequence[Row], is_name: Callable[[str], bool]) -> int | None:
    """The first row with the most known names; failing that, the fullest row of text."""
    scores = {}
    for at, row in enumerate(rows[:200]):
        texts = {cell for cell in row.cells if cell_kind(cell) == "text" and not known_unit(cell)}
        if not _values(row) or len(texts) > 2 * _values(row):
            above_data = at + 1 < len(rows) and bool(_values(rows[at + 1]))
            scores[at] = (sum(map(is_name, filter(None, row.cells))), not _values(row), len(texts), above_data, -at)
    return max(scores, key=lambda at: scores[at], default=None)
