"""Moving a scalar in time against the wind."""

import math

import numpy as np

from qea.method.grid import Floats


def advance(c: Floats, samples: float) -> Floats:
    """What `c` is so many `samples` later, and NaN where that lies outside the interval.

    A fraction mixes two neighbours, as a valve does that is open during a part of each.
    """
    samples = round(max(-len(c), min(len(c), samples)), 9)
    whole = math.floor(samples)
    fraction = samples - whole
    if fraction:
        return (1 - fraction) * advance(c, whole) + fraction * advance(c, whole + 1)
    moved = np.full_like(c, np.nan)
    if whole >= 0:
        moved[: len(c) - whole] = c[whole:]
    else:
        moved[-whole:] = c[:whole]
    return moved
