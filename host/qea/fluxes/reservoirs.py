"""The air of one interval: the laboratory's readings, averaged, dried, and sorted into updraft and downdraft."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qea.fluxes.air import DRY_AIR
from qea.fluxes.lab.analysis import Analysis, Concentrations, Reading
from qea.fluxes.lab.headings import Side
from qea.tables.concentrations import MOLAR_MASS

_OTHER: dict[Side, Side] = {"up": "down", "down": "up", "mean": "mean"}


@dataclass(frozen=True)
class Sample:
    """One gas in one reservoir. NaN marks what is not known."""

    value: float = math.nan
    precision: float = math.nan
    repeated: bool = False


@dataclass(frozen=True)
class ReservoirAir:
    """Every gas by wind direction, and the share of the air's molecules that are water: 0 if it was not measured."""

    found: dict[tuple[str, Side], Sample]
    vapour: float

    def of(self, gas: str) -> tuple[Sample, Sample, Sample]:
        """Up, down, and the separately measured mean."""
        up, down, mean = (self.found.get((gas, side), Sample()) for side in _OTHER)
        return up, down, mean


def gather(rows: Sequence[Analysis], table: Concentrations, swap: bool) -> ReservoirAir:
    """Combine an interval's rows. With `swap`, the reservoir that is labelled down holds the updrafts."""
    readings: dict[tuple[str, Side], list[Reading]] = defaultdict(list)
    for reading in (reading for row in rows for reading in row.readings):
        readings[reading.gas, _OTHER[reading.side] if swap else reading.side].append(reading)
    found = {key: _average(repeats) for key, repeats in readings.items()}
    water = {side: _vapour(sample.value, table) for (gas, side), sample in found.items() if gas == "h2o"}
    for (gas, side), sample in found.items():
        if gas in table.wet:
            dry = 1 - water.get(side, math.nan)
            found[gas, side] = replace(sample, value=sample.value / dry, precision=sample.precision / dry)
    known = [share for share in water.values() if math.isfinite(share)]
    return ReservoirAir(found, statistics.fmean(known) if known else 0.0)


def _average(repeats: Sequence[Reading]) -> Sample:
    """The precision of a mean of repeats follows from theirs, or from their scatter where that is larger."""
    values = [reading.value for reading in repeats]
    if len(set(values)) == 1:  # a row that was pasted twice makes nothing more certain
        values = values[:1]
    variances = [reading.precision**2 for reading in repeats if reading.precision is not None]
    estimates = [statistics.fmean(variances)] if variances else []
    if len(values) > 1:
        estimates.append(statistics.variance(values))
    precision = math.sqrt(max(estimates, default=math.nan) / len(values))
    return Sample(statistics.fmean(values), precision, len(values) > 1)


def _vapour(h2o: float, table: Concentrations) -> float:
    """e / p, or NaN if the water was not given as a fraction that air can hold."""
    unit = table.units.get("h2o")
    if unit is None or unit.kind not in ("fraction", "mass fraction"):
        return math.nan
    fraction = h2o * unit.factor * (DRY_AIR / MOLAR_MASS["h2o"] if unit.kind == "mass fraction" else 1)
    if not -0.001 < fraction < 0.2:
        return math.nan
    return fraction if "h2o" in table.wet else fraction / (1 + fraction)
