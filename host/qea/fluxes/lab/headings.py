"""What the headings of a laboratory's table mean."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

from qea.fluxes.lab.gases import Unit, gas_name, parse_unit, species_in
from qea.tables.concentrations import MOLAR_MASS, UNIT, folded

Side = Literal["up", "down", "vent", "mean"]

UNNAMED = "c"

_SIDES: dict[Side, str] = {
    "up": "up upward updraft updrafts updraught updraughts plus pos positive",
    "down": "down dn dwn downward downdraft downdrafts downdraught downdraughts minus neg negative",
    "vent": "vent vented deadband neutral",
    "mean": "mean avg average ambient",
}
_SIGNS: dict[str, Side] = {"u": "up", "+": "up", "+1": "up", "d": "down", "-": "down", "-1": "down"}
_PRECISION = "sd std stdev stddev dev deviation standard sigma precision se sem err error unc uncertainty"
_FILLER = (
    "c x chi conc concentration value result measured mole molar fraction mf mixing ratio mr density dry wet air "
    "reservoir res channel line bag sample of in the meas corr corrected cal calibrated final moist humid dried "
    "vapor vapour"
)
_PLAIN = " ".join([_FILLER, _PRECISION, *_SIDES.values()])  # words that are no part of a gas's name
_NOT_GAS = (
    "n id number nr count counts samples flag flags qc quality note notes comment comments time date flask canister "
    "tube label vol volume flow p pressure t ts temp temperature w rh humidity signal area valve switches flux "
    "residual diff difference min max remark remarks dew dewpoint td absorption absorptance "
    "zero span setpoint offset drift loss soil"
)

# Each role: a heading has one of the first words, and no others than these and the second.
_WHEN = "interval period run sample sampling sampled collection fill filling timestamp datetime date time of the at iso"
_ROLES = {
    "id": ("id interval record period", "number no nr index"),
    "serial": ("serial board", "number no id"),
    "bank": ("bank", "number no id reservoir"),
    "start": ("start begin from", _WHEN),
    "end": ("end stop to until", _WHEN),
    "analyzed": ("analysis analyzed analysed", _WHEN),
    "time": ("timestamp datetime date time day hour sampled collected", f"{_WHEN} stamp system y m d h s"),
    "side": ("reservoir channel direction side valve draft", "sample wind"),
    "gas": ("gas species compound analyte", "name"),
    "unit": ("unit units", "concentration"),
    "pressure": (
        "p pa pressure press pres patm pair airp baro",
        "air ambient atm atmospheric barometric mean avg kpa hpa mbar mb bar mmhg torr inhg psi",
    ),
    "temperature": (
        "t ta tair airt airtc temp temperature",
        "air ambient mean avg c degc deg degrees celsius k kelvin f degf",
    ),
}
_ZONE = re.compile(r"(?<![a-z])(?:(?:utc|gmt)(?:\s*[-+]\s*[\d:.]+)?|(?P<local>local|lst|lt|[cew]es?t|[ecmp][sd]t))\b")
_PATTERN = re.compile(r"(?<![a-z])(?:yyyy|dd|mm|hh)[ymdhs:/. -]*(?![a-z])")
_CAMEL = re.compile(r"(?<=\w)(?!(?<=[2CN])O)(?=[A-Z][a-z]{2}|Up|Dn|Id|ID|Sd|SD|UTC)")  # but not kPa, mmHg or H2Oconc
_NOT_CONCENTRATION = re.compile(
    r"\u00b0|deg_? ?[cf]\b|[(\[](?:c|k|[hk]?pa|mbar|m?v)[)\]]|h2o_c$"
)  # such as a dew point
_DRY_MARK = re.compile(rf"(?<![a-z])({'|'.join(MOLAR_MASS)})\]?_?(?:(?<!_)d|dry)(?![a-z0-9])")
# A formula that is glued to a word, as in xCO2 or H2Oconc, or to a cell's A or B.
# Other letters or digits beside it make another compound.
_GLUED = re.compile(
    r"(?<![a-z])(x|[a-z]{3,}?)??(co2|h2o|ch4|n2o|nh3|no2|so2)(?![a-z]{0,2}\d|(?!up|dn|[abd](?![a-z]))[a-z]{1,2}(?![a-z]))"
)
_BEFORE_WORD = re.compile(rf"(?<![a-z])(c|{'|'.join(MOLAR_MASS)})(?=conc|pp[mbt]|(?:up|down|dn|vent)(?![a-z]))")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Heading:
    """One column. `role` is `value`, `precision`, or a key of `_ROLES`."""

    index: int
    heading: str
    role: str
    unit: str = ""
    """As the heading spells it. For a time it is the zone, or `local` for one that the user has to name."""
    gas: str = ""
    side: Side | None = None
    wet: bool | None = None
    """None if the heading says neither wet nor dry."""

    @cached_property
    def measure(self) -> Unit | None:
        """Its unit, if that is one of concentration."""
        return parse_unit(self.unit, self.gas)

    @property
    def species(self) -> str:
        """The one known gas that its name mentions, such as co2 in a1_co2, or else nothing."""
        mentioned = species_in(self.gas)
        return mentioned.pop() if len(mentioned) == 1 else ""

    @property
    def is_main_isotopologue(self) -> bool:
        return bool(re.search(r"(?<!\d)12c[oh]", folded(self.heading)))


@lru_cache(maxsize=1024)
def side_of(text: str) -> Side | None:
    """The reservoir that a cell names."""
    text = _arrows(folded(text))
    return _SIGNS.get(text.removeprefix("'")) or _side(_words(text))


def with_unit(name: str, unit: str) -> str:
    """A column's name with the unit from the row below it. TS is a logger's time stamp."""
    return name if folded(unit) in folded(name) or unit == "TS" else f"{name} ({unit})"


@lru_cache(maxsize=4096)
def read_heading(index: int, heading: str) -> Heading | None:
    """What a column holds, or None if it is nothing that fluxes need."""
    text = folded(_CAMEL.sub(" ", heading))
    zone = _ZONE.search(text.replace("_", " "))
    text = re.sub(r"\b([kh]|mm|in) (pa|hg)\b", r"\1\2", text)
    words = _words(_PATTERN.sub(" ", _ZONE.sub(" ", text.replace("_", " "))))
    for role, (needed, allowed) in _ROLES.items():
        if _any(words, needed) and set(words) <= {*needed.split(), *allowed.split()}:
            if role in ("pressure", "temperature"):
                return Heading(index, heading, role, words[-1] if len(words) > 1 else "")
            if zone is None:
                return Heading(index, heading, role, "")
            return Heading(index, heading, role, "local" if zone["local"] else zone[0])
    return _concentration(index, heading, text)


def _concentration(index: int, heading: str, text: str) -> Heading | None:
    if _NOT_CONCENTRATION.search(folded(heading)) and not UNIT.search(text):
        return None
    unit, text = "", unglued(text)
    if found := UNIT.search(text):
        unit, text = found[0], text.replace(found[0], " ")
    for bracket in _BRACKETS.finditer(text):
        if not _any(_words(bracket[1]), _PLAIN) and gas_name(bracket[1]) not in MOLAR_MASS:
            unit, text = unit or bracket[1].strip(), text.replace(bracket[0], " ")
    text = re.sub(r"(?<=\w)\s*-\s*$", " down", re.sub(r"(?<=\w)\s*\+\s*$", " up", _arrows(text)))
    words = _words(re.sub(r"\u00b1|\+/-|(?<![a-z0-9])1?\s*(?:\u03c3|sigma)", " sd ", text))
    rest = [word for word in words if word not in _PLAIN.split()]
    if _any(rest, _NOT_GAS) or not (words or unit):
        return None
    role = "precision" if _any(words, _PRECISION) else "value"
    wet = not _any(words, "dry dried") if _any(words, "wet moist humid dry dried") else None
    return Heading(index, heading, role, unit, gas_name(" ".join(rest)), _side(words), wet)


def unglued(text: str) -> str:
    """Folded text, with blanks between a gas's formula and the words around it."""
    text = _DRY_MARK.sub(r"\1 dry ", text)  # LGR writes [CO2]d_ppm
    text = _BEFORE_WORD.sub(r"\1 ", re.sub(r"vol(?:ume)?[ _]?(?=frac|mix)", "", text))
    return _GLUED.sub(lambda found: f"{found[1]} {found[2]} " if found[1] else f"{found[2]} ", text)


def _arrows(text: str) -> str:
    return text.replace("\u2191", " up ").replace("\u2193", " down ")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)


def _any(words: list[str], vocabulary: str) -> bool:
    return not set(words).isdisjoint(vocabulary.split())


def _side(words: list[str]) -> Side | None:
    """In co2_up_mean the mean is that of repeated analyses, so the reservoirs come first."""
    sides = [side for side, vocabulary in _SIDES.items() if _any(words, vocabulary)]
    return sides[0] if sides and len(set(sides) - {"mean"}) < 2 else None
