"""What the readings of a stay say: their mean, its error, whether they had settled, and how long that takes.

The error is about 50% too large for an analyzer that logs a running mean over a tenth of the stay.
"""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qea.fluxes.lab.logs.times import Floats

Counts = NDArray[np.intp]

_BATCHES = 32
_FLUSH_BIAS = 5e-4  # of the difference between reservoirs, and so of the flux
_FLUSH_MARGIN = 1.25
_MANY_STAYS = 64


class Level(NamedTuple):
    """One gas in one stay, after the flush."""

    readings: int
    mean: float
    error: float
    """The standard error of the mean; NaN for a single reading."""
    drift: float
    """Between the means of the two halves, or 0 if noise could explain it."""
    changes: float = 1.0
    """The share of its readings that differ from the one before."""


def levels(values: Floats, counts: Counts) -> list[Level | None]:
    """The level of each stay. Their readings follow each other in `values`, since a season has thousands of stays.

    Batches are far less correlated than single readings. What remains is taken as first-order autoregressive.
    """
    sums = np.concatenate([[0.0], np.cumsum(values - values[:1])])
    starts, sizes = np.cumsum(counts) - counts, np.maximum(1, -(-counts // _BATCHES))
    edges = starts[:, None] + sizes[:, None] * np.arange(_BATCHES + 1)
    batches = np.diff(sums.take(edges, mode="clip")) / sizes[:, None]
    whole = counts // sizes
    half = whole // 2
    with np.errstate(divide="ignore", invalid="ignore"):
        means = (sums[starts + counts] - sums[starts]) / counts + values[:1].sum()
        batched, errors = _mean_and_error(batches, whole)
        # The last few readings fill no batch, but a wild one among them moves the mean all the same.
        errors = np.where(counts > 1, np.hypot(errors, means - values[:1].sum() - batched), math.nan)
        later = np.take_along_axis(batches, (whole - half)[:, None] + np.arange(_BATCHES // 2), axis=1)
        first, second = (_mean_and_error(part, half, detrend=True) for part in (batches, later))
        # The quieter half gives the noise, as the other may hold the change. Few batches give it less surely.
        drifts, noise = abs(first[0] - second[0]), math.sqrt(2) * np.minimum(first[1], second[1])
        drifts = np.where((half >= 3) & (drifts > (6 + 100 / half**2) * noise), drifts, 0.0)
        repeats = np.flatnonzero(values[1:] == values[:-1])
        changes = 1 - (np.searchsorted(repeats, starts + counts - 1) - np.searchsorted(repeats, starts)) / (counts - 1)
    rows = zip(*(each.tolist() for each in (counts, means, errors, drifts, changes)), strict=True)
    return [Level(*row) if row[0] else None for row in rows]


def _mean_and_error(rows: Floats, counts: Counts, detrend: bool = False) -> tuple[Floats, Floats]:
    """The mean and its standard error for the first `counts` values of each row."""
    places = np.arange(rows.shape[1])
    inside = places < counts[:, None]
    means = (rows * inside).sum(axis=1) / counts
    deviations = (rows - means[:, None]) * inside
    if detrend:
        x = (places - (counts[:, None] - 1) / 2) * inside
        deviations -= x * ((x * deviations).sum(axis=1) / (x * x).sum(axis=1))[:, None]
    squares = (deviations**2).sum(axis=1)
    r = np.nan_to_num((deviations[:, 1:] * deviations[:, :-1]).sum(axis=1) / squares)
    r = np.clip(r + (1 + 3 * r) / counts, 0.0, 0.9)  # a short series underestimates it (Kendall 1954)
    return means, np.sqrt(squares / (counts - 1) / np.maximum(1.0, counts * (1 - r) / (1 + r)))


def choose_flush(stays: Sequence[tuple[int, Floats, Floats]]) -> float:
    """The flush in seconds, from each stay's interval, its times after the switch, and its gases' values.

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
        # A few stays with a wild reading, or a change of air in their middle, must not lengthen the flush of all.
        worst = [float(abs(bias[len(flushes) // 4 :]).max()) for bias in biases]
        limit = 5 * float(np.percentile(worst, 90))
        biases = [bias for bias, size in zip(biases, worst, strict=True) if size <= limit]
        contrasts = [abs(a[1] - b[1]) for a, b in itertools.pairwise(levels) if a[0] == b[0]]
        noise = float(np.std([bias[len(flushes) * 3 // 4] for bias in biases])) / math.sqrt(len(biases))
        if len(biases) >= _MANY_STAYS:  # twice their noise is still small, and chance seldom keeps a mean above that
            noise *= 2
        allowed = max(_FLUSH_BIAS * statistics.median(contrasts or [0.0]), noise, 1e-9 * abs(levels[0][1]))
        enough = flushes[np.mean(biases, axis=0) <= allowed]
        needed = max(needed, float(enough[0]) if len(enough) else longest)
    return float(min(math.ceil(_FLUSH_MARGIN * needed), math.floor(longest)))
