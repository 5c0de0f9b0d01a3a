"""Fluxes from reservoirs, and by eddy covariance. A value that does not exist is NaN."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qea.method.grid import Floats


@dataclass(frozen=True)
class Reservoirs:
    """Of `n` samples, `n_up` and `n_down` were collected; `c_up` and `c_down` are their mean concentrations."""

    full_scale: float
    n: int
    n_up: int
    n_down: int
    c_up: float
    c_down: float

    @classmethod
    def fill(cls, c: Floats, valve: NDArray[np.int8], full_scale: float) -> Self:
        """Collect the samples `c`, none of them missing, as the valves directed them."""
        up, down = c[valve > 0], c[valve < 0]
        c_up, c_down = (float(part.mean()) if len(part) else math.nan for part in (up, down))
        return cls(full_scale, len(c), len(up), len(down), c_up, c_down)

    @property
    def imbalance(self) -> float:
        """mean(w_q) / mean(|w_q|)."""
        n_q = self.n_up + self.n_down
        return (self.n_up - self.n_down) / n_q if n_q else math.nan

    def uncorrected_flux(self) -> float:
        """F1. It does not exist unless both reservoirs hold air."""
        if min(self.n, self.n_up, self.n_down) <= 0:
            return math.nan
        w_f, n = self.full_scale, self.n
        up, down = self.c_up * self.n_up, self.c_down * self.n_down
        mean_wq = w_f * (self.n_up - self.n_down) / n
        return w_f * (up - down) / n - mean_wq * (up + down) / (self.n_up + self.n_down)

    def flux(self, alpha: float) -> float:
        """F1 A, for the asymmetry alpha = cov(c, |w_q|) / cov(c, w_q)."""
        divisor = 1 - alpha * self.imbalance if self.imbalance else 1.0
        return self.uncorrected_flux() / divisor if divisor else math.nan


def covariance(a: Floats, b: Floats) -> float:
    """Covariance with divisor n, of two series without missing samples."""
    return float(np.mean((a - a.mean()) * (b - b.mean()))) if len(a) else math.nan


def eddy_covariance(w: Floats, c: Floats) -> float:
    """cov(w, c) over the samples that have both."""
    both = np.isfinite(w) & np.isfinite(c)
    return covariance(w[both], c[both])


def true_alpha(c: Floats, w_q: Floats) -> float:
    """cov(c, |w_q|) / cov(c, w_q), which takes a fast record of c."""
    transport = covariance(c, w_q)
    return covariance(c, np.abs(w_q)) / transport if transport else math.nan


def true_flux(w: Floats, c: Floats, valve: NDArray[np.int8], full_scale: float) -> float:
    """F1 A with the true alpha, over the samples that have both w and c."""
    both = np.isfinite(w) & np.isfinite(c)
    c, valve = c[both], valve[both]
    return Reservoirs.fill(c, valve, full_scale).flux(true_alpha(c, valve.astype(float) * full_scale))
