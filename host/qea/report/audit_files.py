"""What `qea audit --out` writes."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from qea.audit.result import AuditResult, Course, Excerpt
from qea.audit.windows import MAX_DISORDER, MAX_DRIFT, Fit
from qea.files import write_file
from qea.report import audit as words
from qea.report.data import json_text
from qea.report.html import render_page
from qea.report.junit import junit_text
from qea.report.plots import BLUE, GREEN, GREY, RED, VALVE_COLOURS, new_figure

_MOST_POINTS = 20_000
_MOST_ROWS = 96
_HOURS_FROM_S = 7200


def write_audit_files(folder: Path, result: AuditResult) -> None:
    figures = {}
    if result.excerpt:
        figures["excerpt"] = _excerpt_plot(result.excerpt)
    if np.count_nonzero(result.course.fit != Fit.QUIET) > 1:
        figures["course"] = _course_plot(result.course)
    page = render_page("audit.html", result=result, words=words, figures=figures, most_rows=_MOST_ROWS)
    write_file(folder / "report.html", page)
    if result.console:
        write_file(folder / "console.log", result.console)
    write_file(folder / "junit.xml", junit_text("qea audit", result.checks, words.figures(result)))
    write_file(folder / "result.json", json_text(words.document(result)))


def _excerpt_plot(excerpt: Excerpt) -> Figure:
    figure, (wind, valves, error) = new_figure(rows=3, height=6, sharex=True)
    wind.plot(excerpt.time_s, excerpt.w, color=GREY, lw=0.7)
    wind.set(ylabel="w (m/s)")
    for sign, colour in ((1, VALVE_COLOURS["up"]), (-1, VALVE_COLOURS["down"])):
        valves.fill_between(excerpt.time_s, sign * (excerpt.state == sign), step="post", color=colour, lw=0)
    valves.set(yticks=[-1, 0, 1], yticklabels=["down", "shut", "up"], ylabel="valves")
    error.axhspan(-1, 1, color=GREEN, alpha=0.12, lw=0)
    error.plot(excerpt.time_s, excerpt.running_error, color=GREY, lw=0.7)
    error.set(ylabel="running error (pulses)", xlabel="seconds")
    return figure


def _course_plot(course: Course) -> Figure:
    figure, panels = new_figure(rows=2, height=4.5, sharex=True)
    shown = np.flatnonzero(course.fit != Fit.QUIET)
    shown = shown[:: 1 + len(shown) // _MOST_POINTS]
    unit, seconds = ("hours", 3600) if course.time_s[-1] > _HOURS_FROM_S else ("seconds", 1)
    laws = [("drift (QEA)", course.drift, MAX_DRIFT), ("disorder (REA)", course.disorder, MAX_DISORDER)]
    for axes, (name, values, limit) in zip(panels, laws, strict=True):
        colours = np.where(np.isin(course.fit[shown], (Fit.QEA, Fit.REA)), BLUE, RED)
        size = 6 if len(shown) > 100 else 25
        axes.scatter(course.time_s[shown] / seconds, values[shown].clip(max=1.2), s=size, c=colours, lw=0)
        axes.axhline(limit, color=GREY, ls=":")
        axes.set(ylabel=name, ylim=(-0.05, 1.25))
    panels[1].set(xlabel=unit)
    return figure
