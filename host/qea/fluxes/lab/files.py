"""The files that a user names, as texts: out of folders, archives and workbooks."""

import csv
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from qea.errors import InputError
from qea.files import MAX_TEXT_BYTES
from qea.tables.limits import MAX_COLUMNS
from qea.tables.lines import Lines
from qea.tables.signatures import refuse_unread, refuse_workbook
from qea.tables.sources import InputFile, archive_members, expand_paths, open_source


@dataclass(frozen=True)
class LabFile:
    name: str
    source: InputFile
    """The file itself, or a temporary copy of a workbook's sheet."""

    @contextmanager
    def lines(self, encoding: str | None) -> Iterator[Lines]:
        with open_source(self.source) as stream:
            stream.name = self.name
            refuse_unread(self.name, stream.peek(1024), encoding)
            yield Lines(stream, encoding)

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        """A small table as a plain file. Errors name the original."""
        with TemporaryDirectory() as folder, open_source(self.source) as stream:
            path = self.source.path
            if stream.packings:
                path = Path(folder, "table")
                path.write_bytes(stream.read(MAX_TEXT_BYTES + 1))
                if stream.damage:
                    raise InputError(f"{self.name}: the packed file is {stream.damage}; copy it again")
            try:
                yield path
            except InputError as error:
                raise InputError(str(error).replace(str(path), self.name)) from None


def lab_files(paths: Sequence[Path | str], stack: ExitStack) -> list[LabFile]:
    """They can be read until `stack` closes."""
    return [file for source in expand_paths(paths) for file in _texts(source, stack)]


def _texts(source: InputFile, stack: ExitStack) -> list[LabFile]:
    with open_source(source) as stream:
        members = archive_members(source, stream)
    if members is None:
        return [LabFile(str(source), source)]
    names = [member.members[-1] for member in members]
    if "xl/workbook.xml" in names:
        with open_source(source) as stream, ExitStack() as opened:
            return _sheets(source, stream.seekable_file(opened), Path(stack.enter_context(TemporaryDirectory())))
    refuse_workbook(str(source), names)
    return [file for member in members for file in _texts(member, stack)]


def _sheets(source: InputFile, file: IO[bytes], folder: Path) -> list[LabFile]:
    """Each visible sheet as a text whose lines are its rows."""
    import openpyxl

    found = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for at, sheet in enumerate(sheets):
                path = folder / f"{at}.csv"
                sheet.reset_dimensions()  # some programs store a wrong size
                with path.open("w", encoding="utf-8", newline="") as text:
                    rows = ([_text(cell) for cell in row[:MAX_COLUMNS]] for row in sheet.iter_rows())
                    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
                name = f"{source}:{sheet.title}" if len(sheets) > 1 else str(source)
                found.append(LabFile(name, InputFile(path, named=source.named and len(sheets) == 1)))
    except (zipfile.BadZipFile, LookupError, ValueError, TypeError, SyntaxError, OSError) as error:
        raise InputError(f"{source}: a workbook that cannot be read ({error}); save it again, or as CSV") from None
    return found


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)  # days as floats put 12:00 at 11:59:59.999
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and "%" in cell.number_format and '"' not in cell.number_format:
        return f"{100 * value:.15g} %"
    return "" if value is None else " ".join(str(value).split())
