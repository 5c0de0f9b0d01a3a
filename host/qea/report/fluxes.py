"""A station's fluxes as terminal text, as JSON and as the project's own table."""

import dataclasses
import math
import statistics
from collections import Counter
from datetime import datetime
from typing import Any

from rich.console import RenderableType

from qea.fluxes.compute import CHOICES, Fluxes, IntervalFlux
from qea.fluxes.flags import FLAGS
from qea.report.data import csv_text
from qea.report.text import counted, number, table

MAX_ROWS = 48  # of the latest fluxes, on the terminal

_OF_RECORD = ("id", "serial", "start", "end", "n", "n_up", "n_down", "full_scale", "sigma_w", "bank", "swap")


def flux_document(result: Fluxes, station: str) -> dict[str, Any]:
    """The JSON result."""
    return {
        "station": station,
        "alpha": result.alpha,
        "gases": result.gases,
        "heat_test": _heat_summary(result),
        "intervals": [_facts(each) | {"heat": each.heat, "flux": each.flux} for each in result.intervals],
        "unmatched": result.unmatched,
    }


def flux_csv(result: Fluxes) -> str:
    """A row per interval and gas."""
    rows = [_row(result, each, gas) for each in result.intervals for gas in result.gases]
    return csv_text([rows[0], *(row.values() for row in rows)])


def unmatched_csv(result: Fluxes) -> str:
    """The laboratory's rows that went into no flux."""
    return csv_text([("line", "reason"), *map(dataclasses.astuple, result.unmatched)])


def flux_summary(result: Fluxes, station: str) -> list[RenderableType]:
    """What the terminal shows."""
    found = [(each, gas, flux) for each in result.intervals for gas, flux in each.flux.items()]
    rows = [
        (
            f"{each.record.start:%Y-%m-%d %H:%M}" if each.record.clock_set else "-",
            str(each.record.id),
            gas,
            " ".join(flux.flags),
            number(flux.value, ".5g"),
            number(flux.uncertainty, ".2g"),
        )
        for each, gas, flux in found
        if math.isfinite(flux.c_up) or math.isfinite(flux.c_down)
    ]
    parts: list[RenderableType] = [
        f"{station}: {counted(len(result.intervals), 'interval')}, with --alpha {result.alpha}",
        "",
    ]
    parts.append(table(["start (UTC)", "id", "gas", "flags", "flux", "+-"], rows[-MAX_ROWS:], left=4))
    if len(rows) > MAX_ROWS:
        parts.append(f"(the last {MAX_ROWS} of {len(rows)})")
    parts.append("")
    for gas, units in result.gases.items():
        grades = Counter(flux.quality for _, name, flux in found if name == gas)
        counts = ", ".join(f"{grades[grade]} {grade}" for grade in ("good", "doubtful", "bad"))
        parts.append(f"{gas}, in {units.flux_unit or 'its own unit times m/s'}: {counts}")
    used = [each for each, _, flux in found if math.isfinite(flux.value) and math.isfinite(each.temperature_c)]
    if used:
        kpa, celsius = _span([each.pressure_kpa for each in used]), _span([each.temperature_c for each in used])
        parts.append(f"The air is taken to be at {kpa} kPa and {celsius} deg C.")
    flags = Counter(flag for each in result.intervals for flag in {f for gas in each.flux.values() for f in gas.flags})
    if flags:
        meanings = [(flag, meaning, str(flags[flag])) for flag, (_, meaning) in FLAGS.items() if flags[flag]]
        parts += ["", table(["flag", "meaning", "intervals"], meanings, left=2)]
    heat = _heat_summary(result)
    if heat["intervals"]:
        parts.append(
            f"\nHeat self-test, over {counted(int(heat['intervals']), 'interval')}: "
            f"QEA gives {number(heat['slope'], '.4f')} times "
            f"cov(w, Ts), with an rms error of {heat['rms_error']:.4f} sigma_w sigma_Ts."
        )
    if swaps := sum(each.record.swap for each in result.intervals):
        parts.append(f"The channels were swapped in {counted(swaps, 'interval')}.")
    return parts


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.1f}" for value in (min(values), max(values))))


def _heat_summary(result: Fluxes) -> dict[str, float]:
    """The slope is that of least squares through the origin."""
    tests = [each.heat for each in result.intervals if math.isfinite(each.heat.error)]
    squares = sum(test.eddy_covariance**2 for test in tests)
    return {
        "intervals": len(tests),
        "slope": sum(test.qea * test.eddy_covariance for test in tests) / squares if squares else math.nan,
        "rms_error": math.sqrt(statistics.fmean(test.error**2 for test in tests)) if tests else math.nan,
    }


def _facts(each: IntervalFlux) -> dict[str, Any]:
    facts = {name: getattr(each.record, name) for name in _OF_RECORD}
    if not each.record.clock_set:
        facts |= {"start": None, "end": None}
    names = ("alpha", "alpha_source", "correction", "pressure_kpa", "temperature_c")
    return facts | {"coverage": each.record.coverage} | {name: getattr(each, name) for name in names}


def _row(result: Fluxes, each: IntervalFlux, gas: str) -> dict[str, Any]:
    flux, units, facts = each.flux[gas], result.gases[gas], _facts(each)
    row = {name: facts.pop(name) for name in ("start", "end", "id")}
    row |= {
        "gas": gas,
        "flux": flux.value,
        "uncertainty": flux.uncertainty,
        "flux_unit": units.flux_unit,
        "quality": flux.quality,
        "flags": " ".join(flux.flags),
        "c_up": flux.c_up,
        "c_down": flux.c_down,
        "unit": units.unit,
        "kinematic": flux.kinematic,
    }
    row |= {f"flux_alpha_{choice.replace('-', '_')}": flux.by_alpha[choice] for choice in CHOICES}
    row |= facts | {f"heat_{name}": value for name, value in vars(each.heat).items()}
    return {name: _cell(value) for name, value in row.items()}


def _cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return int(value) if isinstance(value, bool) else value
