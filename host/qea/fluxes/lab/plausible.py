"""Checks on concentrations that would otherwise give a wrong flux without a word.

A fraction above 1 is impossible, and so is a zero among a table's values of H2O. Densities are compared with the ranges
at 41 mol of air per m3.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from qea.errors import InputError, warn
from qea.fluxes.air import DRY_AIR
from qea.fluxes.lab.analysis import Concentrations
from qea.fluxes.lab.gases import Unit
from qea.tables.concentrations import MOLAR_MASS
from qea.tables.numbers import FILL_VALUES, SMALL_FILL_VALUES

# Mole fractions that outdoor air can have. Each range is under a thousandfold, so ppm taken for ppb falls outside it.
_RANGES = {"co2": (5e-5, 2e-2), "ch4": (5e-7, 4e-4), "n2o": (1e-7, 5e-5), "h2o": (-1e-3, 0.12)}
_AIR_MOL_M3 = 41.0
_NINES = (9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 999999.0)  # what is written for a value that is out of range
_FILLS = (*FILL_VALUES, *SMALL_FILL_VALUES)
_DILUTION = 0.01  # of the flux


@lru_cache(maxsize=256)
def _limits(gas: str, unit: Unit | None) -> tuple[float, float, list[float]]:
    """The least and the most in `unit`, and the codes between them that stand for a missing value."""
    if unit and gas in _RANGES:
        low, high = (limit * _pure(gas, unit) for limit in _RANGES[gas])
    else:  # noise takes a trace gas below zero, so only the abundant ones have a lower limit
        low = math.ulp(0.0) if gas in _RANGES and gas != "h2o" else -1e30
        high = 1 / unit.factor if unit and unit.kind == "fraction" else 1e30
    codes = _FILLS if gas == "h2o" else _FILLS + _NINES  # 9999 ppm of water is ordinary
    return low, high, [code for code in codes if low <= code <= high]


def _pure(gas: str, unit: Unit) -> float:
    """A mole fraction of 1, in `unit`."""
    mass = MOLAR_MASS[gas]
    whole = {"fraction": 1, "mass fraction": mass / DRY_AIR, "moles": _AIR_MOL_M3, "mass": _AIR_MOL_M3 * mass}
    return whole[unit.kind] / unit.factor


def is_possible(value: float, gas: str, unit: Unit | None) -> bool:
    low, high, codes = _limits(gas, unit)
    return low <= value <= high and value not in codes


def are_possible(values: NDArray[np.float64], gas: str, unit: Unit | None) -> NDArray[np.bool_]:
    low, high, codes = _limits(gas, unit)
    return (values >= low) & (values <= high) & ~np.isin(values, codes)


def why_impossible(value: float, gas: str, unit: Unit | None) -> str:
    if value <= 0 or value in _NINES or unit is None:
        return f"{value:g} is no possible concentration of {gas}, and is taken as missing"
    low, high, _ = _limits(gas, unit)
    return (
        f"{value:g} {unit.name} of {gas} is outside the {max(low, 0):g} to {high:g} that air can hold; check the unit"
    )


def check_gases(source: str, units: Mapping[str, Unit | None], wet: Collection[str]) -> None:
    water = units.get("h2o")
    if wet and not (water and water.kind == "fraction"):
        raise InputError(f"{source}: drying {min(wet)} takes the reservoirs' H2O as a mole fraction")
    for gas, unit in units.items():
        if unit is None:
            warn(f"{gas} has no known unit, so its flux is that unit times m/s; give --unit {gas}=ppm or the like")


def check_moisture(table: Concentrations, unstated: Collection[str], said_wet: bool = False) -> None:
    """Warn if it matters to a flux that its gas is taken as of dry air, though nothing says that it is."""
    if said_wet and (gas := next((gas for gas in unstated if table.units[gas] is None), "")):
        raise InputError(f"--wet: {gas} cannot be dried without its unit; give --unit {gas}=ppm or the like")
    if said_wet and not table.wet - {"h2o"} and set(unstated) - {"h2o"}:
        raise InputError(f"--wet: only mole fractions can be dried, and {table.source} gives densities or mass ratios")
    water = table.units.get("h2o")
    gases = [gas for gas in unstated if gas != "h2o" and table.units[gas]]
    if not (gases and water):
        return
    found: dict[tuple[str, str], list[float]] = defaultdict(list)
    for reading in (reading for row in table.rows for reading in row.readings):
        found[reading.gas, reading.side].append(reading.value)

    def contrast(gas: str) -> float:
        pairs = zip(found[gas, "up"], found[gas, "down"], strict=False)
        return statistics.median([abs(up - down) for up, down in pairs] or [0.0])

    for gas in gases:
        dilution = statistics.median(found[gas, "up"] or [0.0]) * contrast("h2o") / _pure("h2o", water)
        if dilution > _DILUTION * contrast(gas) > 0:
            can_be_dried = all((unit := table.units[each]) and unit.kind == "fraction" for each in (gas, "h2o"))
            warn(
                f"{table.source}: nothing says whether {gas} is of moist or dry air, and it is taken as dry. If it is "
                f"moist, its fluxes are about {dilution / contrast(gas):.0%} off; give "
                + ("--wet or --dry" if can_be_dried else "it and H2O as mole fractions with --wet, or else --dry")
            )
