"""The lines below a table's header as arrays. Arrow parses the regular lines, and the rest are parsed one by one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, Literal

import numpy as np

from qea.tables.cells import Cells, Ints
from qea.tables.decimals import DecimalMarks
from qea.tables.layout import Layout
from qea.tables.lines import SPACES, Lines, split_cells
from qea.tables.numbers import MISSING_WORDS

ArrowType = Literal["float64", "timestamp[ns]", "string", "binary"]

_FEW_LINES = 200  # so few are parsed one by one in less time than it takes to import or call Arrow
_PARTS = 16  # two such splits narrow a chunk of a megabyte down to less than _FEW_LINES
_NULLS = [spell(word) for word, spell in product(MISSING_WORDS, (str.lower, str.upper))]


class ChunkReader(ABC):
    """Parses a file's chunks in order. A subclass converts Arrow's columns, and judges the lines that Arrow refuses.

    `types` gives the columns to read, by index. Arrow is not given lines with fewer than `min_cells` cells.
    """

    def __init__(
        self, lines: Lines, layout: Layout, types: Mapping[int, ArrowType], min_cells: int, decimals: DecimalMarks
    ) -> None:
        self._lines, self._layout, self._types, self._decimals = lines, layout, types, decimals
        self._min_width = max(min_cells, max(types) + 1)
        self._next_line = layout.body + 1

    @abstractmethod
    def _from_arrow(self, columns: Mapping[int, Any], chunk: bytes, line_numbers: Ints) -> Cells | None:
        """The columns that Arrow parsed from `chunk`, or None if its lines must be looked at one by one."""

    @abstractmethod
    def _from_lines(self, texts: Sequence[str], first_line: int) -> Cells:
        """The rows among lines that may hold anything."""

    def _parse(self, chunk: bytes) -> Cells:
        """The rows in a chunk of whole lines."""
        count = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
        if count > _FEW_LINES and (cells := self._by_arrow(chunk, np.arange(count) + self._next_line)):
            self._next_line += count
            return cells
        return self._by_parts(self._lines.decode(chunk))

    def _by_line(self, texts: Sequence[str]) -> Cells:
        cells = self._from_lines(texts, self._next_line)
        self._next_line += len(texts)
        return cells

    def _by_parts(self, texts: Sequence[str]) -> Cells:
        """Narrow down on the lines that Arrow refuses, so that one bad cell does not slow a whole chunk."""
        if len(texts) <= _FEW_LINES:
            return self._by_line(texts)
        size = max(_FEW_LINES // 2, len(texts) // _PARTS + 1)
        parts = []
        for first in range(0, len(texts), size):
            part = texts[first : first + size]
            filled, line_numbers = part, np.arange(len(part)) + self._next_line
            if not all(part):  # Arrow skips empty lines, which would put the numbers out of step
                filled, line_numbers = list(filter(None, part)), line_numbers[list(map(bool, part))]
            if filled and (cells := self._by_arrow("\n".join([*filled, ""]).encode(), line_numbers)):
                self._next_line += len(part)
                parts.append(cells)
            else:
                parts.append(self._by_parts(part))
        return concatenated(parts)

    def _by_arrow(self, chunk: bytes, line_numbers: Ints) -> Cells | None:
        """The chunk's rows, or None unless each of its lines is a regular row."""
        import pyarrow as pa
        from pyarrow import csv

        delimiter = self._layout.delimiter or "\t"
        width = len(split_cells(chunk[: chunk.find(b"\n")].decode("latin-1"), delimiter))
        marks = {self._decimals[at] for at, alias in self._types.items() if alias == "float64"} or {"."}
        if len(marks) > 1 or not self._min_width <= width <= len(self._layout.names):
            return None
        if delimiter == SPACES:
            chunk = _with_single_blanks(chunk)
        names = [str(at) for at in range(width)]
        types = {names[at]: pa.type_for_alias(alias) for at, alias in self._types.items()}
        try:
            table = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(use_threads=False, column_names=names, block_size=len(chunk) + 1),
                csv.ParseOptions(delimiter=delimiter),
                csv.ConvertOptions(
                    column_types=types, include_columns=list(types), null_values=_NULLS, decimal_point=marks.pop()
                ),
                memory_pool=pa.system_memory_pool(),  # the default pool reserves address space by the gigabyte
            )
        except pa.ArrowException:
            return None
        if table.num_rows != len(line_numbers):
            return None
        return self._from_arrow({at: table.column(names[at]) for at in self._types}, chunk, line_numbers)


def concatenated(parts: Sequence[Cells]) -> Cells:
    return {at: np.concatenate([part[at] for part in parts]) for at in parts[0]}


def _with_single_blanks(chunk: bytes) -> bytes:
    """The lines with one blank between their cells, and none around them."""
    text = np.frombuffer(chunk.replace(b"\t", b" "), np.uint8)
    keep = text != ord(" ")
    keep[:-1] |= text[1:] > ord(" ")  # of a run of blanks, keep the one before a printable character
    return bytes(text[keep].data).replace(b"\n ", b"\n").lstrip(b" ")
