"""Fetch a field board's interval records into a CSV, set its clock, and say how it is doing. It goes on sampling."""

import argparse
import contextlib
import math
import statistics
import tomllib
from datetime import datetime, timedelta
from pathlib import Path
from typing import get_args

from qea.cli import connecting, field_board, options, raw, reports
from qea.cli.console import note, progress_bar, show, show_json
from qea.devices.link import Link
from qea.errors import InputError, RigError, warn
from qea.files import write_file
from qea.fluxes.health import Health, judge
from qea.logbook.board import FieldBoard, Live
from qea.logbook.clock_check import check_clock
from qea.logbook.csv_file import RecordsFile
from qea.logbook.diagnosis import diagnose, diagnose_clock, faults_now
from qea.logbook.fetch import fetch_records
from qea.logbook.visits import Reading
from qea.report.clock import clock_row
from qea.report.health import Visit, visit_json, visit_summary
from qea.report.live import status_line, status_rows
from qea.report.text import counted, table
from qea.station import Station
from qea.station.template import station_text
from qea.tables.dates import DateOrder

RECORDS = "records.csv"
LOOK_S = 1.2  # longer than the period of the slowest sonic, and of a WindMaster as it leaves the factory
_ENOUGH_FOR_A_RATE = 48  # records


def configure(parser: argparse.ArgumentParser) -> None:
    reports.add_argument(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(RECORDS),
        metavar="PATH",
        help=f"the CSV to append to, or the folder of its {RECORDS} (default: %(default)s)",
    )
    parser.add_argument(
        "--follow",
        nargs="?",
        type=options.positive(float),
        const=math.inf,
        metavar="SECONDS",
        help="then show live status, and fetch each new record, for so long or until Ctrl-C",
    )
    clock = parser.add_mutually_exclusive_group().add_argument
    clock("--keep-clock", action="store_true", help="do not set the board's clock from this computer's")
    clock("--set-clock", action="store_true", help="this computer's clock is right, however far off the board's is")
    parser.add_argument(
        "--save-station", type=Path, metavar="FILE", help="also write the station file that the board was built from"
    )
    parser.add_argument(
        "--date-order", choices=get_args(DateOrder), help="for a CSV whose dates a spreadsheet has made like 01/02/2024"
    )
    raw.add_option(parser)
    field_board.add_options(parser)


def run(args: argparse.Namespace) -> int:
    is_file = args.out.is_file() or (args.out.suffix.lower() == ".csv" and not args.out.is_dir())
    path = args.out if is_file else args.out / RECORDS
    if args.reports:
        return reports.run(args, path)
    if args.save_station and args.save_station.exists():
        raise InputError(f"{args.save_station} exists, and would be replaced; name a new file")
    is_meant = field_board.choose_device(args)
    with connecting.connect(args, connecting.chosen_station(args)) as device, Link(device) as link:
        board = FieldBoard(link)
        if args.station and link.identity.build_id != device.build_id:
            warn(f"{device.name}: the board's firmware was not built from {args.station} by this release")
        if args.raw:
            if not is_meant:
                warn(field_board.NO_BOARD)
            return raw.run(board, args)
        book = RecordsFile(path, args.date_order)
        earlier = [each for each in book.readings() if each.serial == board.serial]
        found, left = check_clock(board, book, set_clock=not args.keep_clock, confirmed=args.set_clock)
        with progress_bar("fetching", "records") as progress:
            fetched = fetch_records(board, book, progress)
        live = board.live()
        advice: list[str] = []
        if device.has_chip:  # an interpreter has no sonic to look at
            live, advice = _look(board, live)
        clock_advice = diagnose_clock(found, left)
        for line in clock_advice + advice:
            warn(f"{device.name}: {line}")
        if args.save_station:
            _save_station(board, args.save_station)
        added = fetched.added
        details = table(("", ""), [*status_rows(board, live), clock_row(found, left)], left=2)
        if not args.json:
            show(f"{counted(added, 'new record')} in {path}")
        if not is_meant:
            warn(field_board.NO_BOARD)
        if args.follow:
            if not args.json:
                show(details, "")
            live, advice, later = _follow(board, book, live, advice, args)
            added += later
        health, visit = _health(board, book, earlier[-1] if earlier else None, added, live, left.time)
        if not args.json:
            show(*visit_summary(health, visit))
            if not args.follow:
                show("", details)
    if args.json:
        identity = link.identity
        show_json(
            {
                "verdict": "pass",
                "device": {"name": device.name, "serial": board.serial, "build_id": identity.build_id},
                "file": path,
                "added": added,
                "overwritten": fetched.overwritten,
                "records_kept": board.records_kept,
                "clock_error_s": found.error_s,
                "started": None if found.live.clock_set else found.started,
                "visits": book.visits_path,
                "rtc": found.live.rtc,
                "status": live,
                "advice": clock_advice + advice,
                "health": visit_json(health, visit),
            }
        )
    return 0


def _health(
    board: FieldBoard, book: RecordsFile, previous: Reading | None, added: int, live: Live, now: datetime
) -> tuple[Health, Visit]:
    """Of the records that were `added` last, and of any since the `previous` visit that came from a logger's lines."""
    records = [record for record in book.records() if record.serial == board.serial]
    first_id = previous.next_id if previous else live.oldest_id
    recent = {record.id: record for record in records if first_id <= record.id < live.next_id}
    recent |= {record.id: record for record in records[len(records) - added :]}
    intervals = judge(records, lambda record: recent.get(record.id) is record) if recent else []
    health = Health(board.serial, board.station_name, sorted(intervals, key=lambda each: each.record.id))
    each_s = board.interval_s
    if len(intervals) >= _ENOUGH_FOR_A_RATE:  # an enable input may end intervals more often than the clock does
        each_s = min(each_s, statistics.fmean((it.record.end - it.record.start).total_seconds() for it in intervals))
    lasts = timedelta(seconds=board.records_kept * each_s)
    return health, Visit(previous.visit if previous else None, lasts, now, faults_now(live))


def _look(board: FieldBoard, earlier: Live) -> tuple[Live, list[str]]:
    device = board.link.device
    device.sleep_until(device.now() + LOOK_S)
    live = board.live()
    return live, diagnose(board.sonic, earlier, live)


def _follow(
    board: FieldBoard, book: RecordsFile, live: Live, advice: list[str], args: argparse.Namespace
) -> tuple[Live, list[str], int]:
    device, added, fetched_to = board.link.device, 0, 0
    end, say = device.now() + args.follow, note if args.json else show
    with contextlib.suppress(KeyboardInterrupt):
        while device.now() < end:
            earlier_advice, (live, advice) = advice, _look(board, live)
            say(status_line(live))
            for line in advice:
                if line not in earlier_advice:
                    warn(f"{device.name}: {line}")
            if live.next_id != fetched_to:
                fetched_to = live.next_id
                if count := fetch_records(board, book).added:
                    say(f"{counted(count, 'new record')} in {book.path}")
                    added += count
    return live, advice, added


def _save_station(board: FieldBoard, path: Path) -> None:
    if not (text := board.station_text()):
        raise RigError(f"{board.link.device.name}: its firmware keeps no station file; the records were fetched")
    with contextlib.suppress(ValueError):  # another release's file is kept as it came, without comments
        text = station_text(Station.model_validate(tomllib.loads(text)))
    write_file(path, text)
    note(f"Wrote the board's station file to {path}.")
