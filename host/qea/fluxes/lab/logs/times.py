"""A log's times as seconds from 1970, and their conversion to UTC."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from qea.tables.cells import NO_TIME, SECOND, Cells, Texts
from qea.tables.dates import DateOrder
from qea.tables.times import convert_runs, parse_time_column
from qea.tables.zones import in_utc

Floats = NDArray[np.float64]

_EPOCH = datetime(1970, 1, 1)
_ZONE_STEP_S = 900  # every zone changes its clocks on a quarter of an hour
_LATEST_S = 7e9  # from 1970, about 2190; a larger count is no time


@dataclass(frozen=True)
class TimeColumns:
    """The columns that add up to a reading's time."""

    columns: tuple[int, ...]
    tick: float = 0.0
    """For a column that counts from `origin`, the seconds in each count. It is 0 for dates and times of day."""
    origin: float = 0.0
    zone: tzinfo | None = None
    """None if the file does not say."""

    def read(self, cells: Cells, order: DateOrder) -> Floats:
        """On the file's own clock."""
        if not self.tick:
            return np.asarray(sum(read_times(cells[at], order) for at in self.columns))
        times = np.round(cells[self.columns[0]] * self.tick + self.origin, 3)
        return np.where((times > 0) & (times < _LATEST_S), times, math.nan)


def read_times(cells: Texts, order: DateOrder) -> Floats:
    """Dates, times of day, or both in one cell. NaN marks what cannot be read."""
    times = parse_time_column(cells, order)
    return np.where(times == NO_TIME, math.nan, times / SECOND)


def to_utc(times: Floats, zone: tzinfo) -> Floats:
    """Times on the clocks of `zone`. Those that the change to or from summer time skips or repeats become NaN."""

    def offset(step: float) -> float:
        try:
            local = _EPOCH + timedelta(seconds=step * _ZONE_STEP_S)
            return (local.replace(tzinfo=UTC) - in_utc(local, zone)).total_seconds()
        except (ValueError, OverflowError):
            return math.nan

    return times if zone is UTC else times - convert_runs(np.nan_to_num(times) // _ZONE_STEP_S, offset)


def shown(time: float) -> str:
    return f"{_EPOCH + timedelta(seconds=time):%Y-%m-%d %H:%M:%S} UTC"
