"""From the sonic's wind to the w that is quantized: limits, w-boost and tilt."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qea.method.grid import Floats, scale, to_grid

MAX_HORIZONTAL = 120.0  # m/s; beyond any sonic's range
TILT_STEP = 2.0**-16  # the tilt's weights are multiples of this
BOOST_UP, BOOST_DOWN = 1.166, 1.289  # Gill's correction for WindMaster firmware 2329.x before 700


@dataclass(frozen=True)
class Tilt:
    """The plane of the mean wind, w = b0 + b1 u + b2 v (Wilczak et al. 2001)."""

    b0: float
    b1: float
    b2: float

    def weights(self) -> tuple[float, float, float]:
        """What u, v and w each contribute to the wind normal to the plane."""
        k = 1 / math.sqrt(1 + self.b1**2 + self.b2**2)
        return -k * self.b1, -k * self.b2, k


def usable(w: Floats, max_w: float) -> NDArray[np.bool_]:
    """Which samples are present and within `max_w`, judged on the grid as a board judges them."""
    return np.abs(to_grid(w)) <= to_grid(max_w)


def condition(
    w: Floats,
    u: Floats | None = None,
    v: Floats | None = None,
    *,
    max_w: float,
    w_boost: bool = False,
    tilt: Tilt | None = None,
    rounded: bool = True,
) -> Floats:
    """Corrected w, and NaN where a sample is missing or beyond `max_w` before or after the corrections.

    `rounded` puts each step on the grid, as a board does. Without it the same samples are kept, at full precision.
    """
    exact = np.where(usable(w, max_w), w, np.nan)
    grid = to_grid(exact)
    if w_boost:
        exact = exact * np.where(exact > 0, BOOST_UP, BOOST_DOWN)
        grid = np.where(grid > 0, scale(grid, BOOST_UP), scale(grid, BOOST_DOWN))
    if tilt is not None:
        if u is None or v is None:
            raise ValueError("a tilt correction needs u and v")
        u, v = (np.where(usable(x, MAX_HORIZONTAL), x, np.nan) for x in (u, v))
        ku, kv, kw = tilt.weights()
        exact = ku * u + kv * v + kw * exact - tilt.b0
        ku, kv, kw = (to_grid(k, TILT_STEP) for k in (ku, kv, kw))
        grid = to_grid(ku * to_grid(u) + kv * to_grid(v) + kw * grid) - to_grid(tilt.b0)
    return np.where(usable(grid, max_w), grid if rounded else exact, np.nan)
