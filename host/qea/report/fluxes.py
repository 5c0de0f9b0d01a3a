"""A station's fluxes in words and small tables, for the terminal and the page."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator

from rich.console import RenderableType

from qea.fluxes.flags import FLAGS
from qea.fluxes.results import Fluxes, GasFlux
from qea.logbook.record import BLANK
from qea.report.flux_table import flux_csv as flux_csv
from qea.report.flux_table import flux_csv_pieces as flux_csv_pieces
from qea.report.flux_table import flux_document as flux_document
from qea.report.flux_table import flux_json as flux_json
from qea.report.flux_table import heat_summary
from qea.report.flux_table import unmatched_csv as unmatched_csv
from qea.report.text import counted, number, table

MAX_ROWS = 12  # of the latest fluxes, on the terminal
NUMBER_COLUMNS = 3  # the last ones of `latest_fluxes`

_SOURCES = {"vent": "three reservoirs", "mean": "the mean concentration"}


def flux_summary(result: Fluxes, station: str) -> list[RenderableType]:
    """What the terminal shows: the whole season first, then its latest fluxes, and last what was read."""
    title = f"{station}: {counted(len(result.intervals), 'interval')}, by {method(result)}"
    parts: list[RenderableType] = [title, *findings(result)]
    if heat := heat_sentence(result):
        parts.append(heat)
    if flags := flag_counts(result):
        parts += ["", table(["flag", "meaning", "intervals"], [(f, meaning, n) for f, _, meaning, n in flags], left=2)]
    header, rows, total = latest_fluxes(result, MAX_ROWS)
    parts.append("")
    if total > MAX_ROWS:
        parts.append(f"The last {MAX_ROWS} of {total:,} fluxes; --out and --json give them all.")
    parts.append(table(header, rows, left=len(header) - NUMBER_COLUMNS))
    if result.columns:
        parts += ["", table(["column", "taken for"], result.columns.items(), left=2)]
    if result.passed_over:
        parts.append(f"Passed over: {', '.join(result.passed_over)}")
    return [*parts, *result.notes]


def method(result: Fluxes) -> str:
    """The equations that were used, with their choices."""
    words = {
        "qea": f"quantized eddy accumulation with --alpha {result.alpha}",
        "rea": f"relaxed eddy accumulation with --beta {result.beta}",
    }
    return ", and ".join(words[name] for name in sorted({each.method for each in result.intervals}))


def latest_fluxes(result: Fluxes, most: int) -> tuple[list[str], list[list[str]], int]:
    """A table of the last `most` fluxes that have a concentration: its header, its rows, and how many there are."""
    found = [(each, gas) for each in result.intervals for gas, flux in each.flux.items() if _analyzed(flux)]
    header = ["start (UTC)", "board", "id", "gas", "quality", "flags", "flux", "+-", "random"]
    rows = [
        [
            f"{each.record.start:%Y-%m-%d %H:%M}" if each.record.dated else "-",
            each.record.serial,
            str(each.record.id),
            gas,
            each.flux[gas].quality,
            " ".join(each.flux[gas].flags),
            number(each.flux[gas].value, ".5g"),
            number(each.flux[gas].uncertainty, ".2g"),
            number(each.flux[gas].random_error, ".2g"),
        ]
        for each, gas in found[-most:]
    ]
    if len(result.by_board()) <= 1:
        board_column = header.index("board")
        for row in (header, *rows):
            del row[board_column]
    return header, rows, len(found)


def findings(result: Fluxes) -> list[str]:
    """Sentences on each gas's fluxes, on the air, on the channels and on the wind."""
    lines = []
    for gas, units in result.gases.items():
        fluxes = [each.flux[gas] for each in result.intervals if each.record.mode != BLANK]
        grades = Counter(flux.quality for flux in fluxes)
        counts = ", ".join(f"{grades[grade]} {grade}" for grade in ("good", "doubtful", "bad"))
        sources = Counter(_SOURCES.get(f.alpha_source, "two reservoirs") for f in fluxes if math.isfinite(f.kinematic))
        ways = "".join(f"; {count} from {source}" for source, count in sources.most_common())
        line = f"{gas}, in {units.flux_unit or 'its own unit times m/s'}: {counts}{ways}."
        good = [flux.value for flux in fluxes if flux.quality == "good" and math.isfinite(flux.value)]
        if len(good) > 1:
            line += f" The good ones have a median of {statistics.median(good):.4g}, and span {_span(good, '.4g')}."
        lines.append(line)
    used = [each for each in result.intervals if any(math.isfinite(flux.value) for flux in each.flux.values())]
    if used := [each for each in used if math.isfinite(each.temperature_c)]:
        kpa, celsius = _span([each.pressure_kpa for each in used]), _span([each.temperature_c for each in used])
        lines.append(f"The air is taken to be at {kpa} kPa and {celsius} deg C.")
    if swaps := sum(each.record.swap for each in result.intervals):
        lines.append(f"The channels were swapped in {counted(swaps, 'interval')}.")
    return [*lines, *_blank_sentences(result), *_turbulence_sentences(result)]


