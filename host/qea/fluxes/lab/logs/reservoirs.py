"""From an analyzer's stays to a row for each interval and reservoir.

A reservoir's concentration is the mean over all its stays.
"""

import math
import statistics
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from qea.errors import InputError
from qea.fluxes.lab.analysis import Analysis, Concentrations, LogTrace, Reading, Unmatched
from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.cells import given_precision
from qea.fluxes.lab.columns import column_warnings
from qea.fluxes.lab.logs.clocks import briefly_wrong, leapt_intervals, out_of_step
from qea.fluxes.lab.logs.doubts import StayJudge
from qea.fluxes.lab.logs.head import log_headings
from qea.fluxes.lab.logs.ports import reservoir_at
from qea.fluxes.lab.logs.series import Log, Series
from qea.fluxes.lab.logs.settling import choose_flush, levels
from qea.fluxes.lab.logs.stays import Intervals, Stay, Stays
from qea.fluxes.lab.logs.timeline import Block, joined
from qea.fluxes.lab.logs.times import shown
from qea.fluxes.lab.plausible import are_possible, why_impossible
from qea.logbook.record import BLANK
from qea.tables.zones import in_utc

_GROUP_STAYS, _GROUP_READINGS = 144, 200_000  # the flush is chosen from the first group
_TRACE_INTERVALS, _TRACE_POINTS = 12, 6000

_Group = list[tuple[Stay, Block]]


def read_logs(name: str, logs: Sequence[Log], intervals: Intervals, options: LabOptions) -> Concentrations:
    """Files that have the same gases. Each row names its record by its board, id and start."""
    return _Reader(Series(name, logs, options, (intervals.starts[0], intervals.ends[-1])), intervals, options).read()


