"""Each gas's flux over time, and the heat self-test below them."""

from datetime import UTC

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qea.fluxes.compute import Fluxes, GasFlux
from qea.method import Floats
from qea.report.plots import BLUE, GREY, ORANGE, RED, label, new_figure

MAX_PANELS = 12

_LOOKS = {"good": (BLUE, "o"), "doubtful": (ORANGE, "s"), "bad": (RED, "x")}


def flux_figure(result: Fluxes, station: str) -> Figure:
    """Against time, or against the record's id if a flux has no time."""
    shown = [each for each in result.intervals if any(np.isfinite(flux.value) for flux in each.flux.values())]
    timed = all(each.record.clock_set for each in shown or result.intervals)
    intervals = [each for each in result.intervals if each.record.clock_set or not timed]
    middles = [each.record.start + (each.record.end - each.record.start) / 2 for each in intervals]
    x = np.array([time.timestamp() / 86400 for time in middles] if timed else [each.record.id for each in intervals])
    gases = list(result.gases)[:MAX_PANELS]
    figure, axes = new_figure(len(gases) + 1, height=0.8 + 2.4 * (len(gases) + 1), sharex=True)
    figure.suptitle(label(f"{station}: fluxes by quantized eddy accumulation"))
    size = 4 if len(intervals) < 300 else 1.5
    for gas, panel in zip(gases, axes, strict=False):
        _draw_gas(panel, x, [each.flux[gas] for each in intervals], size)
        panel.set_ylabel(label(f"{gas.upper()}\n({result.gases[gas].flux_unit or 'its unit times m/s'})"))
    heat = axes[-1]
    heat.plot(x, [each.heat.eddy_covariance for each in intervals], "o", color=GREY, mfc="none", ms=1.8 * size)
    heat.plot(x, [each.heat.qea for each in intervals], "o", color=BLUE, ms=0.7 * size)
    heat.legend(["cov(w, Ts)", "QEA"], frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    heat.set(ylabel="heat self-test\n(K m s-1)", xlabel="UTC" if timed else "record id")
    if timed:
        margin = max(result.length.total_seconds() / 86400, 0.02 * float(np.ptp(x)))
        heat.set_xlim(x.min() - margin, x.max() + margin)
        with matplotlib.rc_context({"date.converter": "concise"}):
            heat.xaxis_date(UTC)
    else:
        heat.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _draw_gas(panel: Axes, x: Floats, fluxes: list[GasFlux], size: float) -> None:
    """Bad fluxes do not set the scale: one of them may be a thousand times the rest."""
    values, errors = np.array([(flux.value, flux.uncertainty) for flux in fluxes]).T
    panel.axhline(0, color=GREY, linewidth=0.8)
    for grade, (colour, marker) in _LOOKS.items():
        chosen = np.array([flux.quality == grade for flux in fluxes]) & np.isfinite(values)
        if not chosen.any():
            continue
        if grade == "bad" and panel.containers:
            panel.set_ylim(panel.get_ylim())
        bars = np.nan_to_num(errors[chosen])
        panel.errorbar(x[chosen], values[chosen], bars, fmt=marker, color=colour, ms=size, lw=0.8, label=grade)
    if panel.containers:
        panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
