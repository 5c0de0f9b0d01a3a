"""The interval's statistics of w and sonic temperature, beyond those that set the parameters."""

from array import array

import micropython
from micropython import const
from viper import ptr32

from interval import state
from qea.protocol.record import COVARIANCE_BITS, EXTRA_BITS, VARIANCE_BITS
from qea.protocol.sonic import TS_BITS, WIND_BITS
from slots import COUNTS, DOWN, NEITHER, SUM_W, SUM_WW, UP
from sums import add_product, rounded, sigma, total

# Sums take two words. The first three items have one for each decision.
_W = const(0)
_TS = const(6)
_TS_COUNT = const(12)
_TS_TS = const(15)
_W_TS = const(17)
_W_WITH_TS = const(19)
_WORDS = const(21)

_sums = array("i", [0] * _WORDS)


@micropython.viper
def add(w: int, ts: int, valve: int) -> None:
    """Add a usable sample. Both values are biased, and `ts` may be 0 for none. It does not allocate."""
    sums = ptr32(_sums)
    add_product(sums, _W + 2 * valve, w, 1)
    if ts:
        sums[_TS_COUNT + valve] += 1
        add_product(sums, _TS + 2 * valve, ts, 1)
        add_product(sums, _TS_TS, ts, ts)
        add_product(sums, _W_TS, w, ts)
        add_product(sums, _W_WITH_TS, w, 1)


def clear() -> None:
    for word in range(_WORDS):
        _sums[word] = 0


def of_w() -> list[int]:
    """Mean, sigma, and the means over up and down samples, as a record stores them. It allocates."""
    n = state[COUNTS + NEITHER] + state[COUNTS + UP] + state[COUNTS + DOWN]
    sum_w = total(state, SUM_W)
    spread = sigma(n, sum_w, total(state, SUM_WW), EXTRA_BITS) if n else 0
    return [_mean(sum_w, n), spread] + [_mean(total(_sums, _W + 2 * v), state[COUNTS + v]) for v in (UP, DOWN)]


def of_ts() -> list[int]:
    """Mean, the means over up and down samples, variance and covariance with w, likewise."""
    counts = _sums[_TS_COUNT : _TS_COUNT + 3]
    sums = [total(_sums, _TS + 2 * valve) for valve in range(3)]
    n, sum_ts = sum(counts), sum(sums)
    if not n:
        return [0] * 5
    variance = n * total(_sums, _TS_TS) - sum_ts * sum_ts
    covariance = n * total(_sums, _W_TS) - sum_ts * total(_sums, _W_WITH_TS)
    return [
        _mean(sum_ts, n),
        _mean(sums[UP], counts[UP]),
        _mean(sums[DOWN], counts[DOWN]),
        rounded(variance, n * n << 2 * TS_BITS - VARIANCE_BITS),
        rounded(covariance, n * n << WIND_BITS + TS_BITS - COVARIANCE_BITS) + (1 << 31),
    ]


def _mean(biased_sum: int, n: int) -> int:
    return rounded(biased_sum << EXTRA_BITS, n) if n else 0
