"""The grid that wind, offset, threshold and full scale lie on, and the one rule for rounding onto it."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Number = TypeVar("Number", float, Floats)

GRID = 2.0**-12  # m/s


def to_grid(x: Number, step: float = GRID) -> Number:
    """Round to the nearest multiple of `step`, ties upward."""
    with np.errstate(over="ignore"):
        rounded = np.floor(x / step + 0.5) * step
    return rounded if isinstance(x, np.ndarray) else float(rounded)


def scale(x: Number, factor: float) -> Number:
    """`x` times a factor of three decimals, on the grid. Dividing last keeps a tie such as 2.3 x 5 exact."""
    return to_grid(x * round(factor * 1000) / 1000)
