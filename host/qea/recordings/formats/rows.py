"""The rows of a delimited text as arrays. Arrow parses the chunks that are clean; the rest go line by line."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qea.errors import InputError
from qea.recordings.columns.names import meaning
from qea.recordings.formats.arrow import to_numpy
from qea.recordings.sheet import NO_TIME, Cells, Ints, Losses
from qea.tables.cells import SECOND, Kind
from qea.tables.dates import ISO_STAMP, DateOrder, parse_time, serial_time
from qea.tables.decimals import DecimalMarks
from qea.tables.layout import Layout, cell_kind, is_comment, is_summary
from qea.tables.limits import MAX_UNREADABLE_LINES
from qea.tables.lines import SPACES, Lines, split_cells
from qea.tables.numbers import MISSING_WORDS, parse_number
from qea.tables.units import known_unit

_FEW_LINES = 128  # so few are parsed here sooner than Arrow is imported or called
_NULLS = [spell(word) for word, spell in product(MISSING_WORDS, (str.lower, str.upper))]


def parse_column(cells: Sequence[str], kind: Kind, decimal: str, order: DateOrder) -> NDArray[Any]:
    """Cells as numbers or as times, with NaN or NO_TIME for what cannot be read."""
    if kind in ("number", "text"):
        if decimal == "." and "_" not in "".join(cells):
            with suppress(ValueError):
                return np.array(list(map(float, cells)))
        return np.array([parse_number(cell, decimal) for cell in cells], dtype=float)
    if kind == "stamp" and all(cell.startswith(("19", "20")) and ISO_STAMP.fullmatch(cell) for cell in cells):
        with suppress(ValueError):
            return np.array(cells, "datetime64[ns]").view(np.int64)
    kinds = (kind, "date") if kind == "stamp" else (kind,)
    times = {}
    for cell in set(cells):
        time = parse_time(cell, order)
        # Among stamps with fractions, a spreadsheet takes only the whole seconds for dates.
        times[cell] = time[1] if time and time[0] in kinds else (kind == "stamp" and serial_time(cell)) or NO_TIME
    parsed = np.array([times[cell] for cell in cells], np.int64)
    return _with_whole_seconds(parsed, cells) if kind == "minutes" else parsed


def _with_whole_seconds(times: Ints, cells: Sequence[str]) -> Ints:
    """Excel saves 12:00:07.1 as 00:07.1, but 12:00:07 as a date with 12:00. Its neighbours tell the second."""
    for at in np.flatnonzero(times == NO_TIME).tolist():
        if cell_kind(cells[at]) in ("stamp", "date"):
            if at + 1 < len(times) and times[at + 1] != NO_TIME:
                times[at] = times[at + 1] // SECOND * SECOND
            elif at and times[at - 1] != NO_TIME:
                times[at] = -(-times[at - 1] // SECOND) * SECOND
    return times


class RowReader:
    def __init__(
        self,
        lines: Lines,
        layout: Layout,
        kinds: Mapping[int, Kind],
        decimals: DecimalMarks,
        order: DateOrder,
        losses: Losses,
    ) -> None:
        self._lines, self._layout, self._kinds, self._decimals = lines, layout, kinds, decimals
        self._order, self._losses = order, losses
        self._line = layout.body + 1
        self._unreadable = 0
        self._below_names = False
        self._timed = any(kind not in ("number", "text") for kind in kinds.values())
        self._iso = {at for at, kind in kinds.items() if kind == "stamp" and ISO_STAMP.fullmatch(layout.sample[0][at])}

    def blocks(self, chunks: Iterable[bytes]) -> Iterator[Cells]:
        held = b""
        for chunk in chunks:
            if len(held) < 1 << 18 or len(chunk) < 1 << 12:
                held += chunk
            else:
                yield self._parse(held)
                held = chunk
        # The last lines are where cuts and rows of totals are, which Arrow could take for data.
        start = len(held)
        for _ in range(6):
            start = max(0, held.rfind(b"\n", 0, start))
        start += bool(start)
        parts = [self._parse(held[:start])] if start else []
        yield _joined([*parts, self._by_line(self._without_cut(held[start:]))])

    def _parse(self, chunk: bytes) -> Cells:
        count = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10))
        if count > _FEW_LINES and (cells := self._by_arrow(chunk, count)):
            return cells
        return self._by_parts(self._lines.decode(chunk))

    def _by_parts(self, texts: Sequence[str], depth: int = 0) -> Cells:
        """Narrow down on the lines that Arrow cannot take, so that one bad cell does not slow a whole chunk."""
        if len(texts) <= _FEW_LINES or depth == 2:
            return self._by_line(texts)
        parts, size = [], max(_FEW_LINES, len(texts) // 12 + 1)
        for first in range(0, len(texts), size):
            part = texts[first : first + size]
            filled = [text for text in part if text]
            cells = self._by_arrow("\n".join([*filled, ""]).encode(), len(filled)) if filled else None
            if cells:
                self._line += len(part) - len(filled)
            parts.append(cells or self._by_parts(part, depth + 1))
        return _joined(parts)

    def _by_arrow(self, chunk: bytes, count: int) -> Cells | None:
        import pyarrow as pa
        from pyarrow import csv

        delimiter = self._layout.delimiter or "\t"
        if delimiter == SPACES:
            if b'"' in chunk:
                return None
            delimiter, chunk = "\t", b"\n".join(b"\t".join(line.split()) for line in chunk.split(b"\n"))
        marks = Counter(self._decimals[at] for at, kind in self._kinds.items() if kind == "number")
        width = len(split_cells(chunk[: chunk.find(b"\n")].decode("latin-1"), delimiter))
        if len(marks) > 1 or not max(self._layout.least, max(self._kinds) + 1) <= width <= len(self._layout.names):
            return None
        types = {
            str(at): pa.timestamp("ns") if at in self._iso else pa.float64() if kind == "number" else pa.string()
            for at, kind in self._kinds.items()
        }
        try:
            table = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(
                    use_threads=False, column_names=list(map(str, range(width))), block_size=len(chunk) + 1
                ),
                csv.ParseOptions(delimiter=delimiter, double_quote=False),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=_NULLS,
                    decimal_point=next(iter(marks), "."),
                ),
                memory_pool=pa.system_memory_pool(),  # the default pool reserves address space by the gigabyte
            )
        except pa.ArrowException:
            return None
        if table.num_rows != count:
            return None
        cells = {}
        for at, kind in self._kinds.items():
            column = table.column(str(at))
            if at in self._iso:
                cells[at] = to_numpy(column, np.int64, NO_TIME)
            elif kind == "number":
                cells[at] = to_numpy(column, np.float64, math.nan)
            else:
                cells[at] = parse_column(column.to_pylist(), kind, self._decimals[at], self._order)
        blank = all(column.null_count or column.type == pa.string() for column in table.columns)
        if blank and re.search(rb'(?m)^[\s,;|"]+$', chunk):
            return None
        self._line += count
        self._unreadable = 0
        return cells

    def _by_line(self, texts: Sequence[str]) -> Cells:
        rows, numbers = [], []
        for number, text in enumerate(texts, self._line):
            if text and (row := self._row(text, number)) is not None:
                rows.append(row)
                numbers.append(number)
        self._line += len(texts)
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
        """A line's cells; no cells if it stands for a sample that cannot be read; None if it stands for none."""
        layout, place = self._layout, f"line {number}"
        cells = split_cells(text, layout.delimiter)
        if not any(cells):
            if len(cells) > 1 and not self._timed:
                self._losses.add("rows of empty cells, skipped", place)
            return cells if text == '""' else None  # pandas writes a lone column's NaN so
        kinds = [cell_kind(cells[at]) for at in self._kinds if at < len(cells)]
        whole = layout.least <= len(cells) and not any(cells[len(layout.names) :])
        if whole and "text" not in kinds and not is_summary(cells[0]) and not is_comment(text):
            self._unreadable, self._below_names = 0, False
            return cells
        self._unreadable += 1
        if self._unreadable > MAX_UNREADABLE_LINES and not (whole and set(kinds) - {"text", None}):
            raise InputError(
                f"{self._lines.stream.name}: {place}: more than the limit of {MAX_UNREADABLE_LINES} unreadable lines "
                "in a row; cut the file before them"
            )
        if self._is_header(cells, place):
            return None
        values = sum(cell_kind(cell) not in ("text", None) for cell in cells[:64])
        titled = text in layout.titles or is_comment(text) or is_summary(cells[0])
        if titled or not (values or (whole and len(cells) == 1)):
            self._losses.add("lines that are not data, skipped", place)
            return None
        if whole:
            return cells
        self._losses.add("lines with too few or too many cells, dropped", place)
        return None if self._timed else ()

    def _is_header(self, cells: Sequence[str], place: str) -> bool:
        """Whether the line repeats the header. A header that differs would change what the columns mean."""
        header = [_essence(row) for row in self._layout.header]
        if _essence(cells) in header or cells[0] in ("TOA5", "TOACI1"):
            self._below_names = _essence(cells) == header[0] if header else False
            self._losses.add("repeated headers, skipped", place, self._below_names)
            return True
        if any(cell_kind(cell) not in ("text", None) for cell in cells[:64]):
            return False
        names_w = any((found := meaning(cell)) and found.quantity == "w" for cell in cells[:256])
        if (names_w and len(cells) > 1) or (self._below_names and any(map(known_unit, cells[:256]))):
            raise InputError(
                f"{self._lines.stream.name}: {place}: a second header with other columns or units; split the file there"
            )
        return False

    def _without_cut(self, chunk: bytes) -> list[str]:
        """The last lines, less one that was cut off in the middle."""
        texts, layout = self._lines.decode(chunk), self._layout
        if not texts or chunk.rstrip(b" \t\x1a").endswith((b"\n", b"\r")) or not re.search(r"\d", texts[-1]):
            return texts
        cells, place = split_cells(texts[-1], layout.delimiter), f"line {self._line + len(texts) - 1}"
        if len(cells) < layout.least or self._lines.stream.damage or texts[-1].count('"') % 2:
            self._losses.add("last line cut off, dropped", place)
            return texts[:-1]
        last = len(cells) - 1
        if self._kinds.get(last) == "number" and texts[-1].endswith(cells[last]) and cells[last]:
            rows = [*layout.sample[:-1], *(split_cells(text, layout.delimiter) for text in texts[:-1])]
            usual = {_decimals(row[last]) for row in rows if last < len(row) and cell_kind(row[last]) == "number"}
            mine = _decimals(cells[last])
            if len(rows) > 8 and mine < min(usual, default=0) and (len(usual) == 1 or not mine):
                self._losses.add("last value cut off, taken as missing", place)
                texts[-1] = texts[-1].removesuffix(cells[last]) + "nan"
        return texts


def _decimals(cell: str) -> int:
    match = re.search(r"[.,](.*)", cell)
    return len(match[1]) if match else 0


def _essence(cells: Sequence[str]) -> str:
    return re.sub(r"[\s#%]", "", "".join(cells)).lower()


def _joined(parts: Sequence[Cells]) -> Cells:
    return {at: np.concatenate([part[at] for part in parts]) for at in parts[0]}
