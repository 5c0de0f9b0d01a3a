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
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, get_args

from qea.errors import InputError
from qea.field.record import Record
from qea.files import guess_encoding, read_text, write_file

VERSION = 1

_FORMAT = "qea-records-"
_FIELDS = {field.name: field for field in dataclasses.fields(Record)}
_COLUMNS = [*_FIELDS, "format"]
_HEXADECIMAL = ("serial", "build")  # bare, a spreadsheet would turn 12e45678 or 0042 into a number
_MARK = "id:"
_HEADER = re.compile(r"""(?i)\bfull_scale["' ]*([,;\t|])|([,;\t|])["' ]*full_scale\b""")
_TRUTH = {"1": True, "true": True, "0": False, "false": False}


@dataclasses.dataclass(frozen=True)
class _Book:
    header: list[str]
    delimiter: str = ","
    decimal: str = "."
    records: list[Record] = dataclasses.field(default_factory=list)


def read_records(path: Path | str) -> list[Record]:
    """The records in `path`, each once, in the file's order. Users' own rows and columns are passed over."""
    return list({_identity(record): record for record in _open(Path(path)).records}.values())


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


def _identity(record: Record) -> tuple[str, int, int, datetime]:
    """The id alone will not do: it starts again on a board whose flash was erased."""
    return record.serial, record.id, record.boot, _utc(record.start).replace(second=0, microsecond=0)


def _utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _bare_encoding(data: bytes) -> str:
    """The encoding in which `data` goes on, with no second byte-order mark."""
    encoding = guess_encoding(data).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be")
    return encoding


def _cell(record: Record, name: str, decimal: str) -> str:
    if name == "format":
        return f"{_FORMAT}{VERSION}"
    value = getattr(record, name) if name in _FIELDS else None
    if name in _HEXADECIMAL or (isinstance(value, str) and not value.isalpha()):  # nor may text pass for a formula
        return f"{_MARK}{value}"
    if isinstance(value, datetime):
        return _utc(value).isoformat().replace("+00:00", "Z")
    if isinstance(value, float):
        return repr(float(value)).replace(".", decimal) if math.isfinite(value) else ""
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def _open(path: Path) -> _Book:
    lines = read_text(path).split("\n")
    first, found = next(((i, found) for i, line in enumerate(lines) if (found := _HEADER.search(line))), (0, None))
    if found is None:
        raise InputError(f"{path}: not a file of interval records; `qea log` writes one")
    delimiter = found[1] or found[2]
    reader = csv.reader(io.StringIO("\n".join(lines[first:])), delimiter=delimiter, skipinitialspace=True)
    header = [name.strip().lower() for name in next(reader)]
    cells = [(first + reader.line_num, dict(zip(header, map(str.strip, row), strict=False))) for row in reader]
    rows = {line: row for line, row in cells if row.get("format", "").startswith(_FORMAT)}
    for row in rows.values():
        if row["format"] != f"{_FORMAT}{VERSION}":
            raise InputError(
                f"{path}: format {row['format']} is newer than this release reads ({_FORMAT}{VERSION}); "
                "upgrade qea-bench"
            )
    if lacking := [name for name in _COLUMNS if name not in header]:
        raise InputError(f"{path}: the records lack the column {', '.join(lacking)}; restore it or fetch them again")
    records = [
        Record(**{name: _value(row.get(name, ""), name, f"{path}, line {line}") for name in _FIELDS})
        for line, row in rows.items()
    ]
    decimal = "," if any("," in row["full_scale"] for row in rows.values()) else "."
    return _Book(header, delimiter, decimal, records)


def _value(text: str, name: str, place: str) -> Any:
    kind, *optional = get_args(_FIELDS[name].type) or (_FIELDS[name].type,)
    try:
        if optional and not text:
            return None
        if kind is str:
            return text.removeprefix(_MARK)
        if kind is bool:
            return _TRUTH[text.lower()]
        if kind is datetime:
            return _utc(datetime.fromisoformat(text))
        return int(text) if kind is int else float(text.replace(",", "."))
    except (ValueError, KeyError):
        raise InputError(f"{place}: cannot read {name} = {text!r}") from None