def flag_counts(result: Fluxes) -> list[tuple[str, str, str, str]]:
    """Each flag that was raised, its quality, its meaning, and in how many intervals."""
    flags = Counter(flag for each in result.intervals for flag in {f for gas in each.flux.values() for f in gas.flags})
    return [(flag, grade, meaning, str(flags[flag])) for flag, (grade, meaning) in FLAGS.items() if flags[flag]]


def heat_sentence(result: Fluxes) -> str:
    """The heat self-test's outcome, or nothing for a sonic without temperature."""
    heat = heat_summary(result)
    if not heat["intervals"]:
        return ""
    return (
        f"Heat self-test, over {counted(int(heat['intervals']), 'interval')}: "
        f"QEA gives {number(heat['slope'], '.4f')} times "
        f"cov(w, Ts), with an rms error of {heat['rms_error']:.4f} sigma_w sigma_Ts."
    )


def _analyzed(flux: GasFlux) -> bool:
    return math.isfinite(flux.c_up) or math.isfinite(flux.c_down)


def _span(values: list[float], spec: str = ".1f") -> str:
    return " to ".join(dict.fromkeys(format(value, spec) for value in (min(values), max(values))))


def _blank_sentences(result: Fluxes) -> Iterator[str]:
    by_gas = defaultdict(list)
    for blank in result.blanks:
        by_gas[blank.gas].append(blank)
    for gas, blanks in by_gas.items():
        biases = [blank.bias for blank in blanks if not blank.spoiled_by]
        text = f"{gas} has {counted(len(biases), 'usable blank')}"
        if reasons := sorted({flag for blank in blanks for flag in blank.spoiled_by}):
            text += f" of {len(blanks)} (the rest are {', '.join(reasons)})"
        if biases:
            text += f", with a bias of {_span(biases, '.3g')} {result.gases[gas].unit or 'in its own unit'}"
            taken_off = any(math.isfinite(each.flux[gas].bias) for each in result.intervals)
            text += ", which is taken off" if taken_off else ", which is NOT taken off"
        yield text + "."


def _turbulence_sentences(result: Fluxes) -> Iterator[str]:
    winds = [each.turbulence for each in result.intervals if math.isfinite(each.turbulence.ustar)]
    if not winds:
        yield "The records hold no u and v, so weak turbulence is not tested and there are no random errors."
        return
    ustar, speed = statistics.median(each.ustar for each in winds), statistics.median(each.wind_speed for each in winds)
    yield f"The median u* is {ustar:.2f} m/s, in a wind of {speed:.1f} m/s."
    if result.height_m is None:
        yield "For random errors and z/L, give a --station with site.height_m."
    if not any(math.isfinite(each.wind_direction) for each in winds):
        yield "For the wind's direction, give a --station with site.north_deg."
