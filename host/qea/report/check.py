"""A check's result in words and tables."""

from rich.console import RenderableType
from rich.text import Text

from qea.bench.check import CheckResult
from qea.bench.compare import Flux, Mismatch
from qea.report import coverage, unattended
from qea.report.data import plain
from qea.report.text import counted, number, printable, table
from qea.report.verdict import (
    banner,
    failure_headline,
    failure_lines,
    listed,
    record_facts,
    reference_facts,
    spread_line,
)

METHOD_ERROR = (
    "The difference is the method's own error, typically within 1% for a half hour, and no part of the verdict."
)
SHORT_RUN_ERROR = (
    "The difference is the method's own error, which can be large in so short a run, and no part of the verdict."
)
FLUX_HEADER = ("flux", "board", "reference", "eddy covariance", "difference")
MISMATCH_HEADER = ("sample", "side", "w", "w_q", "open", "r_up", "r_down")

_HALF_HOUR_SAMPLES = 16_000  # at 10 Hz, with a tenth missing
_TYPICAL_ERROR = 0.01
_OF_THE_METHOD = {"parameters", "w_q", "residuals"}  # the aspects that a changed conditioning or quantizer fails


def terminal(result: CheckResult) -> list[RenderableType]:
    """The verdict and what failed come first, and the details of the run after them."""
    parts: list[RenderableType] = [banner(result, headline(result)), *failure_lines(result)]
    parts += [f"  also {promise}: {reason}" for promise, reason in list(result.unattended.failures.items())[1:]]
    if result.unattended.traceback:
        parts.append(result.unattended.traceback)
    if remedy := advice(result):
        parts += ["", remedy]
    parts += ["", table(["", ""], facts(result, listed_in="--json and the report"), left=2)]
    if rows := flux_rows(result):
        parts += ["", table(flux_header(result), rows), method_error(result)]
    if result.last_printed:
        parts += ["", printed_title(result), *(Text(printable(f"  {line}")) for line in result.last_printed)]
    if result.coverage:
        parts += ["", *coverage.summary(result.coverage), table(["", ""], coverage.rows(result.coverage), left=2)]
    if mismatch := result.first_mismatch:
        parts += ["", mismatch_title(mismatch), table(MISMATCH_HEADER, mismatch_rows(mismatch), left=2)]
    return parts


def headline(result: CheckResult) -> str:
    if next(iter(result.failures), None) == "w_q":  # the other failures follow from it, and are listed below
        return f"{result.mismatches:,} of {result.samples:,} valve decisions differ from the reference's"
    if not result.passed:
        return failure_headline(result)
    whose = f"those of your own reference, {result.reference.file}" if result.reference else "the float reference's"
    text = f"all {result.samples:,} valve decisions equal {whose}"
    if result.unattended.verdict == "pass":
        text += ", and the unattended test passed"
    return text


def advice(result: CheckResult) -> str:
    """What to do about decisions that differ, where the user has changed the firmware or the reference."""
    if not _OF_THE_METHOD & result.failures.keys():
        return ""
    if result.reference and not result.firmware:
        return "This is the stock firmware, judged by your own reference. Name your firmware with --firmware."
    if result.firmware and not result.reference:
        return "If you have changed the conditioning or the quantizer on purpose, say how with --reference FILE."
    return ""


def facts(result: CheckResult, *, listed_in: str = "") -> list[tuple[str, str]]:
    latency, count = result.latency_us, len(result.intervals)
    short = sum(not interval.complete for interval in result.intervals)
    intervals = counted(count, "interval") + (f" ({short} short)" if short else "")
    limit = f"limit {result.max_latency_us:g} us at {latency.judged_at}"
    rows = record_facts(result.device, result.time, result.recordings)
    if result.firmware:
        rows.append(("firmware", f"your own, from {result.firmware}"))
    rows += [
        *reference_facts(result.reference),
        ("samples", f"{result.samples:,} in {intervals}, {result.missing:,} missing"),
        ("mismatches", f"{result.mismatches:,}"),
        ("latency", f"{spread_line(latency)}; {limit}" if latency.count else "not measured: no valve moved"),
    ]
    if result.round_trip_us.count:
        rows.append(("round trip", spread_line(result.round_trip_us)))
    if result.link_recoveries:
        rows.append(("link", f"recovered {result.link_recoveries} times from lost or late frames"))
    rows += listed("disagreement", result.disagreements)
    return rows + unattended.facts(result.unattended, listed_in=listed_in)


