"""A board's records and a laboratory's concentrations, made into fluxes. NaN marks a value that does not exist."""

import itertools
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal, get_args

from qea.errors import InputError, warn
from qea.fluxes import air
from qea.fluxes.flags import FLAGS, HeatTest, Quality, heat_test, quality, record_flags
from qea.fluxes.join import join, nominal_length
from qea.fluxes.lab.analysis import Analysis, Concentrations, Unmatched
from qea.fluxes.lab.gases import Unit, flux_unit
from qea.fluxes.reservoirs import ReservoirAir, Sample, gather
from qea.logbook.record import Record
from qea.method import Reservoirs
from qea.method.alpha import AlphaChoice, estimate_alpha, flux_from_mean
from qea.tables.zones import in_utc

Choice = Literal[AlphaChoice, "mean"]
CHOICES: tuple[Choice, ...] = get_args(Choice)

_BY_FRACTION = ("fraction", "mass fraction")


@dataclass(frozen=True, kw_only=True)
class FluxOptions:
    """What the user says about the site and the method."""

    alpha: Choice = "ts"
    pressure_kpa: float | None = None
    """For intervals whose rows give none."""
    temperature_c: float | None = None
    """For intervals whose rows give none. Without it, the sonic's temperature is used."""
    labels: Literal["channel", "wind"] = "channel"
    """What the laboratory's "up" means: the up channel's reservoir, or the updrafts whichever channel took them."""


@dataclass(frozen=True)
class Gas:
    """A gas's units. Where that of its concentration is not known, its flux is that unit times m/s."""

    unit: str | None
    flux_unit: str | None


@dataclass(frozen=True)
class GasFlux:
    """One gas in one interval. Upward is positive."""

    value: float
    uncertainty: float
    """One standard deviation, from the analyzer's precision alone."""
    kinematic: float
    """In the concentration's unit times m/s."""
    c_up: float
    """By wind direction, and dry."""
    c_down: float
    by_alpha: Mapping[Choice, float]
    """`value` under each choice of alpha."""
    quality: Quality
    flags: tuple[str, ...]


@dataclass(frozen=True)
class IntervalFlux:
    """One record, and what follows from it."""

    record: Record
    alpha: float
    alpha_source: str
    correction: float
    """A, the factor that alpha puts on the flux."""
    heat: HeatTest
    pressure_kpa: float
    temperature_c: float
    flux: Mapping[str, GasFlux]


@dataclass(frozen=True)
class Fluxes:
    """Every record's fluxes, in the records' order."""

    alpha: Choice
    length: timedelta
    """Of a whole interval."""
    gases: Mapping[str, Gas]
    intervals: tuple[IntervalFlux, ...]
    unmatched: tuple[Unmatched, ...]


def compute_fluxes(records: Iterable[Record], table: Concentrations, options: FluxOptions | None = None) -> Fluxes:
    """Join the two, and apply the flux equations to each interval."""
    options = options or FluxOptions()
    records = [replace(record, start=in_utc(record.start), end=in_utc(record.end)) for record in records]
    if not records:
        raise InputError("there are no records; `qea log` fetches them from the board")
    rows, unmatched = join(records, table)
    if options.pressure_kpa is None:
        options = replace(options, pressure_kpa=_usual_pressure(table))
    length = nominal_length(records)
    intervals = tuple(_interval(record, rows.get(record, []), table, options, length) for record in records)
    gases = {}
    for gas, unit in table.units.items():
        converted = flux_unit(gas, unit)
        gases[gas] = Gas(unit.name if unit else None, converted[0] if converted else None)
        _check_swaps(intervals, gas, options)
    return Fluxes(options.alpha, length, gases, intervals, tuple(unmatched))


def _usual_pressure(table: Concentrations) -> float:
    if measured := [row.pressure_kpa for row in table.rows if row.pressure_kpa is not None]:
        return statistics.median(measured)
    if any(unit and unit.kind in _BY_FRACTION for unit in table.units.values()):
        warn("assuming 101.325 kPa, which makes fluxes 1.2% too large per 100 m of altitude; give --pressure")
    return air.SEA_LEVEL_KPA


