"""The running interval: its parameters, and the statistics that set the next one's."""

from array import array

import micropython
from viper import ptr32

from config import FULL_SCALE_PER_MILLE, MIN_SIGMA, THRESHOLD_PER_MILLE
from method.quantizer import diffuse
from method.slots import (
    COUNTS,
    DOWN,
    FULL_SCALE,
    INTERVAL_WORDS,
    MEASURED,
    MIN_SAMPLES,
    MISSING,
    NEITHER,
    OFFSET,
    R_DOWN,
    R_UP,
    SATURATED,
    SIGMA,
    SUM_W,
    SUM_WW,
    THRESHOLD,
    UP,
)
from method.sums import add_product, rounded, sigma, total
from qea.protocol.wire import RESIDUAL_BIAS, W_BIAS

interval_words = array("i", [0] * INTERVAL_WORDS)


@micropython.viper
def commit(interval: ptr32, sample: int, decision: int) -> None:
    """Make the latest decision last: diffuse its error, and add the sample to COUNTS, SUM_W and SUM_WW.

    A missing sample, 0, only adds to MISSING. It does not allocate.
    """
    if sample:
        diffuse(interval)
        interval[COUNTS + decision] += 1
        add_product(interval, SUM_W, sample, 1)
        add_product(interval, SUM_WW, sample, sample)
    else:
        interval[MISSING] += 1


def seed(offset: int, sigma_w: int, min_samples: int, measured: bool = False) -> None:
    """Start the first interval. Later ones need `min_samples` good samples to change the parameters."""
    interval_words[MIN_SAMPLES] = min_samples
    interval_words[MEASURED] = measured
    _set_parameters(offset + W_BIAS, sigma_w)
    _clear()


def summary() -> tuple[int, ...]:
    """Offset, threshold, full scale, n, n_up, n_down, missing, r_up and r_down."""
    interval = interval_words
    used = interval[OFFSET] - W_BIAS, interval[THRESHOLD], interval[FULL_SCALE]
    counts = usable_count(), interval[COUNTS + UP], interval[COUNTS + DOWN], interval[MISSING]
    return used + counts + (interval[R_UP] - RESIDUAL_BIAS, interval[R_DOWN] - RESIDUAL_BIAS)


def parameters() -> tuple[int, int, bool]:
    """The offset and the sigma that this interval runs on, and whether they were measured, as `seed` takes them."""
    return interval_words[OFFSET] - W_BIAS, interval_words[SIGMA], bool(interval_words[MEASURED])


def saturated() -> int:
    return interval_words[SATURATED]


def following() -> tuple[int, int]:
    """The biased mean and the sigma that the next interval will run on. It allocates."""
    n = usable_count()
    if n < interval_words[MIN_SAMPLES]:
        return interval_words[OFFSET], interval_words[SIGMA]
    sum_w = total(interval_words, SUM_W)
    return rounded(sum_w, n), sigma(n, sum_w, total(interval_words, SUM_WW))


def advance() -> None:
    """Start the next interval on this one's mean and sigma. It allocates."""
    _set_parameters(*following())
    interval_words[MEASURED] |= usable_count() >= interval_words[MIN_SAMPLES]
    _clear()


def sample_count() -> int:
    return usable_count() + interval_words[MISSING]


def usable_count() -> int:
    return interval_words[COUNTS + NEITHER] + interval_words[COUNTS + UP] + interval_words[COUNTS + DOWN]


def _set_parameters(biased_mean: int, sigma_w: int) -> None:
    interval_words[SIGMA] = sigma_w = max(sigma_w, MIN_SIGMA)
    interval_words[OFFSET] = biased_mean
    interval_words[THRESHOLD] = rounded(sigma_w * THRESHOLD_PER_MILLE, 1000)
    interval_words[FULL_SCALE] = rounded(sigma_w * FULL_SCALE_PER_MILLE, 1000)


def _clear() -> None:
    interval_words[R_UP] = interval_words[R_DOWN] = RESIDUAL_BIAS
    for slot in range(COUNTS, INTERVAL_WORDS):
        interval_words[slot] = 0
