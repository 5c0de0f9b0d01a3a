"""Relaxed eddy accumulation, for comparison: F = beta sigma_w (c_up - c_down)."""

import math

import numpy as np

from qea.method.flux import Reservoirs, eddy_covariance
from qea.method.grid import Floats


class RelaxedSampler:
    """One interval, sampled wherever w strays from its own mean by more than `deadband` sigma_w."""

    def __init__(self, w: Floats, deadband: float) -> None:
        self._present = np.isfinite(w)
        good = w[self._present]
        mean, self.sigma_w = (float(good.mean()), float(good.std())) if len(good) else (math.nan, math.nan)
        self._w = w - mean
        limit = deadband * self.sigma_w
        self.valve = (self._w > limit).astype(np.int8) - (self._w < -limit).astype(np.int8)

    def difference(self, c: Floats) -> float:
        """c_up - c_down, or NaN if a reservoir stays empty."""
        both = self._present & np.isfinite(c)
        collected = Reservoirs.fill(c[both], self.valve[both], 1.0)
        return collected.c_up - collected.c_down

    def unscaled_flux(self, c: Floats) -> float:
        """sigma_w (c_up - c_down), which any beta turns into a flux."""
        return self.sigma_w * self.difference(c)

    def beta(self, proxy: Floats) -> float:
        """The beta that gives a fast-measured `proxy`, such as the sonic temperature, its eddy covariance flux."""
        unscaled = self.unscaled_flux(proxy)
        return eddy_covariance(self._w, proxy) / unscaled if unscaled else math.nan

    def beta_w(self) -> float:
        """sigma_w / (w_up - w_down): w as its own proxy."""
        return self.beta(self._w)
