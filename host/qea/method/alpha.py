"""The asymmetry alpha = cov(c, |w_q|) / cov(c, w_q), as far as a station without a fast analyzer can know it.

Everything here follows from an interval's counts, means and variances, which is all that a board records.
"""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from qea.method.flux import Reservoirs, eddy_covariance
from qea.method.grid import Floats

AlphaChoice = Literal["ts", "ts-only", "w", "gaussian", "none"]
AlphaSource = Literal["ts", "w", "gaussian", "none"]

MIN_CORRELATION = 0.1  # below this |corr(w, Ts)| the heat flux is too small to divide by


@dataclass(frozen=True)
class Moments:
    """A quantity's mean and variance (divisor n) over an interval, and its means over the up and the down samples."""

    mean: float = math.nan
    variance: float = math.nan
    up: float = math.nan
    down: float = math.nan

    @classmethod
    def measure(cls, x: Floats, valve: NDArray[np.int8]) -> Self:
        """The moments of the samples of `x` that are present."""
        present = np.isfinite(x)
        if not present.any():
            return cls()
        x = x[present]
        collected = Reservoirs.fill(x, valve[present], 1.0)
        return cls(float(x.mean()), float(x.var()), collected.c_up, collected.c_down)


@dataclass(frozen=True)
class IntervalStatistics:
    """What a board knows of an interval. The moments of `w` include the `offset` that the quantizer subtracted."""

    n: int
    n_up: int
    n_down: int
    offset: float
    w: Moments
    ts: Moments
    cov_w_ts: float

    @classmethod
    def measure(cls, w: Floats, ts: Floats | None, valve: NDArray[np.int8], offset: float = 0.0) -> Self:
        """From the samples, as a board would. For w as the quantizer saw it, leave `offset` at zero."""
        present = np.isfinite(w)
        w, valve = w[present], valve[present]
        ts = np.full_like(w, np.nan) if ts is None else ts[present]
        n_up, n_down = int(np.count_nonzero(valve > 0)), int(np.count_nonzero(valve < 0))
        moments = Moments.measure(w, valve), Moments.measure(ts, valve)
        return cls(len(w), n_up, n_down, offset, *moments, eddy_covariance(w, ts))

    @property
    def correlation(self) -> float:
        """corr(w, Ts)."""
        product = self.w.variance * self.ts.variance
        return self.cov_w_ts / math.sqrt(product) if product > 0 else math.nan

    def asymmetry(self, x: Moments) -> float:
        """cov(x, |w_q|) / cov(x, w_q). The factor w_f / n is common to both."""
        up = self.n_up * (x.up - x.mean) if self.n_up else 0.0
        down = self.n_down * (x.down - x.mean) if self.n_down else 0.0
        return (up + down) / (up - down) if up != down else math.nan


@dataclass(frozen=True)
class Alpha:
    """An estimate for `Reservoirs.flux`, NaN where it does not exist, and what it was taken from."""

    value: float
    source: AlphaSource


def estimate_alpha(statistics: IntervalStatistics, choice: AlphaChoice = "ts") -> Alpha:
    """One interval's alpha.

    `ts` takes the sonic temperature's, and falls back on that of `w` itself where the heat flux is weak or unknown.
    `ts-only` never falls back. `gaussian` is exact for jointly normal w and c without quantization. `none` gives A = 1.
    """
    if choice == "none":
        return Alpha(0.0, "none")
    if choice == "gaussian":
        w = statistics.w
        shift = (w.mean - statistics.offset) / math.sqrt(2 * w.variance) if w.variance > 0 else math.nan
        return Alpha(math.erf(shift), "gaussian")
    if choice not in ("ts", "ts-only", "w"):
        raise ValueError(f"no choice of alpha is called {choice!r}")
    from_ts = statistics.asymmetry(statistics.ts)
    trusted = abs(statistics.correlation) >= MIN_CORRELATION and math.isfinite(from_ts)
    if choice == "ts-only" or (choice == "ts" and trusted):
        return Alpha(from_ts, "ts")
    return Alpha(statistics.asymmetry(statistics.w), "w")


def flux_from_mean(reservoirs: Reservoirs, mean_c: float) -> float:
    """cov(c, w_q) exactly, with no alpha, where the interval's mean concentration was measured separately."""
    r = reservoirs
    if min(r.n, r.n_up, r.n_down) <= 0:
        return math.nan
    return r.full_scale * (r.n_up * (r.c_up - mean_c) - r.n_down * (r.c_down - mean_c)) / r.n


def mean_from_vent(reservoirs: Reservoirs, c_vent: float, rejected: int = 0) -> float:
    """The interval's mean concentration, from the three reservoirs that share its air.

    The vent takes the samples with w_q = 0, and also the air of `rejected` samples, which are not among the `n`.
    """
    r = reservoirs
    n_vent = r.n - r.n_up - r.n_down + rejected
    parts = (r.n_up, r.c_up), (r.n_down, r.c_down), (n_vent, c_vent)
    return sum(count * c for count, c in parts if count) / (r.n + rejected) if r.n else math.nan
