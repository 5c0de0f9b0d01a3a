"""Which lines of an analyzer's log are readings, and which are damaged."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qea.errors import InputError
from qea.tables.arrow import to_numpy, to_texts
from qea.tables.cells import Cells, Ints
from qea.tables.decimals import DecimalMarks
from qea.tables.layout import Layout, is_comment, is_number_or_time
from qea.tables.lines import SPACES, Lines, split_cells
from qea.tables.numbers import parse_number
from qea.tables.rows import ArrowType, ChunkReader

LINE = -1
"""The key of the lines' numbers among the columns."""

_LONGEST_CELL = 64  # longer text is cut, since NumPy makes every cell as wide as the longest


class LogRows(ChunkReader):
    """Reads the columns `numbers` as floats, and the columns `texts` as bytes."""

    def __init__(
        self, lines: Lines, layout: Layout, numbers: Collection[int], texts: Collection[int], decimal: str | None
    ) -> None:
        self._numbers, self._texts = numbers, texts
        sample = [[row[at] for row in layout.sample] if at in numbers else [] for at in range(len(layout.names))]
        decimals = DecimalMarks(lines.stream.name, sample, layout.delimiter, decimal)
        self._min_cells = max(numbers) + 1
        if layout.delimiter == SPACES:  # between blanks, a missing cell shifts all that follow it
            self._min_cells = max(layout.least, max([*numbers, *texts]) + 1)
        types: dict[int, ArrowType] = {at: "binary" if at in texts else "float64" for at in (*numbers, *texts)}
        super().__init__(lines, layout, types, self._min_cells, decimals)
        self.damaged = 0
        """Lines that have lost or gained cells."""

    def read(self, chunks: Iterable[bytes]) -> Iterator[Cells]:
        for chunk in chunks:
            if chunk.endswith((b"\n", b"\r")):
                yield self._parse(chunk)
            elif chunk:
                yield self._by_line(self._without_cut(self._lines.decode(chunk)))

    def _without_cut(self, texts: list[str]) -> list[str]:
        """A file that is still being written may end in the middle of a number."""
        cells = split_cells(texts[-1], self._layout.delimiter) if texts else []
        last = len(cells) - 1
        if last in self._numbers:
            shortest = min(len(row[last]) for row in self._layout.sample[:-1] or [cells])
            if len(cells[last]) < shortest:
                self.damaged += 1
                return texts[:-1]
        return texts

    def _from_arrow(self, columns: Mapping[int, Any], chunk: bytes, line_numbers: Ints) -> Cells:
        numbers = {at: to_numpy(columns[at], np.float64, math.nan) for at in self._numbers}
        texts = {at: to_texts(columns[at], _LONGEST_CELL) for at in self._texts}
        return {LINE: line_numbers, **numbers, **texts}

    def _from_lines(self, texts: Sequence[str], first_line: int) -> Cells:
        rows, lines, width = [], [], len(self._layout.names)
        for line, text in enumerate(texts, first_line):
            cells = split_cells(text, self._layout.delimiter)
            if len(cells) < 2 or is_comment(text) or text in self._layout.titles:
                continue
            if not any(map(is_number_or_time, cells)):
                self._check_header(cells, line)
            elif len(cells) >= self._min_cells and not any(cells[width:]):
                rows.append(cells + [""] * width)
                lines.append(line)
            else:
                self.damaged += 1
        columns: Cells = {LINE: np.array(lines, np.int64)}
        numbers = {at: [row[at] for row in rows] for at in self._numbers}
        self._decimals.learn(numbers)
        for at, cells in numbers.items():
            columns[at] = np.array([parse_number(cell, self._decimals[at]) for cell in cells], float)
        return columns | {at: np.array([row[at][:_LONGEST_CELL].encode() for row in rows], "S") for at in self._texts}

    def _check_header(self, cells: list[str], line: int) -> None:
        """Files that were joined repeat their header. One that differs would change what the columns mean."""
        names, own = ([re.sub(r"\W", "", cell) for cell in row if cell] for row in (cells, self._layout.header[0]))
        if names != own and len(set(names) & set(own)) >= 2 and cells not in self._layout.header:
            name = self._lines.stream.name
            raise InputError(f"{name}: line {line}: a second header with other columns; split the file there")