def printed_title(result: CheckResult) -> str:
    if result.printed_lines == len(result.last_printed):
        return "The board printed:"
    return f"The board printed {result.printed_lines:,} lines, which --out keeps in console.log. The last ones:"


def method_error(result: CheckResult) -> str:
    """What the difference between the board's flux and eddy covariance is due to."""
    if _is_rea(result):
        return (
            "Without diffusion the method is REA, so these only compare the valves. `qea simulate` gives REA's error."
        )
    if "flux" in result.failures or result.mismatches:
        return "The difference is between the board's flux and eddy covariance, and includes the board's faults."
    if result.reference:
        return "The difference is the error of your own method, and no part of the verdict."
    if result.samples < _HALF_HOUR_SAMPLES * len(result.intervals):
        return SHORT_RUN_ERROR
    if result.passed and all(abs(_difference(flux) or 0) <= _TYPICAL_ERROR for flux in _mean_fluxes(result).values()):
        return METHOD_ERROR
    return "The difference is the method's error with these settings and this wind, and no part of the verdict."


def flux_header(result: CheckResult) -> tuple[str, ...]:
    first, *others = FLUX_HEADER[:3] if _is_rea(result) else FLUX_HEADER
    return (first if len(result.intervals) == 1 else f"mean {first}", *others)


def flux_rows(result: CheckResult) -> list[list[str]]:
    columns = len(flux_header(result))
    return [
        [f"{name} ({result.units.get(name) or 'its unit'} times m/s)", *flux_cells(flux)][:columns]
        for name, flux in _mean_fluxes(result).items()
    ]


def scalar_title(result: CheckResult, name: str) -> str:
    return f"{name} ({result.units[name]})" if result.units.get(name) else name


def flux_cells(flux: Flux) -> list[str]:
    return [number(flux.board), number(flux.reference), number(flux.eddy_covariance), number(_difference(flux), "+.2%")]


def mismatch_title(mismatch: Mismatch) -> str:
    clue = f": {mismatch.clue}" if mismatch.clue else ""
    return f"First difference in interval {mismatch.interval}, sample {mismatch.sample}{clue}"


def mismatch_rows(mismatch: Mismatch) -> list[list[str]]:
    """A board does not report its w, so its rows have none."""
    rows = []
    for at in mismatch.neighbours:
        mark = "> " if at.sample == mismatch.sample else "  "
        for name, side, wind in (("board", at.board, None), ("reference", at.reference, at.w)):
            w, w_q, r_up, r_down = (number(x, ".5f") for x in (wind, side.w_q, side.r_up, side.r_down))
            rows.append([f"{mark}{at.sample}", name, w, w_q, side.valves, r_up, r_down])
    return rows


def _is_rea(result: CheckResult) -> bool:
    return result.diffusion == "none" and not (result.reference and "quantize" in result.reference.functions)


def _mean_fluxes(result: CheckResult) -> dict[str, Flux]:
    """Each scalar's mean over the intervals that have all three fluxes."""
    found = {}
    for name in dict.fromkeys(name for interval in result.intervals for name in interval.flux):
        triples = [plain(interval.flux[name]).values() for interval in result.intervals if name in interval.flux]
        whole = [triple for triple in triples if None not in triple]
        means = [sum(column) / len(whole) for column in zip(*whole, strict=True)] or [float("nan")] * 3
        found[name] = Flux(*means)
    return found


def _difference(flux: Flux) -> float | None:
    return flux.board / flux.eddy_covariance - 1 if flux.eddy_covariance else None
