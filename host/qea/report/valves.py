"""The valves' own times in words, as JSON and as files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

from qea.files import write_file
from qea.latency.valves import ValveResult
from qea.report import budget
from qea.report.data import json_text, plain
from qea.report.junit import junit_text
from qea.report.text import table
from qea.report.verdict import CLOCKS, banner, failure_lines, record_facts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER = ("valve (ms)", "opens", "scatter", "closes", "scatter", "shortest pulse", "sensor's lag")


def terminal(result: ValveResult) -> list[RenderableType]:
    tables = table(HEADER, rows(result)), "", table(["", ""], facts(result), left=2)
    return [banner(result, headline(result)), *failure_lines(result), "", *budget.terminal(result.budget), *tables]


def headline(result: ValveResult) -> str:
    if not result.passed:
        return f"too slow: {' and '.join(result.failures)}"
    slowest = max(max(times.open, times.close) for times in result.valve_ms.values())
    return f"the slowest move takes {slowest:g} ms on the probe clock, within {result.max_valve_ms:g} ms"


def rows(result: ValveResult) -> list[list[str]]:
    return [
        [name, *(f"{ms:.2f}" for ms in (t.open, t.open_scatter, t.close, t.close_scatter, t.shortest_pulse, t.lag))]
        for name, t in result.valve_ms.items()
    ]


def facts(result: ValveResult) -> list[tuple[str, str]]:
    volumes = ", ".join(f"{name} {share:+.1%}" for name, share in result.volume_change.items())
    found = [
        *record_facts(result.device, result.time),
        ("clock", CLOCKS[result.clock]),
        ("sensor", f"a {result.response}, over {result.pulses} pulses of each valve"),
    ]
    if result.modelled:
        found.append(("note", "the valves and the sensor are the emulator's model, and say nothing about yours"))
    found.append(("air taken in", f"{volumes} in a pulse of one sample at {result.rate_hz:g} Hz"))
    return found


def document(result: ValveResult) -> dict[str, Any]:
    fields = {name: plain(value) for name, value in vars(result).items() if name != "mean_responses"}
    derived = {"mean_ms": result.mean_ms, "volume_change": result.volume_change}
    return {"verdict": result.verdict, "failures": result.failures, **fields, **derived}


def write_valve_files(folder: Path, result: ValveResult) -> None:
    from qea.report.html import render_page  # it loads matplotlib

    words = {"headline": headline, "facts": facts, "header": HEADER, "rows": rows}
    cost = budget.page_section(result.budget)
    write_file(
        folder / "report.html", render_page("valves.html", result=result, words=words, plot=_plot(result), budget=cost)
    )
    times = {f"{name}.{key}_ms": ms for name, each in result.valve_ms.items() for key, ms in vars(each).items()}
    write_file(folder / "junit.xml", junit_text("qea latency", result.checks, {"station": result.station, **times}))
    write_file(folder / "result.json", json_text(document(result)))


def _plot(result: ValveResult) -> "Figure":
    from qea.report.plots import VALVE_COLOURS, new_figure

    figure, panels = new_figure(rows=2, height=5)
    for name, mean in result.mean_responses.items():
        times, colour = result.valve_ms[name], VALVE_COLOURS[name]
        for axes, shares, moved_ms in zip(panels, (mean.opening, mean.closing), (times.open, times.close), strict=True):
            axes.plot(mean.time_ms, shares, color=colour, label=name if axes is panels[0] else None)
            axes.axvline(moved_ms, color=colour, ls=":")
    panels[0].set(ylabel="opening: share of full flow")
    panels[1].set(ylabel="closing: share of full flow", xlabel="ms after the edge on the valve's pin, probe clock")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
