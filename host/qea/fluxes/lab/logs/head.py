"""The top of a file: whose log it is, and what its columns hold."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from functools import lru_cache

import numpy as np

from qea.fluxes.lab.arrangement import LabOptions, as_told, is_gas, may_be_unnamed_gas
from qea.fluxes.lab.cells import has_offset
from qea.fluxes.lab.columns import best_forms, with_plain_names
from qea.fluxes.lab.gases import gas_name, parse_unit
from qea.fluxes.lab.headings import Heading, read_heading, with_unit
from qea.fluxes.lab.logs.times import Floats, TimeColumns
from qea.tables.cells import SAMPLE_ROWS
from qea.tables.dates import SECONDS_FROM_1904, SPREADSHEET_DAYS, DateOrder
from qea.tables.layout import Layout, cell_kind, find_layout
from qea.tables.lines import SPACES, Lines, split_cells
from qea.tables.numbers import parse_number
from qea.tables.zones import parse_zone

PICARRO, LGR, LICOR_TRACE, LICOR_850, AERODYNE = "Picarro", "LGR/ABB", "LI-COR 78xx", "LI-COR 850", "Aerodyne"

_HEAD_LINES, _HEAD_BYTES = 120, 1 << 17
_DAY_S = 86400
_EPOCH_SECONDS = (6e8, 3e9)  # from 1989 to 2065: a number in this range is taken as seconds from 1970
# The units of analyzers that write none, under "" for most gases.
_UNITS = {PICARRO: {"": "ppm", "h2o": "%", "nh3": "ppb"}, AERODYNE: {"": "ppb"}}
# Columns that report an alarm, and what each holds while all is well.
_ALARMS = {"alarm_status": 0, "alarm": 0, "alarms": 0, "diag": 0, "error": 0, "error_code": 0, "fit_flag": 3}
_STRING_END = re.compile(rb"(?<!\0)\0(?=[\s,;])")  # a lone zero, which a program in C has left at the end of a cell
_EPOCH_NAME = re.compile(r"(?:(?:epoch|unix|posix|utc|time|stamp|timestamp|seconds|secs|m?s)_?)+")


@dataclass(frozen=True)
class Head:
    maker: str
    """Empty for a table of no known analyzer."""
    layout: Layout
    clock: TimeColumns
    gases: Sequence[Heading]
    alarms: dict[int, int]
    """Each such column, and its value while there is no alarm."""

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self.layout.sample]

    def times(self, order: DateOrder) -> Floats:
        """Those of the first rows, on the file's own clock."""
        convert, kind = (parse_number, "float") if self.clock.tick else (str.encode, "S")
        cells = {at: np.array([convert(cell) for cell in self.sample(at)], kind) for at in self.clock.columns}
        return self.clock.read(cells, order)


def read_head(lines: Lines, options: LabOptions, like: Head | None = None) -> tuple[Head | None, bytes]:
    """The head, if the file has a time and a gas on each line, and the lines below it that were read for it.

    `like` is another file's head. A season has thousands of files with one layout, and it is found only once.
    """
    raw, texts = b"", []
    for chunk in lines:
        raw += chunk
        texts = lines.decode(_STRING_END.sub(b"", raw) if b"\0" in raw else raw)
        if len(texts) > _HEAD_LINES or len(raw) > _HEAD_BYTES:
            break
    top = texts[:_HEAD_LINES]
    top = top[: next((at for at, text in enumerate(top) if text.startswith("-----BEGIN")), None)]  # LGR's signature
    layout = (
        _aerodyne_layout(top)
        or (like and _same_layout(like.layout, top))
        or find_layout(lines.stream.name, top, _is_name)
    )
    if layout is None:
        return None, b""
    layout = _with_split_stamp(layout)
    maker = _maker(layout)
    clock, gases = _clock(maker, layout), _gases(maker, layout, options)
    if clock is None or not gases:
        return None, b""
    alarms = {at: _ALARMS[gas_name(name)] for at, name in enumerate(layout.names) if gas_name(name) in _ALARMS}
    body = "\n".join(texts[layout.body :])
    if raw.endswith((b"\n", b"\r")):
        body += "\n"
    return Head(maker, layout, clock, gases, alarms), body.encode()


@lru_cache(maxsize=1024)
def _is_name(cell: str) -> bool:
    column = read_heading(0, cell)
    return cell == "DATAH" or (column is not None and (bool(column.species) or column.role in ("time", "side")))


def _same_layout(known: Layout, texts: Sequence[str]) -> Layout | None:
    """The known layout with these lines' titles and rows, if they have its header and are regular."""
    rows = [split_cells(text, known.delimiter) for text in texts[known.names_line : known.body + SAMPLE_ROWS]]
    header, sample = rows[: known.body - known.names_line], rows[known.body - known.names_line :]
    if header != list(known.header) or len(sample) < SAMPLE_ROWS or {len(row) for row in sample} != {len(known.names)}:
        return None
    return replace(known, sample=sample, titles=texts[: known.names_line])


def _aerodyne_layout(texts: Sequence[str]) -> Layout | None:
    """A .str file names its gases at the end of its first line, and its rows start with the seconds since 1904."""
    if not texts or "SPEC:" not in texts[0]:
        return None
    names = ["time", *(name.strip() for name in texts[0].partition("SPEC:")[2].strip(" ,").split(","))]
    sample = [cells for text in texts[1 : 1 + SAMPLE_ROWS] if len(cells := split_cells(text, SPACES)) == len(names)]
    return Layout(SPACES, names, [""] * len(names), 1, sample, len(names), [names], texts[:1]) if sample else None


