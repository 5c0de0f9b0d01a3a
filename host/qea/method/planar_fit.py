"""The planar fit (Wilczak et al. 2001): least squares of intervals' mean w on their mean u and v."""

import math
from dataclasses import dataclass

import numpy as np

from qea.method.conditioning import Tilt
from qea.method.grid import Floats

MIN_INTERVALS = 4  # three coefficients, and one more to judge them by
MIN_SPREAD = 0.05  # m/s; mean winds that stray less from one line leave the plane free to turn about it


class UndeterminedPlaneError(ValueError):
    """The mean winds fit many planes equally well."""


@dataclass(frozen=True)
class PlaneFit:
    """A fitted plane, and how well the intervals determine it."""

    tilt: Tilt
    intervals: int
    rms_residual: float
    """m/s; what is left of the intervals' mean w."""
    standard_errors: tuple[float, float, float]
    """Of b0, b1 and b2, for independent residuals."""
    spread: float
    """m/s; the standard deviation of the mean horizontal wind, in the direction in which it varies least."""


def fit_plane(u: Floats, v: Floats, w: Floats) -> PlaneFit:
    """Fit w = b0 + b1 u + b2 v to one mean wind per interval. Intervals with a NaN are left out."""
    present = np.isfinite(u) & np.isfinite(v) & np.isfinite(w)
    u, v, w = u[present], v[present], w[present]
    n = len(w)
    if n < MIN_INTERVALS:
        raise UndeterminedPlaneError(f"a plane takes the mean wind of at least {MIN_INTERVALS} intervals, found {n}")
    spread = math.sqrt(max(0.0, np.linalg.eigvalsh(np.cov(u, v, bias=True))[0]))
    if spread < MIN_SPREAD:
        raise UndeterminedPlaneError(
            f"the {n} mean winds lie within {spread:.3f} m/s of one line, so they do not determine a plane"
        )
    design = np.column_stack([np.ones(n), u, v])
    solver = np.linalg.pinv(design)
    b = solver @ w
    squares = float(np.sum((w - design @ b) ** 2))
    e0, e1, e2 = np.sqrt(squares / (n - 3) * np.sum(solver**2, axis=1)).tolist()
    return PlaneFit(Tilt(*b.tolist()), n, math.sqrt(squares / n), (e0, e1, e2), spread)


def tilt_degrees(tilt: Tilt) -> float:
    """The angle between the plane's normal and the sonic's own vertical."""
    return math.degrees(math.atan(math.hypot(tilt.b1, tilt.b2)))
