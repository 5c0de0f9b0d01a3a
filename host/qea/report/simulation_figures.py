"""Figures 1 to 3 of Emad (2024), drawn from a simulation."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qea.method import Floats
from qea.method.metrics import MIN_BOOTSTRAP_INTERVALS, MIN_INTERVALS, correlation_sampling_error
from qea.method.quality import Stability
from qea.method.spectra import noise_transfer
from qea.report.plots import BLUE, GREEN, GREY, ORANGE, RED, label, new_figure
from qea.report.study import flux_unit
from qea.study.comparison import MethodMetrics, daily_course
from qea.study.methods import IntervalFluxes, is_circular
from qea.study.simulation import Simulation
from qea.study.spectra import Spectra

_COLUMNS = 6
_STABILITY: dict[Stability, str] = {"unstable": ORANGE, "neutral": GREEN, "stable": BLUE, "unknown": GREY}

Panel = Callable[[Axes, Simulation, str, str], None]
"""Draws one method's figure for one scalar."""


def simulation_figures(result: Simulation, methods: Sequence[str]) -> Iterator[tuple[str, Figure]]:
    """Each figure that the data allow, by its file's stem, with a panel for each of `methods` and each scalar."""
    if result.spectra:
        yield "figure1_spectra", _spectra(result.spectra)
    if not result.census.intervals:
        return
    methods = [it for it in methods if any(row.intervals for row in result.metrics if row.method == it)]
    if not methods:
        return
    if result.census.intervals < max(MIN_INTERVALS.values()):
        yield "figure2_methods", _methods(result, methods)
        return
    yield "figure2_errors", _panels(result, methods, _errors, "eddy covariance flux", "error")
    if any(len(daily_course(result.rows, methods[0], scalar)) > 1 for scalar in result.census.units):
        yield "figure2_daily", _panels(result, methods, _daily, "hour of the day", "mean error")
    yield "figure3_normalized", _panels(result, methods, _normalized, "corr(w, c)", None)


def _spectra(spectra: Spectra) -> Figure:
    figure, (signals, errors, transfer) = new_figure(1, 3, height=3.6)
    hz = spectra.frequencies_hz[1:]  # the lowest lies within the window's width of the mean that was removed

    def density(name: str) -> Floats:
        return spectra.density(name)[1:]

    for name, colour, text in (
        ("w", GREY, "w"),
        ("quantized", ORANGE, "without diffusion"),
        ("diffused", BLUE, "with diffusion"),
    ):
        signals.loglog(hz, density(name), color=colour, linewidth=1, label=text)
        if name != "w":
            errors.loglog(hz, density(f"{name}_error"), color=colour, linewidth=1, label=text)
    signals.set(title="Spectra of $w$ and $w_q$", ylabel=r"density ($\sigma_w^2$ / Hz)")
    errors.set(title="Spectra of the error $w_q - w$")
    with np.errstate(all="ignore"):
        transfer.loglog(hz, density("diffused_error") / density("residual"), color=BLUE, linewidth=2, label="measured")
    transfer.loglog(hz, noise_transfer(hz / spectra.rate_hz), "--", color=RED, linewidth=1, label="$|1 - z^{-1}|^2$")
    transfer.set(title="Noise transfer function")
    for panel in (signals, errors, transfer):
        panel.set_xlabel("frequency (Hz)")
        panel.legend(frameon=False, fontsize=9)
    return figure


def _methods(result: Simulation, methods: Sequence[str]) -> Figure:
    """For one or two intervals: a panel for each scalar, and in it a bar for each method and interval."""
    scalars = [name for name in result.census.units if _kept(result, name)]
    figure, axes = new_figure(len(scalars), 1, height=0.5 + (0.6 + 0.25 * len(methods)) * len(scalars))
    for panel, scalar in zip(axes, scalars, strict=True):
        rows, shown = _kept(result, scalar), [method for method in methods if not is_circular(method, scalar)]
        colours = [BLUE if method.startswith("qea") else ORANGE for method in shown]
        for at, row in enumerate(rows):
            fluxes, height = row.scalars[scalar], 0.8 / len(rows)
            errors = [100 * (fluxes.flux[method] / (fluxes.eddy_covariance or np.nan) - 1) for method in shown]
            bars = panel.barh(np.arange(len(shown)) + (at + 0.5) * height - 0.4, errors, 0.9 * height, color=colours)
            panel.bar_label(bars, fmt="%+.2f%%", padding=3, size=8)
        panel.axvline(0, color=GREY, linewidth=0.6)
        panel.set_yticks(range(len(shown)), shown, size=9)
        panel.use_sticky_edges = False
        panel.margins(x=0.12)
        panel.invert_yaxis()
        panel.set_title(label(scalar))
    figure.supxlabel("error against eddy covariance (%)", fontsize=10)
    return figure


