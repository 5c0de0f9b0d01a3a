"""Figures 4 to 6 of Emad (2024) and the map behind the recommendation, drawn from a sweep."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from qea.method import Floats
from qea.report.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, VALVE_COLOURS, label, new_figure
from qea.study.recommendation import Recommendation
from qea.study.sweep import Sweep

_RATIO = "$q_t / w_f$"


def sweep_figures(result: Sweep, choice: Recommendation) -> Iterator[tuple[str, Figure]]:
    """Each figure by its file's stem. There are none unless an interval gave a flux."""
    if np.isfinite(choice.error).any():
        yield "recommendation", _recommendation(result, choice)
        yield "figure4_maps", _maps(result)
        yield "figure5_gain", _gain(result, choice)
        yield "figure6_switching", _switching(result, choice)


def _cells(result: Sweep, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The cells' edges in threshold and in full scale, and the values by row of full scale."""
    (q_ts, column), (w_fs, row) = (np.unique(x, return_inverse=True) for x in (result.threshold, result.full_scale))
    grid = np.full((len(w_fs), len(q_ts)), np.nan)
    grid[row, column] = values
    return _edges(q_ts), _edges(w_fs), grid


def _edges(centres: Floats) -> Floats:
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.05])
    return np.concatenate(
        [centres[:1] - halves[0], centres[:-1] + halves[: len(centres) - 1], centres[-1:] + halves[-1]]
    )


