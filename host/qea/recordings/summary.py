"""What was read from recordings: the files, their columns, and statistics that take the same memory at any length."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from qea.method import Floats, usable
from qea.progress import Progress, silent
from qea.recordings.columns.values import ColumnUse
from qea.recordings.intervals import observed_intervals
from qea.recordings.reader import FileReading
from qea.recordings.recording import ReadOptions, Recording

_TRACE_BINS = 2000


@dataclass(frozen=True)
class FileSummary:
    name: str
    format: str
    rate_hz: float
    rate_from: str
    columns: Sequence[ColumnUse]
    remarks: Mapping[str, int]
    """What was dropped or doubted, counted by cause."""


@dataclass(frozen=True)
class Statistics:
    """Of one quantity, unrotated, with divisor n. NaN where there is no value."""

    unit: str
    n: int
    mean: float
    sigma: float
    minimum: float
    maximum: float
    cov_w: float


@dataclass(frozen=True)
class Envelope:
    """The series in a bounded number of bins, for plotting. Separate recordings follow each other directly."""

    seconds: Floats
    ranges: Mapping[str, tuple[Floats, Floats]]
    """Each quantity's least and greatest value in each bin."""
    missing: Floats
    """The share of each bin's samples."""
    restarts: Sequence[float]
    """Where the intervals start afresh, in seconds."""


@dataclass(frozen=True)
class Inspection:
    files: Sequence[FileSummary]
    start: datetime | None
    end: datetime | None
    """Time of the last sample."""
    intervals: int
    samples: int
    missing: int
    beyond_max_w: int
    """Those of the missing samples that have a value."""
    statistics: Mapping[str, Statistics]
    trace: Envelope

    @property
    def rate_hz(self) -> float:
        """The rate of most files."""
        return Counter(file.rate_hz for file in self.files).most_common(1)[0][0]


def inspect_recordings(
    paths: Sequence[Path | str],
    options: ReadOptions | None = None,
    *,
    max_w: float = 10.0,
    interval_s: float = 1800,
    progress: Progress = silent,
) -> Inspection:
    """Read `paths` whole, and describe them. A w beyond `max_w` counts as missing."""
    files: list[FileReading] = []
    sums: dict[str, _Sums] = {}
    tracer, start, end = _Tracer(), None, None
    intervals = total = beyond = 0
    for recording in observed_intervals(paths, interval_s, options or ReadOptions(), files.append):
        w = np.where(usable(recording.w, max_w), recording.w, np.nan)
        given = {"u": recording.u, "v": recording.v, "w": w, **recording.scalars}
        series = {key: values for key, values in given.items() if values is not None}
        for key, values in series.items():
            sums.setdefault(key, _Sums(recording.units.get(key, "") if key in recording.scalars else "m/s"))
            sums[key].add(values, w)
        tracer.add(recording, series)
        if recording.start:
            start = start or recording.start
            end = recording.start + timedelta(seconds=(len(w) - 1) / recording.rate_hz)
        intervals, total = intervals + 1, total + len(w)
        beyond += int(np.count_nonzero(np.isnan(w) & ~np.isnan(recording.w)))
        progress(total, None)
    statistics = {key: sums[key].statistics() for key in sums}
    samples = statistics["w"].n
    summaries = [_summary(file) for file in files]
    return Inspection(summaries, start, end, intervals, samples, total - samples, beyond, statistics, tracer.trace())


def _summary(file: FileReading) -> FileSummary:
    columns = [*filter(None, [file.time_column]), *file.uses]
    return FileSummary(str(file.entry.source), file.format, file.rate_hz, file.rate_from, columns, file.losses.counts)


class _Moment:
    """A running covariance, merged block by block about the means (Chan, Golub and LeVeque 1979)."""

    def __init__(self) -> None:
        self.n, self.mean_x, self._mean_y, self._sum = 0, 0.0, 0.0, 0.0

    def add(self, x: Floats, y: Floats) -> None:
        both = ~np.isnan(x + y)
        x, y = (x, y) if both.all() else (x[both], y[both])
        if len(x):
            mean_x, mean_y, share = float(x.mean()), float(y.mean()), len(x) / (self.n + len(x))
            shift_x, shift_y = mean_x - self.mean_x, mean_y - self._mean_y
            self._sum += float(((x - mean_x) * (y - mean_y)).sum()) + shift_x * shift_y * self.n * share
            self.n += len(x)
            self.mean_x += shift_x * share
            self._mean_y += shift_y * share

    @property
    def covariance(self) -> float:
        return self._sum / self.n if self.n else math.nan


class _Sums:
    def __init__(self, unit: str) -> None:
        self._unit, self._own, self._with_w = unit, _Moment(), _Moment()
        self._least = self._greatest = math.nan

    def add(self, values: Floats, w: Floats) -> None:
        self._own.add(values, values)
        self._with_w.add(values, w)
        self._least = float(np.fmin.reduce(values, initial=self._least))
        self._greatest = float(np.fmax.reduce(values, initial=self._greatest))

    def statistics(self) -> Statistics:
        own = self._own
        mean, sigma = own.mean_x if own.n else math.nan, math.sqrt(own.covariance)
        return Statistics(self._unit, own.n, mean, sigma, self._least, self._greatest, self._with_w.covariance)


class _Tracer:
    """Bins of equal duration, which double in length whenever they are all used."""

    def __init__(self) -> None:
        self._width = self._elapsed = 0.0
        self._ranges: dict[str, Floats] = {}
        self._counts = np.zeros((2, _TRACE_BINS))  # all samples, and the missing ones
        self._restarts: list[float] = []

    def add(self, recording: Recording, series: Mapping[str, Floats]) -> None:
        if recording.fresh and self._elapsed and len(self._restarts) < _TRACE_BINS:
            self._restarts.append(self._elapsed)
        self._width = self._width or 1 / recording.rate_hz
        seconds = self._elapsed + (np.arange(len(recording)) + 0.5) / recording.rate_hz
        self._elapsed += len(recording) / recording.rate_hz
        while self._elapsed > self._width * _TRACE_BINS:
            self._halve()
        bins = (seconds / self._width).astype(np.int64)
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        bins = bins[firsts]
        self._counts[0, bins] += np.diff(firsts, append=len(recording))
        self._counts[1, bins] += np.add.reduceat(np.isnan(series["w"]).astype(float), firsts)
        for key, values in series.items():
            ranges = self._ranges.setdefault(key, np.full((2, _TRACE_BINS), np.nan))
            for row, extreme in zip(ranges, (np.fmin, np.fmax), strict=True):
                row[bins] = extreme(row[bins], extreme.reduceat(values, firsts))

    def _halve(self) -> None:
        self._width *= 2
        half = _TRACE_BINS // 2
        self._counts = np.pad(self._counts[:, ::2] + self._counts[:, 1::2], ((0, 0), (0, half)))
        for ranges in self._ranges.values():
            for row, extreme in zip(ranges, (np.fmin, np.fmax), strict=True):
                row[:half], row[half:] = extreme(row[::2], row[1::2]), np.nan

    def trace(self) -> Envelope:
        used = np.flatnonzero(self._counts[0])
        ranges = {key: (low[used], high[used]) for key, (low, high) in self._ranges.items()}
        return Envelope(
            used.astype(np.float64) * self._width, ranges, self._counts[1, used] / self._counts[0, used], self._restarts
        )
