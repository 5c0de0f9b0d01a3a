"""What a record must say of an interval's samples, in floats."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qea.method import GRID, Floats, Parameters, Settings, to_grid
from qea.method.quantizer import MAX_RESIDUAL
from qea.method.reference import mean_and_sigma

# The steps in which a board keeps these, as qea.protocol.record gives them.
TS_STEP = 2.0**-10
_W_MEAN_STEP = GRID / 64
_TS_MEAN_STEP = TS_STEP / 64
_VARIANCE_STEP = 2.0**-18
_COVARIANCE_STEP = 2.0**-19


@dataclass(frozen=True)
class IntervalSamples:
    """An interval's whole sentences: conditioned w, NaN where it is unusable, and Ts on its grid, NaN where absent."""

    w: Floats
    ts: Floats
    settings: Settings
    parameters: Parameters

    def valves(self) -> list[int]:
        """Each sample's decision: 1, 0 or -1."""
        decisions: list[int] = np.sign(self._quantized[0]).astype(int).tolist()
        return decisions

    def following(self, least_samples: int) -> Parameters | None:
        """The next interval's parameters, or None if there are too few samples to give any."""
        usable = self.w[~np.isnan(self.w)]
        return self.settings.parameters(*mean_and_sigma(usable)) if len(usable) >= least_samples else None

    def fields(self) -> dict[str, Any]:
        """By the names of `Record`."""
        w_q, r_up, r_down, saturated = self._quantized
        usable, up, down = ~np.isnan(self.w), w_q > 0, w_q < 0
        w, with_ts = self.w[usable], usable & ~np.isnan(self.ts)
        ts = self.ts[with_ts]
        return {
            "n": len(w),
            "n_up": int(up.sum()),
            "n_down": int(down.sum()),
            "offset": self.parameters.offset,
            "threshold": self.parameters.threshold,
            "full_scale": self.parameters.full_scale,
            "mean_w": _mean(w, _W_MEAN_STEP),
            "sigma_w": to_grid(math.sqrt(_covariance(w, w)), _W_MEAN_STEP) if len(w) else None,
            "w_up": _mean(self.w[up], _W_MEAN_STEP),
            "w_down": _mean(self.w[down], _W_MEAN_STEP),
            "mean_ts": _mean(ts, _TS_MEAN_STEP),
            "ts_up": _mean(self.ts[up & with_ts], _TS_MEAN_STEP),
            "ts_down": _mean(self.ts[down & with_ts], _TS_MEAN_STEP),
            "var_ts": to_grid(_covariance(ts, ts), _VARIANCE_STEP) if len(ts) else None,
            "cov_w_ts": to_grid(_covariance(self.w[with_ts], ts), _COVARIANCE_STEP) if len(ts) else None,
            "residual_up": r_up,
            "residual_down": r_down,
            "saturated": saturated,
        }

    @cached_property
    def _quantized(self) -> tuple[Floats, float, float, bool]:
        """The decisions, the final residuals, and whether either reached its limit."""
        used = self.parameters
        result = self.settings.quantize(self.w - used.offset, used)
        r_up, r_down = np.append(0.0, result.r_up), np.append(0.0, result.r_down)
        saturated = bool(max(np.abs(r_up).max(), np.abs(r_down).max()) == MAX_RESIDUAL)
        return result.w_q, float(r_up[-1]), float(r_down[-1]), saturated


def _mean(values: Floats, step: float) -> float | None:
    return to_grid(float(values.sum()) / len(values), step) if len(values) else None


def _covariance(a: Floats, b: Floats) -> float:
    """With divisor n. On the grids the sums are exact, and dividing last keeps a tie exact too."""
    a, b = a - a[0], b - b[0]
    return float(len(a) * (a * b).sum() - a.sum() * b.sum()) / len(a) ** 2
