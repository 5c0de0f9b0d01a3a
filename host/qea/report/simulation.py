"""A simulation as tables, JSON, CSV and a page."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import RenderableType

from qea.method.metrics import MIN_BOOTSTRAP_INTERVALS, MIN_INTERVALS, Metric
from qea.method.quality import NEUTRAL
from qea.report.data import csv_text
from qea.report.study import (
    RESOLUTION,
    TOO_FEW,
    Sheet,
    flux_unit,
    metric_text,
    shortage_notes,
    study_document,
    study_facts,
    study_page,
)
from qea.report.text import number, table
from qea.study.comparison import Improvement, MethodMetrics
from qea.study.methods import FIELD, METHODS, PUBLISHED, REA_METHODS
from qea.study.simulation import Simulation

_METRICS = list(MIN_INTERVALS)
_RATIOS: list[Metric] = ["slope", "uncertainty"]

CAPTIONS = {
    "figure1_spectra": "Figure 1. Plain quantization distorts w at every frequency. Error diffusion moves the error to "
    "the highest frequencies, which carry next to no flux. The error over the residual follows 1 - z^-1.",
    "figure2_errors": "Figure 2a. Each interval's error against its eddy covariance flux. Unstable is z/L below "
    f"-{NEUTRAL} and stable above {NEUTRAL}; the classes need --height, u, v and Ts.",
    "figure2_daily": "Figure 2b. The mean error by hour of the logger's clock. Bands are 95% bootstrap intervals of "
    f"the mean, over as many hours as it takes to hold {MIN_BOOTSTRAP_INTERVALS} intervals, up to six.",
    "figure3_normalized": "Figure 3. The normalized error against the correlation of w and the scalar. Dashed: two "
    "uncertainties. Dotted: 2 (1 - r^2) / sqrt(n - 3), the sampling error of eddy covariance for independent samples.",
}


def simulation_document(result: Simulation) -> dict[str, Any]:
    return {**study_document(result), "metrics": result.metrics, "improvements": result.improvements}


def simulation_summary(result: Simulation) -> list[RenderableType]:
    """What the terminal shows."""
    parts: list[RenderableType] = [table(["", ""], study_facts(result), left=2)]
    for sheet in _sheets(result, intervals_for=_RATIOS):
        parts += ["", sheet.title, table(sheet.header, sheet.rows)]
    return [*parts, "", *_notes(result)]


def simulation_page(result: Simulation, images: Mapping[str, bytes]) -> str:
    sheets = _sheets(result, intervals_for=_METRICS)
    return study_page("QEA against REA and eddy covariance", result, sheets, _notes(result), images, CAPTIONS)


def intervals_csv(result: Simulation) -> str:
    """A row for each interval and scalar, with a column for each method's flux."""

    def rows() -> Iterator[list[Any]]:
        yield [
            *("site", "interval", "start", "complete", "n", "missing", "sigma_w", "u_star", "z_over_l"),
            *("stability", "offset", "threshold", "full_scale", "n_up", "n_down", "alpha", "alpha_source", "scalar"),
            *("rejected", "nonstationarity", "correlation", "sigma_w_sigma_c", "eddy_covariance", *METHODS, "board"),
        ]
        for index, row in enumerate(result.rows):
            used = row.parameters
            common = [row.site, index, row.start, row.complete, row.n, row.missing, row.sigma_w, row.u_star]
            common += [row.z_over_l, row.stability, used.offset, used.threshold, used.full_scale, row.n_up, row.n_down]
            for name, scalar in row.scalars.items():
                judged = [scalar.rejected, scalar.nonstationarity, scalar.correlation, scalar.sigma_product]
                fluxes = [scalar.eddy_covariance, *(scalar.flux[method] for method in METHODS), scalar.board]
                yield [*common, row.alpha.value, row.alpha.source, name, *judged, *fluxes]

    return csv_text(rows())


def metrics_csv(result: Simulation) -> str:
    rows = ([row.method, row.scalar, row.intervals, row.circular, *_bounded(row)] for row in result.metrics)
    return csv_text([["method", "scalar", "intervals", "circular", *_BOUNDED], *rows])


def improvements_csv(result: Simulation) -> str:
    rows = ([row.method, row.over, " ".join(row.scalars), *_bounded(row)] for row in result.improvements)
    return csv_text([["method", "over", "scalars", *_BOUNDED], *rows])


