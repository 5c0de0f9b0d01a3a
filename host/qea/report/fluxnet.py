"""Fluxes in the layout of FLUXNET's and AmeriFlux's half-hourly files."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from urllib.parse import quote

from qea.errors import warn
from qea.fluxes.compute import Fluxes, IntervalFlux
from qea.fluxes.join import nominal_start, slack
from qea.report.data import csv_text
from qea.tables.zones import standard_time

MISSING = -9999
MAX_ROWS = 1_000_000

_MINUTE = timedelta(minutes=1)
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


def fluxnet_files(result: Fluxes, zone: tzinfo = UTC) -> dict[str, str]:
    """By file name, a table for each board and length of interval. A board's usual length goes without saying."""
    boards, files = result.by_board(), {}
    for serial, intervals in boards.items():
        stem = "fluxnet" if len(boards) == 1 else "fluxnet-" + quote(serial, safe="")
        for rank, (step, series) in enumerate(_by_length(intervals, result.length)):
            name = f"{stem}-{step.total_seconds():g}s.csv" if rank else f"{stem}.csv"
            files[name] = _table(result, _slots(series, step, name), step, zone, name)
    if len(files) > 1:
        warn(f"each board and length of interval has its own FLUXNET file: {', '.join(files)}")
    return files


def fluxnet_csv(result: Fluxes, zone: tzinfo = UTC) -> str:
    """The first of `fluxnet_files`, which is the only one for one board with one length of interval."""
    return next(iter(fluxnet_files(result, zone).values()))


def _by_length(intervals: Sequence[IntervalFlux], usual: timedelta) -> list[tuple[timedelta, list[IntervalFlux]]]:
    """The length that covers the most time comes first."""
    groups = defaultdict(list)
    for each in intervals:
        groups[each.length or usual].append(each)
    return sorted(groups.items(), key=lambda group: -group[0] * len(group[1]))


def _table(result: Fluxes, slots: Mapping[datetime, IntervalFlux], step: timedelta, zone: tzinfo, name: str) -> str:
    """Evenly spaced rows in `zone`'s standard time. It holds the molar fluxes, and leaves out those that are bad."""
    gases = [gas for gas, units in result.gases.items() if "mol" in (units.flux_unit or "")]
    names = ["FC" if gas == "co2" else "F" + re.sub(r"\W", "", gas).upper() for gas in gases]
    rows: list[list[object]] = [["TIMESTAMP_START", "TIMESTAMP_END", *names, "T_SONIC", "W_SIGMA"]]
    if slots:
        first = min(slots)
        local = standard_time(zone, first)
        _check_stamps(first.astimezone(local), step, name)
        for start in (first + index * step for index in range((max(slots) - first) // step + 1)):
            values = _values(slots[start], gases) if start in slots else [None] * (len(gases) + 2)
            stamps = [f"{time.astimezone(local):%Y%m%d%H%M}" for time in (start, start + step)]
            rows.append([*stamps, *(MISSING if value is None or math.isnan(value) else value for value in values)])
    return csv_text(rows)


def _check_stamps(first: datetime, step: timedelta, name: str) -> None:
    """Boards end their intervals by UTC, so a zone such as UTC+5:45 puts every stamp off the half hour."""
    if step not in (30 * _MINUTE, 60 * _MINUTE):
        warn(f"{name} has rows of {step / _MINUTE:g} minutes; AmeriFlux and REddyProc take only 30 or 60")
    elif first.minute * _MINUTE % step:
        warn(
            f"{name} has stamps at :{first:%M}, and AmeriFlux and REddyProc want rows that start on the "
            f"{'hour or half hour' if step == 30 * _MINUTE else 'hour'}; check --site-timezone, or give one that fits"
        )


def _values(each: IntervalFlux, gases: list[str]) -> list[float | None]:
    fluxes = [None if each.flux[gas].quality == "bad" else each.flux[gas].value for gas in gases]
    return [*fluxes, each.record.mean_ts, each.record.sigma_w]


def _slots(intervals: Sequence[IntervalFlux], step: timedelta, name: str) -> dict[datetime, IntervalFlux]:
    """The intervals by the start of their row. Of two in one row, the one with fluxes and more samples stays."""
    allowed = slack(step)
    timed = [each for each in intervals if each.record.dated]
    if step % _MINUTE or not timed:
        reason = (
            f"intervals of {step.total_seconds():g} s are not whole minutes" if timed else "the clock was never set"
        )
        warn(f"{name} has no rows: {reason}")
        return {}
    whole = [each.record for each in timed if each.record.complete and each.record.clock_set]
    phases = [round((record.stamps[0] - _EPOCH) / _MINUTE) * _MINUTE % step for record in whole]
    origin = _EPOCH + statistics.mode(phases or [timedelta(0)])
    slots = {}
    for each in sorted(timed, key=lambda each: (sum(f.quality != "bad" for f in each.flux.values()), each.record.n)):
        start = origin + (each.record.start + allowed - origin) // step * step
        if each.record.board_start:  # a clock that had drifted, or was not set, ended it off the boundary
            slots[nominal_start(each.record, step, origin)] = each
        elif each.record.end <= start + step + allowed:
            slots[start] = each
    if slots and (max(slots) - min(slots)) / step > MAX_ROWS:
        warn(f"{name} has no rows: the records run from {min(slots):%Y} to {max(slots):%Y}; split them")
        return {}
    if left_out := len(intervals) - len(slots):
        warn(f"{name} leaves out {left_out} intervals that have no time, or no row of their own")
    shifts = [max(start - each.record.start, each.record.end - start - step) for start, each in slots.items()]
    if shifted := [shift for shift in shifts if shift > allowed]:
        warn(
            f"{name} has {len(shifted)} intervals in the row that holds most of each, up to "
            f"{max(shifted) / _MINUTE:.1f} minutes off; fluxes.csv has their true times"
        )
    return slots
