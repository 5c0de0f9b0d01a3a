"""The running interval: its parameters, and the statistics that set the next one's."""

from array import array

import micropython
from viper import ptr32

from config import FULL_SCALE_PER_MILLE, MIN_SIGMA, THRESHOLD_PER_MILLE
from qea.protocol.wire import RESIDUAL_BIAS, W_BIAS
from quantizer import diffuse
from slots import (
    COUNTS,
    DOWN,
    FULL_SCALE,
    MEASURED,
    MIN_SAMPLES,
    MISSING,
    NEITHER,
    OFFSET,
    R_DOWN,
    R_UP,
    SIGMA,
    SLOTS,
    SUM_W,
    SUM_WW,
    THRESHOLD,
    UP,
)
from sums import add_product, rounded, sigma, total

state = array("i", [0] * SLOTS)


@micropython.viper
def keep(s: ptr32, sample: int, valve: int) -> None:
    """Make the latest decision last. A missing sample is only counted. It does not allocate."""
    if sample:
        diffuse(s)
        s[COUNTS + valve] += 1
        add_product(s, SUM_W, sample, 1)
        add_product(s, SUM_WW, sample, sample)
    else:
        s[MISSING] += 1


def seed(offset: int, sigma_w: int, min_samples: int) -> None:
    """Start the first interval. Later ones need `min_samples` good samples to change the parameters."""
    state[MIN_SAMPLES] = min_samples
    state[MEASURED] = 0
    _set_parameters(offset + W_BIAS, sigma_w)
    _clear()


def summary() -> tuple[int, ...]:
    """Offset, threshold, full scale, n, n_up, n_down, missing, r_up and r_down."""
    s = state
    parameters = s[OFFSET] - W_BIAS, s[THRESHOLD], s[FULL_SCALE]
    counts = _usable(), s[COUNTS + UP], s[COUNTS + DOWN], s[MISSING]
    return parameters + counts + (s[R_UP] - RESIDUAL_BIAS, s[R_DOWN] - RESIDUAL_BIAS)


def following() -> tuple[int, int]:
    """The biased mean and the sigma that the next interval will run on. It allocates."""
    n = _usable()
    if n < state[MIN_SAMPLES]:
        return state[OFFSET], state[SIGMA]
    sum_w = total(state, SUM_W)
    return rounded(sum_w, n), sigma(n, sum_w, total(state, SUM_WW))


def advance() -> None:
    """Start the next interval on this one's mean and sigma. It allocates."""
    _set_parameters(*following())
    state[MEASURED] |= _usable() >= state[MIN_SAMPLES]
    _clear()


def _usable() -> int:
    return state[COUNTS + NEITHER] + state[COUNTS + UP] + state[COUNTS + DOWN]


def _set_parameters(biased_mean: int, sigma_w: int) -> None:
    state[SIGMA] = sigma_w = max(sigma_w, MIN_SIGMA)
    state[OFFSET] = biased_mean
    state[THRESHOLD] = rounded(sigma_w * THRESHOLD_PER_MILLE, 1000)
    state[FULL_SCALE] = rounded(sigma_w * FULL_SCALE_PER_MILLE, 1000)


def _clear() -> None:
    state[R_UP] = state[R_DOWN] = RESIDUAL_BIAS
    for slot in range(COUNTS, SLOTS):
        state[slot] = 0
