"""One analyzer's files as one series of readings, in blocks that follow each other in time."""

import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from itertools import chain, pairwise

import numpy as np

from qea.errors import InputError, warn
from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.cells import dates_in_doubt
from qea.fluxes.lab.files import LabFile
from qea.fluxes.lab.findings import Findings
from qea.fluxes.lab.gases import gas_name
from qea.fluxes.lab.headings import Side, read_heading
from qea.fluxes.lab.logs.head import Head, read_head
from qea.fluxes.lab.logs.ports import port_name, reservoir_at
from qea.fluxes.lab.logs.rows import LINE, LogRows
from qea.fluxes.lab.logs.timeline import Block, Timeline
from qea.fluxes.lab.logs.times import Floats, to_utc
from qea.tables.cells import Cells
from qea.tables.dates import DateOrder, proven_order
from qea.tables.layout import cell_kind
from qea.tables.numbers import parse_number
from qea.tables.times import convert_runs

# Headings of a selector's position, the likeliest first.
_PORT_NAMES = (
    r"mpv_?position|miu_valve|miu_desc",
    r"(?:(?:sample|selector|valve|inlet|port)_?)?(?:port|valve|position|pos|selector|inlet|reservoir|channel|line|bag)"
    r"(?:_?(?:id|no|nr|number|name|state))?",
    r"solenoid_valves|valvew|remark",
)
_DAY_S = 86400


@dataclass(frozen=True)
class Log:
    """A file, with the first few rows of its head."""

    file: LabFile
    head: Head
    ports: Sequence[str]
    """The columns that could hold the selector's position, the likeliest first."""


def is_log(head: Head, options: LabOptions) -> bool:
    """Whether an option or the file's maker says so, or else whether it reads each port many times over."""
    if options.of_log or options.stamp in ("start", "end") or options.join == "id":
        return options.of_log
    if head.maker:
        return True
    names, rows = head.layout.names, len(head.layout.sample)
    ids = [at for at, name in enumerate(names) if (column := read_heading(at, name)) and column.role == "id"]
    if rows < 10 or any(len(set(head.sample(at))) < rows for at in ids):  # a logger's count of lines never repeats
        return False
    steps = np.diff(head.times(options.date_order or proven_order(_open_dates(head)) or "dmy"))
    ports = [head.sample(names.index(name)) for name in _port_columns(head, options)[:1]]
    switches = sum(a != b for cells in ports for a, b in pairwise(cells))
    reads_every_minute = bool(0 < np.percentile(abs(steps), 90) <= 60)
    return reads_every_minute and 3 * switches < rows


def as_log(file: LabFile, head: Head, options: LabOptions) -> Log:
    sample = head.layout.sample
    short = replace(head, layout=replace(head.layout, sample=[*sample[:3], sample[-1]]))
    return Log(file, short, _port_columns(head, options))


def _port_columns(head: Head, options: LabOptions) -> list[str]:
    names = head.layout.names
    if options.port_column:
        found = [name for name in names if gas_name(name) == gas_name(options.port_column)]
    else:
        found = [name for pattern in _PORT_NAMES for name in names if re.fullmatch(pattern, gas_name(name))]
        texts = [at for at, cell in enumerate(head.layout.sample[0]) if cell_kind(cell) == "text"]
        found += [names[at] for at in texts if any(reservoir_at(cell, {}) for cell in set(head.sample(at)))]
    return list(dict.fromkeys(found))


def _open_dates(head: Head) -> set[tuple[int, int]]:
    return dates_in_doubt(cell for at in head.clock.columns for cell in head.sample(at))


