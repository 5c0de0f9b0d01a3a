"""The records' CSV: a row per record, and a column per field of `Record`.

People keep notes in it and save it from spreadsheets. So new rows are written in the file's own dialect, after bytes
that are never touched, and times and hexadecimal names are spelled in ways that a spreadsheet leaves alone.
"""

import codecs
import csv
import dataclasses
import io
import math
import re
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any, get_args

from qea.errors import InputError
from qea.files import guess_encoding, read_text, write_file
from qea.logbook.record import Record
from qea.tables.dates import DateOrder
from qea.tables.table import Row, Table, read_table
from qea.tables.zones import in_utc

VERSION = 1

_FORMAT = "qea-records-"
_CURRENT = f"{_FORMAT}{VERSION}"
_FIELDS = {field.name: field for field in dataclasses.fields(Record)}
_COLUMNS = [*_FIELDS, "format"]
_HEXADECIMAL = ("serial", "build")  # bare, a spreadsheet would turn 12e45678 or 0042 into a number
_SMALL = ("offset", "threshold", "full_scale", "mean_w", "sigma_w")  # a comma in these never groups thousands
_MARK = "id:"
_TRUTH = {"1": True, "true": True, "0": False, "false": False}
_KINDS: dict[str, tuple[Any, ...]] = {name: get_args(field.type) or (field.type,) for name, field in _FIELDS.items()}
_PLAIN_FLOAT = re.compile(r"-?\d{1,15}\.(\d{1,2}|\d{4,})")  # three decimals could be a group of thousands
_PLAIN_TIME = re.compile(r"(19|20)\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{6})?Z")
_PLAIN_READERS: dict[type, Callable[[str], Any]] = {  # each gives None for a cell that needs a closer look
    str: lambda text: None,
    bool: _TRUTH.get,
    int: lambda text: int(text) if text.isdecimal() and len(text) < 16 else None,
    float: lambda text: float(text) if _PLAIN_FLOAT.fullmatch(text) else None,
    datetime: lambda text: datetime.fromisoformat(text) if _PLAIN_TIME.fullmatch(text) else None,
}


@dataclasses.dataclass(frozen=True)
class _Book:
    header: list[str]
    delimiter: str = ","
    decimal: str = "."
    records: list[Record] = dataclasses.field(default_factory=list)


def read_records(path: Path | str, date_order: DateOrder | None = None) -> list[Record]:
    """The records in `path`, each once, in the file's order. Users' own rows and columns are passed over."""
    return list({_identity(record): record for record in _open(Path(path), date_order).records}.values())


def append_records(path: Path | str, records: Iterable[Record]) -> int:
    """Add those of `records` that `path` lacks, in one step, and return how many they were. It makes a missing file."""
    path = Path(path)
    exists = path.exists() and bool(read_text(path).strip())
    book = _open(path) if exists else _Book(_COLUMNS)
    known = set(map(_identity, book.records))
    new = [record for key, record in {_identity(record): record for record in records}.items() if key not in known]
    if exists and not new:
        return 0
    old = path.read_bytes() if exists else b""
    encoding = _bare_encoding(old)
    if len("\n".encode(encoding)) == 1:
        old = old.rstrip(b"\x1a")
    line_end = "\r\n" if "\r\n".encode(encoding) in old else "\n"
    text = io.StringIO()
    writer = csv.writer(text, delimiter=book.delimiter, lineterminator=line_end)
    if not exists:
        writer.writerow(book.header)
    elif not old.endswith(("\n".encode(encoding), "\r".encode(encoding))):
        text.write(line_end)
    writer.writerows([_cell(record, name, book.decimal) for name in book.header] for record in new)
    write_file(path, old + text.getvalue().encode(encoding, errors="backslashreplace"))
    return len(new)


def _identity(record: Record) -> tuple[object, ...]:
    """The id alone will not do: it starts again on a board whose flash was erased, and so does an unset clock."""
    start = in_utc(record.start).replace(second=0, microsecond=0)
    wind = () if record.clock_set else (record.n, record.n_up, record.n_down)
    return record.serial, record.id, record.boot, start, *wind


