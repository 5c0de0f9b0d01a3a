"""When samples arrived and valves moved, and the statistics of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qea.bench.timing import Latency, LatencyTally
from qea.devices.base import Clock
from qea.method import Floats


@dataclass(frozen=True)
class Spread(Latency):
    """A latency's whole distribution, in microseconds. `jitter` is its standard deviation."""

    min: float
    mean: float
    p99_9: float
    jitter: float

    @classmethod
    def of(cls, times_us: Floats, clock: Clock) -> Self:
        times = times_us[~np.isnan(times_us)].round(3)
        if not len(times):
            return cls(clock, 0, *[math.nan] * 7)
        least, p50, p99, p99_9, most = map(LatencyTally(times).percentile, (0, 50, 99, 99.9, 100))
        mean, jitter = round(float(times.mean()), 3), round(float(times.std()), 3)
        return cls(clock, len(times), p50, p99, most, min=least, mean=mean, p99_9=p99_9, jitter=jitter)


@dataclass(frozen=True)
class Pulses:
    """How long a valve stayed open each time, in microseconds."""

    count: int
    min: float
    p50: float
    max: float
    single_share: float
    """The share of pulses that last one sample."""
    worst_error: float
    """The farthest that a pulse was from its whole number of periods."""


@dataclass(frozen=True)
class Timeline:
    """One entry for each sample. Times are in microseconds."""

    clock: Clock
    period_us: float
    arrival_us: Floats
    valve: NDArray[np.int8]
    latency_us: Floats
    """NaN where no valve moved."""
    edges: Sequence[tuple[float, str, bool]] = ()
    """Those that a probe captured: the time, the output and its level. Each output's first is how it began."""

    @cached_property
    def transitions(self) -> dict[str, NDArray[np.bool_]]:
        """Which samples open a valve, close one, or go straight from one to the other."""
        before, after = np.append(0, self.valve[:-1]), self.valve
        return {
            "open": (before == 0) & (after != 0),
            "close": (before != 0) & (after == 0),
            "reverse": before * after < 0,
        }

    def pulses(self) -> Pulses:
        moves = np.flatnonzero(np.diff(self.valve, prepend=0))
        opening = self.valve[moves[:-1]] != 0
        widths = np.diff((self.arrival_us + self.latency_us)[moves])[opening].round(3)
        samples = np.diff(moves)[opening][~np.isnan(widths)]
        widths = widths[~np.isnan(widths)]
        if not len(widths):
            return Pulses(0, *[math.nan] * 5)
        least, p50, most = map(LatencyTally(widths).percentile, (0, 50, 100))
        error = round(float(np.abs(widths - samples * self.period_us).max()), 3)
        return Pulses(len(widths), least, p50, most, float((samples == 1).mean()), error)
