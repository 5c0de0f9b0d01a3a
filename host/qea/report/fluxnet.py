"""Fluxes in the layout of FLUXNET's and AmeriFlux's half-hourly files."""

import math
import re
import statistics
from datetime import UTC, datetime, timedelta, tzinfo

from qea.errors import warn
from qea.fluxes.compute import Fluxes, IntervalFlux
from qea.fluxes.join import slack
from qea.report.data import csv_text
from qea.tables.zones import standard_time

MISSING = -9999
MAX_ROWS = 1_000_000

_MINUTE = timedelta(minutes=1)
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


def fluxnet_csv(result: Fluxes, zone: tzinfo = UTC) -> str:
    """Evenly spaced rows in `zone`'s standard time. It holds the molar fluxes, and leaves out those that are bad."""
    gases = [gas for gas, units in result.gases.items() if "mol" in (units.flux_unit or "")]
    names = ["FC" if gas == "co2" else "F" + re.sub(r"\W", "", gas).upper() for gas in gases]
    rows: list[list[object]] = [["TIMESTAMP_START", "TIMESTAMP_END", *names, "T_SONIC", "W_SIGMA"]]
    if slots := _slots(result):
        first, step = min(slots), result.length
        local = standard_time(zone, first)
        for start in (first + index * step for index in range((max(slots) - first) // step + 1)):
            values = _values(slots[start], gases) if start in slots else [None] * (len(gases) + 2)
            stamps = [f"{time.astimezone(local):%Y%m%d%H%M}" for time in (start, start + step)]
            rows.append([*stamps, *(MISSING if value is None or math.isnan(value) else value for value in values)])
    return csv_text(rows)


def _values(each: IntervalFlux, gases: list[str]) -> list[float | None]:
    fluxes = [None if each.flux[gas].quality == "bad" else each.flux[gas].value for gas in gases]
    return [*fluxes, each.record.mean_ts, each.record.sigma_w]


def _slots(result: Fluxes) -> dict[datetime, IntervalFlux]:
    """The intervals by the start of their row. Of two in one row, the one with fluxes and more samples stays."""
    step, allowed = result.length, slack(result.length)
    timed = [each for each in result.intervals if each.record.clock_set]
    if step % _MINUTE or not timed:
        reason = (
            f"intervals of {step.total_seconds():g} s are not whole minutes" if timed else "the clock was never set"
        )
        warn(f"the FLUXNET file has no rows: {reason}")
        return {}
    phases = [round((each.record.start - _EPOCH) / _MINUTE) * _MINUTE % step for each in timed if each.record.complete]
    origin = _EPOCH + statistics.mode(phases or [timedelta(0)])
    slots = {}
    for each in sorted(timed, key=lambda each: (sum(f.quality != "bad" for f in each.flux.values()), each.record.n)):
        start = origin + (each.record.start + allowed - origin) // step * step
        if each.record.end <= start + step + allowed:
            slots[start] = each
    if slots and (max(slots) - min(slots)) / step > MAX_ROWS:
        warn(f"the FLUXNET file has no rows: the records run from {min(slots):%Y} to {max(slots):%Y}; split them")
        return {}
    if left_out := len(result.intervals) - len(slots):
        warn(f"the FLUXNET file leaves out {left_out} intervals that have no time, or no row of their own")
    return slots