def _bare_encoding(data: bytes) -> str:
    """The encoding in which `data` goes on, with no second byte-order mark."""
    encoding = guess_encoding(data).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be")
    return encoding


def _cell(record: Record, name: str, decimal: str) -> str:
    if name == "format":
        return _CURRENT
    value = getattr(record, name) if name in _FIELDS else None
    if name in _HEXADECIMAL or (isinstance(value, str) and not value.isalpha()):  # nor may text pass for a formula
        return f"{_MARK}{value}"
    if isinstance(value, datetime):
        return in_utc(value).isoformat().replace("+00:00", "Z")
    if isinstance(value, float):
        return repr(float(value)).replace(".", decimal) if math.isfinite(value) else ""
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def _open(path: Path, date_order: DateOrder | None = None) -> _Book:
    table = read_table(path, lambda cell: _name(cell) in _COLUMNS, date_order=date_order)
    header = [_name(name) for name in table.names]
    if len(set(header) & set(_COLUMNS)) < len(_COLUMNS) / 2 and "format" not in header:
        raise InputError(f"{path}: not a file of interval records; `qea log` writes one")
    at = {name: header.index(name) for name in _COLUMNS if name in header}
    formats = {row.cells[at["format"]].lower() for row in table.rows} if "format" in at else set()
    if newer := sorted(name for name in formats - {_CURRENT} if re.fullmatch(rf"{_FORMAT}\d+", name)):
        raise InputError(f"{path}: format {newer[0]} is newer than this release reads ({_CURRENT}); upgrade qea-bench")
    if lacking := [name for name in _COLUMNS if name not in at]:
        raise InputError(f"{path}: the records lack the column {', '.join(lacking)}; restore it or fetch them again")
    # A record that a copy cut short has lost its format, but must not pass for one of the user's own rows.
    rows = [r for r in table.rows if r.cells[at["format"]].lower() == _CURRENT or r.cells[at["serial"]][:3] == _MARK]
    decimal = "," if any("," in row.cells[at[name]] for row in rows for name in _SMALL) else "."
    # Years of cells take more memory than their records, so each row is let go once it is read. The table keeps those
    # whose dates were respelled, as they show whether the day or the month comes first.
    respelled = [row for row in table.rows if not _PLAIN_TIME.fullmatch(row.cells[at["start"]])]
    table = dataclasses.replace(table, decimal=decimal, rows=respelled)
    rows.reverse()
    readers = [(name, at[name], _PLAIN_READERS[_KINDS[name][0]]) for name in _FIELDS]
    records = [_record(table, rows.pop(), readers) for _ in range(len(rows))]
    own = [name if at.get(name) == index else "" for index, name in enumerate(header)]
    return _Book(own, table.delimiter, decimal, records)


def _name(heading: str) -> str:
    return "_".join(heading.lower().replace("-", " ").split())


def _record(table: Table, row: Row, readers: Iterable[tuple[str, int, Callable[[str], Any]]]) -> Record:
    """Cells that are still as `qea log` wrote them are read directly, which is many times quicker."""
    values = {}
    for name, column, read in readers:
        try:
            value = read(row.cells[column])
        except ValueError:
            value = None
        values[name] = _value(table, row, column, name) if value is None else value
    return Record(**values)


def _value(table: Table, row: Row, column: int, name: str) -> Any:
    kind, *optional = _KINDS[name]
    text = row.cells[column]
    if kind is str and text:
        return text.removeprefix(_MARK) if name != "mode" else text.removeprefix(_MARK).lower()
    if kind is bool and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    if kind is datetime and (time := table.time(row, column)):
        return in_utc(time)
    number = table.number(row, column) if kind in (int, float, bool) else math.nan
    if optional and math.isnan(number):
        return None
    if abs(number) < 2**53 and (kind is float or (number >= 0 and number == kind(number))):
        return kind(number)
    raise InputError(f"{table.place(row, column)} is not what the board recorded; restore it or delete the row")