def _with_split_stamp(layout: Layout) -> Layout:
    """Between blanks, a date and a time are two cells that may share one name."""
    names = list(layout.names)
    if layout.delimiter == SPACES and not names[-1]:
        for at, cell in enumerate(layout.sample[0][:-1]):
            if (cell_kind(cell), cell_kind(layout.sample[0][at + 1])) == ("date", "clock"):
                return replace(layout, names=[*names[: at + 1], *names[at:-1]])
    return layout


def _maker(layout: Layout) -> str:
    names, titles = layout.names, "\n".join(layout.titles)
    if "SPEC:" in titles:
        return AERODYNE
    if "DATAH" in names and (re.search(r"LI-?78\d\d", titles) or "CAVITY_P" in names):
        return LICOR_TRACE
    if any(re.match(r"\[\w+\]d?_pp", name) for name in names):
        return LGR
    if {"CavityPressure", "MPVPosition", "FRAC_DAYS_SINCE_JAN1", "EPOCH_TIME"} & set(names):
        return PICARRO
    return LICOR_850 if {"cell_temperature_c", "cell_pressure_kpa"} <= set(map(gas_name, names)) else ""


def _clock(maker: str, layout: Layout) -> TimeColumns | None:
    """A count of seconds in UTC if there is one, else the date and the time."""
    if maker == AERODYNE:
        return TimeColumns((0,), tick=1.0, origin=-SECONDS_FROM_1904)
    cells = layout.sample[len(layout.sample) // 2]
    headings = {at: read_heading(at, name) for at, name in enumerate(layout.names)}
    timed = {at: found for at, found in headings.items() if found and found.role in ("time", "analyzed")}
    for at, name in enumerate(layout.names):
        if not _EPOCH_NAME.fullmatch(gas_name(name)):
            continue
        for tick in (1.0, 1e-3):  # seconds or milliseconds
            if _EPOCH_SECONDS[0] < (parse_number(cells[at]) or 0) * tick < _EPOCH_SECONDS[1]:
                return TimeColumns((at,), tick=tick, zone=UTC)
    # A column that names its zone comes first. LGR's Time is that of the reading, and its SysTime that of the writing.
    ranked = sorted(headings, key=lambda at: (at not in timed, at in timed and timed[at].unit in ("", "local")))
    first = {cell_kind(cells[at]): at for at in reversed(ranked)}
    if "stamp" in first:
        clock = TimeColumns((first["stamp"],))
    elif "date" in first and "clock" in first:
        clock = TimeColumns((first["date"], first["clock"]))
    elif days := [at for at in timed if re.fullmatch(r"[3-6]\d{4}[.,]\d+", cells[at])]:
        clock = TimeColumns((days[0],), tick=_DAY_S, origin=-SPREADSHEET_DAYS * _DAY_S)
    else:
        return None
    if has_offset(cells[clock.columns[-1]]):
        return replace(clock, zone=UTC)
    stated = [timed[at].unit for at in clock.columns if at in timed]
    stated += re.findall(r"(?im)^\W*time ?zone\W+?([-+]?\w[\w/+:-]*)", "\n".join(layout.titles))
    for text in stated:
        with suppress(ValueError):
            return replace(clock, zone=parse_zone(text))
    return clock


def log_headings(layout: Layout) -> list[str]:
    """Each column's name with its unit, which may also stand in the cells after its number, as may "wet" or "dry"."""
    headings = list(map(with_unit, layout.names, layout.units))
    number = None
    for at, cell in enumerate(layout.sample[0]):
        if cell_kind(cell) != "text":
            number = at
        elif number is not None and (parse_unit(cell, "") or cell.lower() in ("wet", "dry")):
            headings[number] += f" {cell}"
    return headings


def _gases(maker: str, layout: Layout, options: LabOptions) -> list[Heading]:
    """One column for each gas, with its unit and whether it is of moist air."""
    found = [column for at, heading in enumerate(log_headings(layout)) if (column := read_heading(at, heading))]
    values = [column for column in found if column.role == "value"]
    is_table = not maker and any(column.role in ("start", "end", "gas") for column in found)
    if is_table or any(column.side in ("up", "down") and column.species for column in values):
        return []
    if options.gas and options.gas not in {column.species or column.gas for column in values}:
        gas = gas_name(options.gas)
        values = [replace(c, gas=gas) if not c.gas and may_be_unnamed_gas(c, layout.sample) else c for c in values]
    values = [replace(c, side=None) for c in values if c.gas and is_gas(c, options, layout.sample)]
    values = with_plain_names(values, options.units)
    named = {column.gas for column in values}
    # A name such as CO2_raw or CO2_30s beside CO2 is another form of that gas.
    values = [c for c in values if c.gas in options.units or named.isdisjoint({c.species, *c.gas.split("_")} - {c.gas})]
    units = _UNITS.get(maker, {})
    gases: dict[str, Heading] = {}
    for column in best_forms(values, options.basis):
        gas, wet = column.gas, column.wet
        if wet is None and maker == LICOR_TRACE:
            wet = gas == "h2o"
        elif wet is None and maker in (PICARRO, LGR) and "h2o" in named and options.basis is None:
            wet = True
        unit = column.unit or units.get(gas, units.get("", ""))
        gases.setdefault(gas, as_told(replace(column, wet=wet, unit=unit), column.heading, options))
    return list(gases.values())