def _interval(
    record: Record, rows: Sequence[Analysis], table: Concentrations, options: FluxOptions, length: timedelta
) -> IntervalFlux:
    samples = gather(rows, table, record.swap and options.labels == "channel")
    kpa = _mean([row.pressure_kpa for row in rows], options.pressure_kpa)
    celsius = _mean([row.temperature_c for row in rows], options.temperature_c)
    if math.isnan(celsius) and record.mean_ts is not None and record.mean_ts > -100:
        celsius = air.air_temperature(record.mean_ts, samples.vapour)
    found = record.statistics()
    estimates = {choice: estimate_alpha(found, choice) for choice in get_args(AlphaChoice)}
    alphas = {choice: estimate.value for choice, estimate in estimates.items()}
    flags = record_flags(record, length)
    alpha, source, correction = math.nan, "mean", math.nan
    if options.alpha != "mean":
        alpha, source = estimates[options.alpha].value, estimates[options.alpha].source
        unit_step = Reservoirs(1.0, record.n, record.n_up, record.n_down, 1.0, 0.0)
        correction = unit_step.flux(alpha) / unit_step.uncorrected_flux()
        if "empty-reservoir" not in flags:
            flags += ["alpha-fallback"] * ((options.alpha, source) == ("ts", "w"))
            flags += ["no-alpha"] if not 0.5 < correction < 2 else ["large-correction"] * (abs(correction - 1) > 0.2)
    density = air.dry_density(kpa, celsius, samples.vapour)
    flux = {
        gas: _gas_flux(record, samples, gas, _scale(gas, unit, density), alphas, options.alpha, flags)
        for gas, unit in table.units.items()
    }
    return IntervalFlux(record, alpha, source, correction, heat_test(record), kpa, celsius, flux)


def _mean(values: Sequence[float | None], default: float | None) -> float:
    given = [value for value in values if value is not None]
    return statistics.fmean(given) if given else math.nan if default is None else default


def _scale(gas: str, unit: Unit | None, dry_density: float) -> float:
    """From the concentration's unit times m/s to the flux's unit."""
    converted = flux_unit(gas, unit)
    if unit is None or converted is None:
        return 1.0
    per_volume = {"fraction": dry_density, "mass fraction": dry_density * air.DRY_AIR}.get(unit.kind, 1.0)
    return unit.factor * per_volume * converted[1]


def _gas_flux(
    record: Record,
    samples: ReservoirAir,
    gas: str,
    scale: float,
    alphas: Mapping[Choice, float],
    chosen: Choice,
    flags: Sequence[str],
) -> GasFlux:
    up, down, mean = samples.of(gas)
    # With no threshold every sample is collected, so the reservoirs give the mean themselves and F1 is exact.
    own_mean = math.isnan(mean.value) and record.threshold == 0

    def kinematic(choice: Choice, c_up: float, c_down: float, c_mean: float) -> float:
        reservoirs = Reservoirs(record.full_scale, record.n, record.n_up, record.n_down, c_up, c_down)
        if choice != "mean":
            return reservoirs.flux(alphas[choice])
        return reservoirs.uncorrected_flux() if own_mean else flux_from_mean(reservoirs, c_mean)

    fluxes = {choice: kinematic(choice, up.value, down.value, mean.value) for choice in CHOICES}
    used: tuple[Sample, ...] = (up, down, mean) if chosen == "mean" and not own_mean else (up, down)
    # The flux is linear in the concentrations, so the flux of one error alone is that error's share.
    errors = [[sample.precision if i == j else 0.0 for j in range(3)] for i, sample in enumerate(used)]
    spread = math.hypot(*(kinematic(chosen, *error) for error in errors))
    raised = {
        "below-precision": abs(fluxes[chosen]) < 2 * spread,
        "repeated": any(sample.repeated for sample in used),
        "no-concentration": any(math.isnan(sample.value) for sample in used),
        "no-temperature": math.isnan(scale) and math.isfinite(fluxes[chosen]),
    }
    all_flags = tuple(flag for flag in FLAGS if flag in flags or raised.get(flag))
    return GasFlux(
        value=fluxes[chosen] * scale,
        uncertainty=spread * scale if math.isfinite(fluxes[chosen]) else math.nan,
        kinematic=fluxes[chosen],
        c_up=up.value,
        c_down=down.value,
        by_alpha={choice: flux * scale for choice, flux in fluxes.items()},
        quality=quality(all_flags),
        flags=all_flags,
    )


def _check_swaps(intervals: Sequence[IntervalFlux], gas: str, options: FluxOptions) -> None:
    """Real fluxes seldom reverse from one interval to the next. If every swap reverses them, something is wrong."""
    signed = [(each.record.swap, flux > 0) for each in intervals if math.isfinite(flux := each.flux[gas].kinematic)]
    reversals = [a[1] != b[1] for a, b in itertools.pairwise(signed) if a[0] != b[0]]
    if len(reversals) >= 10 and statistics.fmean(reversals) > 0.8:
        other = "wind" if options.labels == "channel" else "channel"
        warn(
            f"the flux of {gas} reverses at {sum(reversals)} of {len(reversals)} channel swaps: "
            f"the channels are biased, or the table needs --labels {other}"
        )
