"""How a laboratory's table is laid out: which columns name the interval, and which hold which reservoir's gas."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property
from typing import Literal

from qea.errors import InputError
from qea.fluxes.lab.columns import best_forms, gases_suggested, has_numbers, is_other_quantity, with_plain_names
from qea.fluxes.lab.headings import Heading, Side, read_heading, side_of
from qea.fluxes.lab.logs.ports import Window
from qea.tables.concentrations import MOLAR_MASS
from qea.tables.dates import DateOrder

Stamp = Literal["start", "end", "analysis"]

_LABEL = re.compile(r"(?i)sample|bag|line|reservoir|channel")


@dataclass(frozen=True, kw_only=True)
class LabOptions:
    """What the user says about the laboratory's table or the analyzer's log."""

    units: Mapping[str, str] = field(default_factory=dict)
    """By gas, or under "" for all. They replace the table's own."""
    precisions: Mapping[str, str] = field(default_factory=dict)
    """Likewise: a standard deviation such as "0.05", "1 ppb" or "0.1%", for rows that give none."""
    gas: str | None = None
    """The gas, where the table does not name it."""
    wet: bool = False
    """True if all mole fractions are of moist air."""
    join: Literal["id", "time"] | None = None
    stamp: Stamp | None = None
    zone: tzinfo | None = None
    """The zone of times that name none."""
    site_zone: tzinfo | None = None
    """FLUXNET's time stamps are in its standard time."""
    date_order: DateOrder | None = None
    decimal: str | None = None
    encoding: str | None = None
    dry: bool = False
    """True if mole fractions are of dry air, where their headings do not say."""
    ports: Mapping[str, Side] = field(default_factory=dict)
    """The reservoir at each position of a log's selector valve."""
    port_column: str | None = None
    schedule: Sequence[Window] = ()
    flush: float | None = None
    """Seconds that are dropped after each switch. None chooses them from the log."""
    clock_offset: float = 0.0
    """Seconds that are added to a log's times."""

    def unit_of(self, gas: str, stated: str = "") -> str:
        """The unit that is given for a gas, or else the one that its file has `stated`."""
        return self.units.get(gas, self.units.get("")) or stated

    @property
    def basis(self) -> bool | None:
        """True for moist air, False for dry, and None if the user did not say."""
        return self.wet if self.wet or self.dry else None

    @property
    def of_log(self) -> bool:
        """Whether an option is given that only a log can use."""
        return bool(self.ports or self.port_column or self.schedule) or self.flush is not None


@dataclass(frozen=True)
class Arrangement:
    """The columns that are used."""

    columns: Sequence[Heading]

    def all(self, *roles: str) -> list[Heading]:
        return [column for column in self.columns if column.role in roles]

    def cell(self, cells: Sequence[str], role: str) -> str:
        """The row's text in the first column of that role, if there is one."""
        return cells[self.first[role].index] if role in self.first else ""

    @cached_property
    def first(self) -> dict[str, Heading]:
        """The first column of each role."""
        return {column.role: column for column in reversed(self.columns)}


def find_arrangement(
    source: str, header: Sequence[str], rows: Sequence[Sequence[str]], options: LabOptions
) -> Arrangement:
    """A wide table has a column per reservoir. A long one has a row per reservoir, and a column that says which."""
    columns = [column for index, heading in enumerate(header) if (column := read_heading(index, heading))]
    others = [column for column in columns if column.role not in ("value", "side")]
    values = [c for c in columns if c.role == "value" and (c.gas in options.units or not is_other_quantity(c))]
    paired = {c.gas for c in values if c.side == "up"} & {c.gas for c in values if c.side == "down"}
    if paired:
        used = [c for c in values if c.side and (c.gas in paired or c.gas in MOLAR_MASS)]
        if paired - {""}:  # beside named gases, a bare "flask up" or "sample up" is a label
            used = [c for c in used if c.gas or c.measure or may_be_unnamed_gas(c, rows)]
    elif (side := _side_column(header, rows)) is not None:
        values = [replace(c, side=None) for c in values if c.index != side.index]
        used = [c for c in values if is_gas(c, options, rows)]
        bare = [c for c in values if not c.gas and has_numbers(rows, c.index)]
        used += [c for c in bare if not c.unit and may_be_unnamed_gas(c, rows) and (options.gas or not used)]
        used = used or [c for c in bare if c.unit]
        others.append(side)
    else:
        used = []
    if not used:
        raise InputError(
            f"{source}: expected columns such as co2_up and co2_down, or a column that says up or down beside one "
            f"such as co2; found {', '.join(map(repr, header[:12]))}"
        )
    columns = with_plain_names(others + used, options.units)
    return Arrangement(columns[: len(others)] + best_forms(columns[len(others) :], options.basis))


def may_be_unnamed_gas(column: Heading, rows: Sequence[Sequence[str]]) -> bool:
    return not _LABEL.search(column.heading) and has_numbers(rows, column.index)


def as_told(column: Heading, where: str, options: LabOptions) -> Heading:
    """A gas's column with what the options say of it. A unit that is not known is refused, naming `where`."""
    gas, wet = column.gas, options.basis if column.wet is None else column.wet
    told = replace(column, unit=options.unit_of(gas, column.unit), wet=wet)
    if told.unit and told.measure is None:
        raise InputError(
            f"{'--unit' if options.unit_of(gas) else where}: {told.unit!r} is no known unit for {gas}; "
            f"give --unit {gas}= with one such as ppm, nmol/mol or mg/m3"
        )
    return told


def is_gas(column: Heading, options: LabOptions, rows: Sequence[Sequence[str]] = ()) -> bool:
    """Whether a column's name or unit, or the options, make it a concentration."""
    if column.gas and column.gas in options.units:
        return True
    if is_other_quantity(column):
        return False
    if column.measure:
        return True
    if column.gas == "no":  # "No." counts the rows, in whole numbers
        return column.heading.strip() == "NO" or any(re.search(r"[.,]\d*[1-9]", row[column.index]) for row in rows)
    if column.gas in MOLAR_MASS or (column.species and (column.wet is not None or column.is_main_isotopologue)):
        return True
    return "" in options.units and not column.unit and bool(gases_suggested(column.gas))


def _side_column(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Heading | None:
    """The first column that names both reservoirs. Signs count only under a heading such as "valve"."""
    for index, heading in enumerate(header):
        meant = read_heading(index, heading)
        cells = [row[index] for row in rows if (meant and meant.role == "side") or row[index][:2].isalpha()]
        named = [side for side in map(side_of, cells) if side]
        if {"up", "down"} <= set(named) and len(named) > len(rows) / 4:
            return Heading(index, heading, "side")
    return None
