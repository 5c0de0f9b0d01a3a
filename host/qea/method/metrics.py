"""How a method's fluxes differ from eddy covariance over many intervals.

Every metric follows from eight sums over the intervals. Sums add up across files and machines in constant memory,
and a bootstrap is the same sums with random weights.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qea.method.grid import Floats

Metric = Literal["slope", "intercept", "rmse", "uncertainty"]

MIN_INTERVALS: dict[Metric, int] = {"slope": 3, "intercept": 3, "rmse": 1, "uncertainty": 3}
MIN_BOOTSTRAP_INTERVALS = 10
RESAMPLES = 1000
TERMS = 8


def error_terms(flux: ArrayLike, eddy_covariance: ArrayLike, sigma_product: ArrayLike) -> Floats:
    """What one interval adds to each sum, along a new last axis. It adds nothing where a value does not exist.

    `sigma_product` is sigma_w sigma_c.
    """
    with np.errstate(all="ignore"):
        error = np.subtract(flux, eddy_covariance)
        x, y, z = np.broadcast_arrays(eddy_covariance, error, error / sigma_product)
        terms = np.stack([np.ones_like(z), x, y, x * x, x * y, y * y, z, z * z], axis=-1)
    terms[~np.isfinite(z)] = 0.0
    return terms


def interval_count(sums: Floats) -> Floats:
    return sums[..., 0]


def metrics(sums: Floats) -> dict[Metric, Floats]:
    """Each metric from sums of `error_terms`, and NaN where there are too few intervals for it.

    Slope and intercept are the least squares line of the error on eddy covariance. Uncertainty is the standard
    deviation, with divisor n, of error / (sigma_w sigma_c).
    """
    with np.errstate(all="ignore"):
        _, x, y, xx, xy, yy, z, zz = np.moveaxis(sums / sums[..., :1], -1, 0)
        spread = xx - x * x
        slope = np.where(spread > 1e-12 * xx, (xy - x * y) / spread, np.nan)  # equal fluxes leave rounding noise
        values: dict[Metric, Floats] = {
            "slope": slope,
            "intercept": y - slope * x,
            "rmse": np.sqrt(yy),
            "uncertainty": np.sqrt(np.maximum(zz - z * z, 0.0)),
        }
    return {name: np.where(interval_count(sums) >= MIN_INTERVALS[name], values[name], np.nan) for name in values}


def normalized_rmse(sums: Floats) -> Floats:
    """The root mean square of error / (sigma_w sigma_c): bias and uncertainty in one figure, for any unit."""
    with np.errstate(all="ignore"):
        return np.asarray(np.sqrt(sums[..., 7] / interval_count(sums)))


def resampled_sums(terms: Floats) -> Floats:
    """The sums over the first axis for `RESAMPLES` draws of its intervals with replacement. The draws are seeded."""
    n, random = len(terms), np.random.default_rng(0)
    flat = terms.reshape(n, -1)
    sums = []
    for _ in range(RESAMPLES // 50):
        weights = np.array([np.bincount(random.integers(n, size=n), minlength=n) for _ in range(50)], dtype=float)
        sums.append(weights @ flat)
    return np.concatenate(sums).reshape(RESAMPLES, *terms.shape[1:])


def confidence_interval(draws: Floats, intervals: int) -> tuple[float, float] | None:
    """The central 95% of a figure's bootstrap `draws`, or None if too few `intervals` went into it."""
    draws = draws[np.isfinite(draws)]
    if intervals < MIN_BOOTSTRAP_INTERVALS or len(draws) < RESAMPLES / 2:
        return None
    low, high = np.percentile(draws, [2.5, 97.5])
    return float(low), float(high)


def improvement_ratio(rea: Floats, qea: Floats) -> Floats:
    """REA's mean absolute metric over the scalars, which are the last axis, divided by QEA's."""
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(rea).sum(axis=-1) / np.abs(qea).sum(axis=-1))


def correlation_sampling_error(r: Floats, n: float) -> Floats:
    """The standard error of corr(w, c) from `n` independent samples: what eddy covariance itself cannot resolve."""
    return np.asarray((1 - r**2) / np.sqrt(max(n - 3, 1)))