class Series:
    """Files with the same gases. `span` is that of the records, and settles dates that read both ways."""

    def __init__(self, name: str, logs: Sequence[Log], options: LabOptions, span: tuple[float, float]) -> None:
        self.name, self._options = name, options
        self.found = Findings(name, logs[0].head.gases, options)
        self._order = options.date_order or self._date_order(logs, span)
        self.logs = sorted(logs, key=self._start)
        self.port_column = None if options.schedule else self._port_column()
        self.ports: dict[str, int] = {}
        """Each port that was seen, and its index."""
        self.timeline = Timeline()
        if options.zone is None and any(log.head.clock.zone is None for log in logs):
            warn(f"{name}: its times name no zone and are taken as UTC, the board's time; --timezone says otherwise")

    def _date_order(self, logs: Sequence[Log], span: tuple[float, float]) -> DateOrder:
        if proven := proven_order(set().union(*(_open_dates(log.head) for log in logs))):
            return proven
        orders: list[DateOrder] = ["dmy", "mdy"]
        earliest, latest = span[0] - 2 * _DAY_S, span[1] + _DAY_S
        fitting = [it for it in orders if all(earliest < log.head.times(it)[0] < latest for log in logs)]
        if len(fitting) != 1:
            raise InputError(f"{self.name}: its dates could have the day or month first; give --date-order dmy or mdy")
        self.found.notes.append(f"dates are read as {fitting[0]}, the only order that fits the records")
        return fitting[0]

    def _start(self, log: Log) -> float:
        """About when a file starts, even if one of its first stamps is wrong."""
        times = self._in_utc(log.head, log.head.times(self._order))[:3]
        return float(statistics.median_low(times[np.isfinite(times)].tolist() or [0.0]))

    def _in_utc(self, head: Head, times: Floats) -> Floats:
        return to_utc(times, head.clock.zone or self._options.zone or UTC) + self._options.clock_offset

    def _port_column(self) -> str:
        """Of several columns that could be it, the first that is seen on both up and down."""
        options, names = self._options, self.logs[0].ports
        for log in self.logs:
            if options.port_column and not log.ports:
                found = ", ".join(log.head.layout.names)
                raise InputError(f"--port-column: {log.file.name} has no {options.port_column!r}, only {found}")
        if not names:
            raise InputError(
                f"{self.name}: no column says which reservoir was read; give --port-column, "
                "or the times of the reservoirs with --schedule up=0-600,down=600-1200"
            )
        seen: dict[str, set[Side | None]] = {name: set() for name in names}
        for log in self.logs if len(names) > 1 else ():
            shared = [name for name in names if name in log.head.layout.names]
            for head, columns in self._read(log, shared, Counter()):
                for name in shared:
                    cells = np.unique(columns[head.layout.names.index(name)]).tolist()
                    seen[name] |= {reservoir_at(_port(cell), options.ports) for cell in cells}
                    if {"up", "down"} <= seen[name]:
                        return name
        return max(names, key=lambda name: len(seen[name] - {None}))

    def __iter__(self) -> Iterator[Block]:
        return self.timeline.merged([(self._start(log), self._blocks(log)) for log in self.logs])

    def _read(self, log: Log, ports: Sequence[str], losses: Counter[str]) -> Iterator[tuple[Head, Cells]]:
        """A file's times, gases and alarms, and the columns named in `ports`, a chunk at a time."""
        with log.file.lines(self._options.encoding) as lines:
            head, body = read_head(lines, self._options, log.head)
            if head is None:
                raise InputError(f"{log.file.name}: it changed while it was read; try again")
            numbers = {column.index for column in head.gases} | set(head.clock.columns if head.clock.tick else ())
            texts = {*head.clock.columns, *head.alarms, *map(head.layout.names.index, ports)}
            rows = LogRows(lines, head.layout, numbers, texts - numbers, self._options.decimal)
            yield from ((head, columns) for columns in rows.read(chain([body], lines)))
            losses["have too few or too many cells"] += rows.damaged
            if lines.stream.damage:
                warn(f"{log.file.name}: the packed file is {lines.stream.damage}, and is read as far as it goes")

    def _blocks(self, log: Log) -> Iterator[Block]:
        if self.port_column and self.port_column not in log.head.layout.names:
            raise InputError(f"{log.file.name}: it lacks the other files' column {self.port_column!r}")
        chunks = self._read(log, [self.port_column] if self.port_column else [], self.timeline.losses)
        blocks = (self._block(log.file.name, head, columns) for head, columns in chunks)
        first = next(blocks, None)
        if first and 2 * np.count_nonzero(np.diff(first.times) < 0) > len(first.times):  # the newest line is on top
            yield from (block[::-1] for block in reversed([first, *blocks]))
        elif first:
            yield from chain([first], blocks)

    def _block(self, name: str, head: Head, columns: Cells) -> Block:
        times = self._in_utc(head, head.clock.read(columns, self._order))
        by_gas = {column.gas: columns[column.index] for column in head.gases}
        alarms, ports = np.zeros(len(times), bool), np.zeros(len(times))
        for at, normal in head.alarms.items():
            alarms |= abs(convert_runs(columns[at], _status) - normal) > 0
        if self.port_column:
            ports = convert_runs(columns[head.layout.names.index(self.port_column)], self._port_index)
        return Block(name, columns[LINE], times, np.array([by_gas[gas] for gas in self.found.units]), alarms, ports)

    def _port_index(self, cell: bytes | float) -> int:
        return self.ports.setdefault(_port(cell), len(self.ports))


def _port(cell: bytes | float) -> str:
    return port_name((cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip())


def _status(cell: bytes) -> float:
    """An alarm column's number. Words such as OK count as 0, and other words as 1."""
    text = cell.decode(errors="replace").strip()
    number = parse_number(text)
    if number is not None:
        return number
    return 0.0 if text.lower() in ("ok", "false", "no", "normal", "off") else 1.0
