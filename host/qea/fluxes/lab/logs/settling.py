"""What the readings of a stay say: their mean, its error, whether they had settled, and how long that takes."""

import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qea.fluxes.lab.logs.times import Floats

_BATCHES = 32
_FLUSH_BIAS = 5e-4  # of the difference between reservoirs, and so of the flux
_FLUSH_MARGIN = 1.25


@dataclass(frozen=True, slots=True)
class Level:
    """One gas in one stay, after the flush."""

    count: int
    mean: float
    error: float
    """The standard error of the mean; NaN for a single reading."""
    drift: float
    """Between the means of the two halves, or 0 if noise could explain it."""


def level(values: Floats) -> Level:
    """Batches are far less correlated than single readings. What remains is taken as first-order autoregressive."""
    count = len(values)
    mean = float(values.sum()) / count
    if count < 2:
        return Level(count, mean, math.nan, 0.0)
    size = -(-count // _BATCHES)
    batches = values[: count - count % size].reshape(-1, size).sum(axis=1) / size - mean
    half, drift = len(batches) // 2, 0.0
    if half >= 3:
        first, second = batches[:half], batches[-half:]
        drift = abs(float(first.sum() - second.sum())) / half
        # The quieter half gives the noise, as the other may hold the change. Few batches give it less surely.
        noise = math.sqrt(2) * min(_error(_detrended(first)), _error(_detrended(second)))
        drift *= drift > (6 + 100 / half**2) * noise
    return Level(count, mean, _error(batches), drift)


def _error(deviations: Floats) -> float:
    count, squares = len(deviations), float(deviations @ deviations)
    if not squares:
        return 0.0
    r = float(deviations[1:] @ deviations[:-1]) / squares
    r = min(max(r + (1 + 3 * r) / count, 0.0), 0.9)  # a short series underestimates it (Kendall 1954)
    return math.sqrt(squares / (count - 1) / max(1.0, count * (1 - r) / (1 + r)))


def _detrended(values: Floats) -> Floats:
    x = np.arange(len(values)) - (len(values) - 1) / 2
    return values - float(values.sum()) / len(values) - x * float(x @ values / (x @ x))


def choose_flush(stays: Sequence[tuple[int, Floats, Floats]]) -> float:
    """Seconds, from each stay's interval, its times after the switch, and its gases' values.

    The last third of a stay stands for its reservoir. The flush ends when the air from before the switch no longer
    moves the mean of the remaining readings, on average over the stays, for any gas.
    """
    stays = [stay for stay in stays if len(stay[1]) >= 4]
    if len(stays) < 2:
        return 0.0
    longest = 2 / 3 * float(np.percentile([times[-1] for _, times, _ in stays], 25))
    flushes, needed = np.linspace(0, longest, 201), 0.0
    for gas in range(len(stays[0][2])):
        biases, levels = [], []
        for interval, times, values in stays:
            known = np.isfinite(values[gas])
            if known.sum() >= 4 and times[known][-1] > longest:
                series = values[gas][known]
                settled = float(series[-(len(series) // 3) :].mean())
                remaining = np.cumsum(series[::-1] - settled)[::-1] / np.arange(len(series), 0, -1)
                biases.append(np.sign(series[0] - settled) * remaining[np.searchsorted(times[known], flushes)])
                levels.append((interval, settled))
        if len(biases) < 2:
            continue
        contrasts = [abs(a[1] - b[1]) for a, b in itertools.pairwise(levels) if a[0] == b[0]]
        noise = float(np.std([bias[len(flushes) * 3 // 4] for bias in biases])) / math.sqrt(len(biases))
        allowed = max(_FLUSH_BIAS * statistics.median(contrasts or [0.0]), noise, 1e-9 * abs(levels[0][1]))
        enough = flushes[np.mean(biases, axis=0) <= allowed]
        needed = max(needed, float(enough[0]) if len(enough) else longest)
    return float(min(math.ceil(_FLUSH_MARGIN * needed), math.floor(longest)))
