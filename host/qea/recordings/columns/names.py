"""What a column's name says that it holds."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from qea.tables.units import CONCENTRATION, DURATIONS, HOUSEKEEPING, SPEEDS, known_unit, split_unit

# Each quantity's names, the plainest first. `sos` is the speed of sound.
_NAMES = {
    "w": "w uz wz vz velz velw windw wwind windz wvel zwind zvel vertical verticalwind verticalvelocity "
    "verticalwindspeed verticalwindvelocity windvertical upwardairvelocity vertikalwind velozaxs z",
    "u": "u ux wx vx velx velu windu uwind windx uvel xwind xvel eastwardwind veloxaxs x",
    "v": "v uy wy vy vely velv windv vwind windy vvel ywind yvel northwardwind veloyaxs y",
    "ts": "ts tsonic sonictemperature sonictemp sonict tson tsos tempsonic temperaturesonic tsv tvs tv tvirt "
    "tempsoni virtualtemperature virtualtemp acoustictemperature t temp temperature temperatur tc",
    "sos": "sos speedofsound soundspeed csound vsound csonic velosoni",
    "co2": "co2 carbondioxide rhoc rhoco2 xco2 cco2 co2d co2dry",
    "h2o": "h2o watervapor watervapour rhov rhoh2o xh2o h2odry q",
}
_RANKS = {name: (quantity, rank) for quantity, names in _NAMES.items() for rank, name in enumerate(names.split())}
_WHOLE_ONLY = {"x", "y", "z", "q"}
_NEUTRAL = re.compile(
    r"\d+|\d*m|sonic|son|anemometer|csat\w*|r3\d*|hs\d*|wm\w*|[ab]|gill|metek|usa|irga\w*|li\d*|ec\d*|aux|axis|wind|speed|vel|velocity|"
    r"component|comp|raw|fast|hf|smp|value|virtual|acoustic|conc|concentration|density|dry|wet|ms|s"
)
_FUSED = re.compile(r"(sonic|csat3?|gill)?([uvw]|u[xyz]|ts)(sonic|son|csat3?)?")
_DERIVED = re.compile(r"rot\w*|prime|fluc\w*|pert\w*|detr\w*|corr?\w*|filt\w*|desp\w*|avg|mean|bar|pf|dr|tilt\w*|q")
_NOT_A_SIGNAL = re.compile(
    r"(std|sigma|var|cov|diag|flag|stat|err|qual|count|rec|seq|sig|absorp|ref|sample|volt|batt|pres|flow|pump|cool|"
    r"check|valid|spike)\w*|\w*(diag|flag|status|count|counter|press|pressure|volt)|"
    r"sd|max|min|star|flux|qc|qf|ssitc|agc|rssi|ss|chk|crc|cnt|n|nr|no|num|number|id|idx|index|row|line|scan|rn|"
    r"power|pwr|cell|box|block|panel|ptemp|logger|board|cpu|soil|dew|dir|direction|unnamed|code|size|ok"
)
_HOUSEKEEPING = re.compile(
    r"p|pa|pamb|patm|pair|pcell|baro\w*|tin|tout|tcell|vin|inc\w*|pitch|roll|yaw|heading|lat|latitude|lon|longitude|"
    r"alt|altitude|height|dir|direction|wd|ws|wdir|wspd|speed|aux|analog\w*|valve|heater|lag|i|x|y|z|"
    r"time\w*|date\w*|year|month|day|doy|hour|minute|second|seconds|nanoseconds|sec|utc|epoch|elapsed"
)
_SONIC_DIAGNOSTIC = re.compile(
    r"(diag|diagnostics?)(word)?|(diag|diagnostics?)(c?sat3?[ab]?|sonic|anem\w*)|"
    r"(csat3?[ab]?|sonic|sa|anemometer)(diag|diagnostics?|flag)(word)?"
)


@dataclass(frozen=True)
class Meaning:
    quantity: str
    plainness: tuple[int, int]
    """Lower is plainer: first by what else the name says, then by how usual the name is."""
    qualifiers: tuple[str, ...]

    @property
    def derived(self) -> bool:
        """The name speaks of rotation, filtering or averaging."""
        return self.plainness[0] == 3


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a name, without its unit."""
    stem = unicodedata.normalize("NFKC", split_unit(name)[0]).replace("'", " prime ")
    stem = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", stem).lower()
    return tuple(re.findall(r"[^\W_]+", stem))


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning | None:
    """The quantity that `name` stands for, if any."""
    parts = words(name)
    if "".join(parts) in _RANKS:
        quantity, rank = _RANKS["".join(parts)]
        return Meaning(quantity, (0, rank), ())
    if len(parts) > 8:
        return None
    for size in (3, 2, 1):
        for first in range(len(parts) - size + 1):
            core, rest = "".join(parts[first : first + size]), (*parts[:first], *parts[first + size :])
            if core not in _RANKS and (numbered := re.fullmatch(r"(co2|h2o|[a-z]+)(\d+m?)", core)):
                core, rest = numbered[1], (*rest, numbered[2])
            if core not in _RANKS and (fused := _FUSED.fullmatch(core)) and (fused[1] or fused[3]):
                core, rest = fused[2], (*rest, fused[1] or fused[3])
            if core in _RANKS and core not in _WHOLE_ONLY:
                return _qualified(core, rest, leading=first == 0)
    return None


def _qualified(core: str, rest: tuple[str, ...], leading: bool) -> Meaning | None:
    quantity, rank = _RANKS[core]
    if any(_NOT_A_SIGNAL.fullmatch(word) or (word in _RANKS and not _NEUTRAL.fullmatch(word)) for word in rest):
        return None
    if all(_NEUTRAL.fullmatch(word) for word in rest):
        return Meaning(quantity, (1, rank), rest)
    if core.startswith("temp") or core == "t":  # some other thermometer
        return Meaning(quantity, (2, rank), rest) if "sonic" in rest else None
    if any(_DERIVED.fullmatch(word) for word in rest):
        return Meaning(quantity, (3, rank), rest)
    if leading or len(core) > 1 or any(_NEUTRAL.fullmatch(word) for word in rest):
        return Meaning(quantity, (2, rank), rest)
    return None


@lru_cache(maxsize=4096)
def is_housekeeping(name: str, unit: str) -> bool:
    """Whether a column holds diagnostics, counters, pressures or the like, and so is no scalar."""
    parts, unit = words(name), known_unit(unit)
    stems = [word.rstrip("0123456789") for word in parts]
    if not parts or any(_NOT_A_SIGNAL.fullmatch(word) for word in parts):
        return True
    if unit == CONCENTRATION:
        return False
    return unit in (HOUSEKEEPING, *SPEEDS, *DURATIONS) or any(map(_HOUSEKEEPING.fullmatch, stems))


def is_sonic_diagnostic(name: str) -> bool:
    return bool(_SONIC_DIAGNOSTIC.fullmatch("".join(words(name))))


def is_dry(name: str) -> bool:
    """Whether a gas's name says that it is per mole of dry air."""
    return bool({"dry", "d", "mr", "mixing"} & set(words(name))) or words(name) in (("co2dry",), ("h2odry",), ("co2d",))


def is_cell_reading(name: str) -> bool:
    """Whether a column has the temperature or the pressure in a closed-path analyzer's cell."""
    return bool(re.fullmatch(r"(avg)?(cell(t|p|te?mp\w*|press\w*)|(t|p|temp|press)cell)", "".join(words(name))))
