"""Fetch a field board's interval records into a CSV, set its clock, and say how it is doing. It goes on sampling."""

import argparse
import contextlib
import math
from datetime import UTC, datetime, timedelta
from pathlib import Path

from qea.cli import connecting, options
from qea.cli.console import note, progress_bar, show, show_json
from qea.devices.link import Link
from qea.devices.sim import SimDevice
from qea.errors import warn
from qea.logbook.board import FieldBoard, Live
from qea.logbook.diagnosis import diagnose
from qea.logbook.fetch import fetch_records
from qea.logbook.stored import EPOCH
from qea.report.live import status_line, status_rows
from qea.report.text import counted, table

RECORDS = "records.csv"
LOOK_S = 1.2  # longer than the period of the slowest sonic, and of a WindMaster as it leaves the factory


def configure(parser: argparse.ArgumentParser) -> None:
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
    parser.add_argument("--keep-clock", action="store_true", help="do not set the board's clock from this computer's")
    options.add_station(parser)
    connecting.add_device(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    is_file = args.out.is_file() or (args.out.suffix.lower() == ".csv" and not args.out.is_dir())
    path = args.out if is_file else args.out / RECORDS
    with connecting.connect(args, connecting.chosen_station(args)) as device, Link(device) as link:
        board = FieldBoard(link)
        if args.station and link.identity.build_id != device.build_id:
            warn(f"{device.name}: the board's firmware was not built from {args.station} by this release")
        before = board.live()
        ahead = before.time - datetime.now(UTC)
        error_s = ahead.total_seconds() if before.clock_set else None
        started = None if before.clock_set else EPOCH - ahead  # what dates the records since then
        if not args.keep_clock:
            board.set_clock()
        with progress_bar("fetching", "records") as progress:
            fetched = fetch_records(board, path, progress)
        live = board.live()
        live, advice = (live, []) if isinstance(device, SimDevice) else _look(board, live)  # `sim` has no sonic
        for line in advice:
            warn(f"{device.name}: {line}")
        added = fetched.added
        if not args.json:
            rows = [*status_rows(board, live), ("clock", _clock(ahead, started, args.keep_clock))]
            show(table(("", ""), rows, left=2), f"\n{counted(added, 'new record')} in {path}")
        if args.follow:
            live, advice, later = _follow(board, path, live, advice, args)
            added += later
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
                "clock_error_s": error_s,
                "started": started,
                "status": live,
                "advice": advice,
            }
        )
    return 0


def _look(board: FieldBoard, earlier: Live) -> tuple[Live, list[str]]:
    device = board.link.device
    device.sleep_until(device.now() + LOOK_S)
    live = board.live()
    return live, diagnose(board.sonic, earlier, live)


def _follow(
    board: FieldBoard, path: Path, live: Live, advice: list[str], args: argparse.Namespace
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
                if count := fetch_records(board, path).added:
                    say(f"{counted(count, 'new record')} in {path}")
                    added += count
    return live, advice, added


def _clock(ahead: timedelta, started: datetime | None, kept: bool) -> str:
    if started:
        return f"{'not set' if kept else 'set, for the first time'} since the start at {started:%Y-%m-%d %H:%M:%S} UTC"
    seconds = ahead.total_seconds()
    error = f"{abs(seconds):.1f} s {'ahead of' if seconds > 0 else 'behind'} this computer's"
    return error if kept else f"set; it was {error}"
