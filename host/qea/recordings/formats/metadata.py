"""What the lines above a header say about the rate and the units."""

import re
from collections.abc import Sequence

from qea.tables.units import DURATIONS, SPEEDS, known_unit

_RATE = re.compile(
    r"(?:sampl\w*|acquisition|output|scan|data|^\W*)[ _]?(?:rate|freq\w*|fs)"
    r"(?:[ _]?\W?hz\W?)?[\s:=,;\"]+(\d+(?:[.,]\d+)?)"
    r"(?!\s*(?:[\d.]|[mk]?s\b|min|[km]hz|bps|baud))|(?<![\w.,])(\d+(?:[.,]\d+)?) ?hz\b",
    re.IGNORECASE,
)
_PERIOD = re.compile(r"(?i)(?:sampl\w*|scan)[ _]?(?:interval|period)[\s:=,;\"]+(\d+(?:[.,]\d+)?) ?(m?s)(?:ec)?\b")
_OTHER_FREQUENCY = re.compile(r"(?i)filter|cut.?off|band|pass\b|mains|notch|nyquist")
_SPEED_UNIT = re.compile(
    r"(?i)(?:\bunits?\b[^\d/]{0,30}?|\bin |[(\[])\b([a-z]{1,2}(?:/| ?)[sh](?:ec)?\^?(?:-1)?)(?!\w)"
)


def stated_rate(texts: Sequence[str]) -> float | None:
    """The sample rate that lines of metadata state, if they agree on one."""
    texts = [text[:300] for text in texts[:500]]
    matches = [match for text in texts for match in _RATE.finditer(text)]
    rates = {_number(match[1]) for match in matches if match[1]}
    periods = {_number(it[1]) * DURATIONS[it[2].lower()] for it in map(_PERIOD.search, texts) if it}
    rates = rates or {round(1 / period, 6) for period in periods if 0 < period <= 1}
    rates = rates or {_number(match[2]) for match in matches if not _OTHER_FREQUENCY.search(match.string)}
    return rates.pop() if len(rates) == 1 else None


def stated_speed_unit(texts: Sequence[str]) -> str:
    """The unit in a title such as "wind in cm/s", if the titles name only one."""
    units = {known_unit(unit) for text in texts[:500] for unit in _SPEED_UNIT.findall(text[:300])} & SPEEDS.keys()
    return units.pop() if len(units) == 1 else ""


def _number(text: str) -> float:
    return float(text.replace(",", "."))
