"""Everything that `qea flux` is given as concentrations: tables and logs, in any number of files.

A table of no known analyzer counts as a log if it has a line at least every minute and stays on each port for several
lines. Each visible sheet of a workbook counts as a file. Dates such as 01/02/2024 are read in the one order that fits
the records.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from qea.errors import InputError, warn
from qea.fluxes.lab.analysis import Concentrations
from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.files import LabFile, lab_files
from qea.fluxes.lab.logs.head import read_head
from qea.fluxes.lab.logs.reservoirs import read_logs
from qea.fluxes.lab.logs.series import Log, as_log, is_log
from qea.fluxes.lab.logs.stays import Intervals
from qea.fluxes.lab.other_air import with_other_air_flagged
from qea.fluxes.lab.table import read_lab_table
from qea.logbook.record import Record
from qea.tables.cells import NotARecording

_MAX_WARNINGS = 5


def read_analyses(
    paths: Sequence[Path | str], records: Sequence[Record], options: LabOptions | None = None
) -> Concentrations:
    """Laboratory tables and analyzers' logs, from files, folders and globs. Only a log needs the records.

    A file that cannot be read as either is passed over with a warning, if it is in a folder or among logs.
    """
    options = options or LabOptions()
    parts: list[Concentrations] = []
    refused: list[str] = []
    with ExitStack() as stack:
        analyzers, others = _sorted_out(lab_files(paths, stack), options)
        for file in others:
            try:
                parts.append(read_lab_table(file, options))
            except InputError as error:
                if file.source.named and not analyzers:
                    raise
                refused.append(str(error))
        if options.of_log and parts and not analyzers:
            raise InputError(
                f"{parts[0].source}: --ports, --port-column, --schedule and --flush are for a log, "
                "which has a time and a gas on each line"
            )
        for logs in analyzers:
            parts.append(read_logs(_name([log.file.name for log in logs]), logs, Intervals(records), options))
    if not parts:
        raise InputError(refused[0] if refused else f"{paths[0]}: no files in it")
    for reason in refused[:_MAX_WARNINGS]:
        warn(f"passed over {reason}")
    if len(refused) > _MAX_WARNINGS:
        warn(f"passed over {len(refused) - _MAX_WARNINGS} more files, which the result's notes list")
    table = with_other_air_flagged(parts[0] if len(parts) == 1 else _merged(parts))
    check_named_gases(table, options)
    return replace(table, notes=(*table.notes, *(f"passed over {reason}" for reason in refused)))


def read_concentrations(path: Path | str, options: LabOptions | None = None) -> Concentrations:
    """The tables and analyzers' logs in a file, a folder or a glob, as `qea flux` reads them.

    A log is cut at the ends of the records' intervals, so it has no rows until `for_records` or `compute_fluxes` is
    given those. A cell that cannot be read is reported, and costs only its own flux.
    """
    options = options or LabOptions()
    if holds_logs([path], options):
        return Concentrations(str(path), {}, (), cut_at=partial(read_analyses, [path], options=options))
    return read_analyses([path], (), options)


def holds_logs(paths: Sequence[Path | str], options: LabOptions) -> bool:
    with ExitStack() as stack:
        return bool(_sorted_out(lab_files(paths, stack), options)[0])


def check_named_gases(table: Concentrations, options: LabOptions) -> None:
    """The gases that the options name must be there."""
    for option, given in ("--unit", options.units), ("--precision", options.precisions):
        if unknown := sorted(set(given) - {"", *table.units}):
            raise InputError(f"{option}: {table.source} has no {unknown[0]}, only {', '.join(table.units)}")
    if "" in options.precisions and len(table.units) > 1:
        raise InputError(f"--precision: name the gas, as in {next(iter(table.units))}={options.precisions['']}")


def _sorted_out(files: Sequence[LabFile], options: LabOptions) -> tuple[list[list[Log]], list[LabFile]]:
    """Each analyzer's logs, and the other files. One that is too short to tell is a log if it has a log's columns."""
    candidates: list[Log] = []
    headers = set()
    for file in files:
        with suppress(NotARecording), file.lines(options.encoding) as lines:
            if head := read_head(lines, options, candidates[-1].head if candidates else None)[0]:
                candidates.append(as_log(file, head, options))
                if tuple(head.layout.names) not in headers and is_log(head, options):
                    headers.add(tuple(head.layout.names))
    analyzers = defaultdict(list)
    for log in candidates:
        if tuple(log.head.layout.names) in headers:
            analyzers[frozenset((column.gas, column.unit, column.wet) for column in log.head.gases)].append(log)
    logged = {log.file for logs in analyzers.values() for log in logs}
    return list(analyzers.values()), [file for file in files if file not in logged]


def _name(names: Sequence[str]) -> str:
    return f"{names[0]} and {len(names) - 1} more" if len(names) > 1 else names[0]


def _merged(parts: Sequence[Concentrations]) -> Concentrations:
    """Each gas takes the unit of the first file that has it."""
    first = {gas: part for part in reversed(parts) for gas in part.units}
    units = {gas: first[gas].units[gas] for part in parts for gas in part.units}
    rows = []
    for part in parts:
        factors = {gas: _factor(gas, part, first[gas]) for gas in part.units}
        for row in part.rows:
            readings = tuple(
                replace(it, value=it.value * factors[it.gas], precision=it.precision and it.precision * factors[it.gas])
                for it in row.readings
            )
            rows.append(replace(row, readings=readings))
    return Concentrations(
        _name([part.source for part in parts]),
        units,
        tuple(rows),
        tuple(replace(it, reason=f"{part.source}: {it.reason}") for part in parts for it in part.unreadable),
        frozenset(gas for part in parts for gas in part.wet),
        columns={heading: meaning for part in parts for heading, meaning in part.columns.items()},
        passed_over=tuple(dict.fromkeys(heading for part in parts for heading in part.passed_over)),
        notes=tuple(f"{part.source}: {note}" for part in parts for note in part.notes),
        trace=next((part.trace for part in parts if part.trace), None),
    )


def _factor(gas: str, part: Concentrations, first: Concentrations) -> float:
    own, wanted = part.units[gas], first.units[gas]
    if (gas in part.wet) != (gas in first.wet):
        raise InputError(f"{gas} is of moist air in only one of {first.source} and {part.source}; read them apart")
    if (own and own.kind) != (wanted and wanted.kind):
        raise InputError(f"{gas} has different kinds of unit in {first.source} and {part.source}; read them apart")
    return own.factor / wanted.factor if own and wanted else 1.0
