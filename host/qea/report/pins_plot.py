"""Expected against observed outputs, around the moment at which the unattended phase first failed."""

from matplotlib.figure import Figure

from qea.bench.unattended.result import Excerpt
from qea.report.plots import GREY, RED, VALVE_COLOURS, new_figure

_LANE = 1.5  # from one output's low level to the next one's


def pins_figure(excerpt: Excerpt) -> Figure:
    """A lane for each output, as a logic analyzer draws them. A valve's lane is high while it is open."""
    figure, (axes,) = new_figure(height=1.4 + 0.55 * len(excerpt.expected))
    lows = {name: -_LANE * index for index, name in enumerate(excerpt.expected)}
    for name, low in lows.items():
        # Only the first lane is labelled, so that the legend has each entry once.
        expected, observed = ("expected (shaded)", "observed") if low == 0 else ("", "")
        times, levels = zip(*excerpt.expected[name], strict=True)
        highs = [low + level for level in levels]
        colour = VALVE_COLOURS.get(name, GREY)
        axes.fill_between(times, low, highs, step="post", color=colour, alpha=0.4, lw=0, label=expected)
        times, levels = zip(*excerpt.observed[name], strict=True)
        axes.step(times, [low + level for level in levels], where="post", color="black", label=observed)
    axes.axvline(excerpt.time_s, color=RED, linestyle="--", label="first failure")
    axes.set_yticks([low + 0.5 for low in lows.values()], list(lows))
    axes.grid(False, axis="y")
    axes.margins(x=0)
    axes.set_xlabel("seconds since the unattended phase began")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure
