"""A series of readings, cut into stays: the times for which the analyzer remained on one reservoir.

A position that is no whole number is a switch in progress. A gap of over a minute and over five usual steps ends a
stay on a port. Its time counts from the first line on the new port, or from the schedule's.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qea.errors import InputError
from qea.fluxes.join import nominal_length, slack
from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.headings import Side
from qea.fluxes.lab.logs.ports import reservoir_at
from qea.fluxes.lab.logs.schedule import ScheduleCheck, used_end
from qea.fluxes.lab.logs.series import Series
from qea.fluxes.lab.logs.settling import Level
from qea.fluxes.lab.logs.timeline import Block, joined
from qea.fluxes.lab.logs.times import Floats
from qea.logbook.record import Record
from qea.tables.zones import in_utc


class Intervals:
    """The records in the order of their ends. Each one's reservoirs are read from its end until its `deadline`."""

    def __init__(self, records: Sequence[Record]) -> None:
        if not records:
            raise InputError("there are no records; `qea log` fetches them from the board")
        self.records = sorted((record for record in records if record.dated), key=lambda r: in_utc(r.end))
        if not self.records:
            raise InputError("a log is matched by its times, and no record was taken with the board's clock set")
        length = nominal_length(self.records)
        self.length, self.slack = length.total_seconds(), slack(length).total_seconds()
        self.starts = np.array([in_utc(record.start).timestamp() for record in self.records])
        self.ends = np.array([in_utc(record.end).timestamp() for record in self.records])
        for at in np.flatnonzero(self.starts[1:] < self.ends[:-1] - self.slack).tolist():
            if len(boards := sorted({record.serial for record in self.records[at : at + 2]})) > 1:
                raise InputError(f"boards {' and '.join(boards)} ran at once; say with --serial whose log this is")
        self.deadlines = self.ends + self.length
        followed = abs(self.starts[1:] - self.ends[:-1]) <= self.slack
        self.deadlines[:-1][followed] = self.ends[1:][followed]
        self.longest = float((self.deadlines - self.ends).max())

    def ended_before(self, times: Floats | float) -> NDArray[np.intp]:
        """The index of the interval that ended last, or -1 if there is none or its deadline has passed."""
        found = np.searchsorted(self.ends, times, "right") - 1
        return np.where(times < self.deadlines[found], found, -1)


@dataclass(slots=True)
class Stay:
    """What is kept of a stay. Its readings would take too much memory."""

    side: Side
    interval: int
    """An index of `Intervals`, or -1."""
    start: float
    planned: float | None
    """Its length by the schedule."""
    line: int
    seconds: float
    leaps: int
    """How many leaps of the log's times came before most of its readings."""
    levels: dict[str, Level] = field(default_factory=dict)
    flags: tuple[str, ...] = ()


class Stays:
    """The stays with their readings, one at a time. Readings that are of no reservoir come with None."""

    def __init__(self, series: Series, intervals: Intervals, options: LabOptions) -> None:
        self._series, self._intervals, self._options = series, intervals, options
        self.misfits: dict[int, str] = {}
        """Once all stays are read: the intervals that the schedule does not fit, and why."""
        for window in options.schedule:
            if window.end > (longest := intervals.longest) + intervals.slack:
                raise InputError(f"--schedule: {window.side} ends at {window.end:g} s, but intervals last {longest:g}")

    def __iter__(self) -> Iterator[tuple[Stay | None, Block]]:
        if self._options.schedule:
            return self._by_schedule()
        return ((self._on_port(port, readings), readings) for port, readings in self._runs(lambda block: block.ports))

    def _on_port(self, port: int, readings: Block) -> Stay | None:
        if (side := reservoir_at(list(self._series.ports)[port], self._options.ports)) is None:
            return None
        intervals, start, last = self._intervals, float(readings.times[0]), float(readings.times[-1])
        interval = int(intervals.ended_before(start))
        # No two clocks agree exactly, so a stay may begin a little before the end of the interval that it reads.
        if interval < 0 or intervals.deadlines[interval] - start <= intervals.slack:
            interval = max(interval, int(intervals.ended_before(start + min(intervals.slack, (last - start) / 2))))
        stay, deadline = _stay(side, interval, start, None, readings), intervals.deadlines[interval]
        # A valve may follow the interval's end up to a minute late, but most of a stay must lie before it.
        if last - deadline > min(intervals.slack, deadline - start):
            stay.flags += ("straddling",)
        return stay

    def _by_schedule(self) -> Iterator[tuple[Stay | None, Block]]:
        schedule, flush, intervals, check = self._options.schedule, self._options.flush, self._intervals, None
        runs = (run for run in self._runs(lambda block: intervals.ended_before(block.times)) if run[0] >= 0)
        for interval, group in groupby(runs, itemgetter(0)):
            parts, end = [part for _, part in group], float(intervals.ends[interval])
            check = check or ScheduleCheck(schedule, intervals.length, self._series.timeline.step, flush)
            for part in parts:
                check.add(interval, part.times - end, part)
            readings = joined(parts)
            since, numbers = readings.times - end, np.zeros(len(readings.times), np.intp)
            for number, window in enumerate(schedule, 1):
                numbers[(since >= window.start) & (since < used_end(window, flush))] = number
            leaps = np.repeat([part.leaps for part in parts], [len(part.times) for part in parts])
            for row, part in readings.split(np.diff(numbers)):
                own = schedule[numbers[row] - 1] if numbers[row] else None
                part = replace(part, leaps=int(leaps[row + len(part.times) // 2]))
                yield own and _stay(own.side, interval, end + own.start, own.end - own.start, part), part
        self.misfits = check.finish() if check else {}

    def _runs(self, keys_of: Callable[[Block], NDArray[Any]]) -> Iterator[tuple[int, Block]]:
        """The readings that have one key and no leap among them, with that key."""
        run: list[Block] = []
        key = -1
        for block in self._series:
            keys = keys_of(block)
            for row, part in block.split(np.diff(keys)):
                if run and (keys[row] != key or part.leaps != run[0].leaps):
                    yield key, joined(run)
                    run = []
                # A selector that is stuck for days must not fill the memory.
                if not run or part.times[0] - run[0].times[0] < 2 * self._intervals.longest:
                    run.append(part)
                key = int(keys[row])
        if run:
            yield key, joined(run)


def _stay(side: Side, interval: int, start: float, planned: float | None, readings: Block) -> Stay:
    count = len(readings.times)
    seconds = float(readings.times[-1] - readings.times[0]) * count / max(1, count - 1)
    return Stay(side, interval, start, planned, int(readings.lines[0]), seconds, readings.leaps)
