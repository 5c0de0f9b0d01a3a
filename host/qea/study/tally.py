"""A sweep's sums for every pair. Their size does not depend on the number of intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qea.method import Floats, Settings
from qea.method.metrics import error_terms
from qea.method.rea import RelaxedSampler
from qea.study.counts import add_by_key
from qea.study.kernel import ValveBits, decide
from qea.study.options import Pair
from qea.study.prepare import Prepared

_PAIRS_AT_ONCE = 2048  # bounds the memory that their decisions take
_MAX_BURST = 50  # a valve opens on every other sample at most, and a station runs at up to 100 Hz


@dataclass(frozen=True)
class Tally:
    """Sums over the intervals that count. Arrays go by pair, or by valve (up first) and pair."""

    seconds: float
    """The time that usable samples cover."""
    open_seconds: Floats
    openings: Floats
    peak_switch_rate: Floats
    """The busier valve's openings a second, in the interval that had most."""
    abs_w: float
    """The sum of |w| in sigma_w, weighted like `seconds`."""
    errors: Mapping[str, Floats]
    """By scalar: the sums of `error_terms`, `[pair, term]`."""
    differences: Mapping[str, Floats]
    """By scalar: with d = (c_up - c_down) / sigma_c and d0 the same by the sign of w, the sums of d d0 and of d0^2."""
    bursts: Mapping[tuple[str, int], float]
    """The station's own pair: how many seconds had k openings, by (`up`, `down` or `binomial`, k)."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.seconds + other.seconds,
            self.open_seconds + other.open_seconds,
            self.openings + other.openings,
            np.maximum(self.peak_switch_rate, other.peak_switch_rate),
            self.abs_w + other.abs_w,
            add_by_key(self.errors, other.errors),
            add_by_key(self.differences, other.differences),
            add_by_key(self.bursts, other.bursts),
        )


def tally_interval(interval: Prepared, pairs: Sequence[Pair], settings: Settings) -> Tally:
    """One interval's sums. They are zero unless it counts for a scalar."""
    kept = {name: baseline for name, baseline in interval.baselines.items() if not baseline.rejected}
    if not kept:
        return Tally(0.0, np.zeros((2, len(pairs))), np.zeros((2, len(pairs))), np.zeros(len(pairs)), 0.0, {}, {}, {})
    rate_hz, own = interval.recording.rate_hz, interval.own
    w = interval.w - own.offset
    present = np.isfinite(w)
    scalars = {name: np.where(present, interval.sampled[name], np.nan) for name in kept}
    scalars = {name: c - np.nanmean(c) for name, c in scalars.items() if np.isfinite(c).any()}
    q_t, w_f = np.array(pairs).T * own.sigma_w
    blocks = [slice(first, first + _PAIRS_AT_ONCE) for first in range(0, len(q_t), _PAIRS_AT_ONCE)]
    (collected, openings), *reservoirs = np.concatenate(
        [_sums(decide(w, q_t[block], w_f[block], settings.diffusion), present, scalars) for block in blocks],
        axis=-1,
    )

    by_sign = RelaxedSampler(w, deadband=0.0)
    errors, differences = {}, {}
    for (name, c), (counts, sums) in zip(scalars.items(), reservoirs, strict=True):
        up, down = np.where(counts > 0, sums, np.nan)
        flux = w_f * (up - down) / np.isfinite(c).sum()  # cov(c, w_q), which F1 A equals with the true alpha
        errors[name] = error_terms(flux, kept[name].eddy_covariance, kept[name].sigma_product)
        with np.errstate(all="ignore"):
            sigma_c = np.nanstd(c)
            d, d0 = (up / counts[0] - down / counts[1]) / sigma_c, by_sign.difference(c) / sigma_c
            differences[name] = np.where(np.isfinite(d * d0), np.broadcast_arrays(d * d0, d0 * d0), 0.0)

    # A few samples at a recording's end must not set the peak, so no interval is taken as very short.
    span_s = max(interval.n, settings.min_samples(rate_hz)) / rate_hz
    station = decide(w, np.array([own.threshold]), np.array([own.full_scale]), settings.diffusion)
    return Tally(
        seconds=interval.n / rate_hz,
        open_seconds=collected / rate_hz,
        openings=openings,
        peak_switch_rate=openings.max(axis=0) / span_s,
        abs_w=float(np.abs(w[present]).sum()) / own.sigma_w / rate_hz,
        errors=errors,
        differences=differences,
        bursts=_bursts(station.of(0), present, rate_hz),
    )


def _sums(valves: ValveBits, present: NDArray[np.bool_], scalars: Mapping[str, Floats]) -> Floats:
    """Samples collected and openings; then each scalar's samples collected and their sum. All by valve and pair."""
    sums = [valves.count(present)]
    for c in scalars.values():
        has_c = np.isfinite(c)
        collected, _ = sums[0] if np.array_equal(has_c, present) else valves.count(has_c)
        sums.append((collected, valves.collect(c)))
    return np.array(sums)


def _bursts(valve: NDArray[np.int8], present: NDArray[np.bool_], rate_hz: float) -> dict[tuple[str, int], float]:
    """Openings in each whole second, and what they would be if every sample opened a valve with the same chance."""
    size = max(1, round(rate_hz))
    length = len(present) // size * size
    whole = present[:length].reshape(-1, size).all(axis=1)
    if not whole.any():
        return {}
    chance = 0.0
    bursts: dict[tuple[str, int], float] = {}
    for name, state in (("up", 1), ("down", -1)):
        opens = np.diff((valve == state).astype(int), prepend=0) > 0
        per_second = opens[:length].reshape(-1, size).sum(axis=1)[whole]
        bursts |= {(name, k): float(seconds) for k, seconds in enumerate(np.bincount(per_second))}
        chance += float(per_second.mean()) / size / 2
    for k in range(min(size, _MAX_BURST) + 1):
        bursts["binomial", k] = int(whole.sum()) * (math.comb(size, k) * chance**k * (1 - chance) ** (size - k))
    return bursts
