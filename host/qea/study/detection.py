"""The smallest flux that an analyzer of a given precision can resolve in a site's wind."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qea.errors import InputError
from qea.fluxes.lab.gases import flux_unit, gas_name, parse_unit
from qea.method import Reservoirs
from qea.study.methods import FIELD, VENT, IntervalFluxes
from qea.study.simulation import Simulation

DEVIATIONS = 2  # a smaller flux than so many standard deviations is what `qea flux` flags as below the precision
AIR_MOL_M3 = 41.57  # at 101.325 kPa and 20 degC
ANY_GAS = "any gas"


@dataclass(frozen=True)
class Precision:
    """One standard deviation of a reservoir's analysis. Without a `unit` it is in that of the recordings."""

    value: float
    unit: str = ""


@dataclass(frozen=True)
class DetectionLimit:
    """Two standard deviations of the flux that the analyzer's noise alone gives, over the intervals that count."""

    scalar: str
    method: str
    precision: float
    precision_unit: str | None
    median: float
    high: float
    """Nine intervals in ten have a lower limit than this."""
    unit: str
    resolved: float
    """The share of intervals whose flux by eddy covariance is above their limit; NaN if the recordings cannot say."""


def parse_precision(gas: str, text: str) -> Precision:
    """From text such as 0.05 or 1ppb."""
    found = re.fullmatch(r"(?i)(\d*\.?\d+(?:e-?\d\d?)?)\s*(.*)", text.strip())
    if not found or not 0 < float(found[1]) < math.inf:
        raise InputError(f"--precision: expected a standard deviation above zero, such as 0.05 or 1ppb, found {text!r}")
    if found[2] and ("%" in found[2] or parse_unit(found[2], gas_name(gas)) is None):
        raise InputError(f"--precision: in {text!r}, expected a unit of concentration such as ppm, ppb or mg/m3")
    return Precision(float(found[1]), found[2])


def noise_gain(row: IntervalFluxes, method: str) -> float:
    """The flux's standard deviation, in m/s, for independent errors of one in each reservoir's concentration.

    With p and q the shares of the samples that went up and down, and d = p - q, two reservoirs give
    w_f 2 sqrt(2) p q / (p + q) times the correction for alpha, and three w_f |(p (1 - d), q (1 + d), (1 - p - q) d)|.
    """
    if min(row.n_up, row.n_down) <= 0:
        return math.nan
    if method == FIELD:
        per_difference = Reservoirs(row.parameters.full_scale, row.n, row.n_up, row.n_down, 1.0, 0.0)
        return math.sqrt(2) * abs(per_difference.flux(row.alpha.value))
    up, down = row.n_up / row.n, row.n_down / row.n
    net = up - down
    return row.parameters.full_scale * math.hypot(up * (1 - net), down * (1 + net), (1 - up - down) * net)


def detection_limits(result: Simulation, precisions: Mapping[str, Precision]) -> list[DetectionLimit]:
    """For each gas, with two reservoirs and with three. The limit follows from the wind, so any gas may be named.

    The name "" stands for the recordings' only gas, if they have just one.
    """
    recorded = {gas_name(name): name for name in result.census.units}
    gases = [name for name in result.census.units if name != "ts"]
    limits = []
    for given, precision in precisions.items():
        name = recorded.get(gas_name(given), given) or (gases[0] if len(gases) == 1 else ANY_GAS)
        rows = [row for row in result.rows if _counts(row, name if name in result.census.units else None)]
        limits += [_limit(rows, name, result.census.units.get(name), precision, method) for method in (FIELD, VENT)]
    return limits


def _counts(row: IntervalFluxes, name: str | None) -> bool:
    return any(not scalar.rejected for key, scalar in row.scalars.items() if name in (None, key))


def _limit(
    rows: Sequence[IntervalFluxes], name: str, recorded_unit: str | None, precision: Precision, method: str
) -> DetectionLimit:
    spelled = precision.unit or recorded_unit or ""
    unit, scale = _flux_unit(gas_name(name), spelled)
    limits = np.array([DEVIATIONS * precision.value * noise_gain(row, method) for row in rows]) * scale
    known = limits[np.isfinite(limits)]
    median, high = map(float, np.percentile(known, [50, 90])) if len(known) else (math.nan, math.nan)

    resolved = math.nan
    own_unit, own_scale = _flux_unit(gas_name(name), recorded_unit or "")
    if len(known) and recorded_unit is not None and own_unit == unit:
        fluxes = np.array([row.scalars[name].eddy_covariance for row in rows]) * own_scale
        resolved = float(np.mean(abs(fluxes) > limits))
    return DetectionLimit(name, method, precision.value, spelled or None, median, high, unit, resolved)


def _flux_unit(gas: str, spelled: str) -> tuple[str, float]:
    """The unit to show a flux in, and how much of it one `spelled` times m/s is."""
    unit = parse_unit(spelled, gas)
    if unit and unit.kind != "mass fraction" and (usual := flux_unit(gas, unit)):
        return usual[0], usual[1] * unit.factor * (AIR_MOL_M3 if unit.kind == "fraction" else 1.0)
    return f"{spelled} m/s" if spelled else "m/s times its unit", 1.0
