"""The pairs of threshold and full scale that a sweep maps."""

from collections.abc import Iterable, Sequence

from qea.errors import InputError

Pair = tuple[float, float]
"""q_t and w_f, in sigma_w."""

PAPER_THRESHOLDS = tuple(tenths / 10 for tenths in range(51))
PAPER_FULL_SCALES = tuple(tenths / 10 for tenths in range(5, 61))
MAX_PAIRS = 50_000


def grid_pairs(thresholds: Sequence[float], full_scales: Sequence[float]) -> list[Pair]:
    """Every pair with q_t < w_f, in order, and in the range and with the three decimals of a station file."""
    q_ts, w_fs = _axis("threshold", thresholds, 0), _axis("full scale", full_scales, 0.1)
    if len(q_ts) * len(w_fs) > 2 * MAX_PAIRS or sum(q_t < w_f for q_t in q_ts for w_f in w_fs) > MAX_PAIRS:
        raise InputError(f"{len(q_ts)} thresholds by {len(w_fs)} full scales are too many; take larger steps")
    pairs = [(q_t, w_f) for q_t in q_ts for w_f in w_fs if q_t < w_f]
    if not pairs:
        raise InputError("no threshold is below a full scale, so there is no pair to sweep")
    return pairs


def _axis(name: str, values: Iterable[float], least: float) -> list[float]:
    axis = sorted({round(float(value), 3) + 0.0 for value in values})
    for value in axis:
        if not least <= value <= 20:
            raise InputError(f"a {name} lies between {least:g} and 20 sigma_w, found {value:g}")
    return axis