def _panels(result: Simulation, methods: Sequence[str], draw: Panel, x_name: str, error_name: str | None) -> Figure:
    """A row for each scalar, or several where the methods are many. Without `error_name` the error is normalized."""
    scalars = [name for name in result.census.units if _kept(result, name)]
    columns = min(len(methods), _COLUMNS)
    rows_each = -(-len(methods) // columns)
    figure, axes = new_figure(rows_each * len(scalars), columns, height=0.7 + 1.9 * rows_each * len(scalars))
    for s, scalar in enumerate(scalars):
        block = axes[s * rows_each * columns :][: rows_each * columns]
        for panel, method in zip(block, methods, strict=False):
            panel.set_title(method, fontsize=9, pad=12)
            panel.tick_params(labelsize=7)
            panel.xaxis.set_major_locator(MaxNLocator(3))
            panel.ticklabel_format(scilimits=(-2, 4), useOffset=False)
            for axis in (panel.xaxis, panel.yaxis):
                axis.get_offset_text().set_fontsize(7)
            if is_circular(method, scalar):
                panel.set_axis_off()
                panel.text(0.5, 0.5, "beta comes from\nthis very flux", transform=panel.transAxes, ha="center", size=8)
            else:
                panel.axhline(0, color=GREY, linewidth=0.6)
                draw(panel, result, method, scalar)
        _share_scale([panel for panel in block if panel.lines])
        for panel in block[len(methods) :]:
            panel.set_axis_off()
        what = (
            f"{error_name}\n({label(flux_unit(result.census, scalar))})"
            if error_name
            else r"error / $\sigma_w \sigma_c$"
        )
        for panel in block[::columns]:
            panel.set_ylabel(f"{label(scalar)}: {what}", fontsize=9)
    figure.supxlabel(x_name, fontsize=10)
    entries = {text: mark for panel in axes for mark, text in zip(*panel.get_legend_handles_labels(), strict=True)}
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=len(entries), frameon=False)
    return figure


def _share_scale(panels: Sequence[Axes]) -> None:
    """One scale lets methods be compared by eye, but a method with wild errors would flatten all others."""
    extents = [max(map(abs, panel.get_ylim())) for panel in panels]
    common = max((extent for extent in extents if extent <= 4 * np.median(extents)), default=0)
    for panel, extent in zip(panels, extents, strict=True):
        panel.set_ylim(-max(extent, common), max(extent, common))
        if extent > common:
            panel.text(0.98, 0.98, "wider scale", transform=panel.transAxes, ha="right", va="top", size=7, color=RED)


def _kept(result: Simulation, scalar: str) -> list[IntervalFluxes]:
    return [row for row in result.rows if scalar in row.scalars and not row.scalars[scalar].rejected]


def _metrics(result: Simulation, method: str, scalar: str) -> MethodMetrics:
    return next(row for row in result.metrics if (row.method, row.scalar) == (method, scalar))


def _error(rows: Sequence[IntervalFluxes], method: str, scalar: str) -> Floats:
    return np.array([row.scalars[scalar].flux[method] - row.scalars[scalar].eddy_covariance for row in rows])


def _dots(panel: Axes, x: Sequence[float], y: Floats, colour: str, text: str | None = None) -> None:
    many = len(x) > 500  # as vectors, a year of them would make a PDF too slow to open
    panel.plot(x, y, ".", color=colour, label=text, markersize=2 if many else 5, alpha=0.7, rasterized=many)


def _errors(panel: Axes, result: Simulation, method: str, scalar: str) -> None:
    kept = _kept(result, scalar)
    for stability, colour in _STABILITY.items():
        if rows := [row for row in kept if row.stability == stability]:
            fluxes = [row.scalars[scalar].eddy_covariance for row in rows]
            _dots(
                panel, fluxes, _error(rows, method, scalar), colour, stability.replace("unknown", "stability unknown")
            )
    fit = _metrics(result, method, scalar)
    if np.isfinite(fit.slope):
        ends = np.percentile([row.scalars[scalar].eddy_covariance for row in kept], [0, 100])
        panel.plot(ends, fit.intercept + fit.slope * ends, color="black", linewidth=0.9)
        panel.text(0.04, 0.03, f"slope {fit.slope:+.2%}", transform=panel.transAxes, size=7)


def _daily(panel: Axes, result: Simulation, method: str, scalar: str) -> None:
    course, means = daily_course(result.rows, method, scalar), np.full(24, np.nan)
    for part in course:
        means[part.hour] = part.mean
    each_hour = len(_kept(result, scalar)) / max(len(course), 1)
    hours = next((hours for hours in (1, 2, 3, 4) if hours * each_hour >= 1.2 * MIN_BOOTSTRAP_INTERVALS), 6)
    for part in course if hours == 1 else daily_course(result.rows, method, scalar, hours):
        if part.confidence:
            panel.fill_between([part.hour, part.hour + hours], *part.confidence, color=BLUE, alpha=0.25, linewidth=0)
    panel.plot(np.arange(24) + 0.5, means, ".-", color=BLUE, markersize=4, linewidth=0.8)
    panel.set(xlim=(0, 24), xticks=range(0, 25, 6))


def _normalized(panel: Axes, result: Simulation, method: str, scalar: str) -> None:
    rows = _kept(result, scalar)
    products = np.array([row.scalars[scalar].sigma_product for row in rows])
    _dots(panel, [row.scalars[scalar].correlation for row in rows], _error(rows, method, scalar) / products, BLUE)
    uncertainty = _metrics(result, method, scalar).uncertainty
    r = np.linspace(-1, 1, 41)
    sampling = correlation_sampling_error(r, float(np.median([row.n for row in rows])))
    for sign in (2, -2):
        if np.isfinite(uncertainty):
            panel.axhline(sign * uncertainty, linestyle="--", color=RED, linewidth=0.9, label="2 uncertainties")
        panel.plot(r, sign * sampling, ":", color=GREY, label="2 sampling errors of eddy covariance")
    panel.set_xlim(-1, 1)