_BOUNDED = [name + suffix for name in _METRICS for suffix in ("", "_low", "_high")]


def _bounded(row: MethodMetrics | Improvement) -> list[float | None]:
    return [value for name in _METRICS for value in (getattr(row, name), *(row.confidence[name] or (None, None)))]


def _sheets(result: Simulation, intervals_for: list[Metric]) -> list[Sheet]:
    if not result.census.intervals:
        return []
    if result.census.intervals < max(MIN_INTERVALS.values()):
        return list(_flux_sheets(result))
    return [*(_metrics_sheet(result, scalar, intervals_for) for scalar in result.census.units), _ratio_sheet(result)]


def _flux_sheets(result: Simulation) -> Iterator[Sheet]:
    """Where there is little to sum up, the fluxes themselves."""
    for index, row in enumerate(result.rows):
        kept = {name: scalar for name, scalar in row.scalars.items() if not scalar.rejected}
        lines = [
            ["eddy covariance", *(cell for one in kept.values() for cell in (number(one.eddy_covariance, ".5g"), ""))]
        ]
        for method in METHODS:
            lines.append([method])
            for scalar in kept.values():
                share = scalar.flux[method] / scalar.eddy_covariance - 1 if scalar.eddy_covariance else math.nan
                lines[-1] += [number(scalar.flux[method], ".5g"), number(round(share, 9) + 0.0, "+.2%")]
        header = ["method", *(cell for name in kept for cell in (f"{name}, {flux_unit(result.census, name)}", "error"))]
        if kept:
            yield Sheet(
                f"Fluxes of interval {index}" + (f", from {row.start:%Y-%m-%d %H:%M}" if row.start else ""),
                header,
                lines,
            )


def _metrics_sheet(result: Simulation, scalar: str, intervals_for: list[Metric]) -> Sheet:
    def cell(row: MethodMetrics, name: Metric) -> str:
        text = metric_text(name, getattr(row, name), row.intervals)
        return text + (_range(row.confidence[name], ".2g") if name in intervals_for else "")

    rows = [
        [row.method, str(row.intervals), *(cell(row, name) for name in _METRICS)]
        for row in result.metrics
        if row.scalar == scalar and not row.circular
    ]
    title = f"Error of the {scalar} flux (intercept and RMSE in {flux_unit(result.census, scalar)})"
    return Sheet(title, ["method", "intervals", "slope", "intercept", "RMSE", "uncertainty"], rows)


def _ratio_sheet(result: Simulation) -> Sheet:
    ratios = {(row.method, row.over): row for row in result.improvements}
    columns = [(method, name) for method in (PUBLISHED, FIELD) for name in _RATIOS]

    def cell(row: Improvement, name: Metric) -> str:
        if row.scalars and math.isnan(getattr(row, name)):
            return TOO_FEW
        return _ratio(getattr(row, name)) + (
            " [{}, {}]".format(*map(_ratio, span)) if (span := row.confidence[name]) else ""
        )

    rows = [[over, *(cell(ratios[method, over], name) for method, name in columns)] for over in REA_METHODS]
    header = ["over", *(f"{method}: {name}" for method, name in columns)]
    return Sheet("Improvement: REA's mean absolute metric over QEA's", header, rows)


def _ratio(value: float) -> str:
    return number(value, ".0f" if value >= 10 else ".1f")


def _range(span: tuple[float, float] | None, spec: str) -> str:
    return f" [{span[0]:{spec}}, {span[1]:{spec}}]" if span else ""


def _notes(result: Simulation) -> list[str]:
    notes = shortage_notes(result.census)
    if not notes:
        counts = [row.intervals for row in result.metrics if row.intervals]
        if max(counts, default=0) >= MIN_BOOTSTRAP_INTERVALS:
            notes.append("Brackets hold 95% bootstrap intervals. A slope whose interval spans zero is not resolved.")
        if min(counts, default=0) < MIN_BOOTSTRAP_INTERVALS:
            notes.append(f"A confidence interval takes {MIN_BOOTSTRAP_INTERVALS} intervals; with fewer, none is given.")
    if "ts" not in result.census.available:
        notes.append("Without a sonic temperature there is no beta from Ts, and qea-field takes the alpha of w.")
    elif "ts" in result.census.units and result.census.intervals:
        notes.append("A beta from Ts gives the ts flux by construction, so those methods are not judged on it.")
    return [*notes, RESOLUTION]