class _Reader:
    def __init__(self, series: Series, intervals: Intervals, options: LabOptions) -> None:
        self._series, self._intervals, self._options = series, intervals, options
        self._found, self._flush = series.found, options.flush
        self._stays: list[Stay] = []
        self._traced: list[tuple[Stay | None, Block]] = []
        self._impossible: Counter[str] = Counter()

    def read(self) -> Concentrations:
        series, intervals, head = self._series, self._intervals, self._series.logs[0].head
        stays = Stays(series, intervals, self._options)
        for group in self._groups(stays):
            if self._flush is None:
                self._flush = self._chosen_flush(group)
            self._measure(group, self._flush)
        if self._flush is None or not any(stay.levels for stay in self._stays):
            raise InputError(f"{series.name}: {self._why_nothing()}")
        judge = StayJudge(self._stays)
        leapt = leapt_intervals(self._stays, series.timeline, intervals)
        leapt |= briefly_wrong(self._stays, series.timeline, intervals)
        leapt |= out_of_step(judge.reservoirs.values(), judge.seconds, intervals)
        rows = self._rows(judge, {"clock-leap": leapt, "off-schedule": stays.misfits})
        self._found.notes += self._notes()
        self._found.warn(column_warnings(log_headings(head.layout), head.layout.sample, head.gases, self._options.dry))
        self._found.warn(self._warnings(leapt, stays.misfits))
        meanings = dict.fromkeys(head.clock.columns, "time") | dict.fromkeys(head.alarms, "alarm")
        if series.port_column:
            meanings[head.layout.names.index(series.port_column)] = "port"
        return self._found.result(head.layout.names, meanings, rows, self._trace(self._flush))

    def _groups(self, stays: Stays) -> Iterator[_Group]:
        """The stays on reservoirs that have a record, in groups that are small enough to hold."""
        group, count, span = [], 0, _TRACE_INTERVALS * self._intervals.length
        for stay, readings in stays:
            if stay and stay.interval < 0:
                reason = f"no record ends shortly before the stay on {stay.side} at {shown(stay.start)}"
                self._problem(readings.file, stay.line, reason)
            elif stay:
                self._stays.append(stay)
                group.append((stay, readings))
                count += len(readings.times)
            if self._stays and 0 <= readings.times[0] - self._stays[0].start < span:
                self._traced.append((stay, readings))
            if len(group) >= _GROUP_STAYS or count >= _GROUP_READINGS:
                yield group
                group, count = [], 0
        if group:
            yield group

    def _problem(self, file: str, line: int, reason: str) -> None:
        self._found.problems.append(Unmatched(line, f"{file}: {reason}" if len(self._series.logs) > 1 else reason))

    def _possible(self, block: Block) -> NDArray[np.bool_]:
        gases = zip(self._found.units.items(), block.values, strict=True)
        return np.array([are_possible(values, gas, unit) for (gas, unit), values in gases])

    def _chosen_flush(self, group: _Group) -> float:
        stays = []
        for stay, readings in group:
            values = np.where(self._possible(readings), readings.values, math.nan)
            stays.append((stay.interval, readings.times - stay.start, values))
        return choose_flush(stays)

    def _measure(self, group: _Group, flush: float) -> None:
        """Give each stay its levels. One call takes many stays, since a season has thousands."""
        stays, parts = zip(*group, strict=True)
        block = joined(parts)
        used = np.concatenate([readings.times - stay.start >= flush - 1e-4 for stay, readings in group])
        starts = np.cumsum([0, *(len(part.times) for part in parts[:-1])])
        for (gas, unit), values, possible in zip(
            self._found.units.items(), block.values, self._possible(block), strict=True
        ):
            if len(wrong := np.flatnonzero(used & ~possible & ~np.isnan(values))):
                if not self._impossible[gas]:
                    file = parts[np.searchsorted(starts, wrong[0], "right") - 1].file
                    self._problem(file, int(block.lines[wrong[0]]), why_impossible(values[wrong[0]], gas, unit))
                self._impossible[gas] += len(wrong)
            taken = used & possible
            found = levels(values[taken], np.add.reduceat(taken, starts, dtype=np.intp))
            for stay, level in zip(stays, found, strict=True):
                if level:
                    stay.levels[gas] = level
        for at in np.flatnonzero(np.logical_or.reduceat(block.alarms & used, starts)):
            stays[at].flags += ("alarm",)
        for at in np.flatnonzero(~np.logical_or.reduceat(used, starts)):
            reason = f"the stay on {stays[at].side} at {shown(stays[at].start)} ends within the flush of {flush:g} s"
            self._problem(parts[at].file, stays[at].line, reason)

    def _rows(self, judge: StayJudge, mistimed: Mapping[str, Collection[int]]) -> Iterator[Analysis]:
        """`mistimed` has each flag that the log as a whole raises, with the intervals that it concerns."""
        for stay in sorted(judge.reservoirs.values(), key=lambda stay: stay.interval):
            record, readings = self._intervals.records[stay.interval], []
            for gas, level in stay.levels.items():
                given = given_precision(self._options.precisions, gas, self._found.units[gas], level.mean)
                precision = given if math.isnan(level.error) else max(level.error, given or 0.0)
                own = judge.gas_flags(stay, gas, record.mode == BLANK)
                readings.append(Reading(gas, stay.side, level.mean, precision, own))
            flags = {*stay.flags, *(flag for flag, intervals in mistimed.items() if stay.interval in intervals)}
            if readings:
                yield Analysis(
                    line=stay.line,
                    readings=tuple(readings),
                    id=record.id,
                    serial=record.serial,
                    start=in_utc(record.start),
                    flags=tuple(sorted(flags)),
                )

    def _trace(self, flush: float) -> LogTrace:
        stays, parts = zip(*self._traced, strict=True)
        counts = [len(part.times) for part in parts]
        rows = slice(None, None, sum(counts) // _TRACE_POINTS + 1)
        block = joined(parts)[rows]
        switches = np.repeat([stay.start if stay and stay.interval >= 0 else math.inf for stay in stays], counts)
        return LogTrace(
            tuple(datetime.fromtimestamp(time, UTC) for time in block.times.tolist()),
            dict(zip(self._found.units, map(tuple, block.values.tolist()), strict=True)),
            tuple(np.repeat([stay.side if stay else "" for stay in stays], counts)[rows].tolist()),
            tuple((block.times - switches[rows] >= flush).tolist()),
        )

    def _why_nothing(self) -> str:
        series, ends, problems = self._series, self._intervals.ends, self._found.problems
        if not (spans := series.timeline.spans):
            return "no line has a time that can be read"
        if self._stays and problems:
            return f"no reading is left; line {problems[-1].line}: {problems[-1].reason}"
        if self._stays:
            return "it holds no concentrations"
        if series.port_column and not problems:
            seen = ", ".join(sorted(filter(None, series.ports))[:12]) or "nothing"
            return (
                f"{series.port_column} holds {seen}, and none of that is known as a reservoir; "
                "give --ports such as 1=up,2=down, or --port-column, or --schedule"
            )
        return (
            f"it runs from {shown(spans[0][0])} to {shown(spans[-1][1])}, and no stay follows one of the records, "
            f"which end from {shown(ends[0])} to {shown(ends[-1])}; check --timezone"
        )

    def _notes(self) -> Iterator[str]:
        if self._options.flush is None:
            yield f"chose a flush of {self._flush:g} s, going by how soon the readings settle; --flush sets another"
        else:
            yield f"the first {self._flush:g} s after each switch are dropped, as --flush says"
        if others := sorted(it for it in self._series.ports if it and not reservoir_at(it, self._options.ports)):
            yield f"ports that are no reservoir: {', '.join(others[:12])}"

    def _warnings(self, leapt: Collection[int], misfits: Mapping[int, str]) -> Iterator[str]:
        series, ends, deadlines = self._series, self._intervals.ends, self._intervals.deadlines
        if leapt:
            yield (
                f"its clock seems to have leapt against the board's, which puts {len(leapt)} intervals from "
                f"{shown(ends[min(leapt)])} in doubt; check --timezone, or read those lines apart with --clock-offset"
            )
        if misfits:
            yield (
                f"--schedule does not fit {len(misfits)} intervals from {shown(ends[min(misfits)])}: "
                f"{misfits[min(misfits)]}; correct the schedule, or add seconds to its times with --clock-offset"
            )
        for reason, count in (+series.timeline.losses).items():
            yield f"{count} of its lines {reason}, and are left out"
        for gas, count in self._impossible.items():
            yield f"{count} readings of {gas} are impossible, and are left out"
        for port in self._options.ports:
            if series.port_column and port not in series.ports:
                yield f"{series.port_column} is never {port}, which --ports names"
        if early := [deadlines[stay.interval] - stay.start for stay in self._stays if "straddling" in stay.flags]:
            yield (
                f"{len(early)} of {len(self._stays)} stays straddle the end of an interval, typically starting "
                f"{statistics.median(early):.0f} s before it. The analyzer's clock may disagree with the "
                "board's, so that reservoirs go to the wrong interval; --clock-offset adds seconds to its times"
            )
