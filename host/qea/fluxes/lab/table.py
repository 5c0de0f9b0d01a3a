"""Reading a laboratory's table of reservoir concentrations."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

from qea.errors import InputError
from qea.fluxes import air
from qea.fluxes.lab.analysis import Analysis, Concentrations, Reading, Unmatched
from qea.fluxes.lab.arrangement import LabOptions, as_told, find_arrangement
from qea.fluxes.lab.cells import cell_number, given_precision, precision_factor, split_value
from qea.fluxes.lab.columns import column_warnings
from qea.fluxes.lab.files import LabFile
from qea.fluxes.lab.findings import Findings
from qea.fluxes.lab.gases import conversion, gas_name, parse_unit
from qea.fluxes.lab.headings import UNNAMED, Heading, Side, read_heading, side_of, with_unit
from qea.fluxes.lab.keys import Key, key_columns, read_keys
from qea.fluxes.lab.plausible import is_possible, why_impossible
from qea.tables.concentrations import MOLAR_MASS
from qea.tables.table import Row, Table, read_table

_Cells = Sequence[str]
_Value = TypeVar("_Value")
_MEANINGS = {role: role for role in ("serial", "bank", "gas", "unit", "pressure", "temperature")} | {
    "side": "reservoir"
}


def read_lab_table(file: LabFile, options: LabOptions) -> Concentrations:
    with file.unpacked() as path:
        table = read_table(path, _is_heading, decimal=options.decimal, encoding=options.encoding)
    if not table.rows:
        raise InputError(f"{file.name}: it has no rows below its headings")
    return _Reader(replace(table, path=Path(file.name)), options).read()


def _is_heading(cell: str) -> bool:
    column = read_heading(0, cell)
    return column is not None and (column.role != "value" or bool(column.side and column.gas))


class _Reader:
    def __init__(self, table: Table, options: LabOptions) -> None:
        self._source, self._table, self._options = str(table.path), table, options
        self._rows = [row.cells for row in table.rows]
        header = [with_unit(name, unit) for name, unit in zip(table.names, table.units, strict=True)]
        self._layout = find_arrangement(self._source, header, self._rows, options)
        self._values = self._layout.all("value")
        self._precisions = sorted(self._layout.all("precision"), key=lambda column: (not column.side, not column.gas))
        self._forms: dict[tuple[int, str, str], Heading] = {}
        self._gases = [self._gases_in(cells) for cells in self._rows]
        if not self._forms:
            raise InputError(f"{self._source}: it holds no concentrations")
        self._found = Findings(self._source, self._forms.values(), options)
        self._found.warn([*table.notes, *column_warnings(header, self._rows, self._values, options.dry)])
        self._banks = {"0": 0, "1": 1, "a": 0, "b": 1}
        if any(self._bank(cells) == "2" for cells in self._rows):
            self._banks = {"1": 0, "2": 1}

    def read(self) -> Concentrations:
        layout, rows, options = self._layout, self._rows, self._options
        keys = read_keys(self._source, layout, rows, options)
        analyses = list(filter(None, map(self._analysis, self._table.rows, self._gases, keys)))
        meanings = {layout.first[role].index: _MEANINGS[role] for role in _MEANINGS.keys() & layout.first.keys()}
        for column in self._precisions:
            if not column.gas or column.gas in self._found.units:
                meanings[column.index] = " ".join(filter(None, ["precision", column.gas, column.side]))
        return self._found.result(self._table.names, meanings | key_columns(layout, rows, options), analyses)

    def _gases_in(self, cells: _Cells) -> list[Heading]:
        """The columns that have a value in this row, with the gas and the unit that the row's cells may name."""
        found, side = [], side_of(self._layout.cell(cells, "side"))
        for column in self._values:
            if cells[column.index] and (column.side or side):
                gas = column.gas or self._unnamed_gas(cells)
                stated = split_value(cells[column.index])[1] or column.unit or self._unit_cell(column, cells)
                if (key := (column.index, gas, stated)) not in self._forms:
                    if gas not in MOLAR_MASS and parse_unit(stated, gas) is None:  # it may be measured in anything
                        stated = ""
                    self._forms[key] = as_told(replace(column, gas=gas, unit=stated), self._source, self._options)
                found.append(self._forms[key])
        return found

    def _unnamed_gas(self, cells: _Cells) -> str:
        return gas_name(self._layout.cell(cells, "gas") or self._options.gas or "") or UNNAMED

    def _unit_cell(self, of: Heading, cells: _Cells) -> str:
        """Where there are several columns of units, each follows the values that it is for."""
        places = [column.index for column in self._layout.all("unit")]
        return cells[next((at for at in places if at > of.index), places[-1])] if places else ""

    def _bank(self, cells: _Cells) -> str:
        text = self._layout.cell(cells, "bank")
        return text and re.sub(r"^bank\s*|[.,]0+$", "", text.lower())

    def _analysis(self, row: Row, gases: Sequence[Heading], key: Key) -> Analysis | None:
        layout, cells = self._layout, row.cells
        if not any(cells[column.index].strip("-") for column in self._values):
            return None
        side, bank, problem = layout.cell(cells, "side"), self._bank(cells), key.problem
        if "side" in layout.first and side_of(side) is None:
            problem = f"the reservoir {side!r} is none of up, down, vent and mean"
        elif bank and bank not in self._banks:
            problem = f"the bank {bank!r} is neither of {' and '.join(list(self._banks)[:2])}"
        if problem:
            self._found.problems.append(Unmatched(row.line, problem))
            return None
        readings = [self._read(row, column, partial(self._reading, row, column)) for column in gases]
        return Analysis(
            line=row.line,
            readings=tuple(filter(None, readings)),
            id=key.id,
            serial=layout.cell(cells, "serial").removeprefix("id:") or None,
            bank=self._banks.get(bank),
            start=key.start,
            end=key.end,
            analyzed=key.analyzed,
            pressure_kpa=self._read(row, layout.first.get("pressure"), air.pressure_kpa),
            temperature_c=self._read(row, layout.first.get("temperature"), air.temperature_c),
        )

    def _read(self, row: Row, column: Heading | None, convert: Callable[[float, str], _Value]) -> _Value | None:
        """What `convert` makes of a cell's number and its column's unit. A bad cell is only reported."""
        if column:
            try:
                value = cell_number(self._table, row, column.index)
                return None if math.isnan(value) else convert(value, column.unit)
            except ValueError as error:
                self._found.problems.append(Unmatched(row.line, f"{column.heading}: {error}"))
        return None

    def _reading(self, row: Row, column: Heading, value: float, _unit: str) -> Reading:
        side = column.side or side_of(self._layout.cell(row.cells, "side")) or "mean"
        gas, own = column.gas, self._found.units[column.gas]
        factor = 1.0 if column.measure is own else conversion(f"{self._source}: {gas}", column.measure, own)
        value *= factor
        if not is_possible(value, gas, own) or (not value and gas == "h2o" and self._has_water):
            raise ValueError(why_impossible(value, gas, own))
        has_precision = self._precisions or self._options.precisions
        return Reading(gas, side, value, self._precision(row, gas, side, value, factor) if has_precision else None)

    @cached_property
    def _has_water(self) -> bool:
        """Whether most of the air is moist. A zero among such values stands for a missing one."""
        rows = zip(self._rows, self._gases, strict=True)
        cells = [row[column.index] for row, gases in rows for column in gases if column.gas == "h2o"]
        return 2 * sum(bool(re.match(r"[0.,]*[1-9]", cell)) for cell in cells) >= len(cells)

    def _precision(self, row: Row, gas: str, side: Side, value: float, factor: float) -> float | None:
        """From the column that names this gas and reservoir most closely, else from the options."""
        own = self._found.units[gas]
        for column in self._precisions:
            its_gas = column.gas or (gas if len(self._found.units) == 1 else self._unnamed_gas(row.cells))
            if its_gas == gas and column.side in (side, None):
                number, spelled = split_value(row.cells[column.index])
                if not math.isnan(deviation := cell_number(self._table, row, column.index)):
                    if deviation < 0:
                        raise ValueError(f"its precision, {number}, is below zero")
                    return deviation * precision_factor(gas, own, spelled or column.unit, value, factor)
        return given_precision(self._options.precisions, gas, own, value)
