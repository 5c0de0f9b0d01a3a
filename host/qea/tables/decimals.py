"""Which mark starts the decimals in each column of a text. 0,5 proves it; 1,234 does not."""

from collections.abc import Sequence

from qea.errors import InputError
from qea.tables.numbers import decimal_mark, proven_marks, reads_both_ways


def column_marks(columns: Sequence[Sequence[str]]) -> list[str | None]:
    """The mark that each column's own cells prove, else the one that the table's do, else None."""
    usual = decimal_mark(cell for column in columns for cell in column)
    return [decimal_mark(column) or usual for column in columns]


class DecimalMarks:
    """A column follows its own cells, else the file's. Later rows may correct it: a dead sonic writes only zeros."""

    def __init__(self, name: str, columns: Sequence[Sequence[str]], delimiter: str, given: str | None) -> None:
        self._name, self._delimiter, self._given, self._first = name, delimiter, given, columns
        self._marks = [given or "."] * len(columns)
        self._proven: dict[int, set[str]] = {}
        if not given and any("," in "".join(column) for column in columns):
            marks = zip(column_marks(columns), columns, strict=True)
            self._marks = [mark or self._unproven(column) for mark, column in marks]

    def __getitem__(self, at: int) -> str:
        return self._marks[at]

    def learn(self, columns: dict[int, list[str]]) -> None:
        """Take in further cells. Where a column has used both marks, its commas are rewritten as points."""
        if self._given or not any(self._marks[at] == "," or "," in "".join(it) for at, it in columns.items()):
            return
        if not self._proven:
            self._proven = {at: proven_marks(column) for at, column in enumerate(self._first)}
        for at, cells in columns.items():
            self._proven[at] |= proven_marks(cells)
        anywhere = set().union(*self._proven.values())
        for at, cells in columns.items():
            marks = self._proven[at] or anywhere
            if len(marks) == 2:
                cells[:] = [cell if "." in cell else cell.replace(",", ".") for cell in cells]
            self._marks[at] = max(marks) if marks else self._unproven(cells)

    def _unproven(self, cells: Sequence[str]) -> str:
        for cell in cells:
            if self._delimiter != ";" and reads_both_ways(cell, ","):
                raise InputError(f"{self._name}: the comma in {cell} may mark decimals or thousands; see --decimal")
        return ","
