"""Which lines of a recording in delimited text are samples, and what is lost with the others."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qea.errors import InputError
from qea.recordings.columns.names import meaning
from qea.recordings.sheet import Losses
from qea.tables.arrow import to_numpy
from qea.tables.cells import NO_TIME, Cells, Ints, Kind
from qea.tables.dates import ISO_STAMP, DateOrder
from qea.tables.decimals import DecimalMarks
from qea.tables.layout import Layout, cell_kind, is_comment, is_number_or_time, is_summary
from qea.tables.limits import MAX_UNREADABLE_LINES
from qea.tables.lines import Lines, split_cells
from qea.tables.numbers import parse_number
from qea.tables.rows import ArrowType, ChunkReader, concatenated
from qea.tables.times import parse_time_strings
from qea.tables.units import known_unit

# Each call of Arrow has a fixed cost, so small chunks are joined to the one before them.
_BLOCK_BYTES, _SMALL_CHUNK_BYTES = 1 << 18, 1 << 12
_TRUTH = {"true": "1", "false": "0"}
_LAST_LINES = 5  # a file's last lines may be cut off or hold totals, which Arrow would take for data
_CELLS_TO_JUDGE, _NAMES_TO_JUDGE = 64, 256  # these limits keep a very wide line from taking long
_ROW_OF_EMPTY_CELLS = re.compile(rb'(?m)^[\s,;|"]+$')


def parse_column(cells: Sequence[str], kind: Kind, decimal: str, order: DateOrder) -> NDArray[Any]:
    """Cells as numbers or as times, with NaN or NO_TIME for what cannot be read."""
    if kind not in ("number", "text"):
        return parse_time_strings(cells, order, kind)
    if kind == "text":
        cells = [_TRUTH.get(cell.strip().lower(), cell) for cell in cells]
    if decimal == "." and "_" not in "".join(cells):  # float() would read 1_000 as a number
        with suppress(ValueError):
            return np.array(list(map(float, cells)))
    return np.array([parse_number(cell, decimal) for cell in cells], dtype=float)


class RecordingRows(ChunkReader):
    """Reads the columns in `kinds`, and counts in `losses` what cannot be read."""

    def __init__(
        self,
        lines: Lines,
        layout: Layout,
        kinds: Mapping[int, Kind],
        decimals: DecimalMarks,
        order: DateOrder,
        losses: Losses,
    ) -> None:
        types = {at: _arrow_type(kind, layout.sample[0][at]) for at, kind in kinds.items()}
        super().__init__(lines, layout, types, layout.least, decimals)
        self._kinds, self._order, self._losses = kinds, order, losses
        self._unreadable = 0  # lines in a row
        self._below_names = False
        self._timed = any(kind not in ("number", "text") for kind in kinds.values())

    def blocks(self, chunks: Iterable[bytes]) -> Iterator[Cells]:
        held = b""
        for chunk in chunks:
            if len(held) < _BLOCK_BYTES or len(chunk) < _SMALL_CHUNK_BYTES:
                held += chunk
            else:
                yield self._parse(held)
                held = chunk
        line_end = len(held)
        for _ in range(_LAST_LINES + 1):
            line_end = max(0, held.rfind(b"\n", 0, line_end))
        tail = line_end + 1 if line_end else 0
        parts = [self._parse(held[:tail])] if tail else []
        yield concatenated([*parts, self._by_line(self._without_cut(held[tail:]))])

    def _from_arrow(self, columns: Mapping[int, Any], chunk: bytes, line_numbers: Ints) -> Cells | None:
        may_have_empty_row = all(column.null_count or self._types[at] == "string" for at, column in columns.items())
        if may_have_empty_row and _ROW_OF_EMPTY_CELLS.search(chunk):
            return None
        cells = {}
        for at, column in columns.items():
            if self._types[at] == "timestamp[ns]":
                cells[at] = to_numpy(column, np.int64, NO_TIME)
            elif self._types[at] == "float64":
                cells[at] = to_numpy(column, np.float64, math.nan)
            else:
                cells[at] = parse_column(column.to_pylist(), self._kinds[at], self._decimals[at], self._order)
        self._unreadable = 0
        return cells

    def _from_lines(self, texts: Sequence[str], first_line: int) -> Cells:
        rows, numbers = [], []
        for number, text in enumerate(texts, first_line):
            if text and (row := self._row(text, number)) is not None:
                rows.append(row)
                numbers.append(number)
        cells = {}
        columns = {at: [row[at] if at < len(row) else "" for row in rows] for at in self._kinds}
        self._decimals.learn({at: columns[at] for at, kind in self._kinds.items() if kind == "number"})
        for at, kind in self._kinds.items():
            column = columns[at]
            cells[at] = parse_column(column, kind, self._decimals[at], self._order)
            if kind in ("number", "text"):
                for index in np.flatnonzero(np.isnan(cells[at])):
                    if parse_number(column[index], self._decimals[at]) is None:
                        place = f"line {numbers[index]}, {self._layout.names[at] or at + 1} = {column[index][:30]!r}"
                        self._losses.add("cells that are no number, taken as missing", place)
        return cells

    def _row(self, text: str, number: int) -> Sequence[str] | None:
        """A line's cells. They are empty for a sample that cannot be read, and None for a line that is no sample."""
        layout, place = self._layout, f"line {number}"
        cells = split_cells(text, layout.delimiter)
        if not any(cells):
            if len(cells) > 1 and not self._timed:
                self._losses.add("rows of empty cells, skipped", place)
            return cells if text == '""' else None  # this is how pandas writes NaN in a table of one column
        kinds = [cell_kind(cells[at]) for at in self._kinds if at < len(cells)]
        whole = layout.least <= len(cells) and not any(cells[len(layout.names) :])
        if whole and "text" not in kinds and not is_summary(cells[0]) and not is_comment(text):
            self._unreadable, self._below_names = 0, False
            return cells
        self._unreadable += 1
        partly_readable = whole and any(kind not in ("text", None) for kind in kinds)
        if self._unreadable > MAX_UNREADABLE_LINES and not partly_readable:
            raise InputError(
                f"{self._lines.stream.name}: {place}: more than the limit of {MAX_UNREADABLE_LINES} unreadable lines "
                "in a row; cut the file before them"
            )
        if self._is_header(cells, place):
            return None
        could_be_data = any(map(is_number_or_time, cells[:_CELLS_TO_JUDGE])) or (whole and len(cells) == 1)
        if not could_be_data or text in layout.titles or is_comment(text) or is_summary(cells[0]):
            self._losses.add("lines that are not data, skipped", place)
            return None
        if whole:
            return cells
        self._losses.add("lines with too few or too many cells, dropped", place)
        return None if self._timed else ()  # without times, the sample must keep its place

    def _is_header(self, cells: Sequence[str], place: str) -> bool:
        """Whether the line repeats the header. A header that differs would change what the columns mean."""
        header = [_bare_text(row) for row in self._layout.header]
        if _bare_text(cells) in header or cells[0] in ("TOA5", "TOACI1"):
            self._below_names = _bare_text(cells) == header[0] if header else False
            self._losses.add("repeated headers, skipped", place, self._below_names)
            return True
        if any(map(is_number_or_time, cells[:_CELLS_TO_JUDGE])):
            return False
        names = cells[:_NAMES_TO_JUDGE]
        names_w = any((found := meaning(cell)) and found.quantity == "w" for cell in names)
        if (names_w and len(cells) > 1) or (self._below_names and any(map(known_unit, names))):
            raise InputError(
                f"{self._lines.stream.name}: {place}: a second header with other columns or units; split the file there"
            )
        return False

    def _without_cut(self, chunk: bytes) -> list[str]:
        """The last lines, less one that was cut off in the middle."""
        texts, layout = self._lines.decode(chunk), self._layout
        if not texts or chunk.rstrip(b" \t\x1a").endswith((b"\n", b"\r")) or not re.search(r"\d", texts[-1]):
            return texts
        cells, place = split_cells(texts[-1], layout.delimiter), f"line {self._next_line + len(texts) - 1}"
        if len(cells) < layout.least or self._lines.stream.damage or texts[-1].count('"') % 2:
            self._losses.add("last line cut off, dropped", place)
            return texts[:-1]
        last = len(cells) - 1
        if self._kinds.get(last) == "number" and texts[-1].endswith(cells[last]) and cells[last]:
            rows = [*layout.sample[:-1], *(split_cells(text, layout.delimiter) for text in texts[:-1])]
            usual = {_count_decimals(row[last]) for row in rows if last < len(row) and cell_kind(row[last]) == "number"}
            found = _count_decimals(cells[last])
            # Fewer decimals prove a cut only if the other rows all have the same number, or this one has none.
            if len(rows) > 8 and found < min(usual, default=0) and (len(usual) == 1 or not found):
                self._losses.add("last value cut off, taken as missing", place)
                texts[-1] = texts[-1].removesuffix(cells[last]) + "nan"
        return texts


def _arrow_type(kind: Kind, first_cell: str) -> ArrowType:
    if kind == "stamp" and ISO_STAMP.fullmatch(first_cell):
        return "timestamp[ns]"
    return "float64" if kind == "number" else "string"


def _count_decimals(cell: str) -> int:
    match = re.search(r"[.,](.*)", cell)
    return len(match[1]) if match else 0


def _bare_text(cells: Sequence[str]) -> str:
    return re.sub(r"[\s#%]", "", "".join(cells)).lower()