def _map(panel: Axes, result: Sweep, values: Floats, title: str, *, signed: bool = False) -> None:
    norm: Normalize = SymLogNorm(1e-3, vmin=-1, vmax=1)
    if not signed:
        values = np.maximum(values, 1e-9)
        # A few cells are near zero by chance, and the far corner is useless, so neither sets the scale.
        low, high = np.nanpercentile(values, [5, 90]) if np.isfinite(values).any() else (1.0, 1.0)
        norm = LogNorm(low, max(high, 3 * low))
    mesh = panel.pcolormesh(*_cells(result, values), norm=norm, cmap="RdBu_r" if signed else "viridis", rasterized=True)
    bar = panel.figure.colorbar(mesh, ax=panel, extend="neither" if signed else "both", format="%g")
    if not signed:
        bar.set_ticks(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        bar.minorticks_off()
    panel.grid(False)
    panel.set(title=title, xlabel=r"threshold $q_t$ ($\sigma_w$)", ylabel=r"full scale $w_f$ ($\sigma_w$)")


def _maps(result: Sweep) -> Figure:
    scalars = {name: scalar for name, scalar in result.scalars.items() if scalar.intervals.any()}
    if not any(np.isfinite(scalar.slope).any() for scalar in scalars.values()):
        figure, axes = new_figure(len(scalars), 1, height=3.3 * len(scalars))
        for (name, scalar), panel in zip(scalars.items(), axes, strict=True):
            _map(
                panel, result, scalar.normalized_rmse, f"{label(name)}: normalized RMSE (too few intervals for a slope)"
            )
        return figure
    figure, axes = new_figure(len(scalars), 2, height=3.3 * len(scalars))
    for (name, scalar), left, right in zip(scalars.items(), axes[::2], axes[1::2], strict=True):
        if np.isfinite(scalar.slope).any():
            _map(left, result, scalar.slope, f"{label(name)}: slope", signed=True)
            _map(right, result, scalar.uncertainty, f"{label(name)}: uncertainty")
        else:
            left.set_axis_off()
            left.text(0.5, 0.5, "too few intervals for\na slope or an uncertainty", ha="center", va="center")
            _map(right, result, scalar.normalized_rmse, f"{label(name)}: normalized RMSE")
    return figure


def _recommendation(result: Sweep, choice: Recommendation) -> Figure:
    figure, (error, rate) = new_figure(1, 2, height=4.2)
    _map(error, result, choice.error, "Normalized RMSE nearby")
    _map(rate, result, result.peak_switch_rate, "Openings a second, at most")
    x, y, flat = _cells(result, choice.flat.astype(float))
    inside = np.pad(flat == 1, 1)
    quantizer = result.station.quantizer
    for panel in (error, rate):
        barred = _cells(result, np.where(choice.allowed, np.nan, 0.0))
        panel.pcolormesh(*barred, cmap="Greys", vmin=0, vmax=1, alpha=0.65, rasterized=True)
        rows, columns = np.nonzero(np.diff(inside[1:-1], axis=1))
        panel.vlines(x[columns], y[rows], y[rows + 1], color="white", linewidth=1)
        rows, columns = np.nonzero(np.diff(inside[:, 1:-1], axis=0))
        panel.hlines(y[rows], x[columns], x[columns + 1], color="white", linewidth=1)
        panel.plot(quantizer.threshold, quantizer.full_scale, "o", color=SKY, mec="white", label="station")
        if choice.index is not None:
            pair = result.threshold[choice.index], result.full_scale[choice.index]
            panel.plot(*pair, "*", color=ORANGE, mec="white", markersize=14, label="recommended")
    error.legend(loc="lower right", frameon=False)
    return figure


def _against_ratio(panel: Axes, result: Sweep, values: Floats, title: str) -> None:
    """A line for each of up to five full scales."""
    full_scales = np.unique(result.full_scale)
    whole = full_scales[(full_scales % 1 == 0) & (full_scales > 1)]
    lines = whole if len(whole) >= 3 else full_scales
    lines = lines[np.unique(np.linspace(0, len(lines) - 1, 5).round().astype(int))]
    for w_f, colour in zip(lines, (SKY, GREEN, BLUE, ORANGE, PURPLE), strict=False):
        on = result.full_scale == w_f
        panel.plot(result.threshold[on] / w_f, values[on], ".-", color=colour, ms=3, lw=1, label=f"$w_f$ = {w_f:g}")
    panel.set(title=title, xlabel=_RATIO, xlim=(0, 1))
    panel.set_ylim(bottom=0)


def _gain(result: Sweep, choice: Recommendation) -> Figure:
    figure, (gain, magnitude, volume) = new_figure(1, 3)
    flow = choice.limits.flow_l_min
    _against_ratio(gain, result, choice.gain, "Gain in $c_{up} - c_{down}$")
    _against_ratio(magnitude, result, result.magnitude_ratio, "mean $|w|$ / mean $|w_q|$")
    _against_ratio(volume, result, result.volume_l(flow), f"Litres at {flow:g} L/min")
    gain.legend(frameon=False, fontsize=8)
    return figure


def _switching(result: Sweep, choice: Recommendation) -> Figure:
    figure, (up, down, bursts) = new_figure(1, 3)
    for panel, rates, name in ((up, result.switch_rate_up, "Up"), (down, result.switch_rate_down, "Down")):
        _against_ratio(panel, result, rates, f"{name} valve")
        if choice.limits.max_switch_rate < panel.get_ylim()[1]:
            panel.axhline(choice.limits.max_switch_rate, linestyle="--", color=RED, linewidth=1, label="limit")
    up.set_ylabel("openings a second")
    up.legend(frameon=False, fontsize=8)
    shares, quantizer = result.bursts, result.station.quantizer
    counts = np.flatnonzero(np.max(list(shares.values()), axis=0) > 1e-4)
    for valve, shift in (("up", -0.2), ("down", 0.2)):
        bursts.bar(counts + shift, shares[valve][counts], 0.4, color=VALVE_COLOURS[valve], label=valve)
    bursts.plot(counts, shares["binomial"][counts], "o:", color=GREY, markersize=4, label="binomial")
    bursts.locator_params(axis="x", integer=True)
    bursts.set(title=f"At {quantizer.threshold:g} and {quantizer.full_scale:g}", xlabel="openings in a second")
    bursts.set_ylabel("share of seconds")
    bursts.legend(frameon=False, fontsize=8)
    return figure
