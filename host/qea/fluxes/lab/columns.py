"""Which of several columns stands for a gas, in a table and in a log alike, and which others deserve a warning."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from qea.fluxes.lab.gases import gas_name, species_in
from qea.fluxes.lab.headings import Heading, read_heading, unglued
from qea.tables.concentrations import MOLAR_MASS, UNIT, folded
from qea.tables.numbers import parse_number
from qea.tables.units import CONCENTRATION, known_unit

_Rows = Sequence[Sequence[str]]

# Any compound of the elements that trace gases are made of, or a family such as NOx. The exceptions are plain words.
_FORMULA = re.compile(r"(?!off$|ch\d+$|[a-z]{2}$|(.)\1)(?:(?:cl|br|hg|[chnosf])\d{0,2}){2,}[xyz]?")
_AMOUNT = re.compile(r"[mu]?l|cc|[cd]?m3|k?g|[cm]?m|sccm|ml/min")
_RATE = re.compile(r"(?:pp[mbt]v?|mol|%) ?(?:/|per) ?(?:s|sec|min|h|hr|hour|day)(?![a-z])")
_MENTION = re.compile(r"co2|h2o|ch4|n2o|nh3")
_HUMIDITY = re.compile(r"humid|moisture|dew|(?<![a-z])rh(?![a-z])")


def has_numbers(rows: _Rows, index: int) -> bool:
    return any(re.match(r"[-+]?\.?\d", row[index]) for row in rows)


def is_other_quantity(column: Heading) -> bool:
    """Whether its unit is that of a time, a volume, a voltage or the like. So is a rate of change.

    Only a known gas can make up whole percents of the air, or kilograms or moles in a cubic metre.
    """
    if unit := column.measure:
        is_bulk = unit.name in ("kg/m3", "mol/m3") or (unit.name == "%" and bool(column.gas))
        return (is_bulk and not column.species) or bool(_RATE.search(folded(column.heading)))
    spelled = column.unit or column.gas.rpartition("_")[2]
    if not column.unit and len(spelled) == 1 and spelled != "s":  # more often a label, as in co2_a
        return False
    return known_unit(spelled) not in ("", CONCENTRATION) or bool(_AMOUNT.fullmatch(spelled))


def gases_suggested(name: str) -> set[str]:
    """The gases that a `gas_name` may stand for. Among other words, "no" and "co" are seldom gases."""
    if name in MOLAR_MASS or _FORMULA.fullmatch(name):
        return {name}
    return species_in(name) - {"no", "co", "cos"}


def with_plain_names(columns: Sequence[Heading], named: Collection[str]) -> list[Heading]:
    """A name such as a1_co2 becomes its gas, if no other name of that gas is as short, and the user has not used it."""
    values = [c for c in columns if c.role == "value" and c.species and (c.gas == c.species or c.gas not in named)]
    plain = {}
    for species in {column.species for column in values} - {column.gas for column in values}:
        first, *others = sorted({c.gas for c in values if c.species == species}, key=lambda name: name.count("_"))
        if all(other.count("_") > first.count("_") for other in others):
            plain[first] = species
    return [replace(column, gas=plain.get(column.gas, column.gas)) for column in columns]


def best_forms(columns: Sequence[Heading], basis: bool | None) -> list[Heading]:
    """For each gas and reservoir, a mole fraction before a density, and one of dry air before one of moist air.

    An unmarked column beside a dry twin is of moist air, and beside a moist twin it is of dry air. Either way the
    analyzer sees moist air, so the other unmarked columns are of that, unless the user gives a `basis`.
    """
    forms = defaultdict(list)
    for column in columns:
        forms[column.gas, column.side].append(column)
    chosen, sees_moist_air = [], False
    for twins in forms.values():
        best = [column for column in twins if _rank(column) == min(map(_rank, twins))]
        marks = {column.wet for column in twins if _is_density(column) == _is_density(best[0])}
        if best[0].wet is None and True in marks:
            best = [replace(column, wet=False) for column in best]
        sees_moist_air |= len(marks) > 1
        chosen += best
    if sees_moist_air and basis is None and any(c.gas == "h2o" and c.unit and not _is_density(c) for c in chosen):
        chosen = [replace(column, wet=True) if column.wet is None else column for column in chosen]
    return sorted(chosen, key=lambda column: column.index)


def _is_density(column: Heading) -> bool:
    return column.measure is not None and column.measure.kind != "fraction"


def _rank(column: Heading) -> tuple[bool, int, bool]:
    return _is_density(column), [False, None, True].index(column.wet), not column.measure


def column_warnings(header: Sequence[str], rows: _Rows, used: Sequence[Heading], is_dry: bool) -> list[str]:
    """A line for each column of numbers that may hold a gas of which there is no flux, or that is not quite its gas."""
    gases, taken = {column.gas for column in used}, {column.index for column in used}
    lines = [
        f"{column.heading!r} is taken for {column.gas}, though it lacks the 1.1% that has carbon-13"
        for column in used
        if column.is_main_isotopologue
    ]
    lines += [
        f"several columns may be {species}, so each keeps its own name; head the right one {species.upper()}"
        for species in sorted({column.species for column in used} - gases - {""})
    ]
    lines += [
        f"{column.heading!r} is taken for a gas of its own; if it is {found[0]}, head it {found[0].upper()}"
        for column in used
        if not column.species and (found := _MENTION.search(column.gas)) and found[0] not in gases
    ]
    needs_water = not is_dry and "h2o" not in gases and any(column.wet is not False for column in used)
    for index, heading in enumerate(header):
        column, text = read_heading(index, heading), unglued(folded(heading))
        if index in taken or (column and column.role != "value") or not has_numbers(rows, index):
            continue
        name = column.gas if column else gas_name(UNIT.sub(" ", text))
        suggested = (gases_suggested(name) - {"no"}) | set(_MENTION.findall(name))
        unit, is_other = UNIT.search(text), column and is_other_quantity(column)
        if unit and not (unit["percent"] or is_other or any(gas in name for gas in gases)):
            suggested.add(name)
        if suggested and gases.isdisjoint(suggested):
            lines.append(
                f"{heading!r} is passed over; if it is a gas, it needs a heading such as 'CO2 (ppm)', "
                "and values for both up and down"
            )
        elif needs_water and (_HUMIDITY.search(text) or (unit and unit["percent"] and _is_like_water(rows, index))):
            lines.append(f"{heading!r} is passed over, so nothing dries the gases; give --dry if they are of dry air")
    return lines


def _is_like_water(rows: _Rows, index: int) -> bool:
    """Whether a column of percentages is within what air holds of water."""
    return all(0.05 < (parse_number(row[index]) or 0) < 7 for row in rows[:3])
