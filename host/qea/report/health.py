"""A station's health, for the terminal, as JSON and as a page."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from rich.console import RenderableType

from qea.fluxes.health import Health, Problem
from qea.logbook.record import Record
from qea.report.text import counted, table
from qea.tables.zones import in_utc

_BOARD_COLUMNS = ("board", "station", "build", "last record (UTC)", "intervals", "sound", "up opened", "down opened")
_PROBLEM_COLUMNS = ("flag", "what happened", "when (UTC)", "intervals")


@dataclass(frozen=True)
class Visit:
    """What a visit adds to the health of the records."""

    previous: datetime | None
    lasts: timedelta
    """How long it is from now until the board overwrites a record that has not been fetched."""
    time: datetime
    faults: Sequence[str]
    """What is wrong at this moment."""


def board_json(health: Health) -> dict[str, Any]:
    records = [each.record for each in health.intervals]
    problems = {
        flag: {
            "intervals": problem.count,
            "quality": problem.quality,
            "meaning": problem.meaning,
            "first": _place(problem.first),
            "last": _place(problem.last),
            "ongoing_since": _place(problem.since) if problem.since else None,
        }
        for flag, problem in health.problems.items()
    }
    return {
        "serial": health.serial,
        "station": health.station,
        "build": records[-1].build if records else None,
        "intervals": len(records),
        "sound": health.sound,
        "problems": problems,
        "first_record": _place(records[0]) if records else None,
        "last_record": _place(records[-1]) if records else None,
        "openings": health.openings,
        "restarts": health.restarts,
        "records_lacking": health.lacking,
        "unrecorded_s": _unrecorded(health).total_seconds(),
    }


def visit_json(health: Health, visit: Visit) -> dict[str, Any]:
    return board_json(health) | {
        "previous_visit": visit.previous,
        "flash_lasts_days": round(visit.lasts / timedelta(days=1), 2),
        "faults_now": list(visit.faults),
    }


def _place(record: Record) -> dict[str, Any]:
    times = (in_utc(record.start), in_utc(record.end)) if record.dated else (None, None)
    return {"id": record.id, "start": times[0], "end": times[1]}


def boards_summary(boards: Sequence[Health]) -> list[RenderableType]:
    parts: list[RenderableType] = [table(_BOARD_COLUMNS, map(_board_row, boards), left=4)]
    for health in boards:
        parts += [f"\n{_title(health)}: {headline(health)}", *problem_lines(health)]
    return parts


def visit_summary(health: Health, visit: Visit) -> list[str]:
    since = f"Since the visit of {visit.previous:%Y-%m-%d %H:%M} UTC" if visit.previous else "So far"
    lines = [f"{since}, {headline(health)}", *problem_lines(health), *(f"Now, {fault}." for fault in visit.faults)]
    until = f"{visit.time + visit.lasts:%Y-%m-%d}"
    return [*lines, f"The flash will last {_duration(visit.lasts)}: fetch again before {until}."]


def headline(health: Health) -> str:
    count = len(health.intervals)
    if not count:
        return "no interval has ended."
    sentences = [f"{health.sound:,} of {count:,} intervals {'is' if health.sound == 1 else 'are'} sound."]
    if count == 1:
        sentences = ["1 interval has ended, and it is " + ("sound." if health.sound else "not sound.")]
    if health.restarts:
        sentences.append(f"The board restarted {counted(health.restarts, 'time')}.")
    if health.lacking:
        sentences.append(f"The ids skip {counted(health.lacking, 'record')}.")
    if unrecorded := _unrecorded(health):
        sentences.append(f"There is no dated record for {_duration(unrecorded)}.")
    return " ".join(sentences)


def problem_lines(health: Health) -> list[str]:
    return [f"  {count:>6} {flag}, {when}: {meaning}" for flag, meaning, when, count in _problem_rows(health)]


def page(boards: Sequence[Health]) -> str:
    from qea.report.health_plot import health_figure
    from qea.report.html import render_page

    sections = [
        {"title": _title(it), "headline": headline(it), "problems": _problem_rows(it), "figure": health_figure([it])}
        for it in boards
    ]
    return render_page(
        "health.html",
        columns=_BOARD_COLUMNS,
        rows=[(_board_row(it), bool(it.intervals[-1].faults)) for it in boards],
        problem_columns=_PROBLEM_COLUMNS,
        sections=sections,
    )


def _title(health: Health) -> str:
    return f"{health.station} ({health.serial})" if health.station else health.serial


def _board_row(health: Health) -> list[str]:
    last, count = health.intervals[-1].record, len(health.intervals)
    ended = f"{in_utc(last.end):%Y-%m-%d %H:%M}" if last.dated else f"id {last.id}, undated"
    numbers = count, health.sound, *health.openings.values()
    return [health.serial, health.station or "-", last.build, ended, *(f"{number:,}" for number in numbers)]


def _problem_rows(health: Health) -> list[tuple[str, str, str, str]]:
    return [(flag, it.meaning, _when(it), f"{it.count:,}") for flag, it in health.problems.items()]


def _when(problem: Problem) -> str:
    first, last = _start(problem.first), _start(problem.last)
    if problem.since is problem.first:
        return f"since {first}"
    if problem.since:
        return f"first at {first}, and always since {_start(problem.since)}"
    return f"at {first}" if first == last else f"between {first} and {last}"


def _start(record: Record) -> str:
    return f"{in_utc(record.start):%Y-%m-%d %H:%M}" if record.dated else f"record {record.id}"


def _unrecorded(health: Health) -> timedelta:
    return sum((end - start for start, end in health.unrecorded), timedelta())


def _duration(time: timedelta) -> str:
    for unit, length in ("day", timedelta(days=1)), ("hour", timedelta(hours=1)):
        if time >= 2 * length:
            return counted(time // length, unit)
    return counted(time // timedelta(minutes=1), "minute")
