"""An interval's stays, pooled by reservoir, and what speaks against them beside the log's other stays."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from qea.fluxes.lab.logs.settling import Level
from qea.fluxes.lab.logs.stays import Stay

_SHORT = 0.75  # of the usual length
_UNSETTLED = 0.04  # a drift of this share of the difference between up and down moves the flux by about 2%
_ROUNDING = 1e-6  # a drift below this share of the mean is within the digits that analyzers write
_LIVELY = 0.7  # an analyzer's noise shows in its digits if this share of its readings differ from the one before
_FEWEST_TO_REPEAT = 8  # readings; fewer may be alike by chance

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class StayJudge:
    """It learns from all the stays what is usual, and then judges one reservoir at a time."""

    def __init__(self, stays: Sequence[Stay]) -> None:
        overall = statistics.median_high(stay.seconds for stay in stays)
        lengths = _grouped((stay.side, stay.seconds) for stay in stays)
        self.seconds = {side: statistics.median_high(own) if len(own) > 1 else overall for side, own in lengths.items()}
        """How long a stay on each reservoir lasts. One that has a single stay goes by the others."""
        visits = _grouped(((stay.interval, stay.side), stay) for stay in stays)
        self.reservoirs = {place: self._pooled(own) for place, own in visits.items()}
        """By interval and side, all the stays as one."""
        self._readings = _usual(((it.side, gas), level.readings) for it in stays for gas, level in it.levels.items())
        levels = (item for stay in stays for item in stay.levels.items())
        self._changes = _usual((gas, level.changes) for gas, level in levels if level.readings > 1 and level.changes)
        pairs = ((gas, self._pair(it, gas)) for it in self.reservoirs.values() if it.side == "up" for gas in it.levels)
        self._contrasts = _usual((gas, abs(up.mean - down.mean)) for gas, (up, down) in pairs if up and down)

    def _pooled(self, stays: Sequence[Stay]) -> Stay:
        flags = tuple(flag for stay in stays for flag in stay.flags)
        if any(stay.levels and stay.seconds < _SHORT * (stay.planned or self.seconds[stay.side]) for stay in stays):
            flags += ("short-stay",)
        if len(stays) == 1 and not flags:
            return stays[0]
        levels = _grouped(item for stay in stays for item in stay.levels.items())
        return replace(stays[0], levels={gas: _combined(own) for gas, own in levels.items()}, flags=flags)

    def _pair(self, reservoir: Stay, gas: str) -> tuple[Level | None, Level | None]:
        """The gas in the up and the down reservoir of the same interval."""
        up, down = self.reservoirs.get((reservoir.interval, "up")), self.reservoirs.get((reservoir.interval, "down"))
        return up.levels.get(gas) if up else None, down.levels.get(gas) if down else None

    def gas_flags(self, reservoir: Stay, gas: str, is_blank: bool) -> tuple[str, ...]:
        """What speaks against one gas of a reservoir."""
        own, (up, down) = reservoir.levels[gas], self._pair(reservoir, gas)
        contrast = abs((up or own).mean - (down or own).mean)
        if is_blank:  # both reservoirs have the same air, so a drift is held against the usual difference
            contrast, up, down = max(contrast, self._contrasts.get(gas, 0.0)), None, None
        raised = {
            "unsettled": own.drift > max(_UNSETTLED * contrast, _ROUNDING * abs(own.mean)),
            "short-stay": 2 * own.readings < self._readings[reservoir.side, gas],
            "frozen": self._is_frozen(gas, own, up, down),
        }
        return tuple(flag for flag, holds in raised.items() if holds)

    def _is_frozen(self, gas: str, own: Level, up: Level | None, down: Level | None) -> bool:
        """Whether its noise has stopped, or it reads one value in both reservoirs, as only dried air's H2O may."""
        usual = self._changes.get(gas, 0.0)
        shows_noise = usual > _LIVELY and own.readings >= _FEWEST_TO_REPEAT
        if shows_noise and own.changes < _SHORT * usual - 1 / own.readings**0.5:
            return True
        if not (up and down) or (gas == "h2o" and not usual):
            return False
        return up.changes == down.changes == 0 and math.isclose(up.mean, down.mean, rel_tol=1e-9)


def _combined(stays: Sequence[Level]) -> Level:
    """All the readings of several stays."""
    if len(stays) == 1:
        return stays[0]
    counts, means, _, drifts, changes = zip(*stays, strict=True)
    error = math.hypot(*(each.readings * each.error for each in stays)) / sum(counts)
    if math.isnan(error):
        error = statistics.stdev(means) / math.sqrt(len(stays))
    mean, drift, changed = (statistics.fmean(values, counts) for values in (means, drifts, changes))
    return Level(sum(counts), mean, error, drift, changed)


def _grouped(pairs: Iterable[tuple[_Key, _Value]]) -> dict[_Key, list[_Value]]:
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return groups


def _usual(pairs: Iterable[tuple[_Key, float]]) -> dict[_Key, float]:
    return {key: statistics.median_high(values) for key, values in _grouped(pairs).items()}
