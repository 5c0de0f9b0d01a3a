"""Gases and units of concentration, in the spellings that laboratories use."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Kind = Literal["fraction", "mass fraction", "moles", "mass"]

# g/mol. Any other gas is fine too, but a mass of it stays a mass.
MOLAR_MASS = {
    "co2": 44.009,
    "h2o": 18.015,
    "ch4": 16.043,
    "n2o": 44.013,
    "no": 30.006,
    "no2": 46.005,
    "o3": 47.997,
    "co": 28.010,
    "nh3": 17.031,
    "so2": 64.058,
    "cos": 60.070,
    "h2": 2.016,
    "o2": 31.998,
    "hono": 47.013,
    "hno3": 63.012,
    "sf6": 146.05,
    "c5h8": 68.119,
}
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

_PREFIX = {"k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PARTS = {"ppm": "umol/mol", "ppb": "nmol/mol", "ppt": "pmol/mol", "ppth": "mmol/mol"}
_GAP = r"[\s_.*\u00b7]*"
_OF = rf"(?:{_GAP}(?:{'|'.join(MOLAR_MASS)}))?(?:[\s_-]?(?P<element>[cns]))?"  # "ug N2O-N" counts the nitrogen alone
UNIT = re.compile(
    r"(?<![a-z])(?:(?P<parts>ppth|pp[mbt])v?|(?P<percent>(?:vol[\s.-]*)?%|percent)"
    rf"|(?P<prefix>[kmunp]?)(?P<amount>mol|g|l){_OF}{_GAP}(?:/|per)?{_GAP}"
    r"(?:(?P<per>mol|kg|l)(?:[\s_^-]*1)?|m[_^*-]*3))(?![a-z0-9])"
)


@dataclass(frozen=True)
class Unit:
    """A concentration times `factor` is in mol/mol, g/g, mol/m3 or g/m3, as `kind` says."""

    name: str
    kind: Kind
    factor: float


def folded(text: str) -> str:
    """`text` in lower case, with subscripts, superscripts, micro signs and minus signs as a keyboard gives them."""
    text = unicodedata.normalize("NFKC", text.replace("\u00c2\u00b5", "u")).lower()
    for sign, plain in (("\u03bc", "u"), ("micro", "u"), ("\u2212", "-"), ("\u2013", "-")):
        text = text.replace(sign, plain)
    return text.strip()


def gas_name(text: str) -> str:
    """The name that results use: the formula in lower case for the common gases, else the words joined by `_`."""
    name = "_".join(re.findall(r"[^\W_]+", folded(text)))
    return _FORMULAS.get(name, name)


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
