"""The plots of a check."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from qea.bench.check import CheckResult
from qea.bench.compare import wrong_samples
from qea.bench.timing import LatencyTally
from qea.bench.trace import Trace
from qea.method import Floats
from qea.report.check import scalar_title
from qea.report.pins_plot import pins_figure
from qea.report.plots import BLUE, GREY, PURPLE, RED, VALVE_COLOURS, label, new_figure

EXCERPT_S = 8
POINTS = 100  # of a cumulative flux, in each interval
MOST_SCALARS = 6

_REFERENCE, _BOARD = "#cccccc", PURPLE  # neither is a valve's colour


@dataclass(frozen=True)
class _Excerpt:
    interval: int
    seconds: Floats
    w: Floats
    board: Floats
    reference: Floats
    valve: Floats
    threshold: float
    mismatch_s: float | None


class CheckPlots:
    """Keeps the little of each interval that the plots need."""

    def __init__(self) -> None:
        self._excerpt: _Excerpt | None = None
        self._latencies = LatencyTally()
        self._elapsed_s = 0.0
        self._steps: dict[str, list[Floats]] = defaultdict(list)

    def add(self, trace: Trace) -> None:
        self._latencies.add(trace.latency_us)
        self._take_excerpt(trace)
        for name, c in list(trace.recording.scalars.items())[:MOST_SCALARS]:
            self._take_steps(trace, name, c)
        self._elapsed_s += len(trace.recording) / trace.recording.rate_hz

    def figures(self, result: CheckResult) -> dict[str, Figure | None]:
        return {
            "decisions": self._decisions(self._excerpt) if self._excerpt else None,
            "latency": self._latency(result) if self._latencies.count else None,
            "flux": self._cumulative_flux(result) if self._steps else None,
            "pins": pins_figure(result.unattended.excerpt) if result.unattended.excerpt else None,
        }

    def _take_excerpt(self, trace: Trace) -> None:
        """A few seconds around the first mismatch, or else from the start."""
        wrong = np.logical_or.reduce(list(wrong_samples(trace).values()))
        if self._excerpt and (self._excerpt.mismatch_s is not None or not wrong.any()):
            return
        rate, reference = trace.recording.rate_hz, trace.reference
        first = max(0, int(wrong.argmax()) - round(EXCERPT_S * rate / 2))
        part = np.arange(first, min(len(wrong), first + max(2, round(EXCERPT_S * rate))))
        series = reference.w, trace.replies.w_q, reference.w_q, trace.valve.astype(float)
        w, board, expected, valve = (values[part] for values in series)
        mismatch_s = float(wrong.argmax() / rate) if wrong.any() else None
        threshold = reference.parameters.threshold
        self._excerpt = _Excerpt(trace.index, part / rate, w, board, expected, valve, threshold, mismatch_s)

    def _take_steps(self, trace: Trace, name: str, c: Floats) -> None:
        """Rows of time and of what the board, the reference and eddy covariance transported since the row before."""
        rate, kept = trace.recording.rate_hz, np.isfinite(c) & np.isfinite(trace.exact_w)
        if not kept.any():
            return
        deviation = c[kept] - c[kept].mean()
        starts = np.unique(np.linspace(0, len(deviation), POINTS, endpoint=False).astype(int))
        ends_s = self._elapsed_s + np.flatnonzero(kept)[np.append(starts[1:], len(deviation)) - 1] / rate
        winds = trace.valve * trace.played.summary.full_scale, trace.reference.w_q, trace.exact_w
        steps = [np.add.reduceat((w[kept] - w[kept].mean()) * deviation, starts) / rate for w in winds]
        self._steps[name].append(np.column_stack([ends_s, *steps]))

    @staticmethod
    def _decisions(excerpt: _Excerpt) -> Figure:
        figure, (wind, valves) = new_figure(2, height=4.4, sharex=True)
        wind.get_gridspec().set_height_ratios([3, 1])  # type: ignore[union-attr]
        seconds = excerpt.seconds
        wind.step(seconds, excerpt.reference, where="post", color=_REFERENCE, lw=4, label="w_q, reference")
        wind.step(seconds, excerpt.board, where="post", color=_BOARD, lw=1.5, label="w_q, board")
        wind.step(seconds, excerpt.w, where="post", color="black", lw=1.2, label="w")
        wind.hlines([-excerpt.threshold, excerpt.threshold], seconds[0], seconds[-1], GREY, ":", label="threshold")
        if excerpt.mismatch_s is not None:
            wind.axvline(excerpt.mismatch_s, color=RED, ls="--", label="first difference")
        wind.set_ylabel("m/s")
        figure.legend(loc="outside upper center", ncols=5, frameon=False)
        for sign, colour in ((1, VALVE_COLOURS["up"]), (-1, VALVE_COLOURS["down"])):
            valves.fill_between(seconds, np.where(excerpt.valve == sign, sign, 0), step="post", color=colour, lw=0)
        valves.set_yticks([-0.5, 0.5], ["down valve", "up valve"])
        valves.set(ylim=(-1.1, 1.1), xlabel=f"seconds into interval {excerpt.interval}")
        return figure

    def _latency(self, result: CheckResult) -> Figure:
        figure, (axes,) = new_figure(height=2.8)
        values, counts = self._latencies.histogram()
        latency, limit = result.latency_us, result.max_latency_us
        values = values.clip(min=1)  # the axis is logarithmic
        bins = np.geomspace(0.8 * min(values[0], limit), 1.5 * max(values[-1], limit), 90).tolist()
        axes.hist(values, bins, weights=counts, color=BLUE, log=True)
        judged = getattr(latency, latency.judged_at)
        axes.axvline(max(judged, 1), color=GREY, ls=":", label=f"{latency.judged_at}: {judged:g} µs")
        axes.axvline(limit, color=RED, label=f"limit: {limit:g} µs")
        axes.set(xscale="log", xlabel=f"latency in µs, {latency.clock} clock", ylabel="valve movements")
        axes.set_ylim(bottom=0.5)
        axes.xaxis.set_major_formatter("{x:g}")
        figure.legend(loc="outside upper center", ncols=2, frameon=False)
        return figure

    def _cumulative_flux(self, result: CheckResult) -> Figure:
        figure, panels = new_figure(len(self._steps), height=0.8 + 1.8 * len(self._steps), sharex=True)
        unit, seconds = ("hours", 3600) if self._elapsed_s > 7200 else ("minutes", 60)
        for axes, (name, steps) in zip(panels, self._steps.items(), strict=True):
            rows = np.vstack(steps)
            time, (board, reference, eddy) = rows[:, 0] / seconds, rows[:, 1:].cumsum(axis=0).T
            axes.plot(time, reference, color=_REFERENCE, lw=4, label="reference")
            axes.plot(time, board, color=_BOARD, lw=1.5, label="board")
            axes.plot(time, eddy, color="black", lw=1, ls="--", label="eddy covariance")
            axes.set_ylabel(label(scalar_title(result, name)[:30]) + " x m")
        panels[-1].set_xlabel(f"{unit} of recording")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
        return figure
