"""A station's tilt, fitted to recordings of its sonic.

Intervals below `quantizer.min_coverage` are left out. Fewer than four, or mean winds within 0.05 m/s of one line, are
refused.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from qea.errors import InputError, warn
from qea.method import Floats, usable
from qea.method.conditioning import MAX_HORIZONTAL
from qea.method.planar_fit import PlaneFit, UndeterminedPlaneError, fit_plane
from qea.progress import Progress, silent
from qea.recordings import Recording
from qea.station import Station

MAX_ERROR_DEGREES = 0.5


@dataclass(frozen=True)
class SiteFit:
    """A plane, and the mean winds that it was fitted to."""

    plane: PlaneFit
    u: Floats
    v: Floats
    w: Floats
    left_out: int
    """Intervals with too few good samples, or too little wind."""


def fit_tilt(
    intervals: Iterable[Recording], station: Station, min_speed: float = 0.0, progress: Progress = silent
) -> SiteFit:
    """Fit the plane to the wind that a board would tilt: within its limits, and after its w-boost correction."""
    settings = replace(station.settings(), tilt=None)
    means, count = [], 0
    for count, interval in enumerate(intervals, 1):
        u, v = interval.u, interval.v
        if u is None or v is None:
            raise InputError(
                f"{interval.source or 'the recording'}: a planar fit needs u and v; name them with --columns u=..,v=.."
            )
        w = settings.condition(interval.w, rounded=False)
        good = np.isfinite(w) & usable(u, MAX_HORIZONTAL) & usable(v, MAX_HORIZONTAL)
        if np.count_nonzero(good) >= settings.min_samples(interval.rate_hz):
            mean = [float(component[good].mean()) for component in (u, v, w)]
            if math.hypot(*mean[:2]) >= min_speed:
                means.append(mean)
        progress(count, None)
    mean_u, mean_v, mean_w = np.reshape(means, (-1, 3)).T
    left_out = count - len(means)
    try:
        plane = fit_plane(mean_u, mean_v, mean_w)
    except UndeterminedPlaneError as error:
        dropped = f" ({left_out} more had too few good samples or too little wind)" if left_out else ""
        raise InputError(f"{error}{dropped}; give days of recordings, with wind from several directions") from None
    error_degrees = math.degrees(math.hypot(*plane.standard_errors[1:]))
    if error_degrees > MAX_ERROR_DEGREES:
        warn(f"the tilt is uncertain by {error_degrees:.1f} degrees; add recordings with wind from other directions")
    return SiteFit(plane, mean_u, mean_v, mean_w, left_out)
