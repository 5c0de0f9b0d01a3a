"""The columns of a laboratory's table that say which interval a row is about: ids, dates and times."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from qea.errors import InputError, warn
from qea.fluxes.lab.arrangement import Arrangement, LabOptions, Stamp
from qea.fluxes.lab.cells import parse_times
from qea.fluxes.lab.headings import Heading
from qea.tables.zones import in_utc, parse_zone, standard_time

_ID = re.compile(r"#?(\d{1,9})(?:[.,]0*)?")
_CLOCK = re.compile(r"(?i)\d\d?[:h]\d\d")
_HAS_CLOCK = re.compile(r"(?i)\d[:h]\d\d|\d[t_ ]\d\d[-._]?\d\d[-._]?\d\d|\d{8}[t_ ]?\d{4}|^\d{5}[.,]\d|^\d{10}")
_DATE = re.compile(r"(?i)\d[-/.]\d+[-/.]\d|[a-z]{3}.*\d{4}|\d[- ][a-z]{3}|^\d{8}|^\d{5}([.,]\d+)?$")

_ROWS_TO_JUDGE = 1000  # of a long column that has no blanks

_Rows = Sequence[Sequence[str]]
_Stamps = dict[Stamp, list[Heading]]


@dataclass
class Key:
    """What names a row's interval, with times in UTC, or the reason why it cannot be read."""

    id: int | None = None
    start: datetime | None = None
    end: datetime | None = None
    analyzed: datetime | None = None
    problem: str = ""


def read_keys(source: str, layout: Arrangement, rows: _Rows, options: LabOptions) -> list[Key]:
    """A key per row."""
    ids, stamps = _columns(layout, rows, options)
    if options.stamp is None and ids is None and list(stamps) == ["start"] and stamps["start"][-1].role != "start":
        warn(
            f"taking {stamps['start'][-1].heading!r} as the interval's start or a time within it; "
            "--stamp says otherwise"
        )
    if ids is None and not stamps:
        wanted = {"id": "an interval id", "time": "a date and a time of day"}
        what = f"{wanted[options.join]}, which --join asks for" if options.join else ", or ".join(wanted.values())
        raise InputError(f"{source}: no column holds {what}; head one 'id', 'start' or 'end'")
    keys = [_id_key(row[ids.index] if ids else "") for row in rows]
    naive = False
    for stamp, columns in stamps.items():
        texts = [" ".join(row[column.index] for column in columns) if row[columns[-1].index] else "" for row in rows]
        for key, text, time in zip(keys, texts, parse_times(source, texts, options.date_order), strict=True):
            try:
                if time is not None:
                    naive |= time.tzinfo is None and not any(column.unit for column in columns)
                    time = _placed(source, time, columns, options)
                    if key.start and time <= key.start and len(columns) > 1:  # one date, then 23:30 and 00:00
                        time += timedelta(days=1)
                    setattr(key, "analyzed" if stamp == "analysis" else stamp, time)
                elif text:
                    key.problem = f"cannot read the time {text!r}"
            except (ValueError, OverflowError) as error:
                key.problem = str(error)
    if naive and options.zone is None and not (options.site_zone and any(map(_is_fluxnet, layout.columns))):
        warn(f"{source}: its times name no zone and are taken as UTC, the board's time; --timezone says otherwise")
    return keys


def key_columns(layout: Arrangement, rows: _Rows, options: LabOptions) -> dict[int, str]:
    """The columns that `read_keys` uses, and what for."""
    ids, stamps = _columns(layout, rows, options)
    found = {column.index: f"time of the {stamp}" for stamp, columns in stamps.items() for column in columns}
    return found | ({ids.index: "record id"} if ids else {})


def _id_key(text: str) -> Key:
    if found := _ID.fullmatch(text):
        return Key(int(found[1]))
    return Key(problem=f"cannot read the id {text!r}") if text else Key()


def _columns(layout: Arrangement, rows: _Rows, options: LabOptions) -> tuple[Heading | None, _Stamps]:
    """The column of ids, and for each kind of time that is used its one column, or its date's and its time of day's."""
    ids = next((c for c in layout.all("id") if options.join != "time" and _mostly(_ID.fullmatch, rows, c)), None)
    if options.join == "id":
        return ids, {}
    plain = [column for column in layout.all("time", "id") if column != ids]

    def find(candidates: list[Heading]) -> list[Heading]:
        candidates = sorted(candidates, key=lambda column: column.unit in ("", "local"))
        clocks = [c for c in candidates if _mostly(_CLOCK.match, rows, c)]
        dates = [c for c in candidates if c not in clocks and _mostly(_DATE.search, rows, c)]
        # A spreadsheet writes midnight as a bare date, so one row with a time of day is enough.
        whole = [c for c in dates if any(_HAS_CLOCK.search(row[c.index]) for row in rows)]
        return whole[:1] or ([(dates + days)[0], clocks[0]] if clocks and dates + days else [])

    days = [c for c in plain if _mostly(_DATE.search, rows, c)]
    start, end, general, analyzed = map(find, (layout.all("start"), layout.all("end"), plain, layout.all("analyzed")))
    if start and end:
        return ids, {"start": start, "end": end}
    if start or end:
        return ids, {options.stamp or ("start" if start else "end"): start or end}
    if general:
        return ids, {options.stamp or "start": general}
    return ids, {options.stamp or "analysis": analyzed} if analyzed and not ids else {}  # a flask may wait for days


def _mostly(test: Callable[[str], object], rows: _Rows, column: Heading) -> bool:
    """Whether at least half of the column's cells with digits pass `test`."""
    spread = rows[:: len(rows) // _ROWS_TO_JUDGE + 1] if all(row[column.index] for row in rows) else rows
    cells = [row[column.index] for row in spread if any(map(str.isdigit, row[column.index]))]
    return bool(cells) and sum(bool(test(cell)) for cell in cells) >= len(cells) / 2


def _is_fluxnet(column: Heading) -> bool:
    return column.heading.strip().upper() in ("TIMESTAMP_START", "TIMESTAMP_END")


def _placed(source: str, time: datetime, columns: Sequence[Heading], options: LabOptions) -> datetime:
    """In UTC. The time's own offset comes first, then its heading's, then the options'."""
    named = columns[-1].unit or columns[0].unit
    if time.tzinfo:
        return time
    if named not in ("", "local"):
        return in_utc(time, parse_zone(named))
    if named and options.zone is None:
        raise InputError(f"{source}: {columns[-1].heading!r} is a local time; give its zone with --timezone")
    if _is_fluxnet(columns[-1]) or re.search(r"(?i)lst|standard", columns[-1].heading):
        return in_utc(time, standard_time(options.zone or options.site_zone or UTC, time))
    return in_utc(time, options.zone or UTC)
