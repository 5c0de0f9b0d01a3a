"""A characterized latency in words and tables."""

import math
from collections.abc import Mapping
from typing import Any

from rich.console import RenderableType

from qea.latency.baseline import Comparison
from qea.latency.confidence import CONFIDENCE
from qea.latency.result import LatencyResult
from qea.latency.tally import WorstEdge
from qea.latency.timeline import Spread
from qea.report import budget, verdict
from qea.report.text import counted, number, table
from qea.report.verdict import (
    CLOCKS,
    banner,
    failure_headline,
    failure_lines,
    listed,
    record_facts,
    reference_facts,
    spread_line,
)

SPREAD_HEADER = ("latency (us)", "count", "min", "p50", "p99", "p99.9", "max", "jitter")
LOAD_HEADER = ("under load (us)", *SPREAD_HEADER[1:], "late", "missed", "late share at most")


def document(result: LatencyResult) -> dict[str, Any]:
    """Its JSON, without what only the plots need."""
    fields = {name: value for name, value in verdict.document(result).items() if name != "distribution"}
    return fields | {"message": result.stopped} if result.stopped else fields


def terminal(result: LatencyResult) -> list[RenderableType]:
    by_load: list[RenderableType] = ["", table(LOAD_HEADER, load_rows(result))] if result.loads else []
    return [
        banner(result, headline(result)),
        *failure_lines(result),
        "",
        *budget.terminal(result.budget),
        table(SPREAD_HEADER, spread_rows(result)),
        *by_load,
        "",
        table(["", ""], facts(result), left=2),
    ]


def headline(result: LatencyResult) -> str:
    latency = result.latency_us
    if result.stopped:
        return f"the run ended early, after {counted(result.samples, 'sample')}: {result.stopped}"
    if not result.passed:
        return failure_headline(result)
    value = getattr(latency, latency.judged_at)
    return f"{latency.judged_at} {value:.5g} us on the {latency.clock} clock, within {result.max_latency_us:g} us"


def spread_rows(result: LatencyResult) -> list[list[str]]:
    spreads: Mapping[str, Spread] = {"all": result.latency_us, **result.transitions}
    return [[name, *_cells(spread)] for name, spread in spreads.items()]


def load_rows(result: LatencyResult) -> list[list[str]]:
    return [
        [name, *_cells(load.latency_us), f"{load.late:,}", f"{load.missed:,}", _share(load.late_share_at_most)]
        for name, load in result.loads.items()
    ]


def _cells(spread: Spread) -> list[str]:
    figures = spread.min, spread.p50, spread.p99, spread.p99_9, spread.max, spread.jitter
    return [f"{spread.count:,}", *(number(value, ".1f") for value in figures)]


def _share(share: float) -> str:
    """An upper bound in percent, rounded up to two digits."""
    decimals = max(0, 1 - math.floor(math.log10(100 * share)))
    return f"{math.ceil(round(100 * share * 10**decimals, 6)) / 10**decimals:.{decimals}f}%"


def edge_line(edge: WorstEdge) -> str:
    line = f"{edge.latency_us:.5g} us at {edge.time_s:,.3f} s"
    if edge.load == "none":
        return f"{line}, with no load"
    return f"{line}, under the load {edge.load}" if edge.load else line


def _comparison_line(comparison: Comparison, latency: Spread) -> str:
    figures = (
        f"{name} was {before:.5g} us and is {getattr(latency, name):.5g} (limit {comparison.allowed[name]:.5g})"
        for name, before in comparison.before.items()
    )
    return f"{comparison.against}: {'; '.join(figures)}"


def facts(result: LatencyResult) -> list[tuple[str, str]]:
    latency, pulses = result.latency_us, result.pulse_width_us
    counts = (
        f"{result.samples:,} at {result.rate_hz:.4g} Hz via {result.via}: {result.late} late, {result.missed} missed"
    )
    rows = record_facts(result.device, result.time, result.recordings) + reference_facts(result.reference)
    rows += [("clock", CLOCKS[latency.clock]), ("samples", counts), *listed("disagreement", result.disagreements)]
    if latency.count:
        bound = f"at most {_share(result.late_share_at_most)} are over {result.max_latency_us:g} us"
        rows.append(("late edges", f"{bound}, with {CONFIDENCE:.0%} confidence"))
    rows += [("worst edge", edge_line(edge)) for edge in result.worst_edges[:1]]
    for name, comparison in (("baseline", result.baseline), ("history", result.history)):
        if comparison:
            rows.append((name, _comparison_line(comparison, latency)))
    if closings := result.timed_closings_us:
        rows.append(("timed closings", f"{closings.count:,} at silences and intervals' ends: {spread_line(closings)}"))
    if pulses.count:
        widths = f"{pulses.count:,}, lasting from {pulses.min / 1e3:.3f} to {pulses.max / 1e3:.3f} ms"
        error = f"at worst {pulses.worst_error:,.5g} us too long or short"
        rows.append(("pulses", f"{widths}; {pulses.single_share:.0%} one sample long; {error}"))
    if result.round_trip_us and result.round_trip_us.count:
        rows.append(("round trip", spread_line(result.round_trip_us)))
    if result.heap:
        rows.append(("heap", f"{result.heap.used:,} bytes used, {result.heap.free:,} free; locked while sampling"))
    if 0 < latency.count < 1000:
        rows.append(("note", "with fewer than 1,000 movements, p99.9 is just the maximum"))
    return rows + listed("not checked", result.not_checked)
