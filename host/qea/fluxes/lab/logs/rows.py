"""The lines below a log's head, as arrays. Arrow parses those that are regular, and the rest go one by one."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qea.errors import InputError
from qea.fluxes.lab.logs.times import Texts
from qea.recordings.formats.arrow import to_numpy
from qea.tables.layout import Layout, cell_kind, is_comment
from qea.tables.lines import SPACES, Lines, split_cells
from qea.tables.numbers import MISSING_WORDS, parse_number

LINE = -1
"""The key of the lines' numbers among the columns."""

Columns = dict[int, NDArray[Any]]

_FEW_LINES, _LONGEST_CELL = 200, 64
_NULLS = [spell(word) for word in MISSING_WORDS for spell in (str.lower, str.upper)]


class LogRows:
    def __init__(
        self, lines: Lines, layout: Layout, numbers: Collection[int], texts: Collection[int], decimal: str
    ) -> None:
        self._lines, self._layout, self._numbers, self._texts, self._decimal = lines, layout, numbers, texts, decimal
        self._line = layout.body + 1
        self._least = max([layout.least - 1, *numbers, *texts] if layout.delimiter == SPACES else numbers) + 1
        self.damaged = 0
        """Lines that have lost or gained cells."""

    def read(self, chunks: Iterable[bytes]) -> Iterator[Columns]:
        for chunk in chunks:
            if chunk.endswith((b"\n", b"\r")):
                first, *rest = parts = list(self._parse(chunk))
                yield {at: np.concatenate([part[at] for part in parts]) for at in first} if rest else first
            elif chunk:
                yield self._last_lines(self._lines.decode(chunk))

    def _last_lines(self, texts: list[str]) -> Columns:
        """A file that is still being written may end in the middle of a number."""
        cells = split_cells(texts[-1], self._layout.delimiter) if texts else []
        last = len(cells) - 1
        if last in self._numbers and len(cells[last]) < min(
            len(row[last]) for row in self._layout.sample[:-1] or [cells]
        ):
            texts[-1] = ""
            self.damaged += 1
        return self._by_line(texts)

    def _parse(self, chunk: bytes) -> Iterator[Columns]:
        count = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10))
        if count <= _FEW_LINES:
            yield self._by_line(self._lines.decode(chunk))
        elif columns := self._by_arrow(chunk, count):
            yield columns
        elif middle := chunk.rfind(b"\n", 0, len(chunk) // 2) + 1:
            yield from self._parse(chunk[:middle])
            yield from self._parse(chunk[middle:])
        else:
            yield self._by_line(self._lines.decode(chunk))

    def _by_arrow(self, chunk: bytes, count: int) -> Columns | None:
        import pyarrow as pa
        from pyarrow import csv

        delimiter = self._layout.delimiter
        width = len(split_cells(chunk[: chunk.find(b"\n")].decode("latin-1"), delimiter))
        if not max(self._least, max(self._texts, default=0) + 1) <= width <= len(self._layout.names):
            return None
        types = {str(at): pa.float64() for at in self._numbers} | {str(at): pa.binary() for at in self._texts}
        try:
            table = csv.read_csv(
                pa.BufferReader(_single_blanks(chunk) if delimiter == SPACES else chunk),
                csv.ReadOptions(use_threads=False, column_names=list(map(str, range(width))), block_size=len(chunk)),
                csv.ParseOptions(delimiter=delimiter),
                csv.ConvertOptions(
                    column_types=types, include_columns=list(types), null_values=_NULLS, decimal_point=self._decimal
                ),
                memory_pool=pa.system_memory_pool(),  # the default pool reserves address space by the gigabyte
            )
        except pa.ArrowException:
            return None
        if table.num_rows != count:
            return None
        columns: Columns = {at: to_numpy(table.column(str(at)), np.float64, math.nan) for at in self._numbers}
        columns |= {at: np.concatenate(list(map(_to_texts, table.column(str(at)).chunks))) for at in self._texts}
        self._line += count
        return columns | {LINE: np.arange(self._line - count, self._line)}

    def _by_line(self, texts: list[str]) -> Columns:
        rows, lines, width = [], [], len(self._layout.names)
        for line, text in enumerate(texts, self._line):
            cells = split_cells(text, self._layout.delimiter)
            if len(cells) < 2 or is_comment(text) or text in self._layout.titles:
                continue
            if not any(cell_kind(cell) not in ("text", None) for cell in cells):
                self._check_header(cells, line)
            elif len(cells) >= self._least and not any(cells[width:]):
                rows.append(cells + [""] * width)
                lines.append(line)
            else:
                self.damaged += 1
        self._line += len(texts)
        columns: Columns = {LINE: np.array(lines, np.int64)}
        for at in self._numbers:
            columns[at] = np.array([parse_number(row[at], self._decimal) for row in rows], float)
        return columns | {at: np.array([row[at][:_LONGEST_CELL].encode() for row in rows], "S") for at in self._texts}

    def _check_header(self, cells: list[str], line: int) -> None:
        """Files that were joined repeat their header. One that differs would change what the columns mean."""
        names, own = ([re.sub(r"\W", "", cell) for cell in row if cell] for row in (cells, self._layout.header[0]))
        if names != own and len(set(names) & set(own)) >= 2 and cells not in self._layout.header:
            name = self._lines.stream.name
            raise InputError(f"{name}: line {line}: a second header with other columns; split the file there")


def _single_blanks(chunk: bytes) -> bytes:
    """The lines with one blank between their cells, and none around them."""
    text = np.frombuffer(chunk.replace(b"\t", b" "), np.uint8)
    keep = text != ord(" ")
    keep[:-1] |= text[1:] > ord(" ")
    return bytes(text[keep].data).replace(b"\n ", b"\n").lstrip(b" ")


def _to_texts(array: Any) -> Texts:
    """Arrow's strings as NumPy's, which have a fixed width."""
    _, offsets, data = array.buffers()
    ends = np.frombuffer(offsets, np.int32, len(array) + 1)
    text, lengths = np.frombuffer(data or b"\0", np.uint8), np.diff(ends)
    width = int(np.clip(lengths.max(initial=0), 1, _LONGEST_CELL))
    if (lengths == width).all():
        return text[: ends[-1]].view(f"S{width}")
    places = np.arange(width, dtype=np.int32)
    padded = text.take(ends[:-1, None] + places, mode="clip") * (places < lengths[:, None])
    return padded.view(f"S{width}").ravel()
