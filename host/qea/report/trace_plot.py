"""An analyzer's readings over time, with those that went into the fluxes marked by their reservoir."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from qea.fluxes.compute import Fluxes
from qea.method import Floats
from qea.report.flux_plot import days, show_dates
from qea.report.plots import PURPLE, VALVE_COLOURS, label, new_figure

MAX_GASES = 4
FEWEST_READINGS = 10

_COLOURS = VALVE_COLOURS | {"mean": PURPLE}
_UNUSED = "#a0a0a0"


def trace_figure(result: Fluxes) -> Figure | None:
    """A row for each gas: all the readings, and beside a long trace, one interval's length of it close up."""
    trace = result.trace
    if trace is None or len(trace.times) < FEWEST_READINGS:
        return None
    gases = [gas for gas in result.gases if np.isfinite(trace.values.get(gas, ())).any()][:MAX_GASES]
    if not gases:
        return None
    x, ports = days(trace.times), np.where(trace.used, trace.ports, "")
    views = [np.ones(len(x), bool)]
    length = result.length.total_seconds() / 86400
    if np.ptp(x) > 3 * length and any(trace.used):
        views.append(_close_up(x, ports != "", length))
    figure, axes = new_figure(len(gases), len(views), height=0.8 + 2.4 * len(gases))
    for at, panel in enumerate(axes):
        gas, view = gases[at // len(views)], views[at % len(views)]
        _draw(panel, x[view], np.array(trace.values[gas])[view], ports[view])
        if at % len(views) == 0:
            panel.set_ylabel(label(f"{gas.upper()} ({result.gases[gas].unit or 'its own unit'})"))
    figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=5, frameon=False, markerscale=3)
    return figure


def _close_up(x: Floats, used: NDArray[np.bool_], length: float) -> NDArray[np.bool_]:
    """The analysis of one interval, where the trace has the most used readings. Intervals end on whole lengths."""
    slots = np.floor(x / length + 1e-6)
    found, counts = np.unique(slots[used], return_counts=True)
    return np.asarray(slots == found[counts.argmax()])


def _draw(panel: Axes, x: Floats, values: Floats, ports: NDArray[np.str_]) -> None:
    """The used readings set the scale: a purge or a calibration gas would flatten them."""
    panel.plot(x[ports == ""], values[ports == ""], ".", color=_UNUSED, ms=2, label="not used")
    for port, colour in _COLOURS.items():
        if (chosen := ports == port).any():
            panel.plot(x[chosen], values[chosen], ".", color=colour, ms=3, label=port)
    used = values[(ports != "") & np.isfinite(values)]
    if len(used) and (span := float(np.ptp(used))):
        low, high = panel.get_ylim()
        panel.set_ylim(max(low, used.min() - span), min(high, used.max() + span))
    panel.ticklabel_format(axis="y", useOffset=False)
    show_dates(panel)
