"""The names of gases, and what a unit of concentration amounts to."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from qea.errors import InputError
from qea.tables.concentrations import MOLAR_MASS, UNIT, folded

Measure = Literal["fraction", "mass fraction", "moles", "mass"]

_ELEMENT_MASS = {"c": 12.011, "n": 14.007, "s": 32.06}
_FORMULAS = {
    "carbon_dioxide": "co2",
    "water": "h2o",
    "water_vapor": "h2o",
    "water_vapour": "h2o",
    "methane": "ch4",
    "nitrous_oxide": "n2o",
    "nitric_oxide": "no",
    "nitrogen_dioxide": "no2",
    "ozone": "o3",
    "carbon_monoxide": "co",
    "ammonia": "nh3",
    "ocs": "cos",
    "isoprene": "c5h8",
}
_SPECIES = re.compile(rf"(?<![^_])(?:12)?({'|'.join([*_FORMULAS, *MOLAR_MASS])})(?![^_])")

_PREFIX = {"k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PARTS = {"ppm": "umol/mol", "ppb": "nmol/mol", "ppt": "pmol/mol", "ppth": "mmol/mol"}


@dataclass(frozen=True)
class Unit:
    """A concentration times `factor` is in mol/mol, g/g, mol/m3 or g/m3, as `kind` says."""

    name: str
    kind: Measure
    factor: float

    def __hash__(self) -> int:
        return hash(self.name)  # quicker than that of all fields, and it is looked up for every cell


@lru_cache(maxsize=1024)
def gas_name(text: str) -> str:
    """The name that results use: the formula in lower case for the common gases, else the words joined by `_`."""
    name = "_".join(re.findall(r"[^\W_]+", folded(text)))
    return _FORMULAS.get(name, name)


def species_in(name: str) -> set[str]:
    """The known gases that the words of a `gas_name` mention. The main isotopologue, such as 12co2, is its gas."""
    return {gas_name(found) for found in _SPECIES.findall(name)}


@lru_cache(maxsize=1024)
def parse_unit(text: str, gas: str) -> Unit | None:
    """The unit that `text` spells, if any. `ppt` is parts per thousand of water vapour, and per trillion of others."""
    found = UNIT.fullmatch(re.sub(r"(?:of )?\b(?:dry|air)\b|[()\[\]]", "", folded(text)).strip())
    if found is None:
        return None
    if found["percent"]:
        return Unit("%", "fraction", 0.01)
    if found["parts"]:
        return parse_unit("mmol/mol" if (found["parts"], gas) == ("ppt", "h2o") else _PARTS[found["parts"]], gas)
    prefix, amount, per, element = found["prefix"], found["amount"], found["per"] or "m3", found["element"]
    name, factor = f"{prefix}{amount}/{per}", _PREFIX[prefix]
    if amount == per:
        return Unit(f"{prefix}mol/mol", "fraction", factor)
    if element and amount == "g":
        atoms = re.search(rf"{element}(\d*)", gas) if gas in MOLAR_MASS else None
        if atoms is None:
            return None
        name = f"{prefix}g {element.upper()}/{per}"
        factor *= MOLAR_MASS[gas] / (int(atoms[1] or 1) * _ELEMENT_MASS[element])
    if (amount, per) == ("g", "kg"):
        return Unit(name, "mass fraction", factor / 1000)
    if amount == "l" or per not in ("m3", "l"):
        return None
    return Unit(name, "moles" if amount == "mol" else "mass", factor * (1000 if per == "l" else 1))


def conversion(what: str, unit: Unit | None, wanted: Unit | None) -> float:
    """The factor from one unit to another, or 1 if either is not known. `what` starts the message about a misfit."""
    if unit and wanted and unit.kind != wanted.kind:
        raise InputError(f"{what} is given in both {wanted.name} and {unit.name}; use one of them")
    return unit.factor / wanted.factor if unit and wanted else 1.0


@lru_cache(maxsize=1024)
def flux_unit(gas: str, unit: Unit | None) -> tuple[str, float] | None:
    """The unit of a gas's flux, which is FLUXNET's where it can be molar, and one mol or gram per m2 and s in it."""
    if unit is None:
        return None
    if unit.kind in ("fraction", "moles") or gas in MOLAR_MASS:
        prefix = {"co2": "u", "h2o": "m"}.get(gas, "n")
        grams = MOLAR_MASS[gas] if unit.kind in ("mass", "mass fraction") else 1.0
        return f"{prefix}mol m-2 s-1", 1 / _PREFIX[prefix] / grams
    prefix = unit.name.partition("g")[0]
    return f"{prefix}g m-2 s-1", 1 / _PREFIX[prefix]
