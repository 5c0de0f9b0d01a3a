"""Build a station's firmware, install it on boards, and verify it there.

Cut at any point, an update leaves the old firmware or the new. Records and other files stay on the board.
"""

import argparse
import functools
import sys
from contextlib import ExitStack
from pathlib import Path

from qea.cli.connecting import add_own_firmware, add_rig
from qea.cli.console import note, progress_bar, show, show_json
from qea.cli.judging import add_unattended
from qea.cli.options import Once, add_image, add_json, positive
from qea.devices.discovery import names_fixed
from qea.devices.naming import Address, resolve, rig_addresses
from qea.errors import InputError, QeaError, warn
from qea.files import require_writable
from qea.flash import FlashOptions, Receipt, flash
from qea.flash.choosing import Board, all_boards, named_board, only_board, own_files, rig_entry
from qea.flash.probe import flash_probe
from qea.generator.firmware import Firmware, build_firmware
from qea.generator.output import MANIFEST
from qea.generator.probe import build_probe
from qea.progress import Progress, silent
from qea.report import receipts as report
from qea.station import load_station
from qea.station.advice import advice


def configure(parser: argparse.ArgumentParser) -> None:
    defaults = FlashOptions()
    parser.add_argument(
        "station", nargs="?", type=Path, metavar="STATION", help="station file (default: each board's in the rig file)"
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--device",
        action="append",
        metavar="NAME",
        help="a port, a pyserial URL, id:SERIAL, a board of the rig file or a BOOTSEL drive; repeat it for several "
        "(default: the one board that is attached)",
    )
    which.add_argument(
        "--all", action="store_true", help="the rig file's real boards, or if it has none, all that are attached"
    )
    probe = parser.add_mutually_exclusive_group()
    probe.add_argument(
        "--probe",
        action="store_true",
        help="install the probe's program, and no station's; a board of the rig file then stands for its probe",
    )
    probe.add_argument(
        "--with-probe", action=Once, metavar="NAME", help="check the board through this probe (default: the rig file's)"
    )
    parser.add_argument("--dry-run", action="store_true", help="show the plan, and write nothing")
    parser.add_argument("--force", action="store_true", help="also go through a board that is up to date")
    confirmation = parser.add_argument_group("confirmation")
    confirmation.add_argument("--erase", action="store_true", help="let a UF2 erase a board that is in BOOTSEL mode")
    confirmation.add_argument(
        "--replace-scripts", action="store_true", help="replace somebody else's boot.py and main.py"
    )
    confirmation.add_argument("--move-valves", action="store_true", help="let the check switch the valves")
    parser.add_argument(
        "--samples",
        type=positive(int),
        default=defaults.samples,
        metavar="N",
        help="the check's length (default: %(default)d)",
    )
    add_unattended(parser)
    parser.add_argument(
        "--timeout",
        type=positive(float),
        default=defaults.timeout_s,
        metavar="SECONDS",
        help="give up on a step after so long (default: %(default)g)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("qea-out", "receipts"),
        metavar="DIR",
        help="for receipts (default: %(default)s)",
    )
    add_rig(parser)
    add_image(parser)
    add_own_firmware(parser)
    add_json(parser)


@names_fixed()
def run(args: argparse.Namespace) -> int:
    work = _probe_work(args) if args.probe else _work(args)
    if not args.dry_run:
        require_writable(args.out)
    receipts = [_flash(board, firmware, args) for board, firmware in work]
    if args.json:
        show_json(report.document(receipts, args.dry_run))
    elif len(receipts) > 1:
        show("", report.tally(receipts))
    return max((receipt.exit_status for receipt in receipts), default=0)


def _work(args: argparse.Namespace) -> list[tuple[Board, Firmware]]:
    """Every board with its firmware, so that a bad name or file stops the call before any board is touched."""

    @functools.cache
    def build(path: Path, firmware_dir: Path | None, reference: Path | None) -> Firmware:
        station = load_station(path).with_reference(reference)
        for line in advice(station):
            warn(f"{path}: {line}")
        return build_firmware(station, firmware_dir)

    def build_for(board: Board) -> Firmware:
        return build(station_file(board), *own_files(board, args.firmware, args.reference))

    def station_file(board: Board) -> Path:
        if path := args.station or (isinstance(board, Address) and board.station_file):
            return Path(path)
        raise InputError(f"{board.name}: no station file is named for it; give one, as in `qea flash station.toml`")

    if args.station and (args.station / MANIFEST).is_file():
        raise InputError(
            f"{args.station} is the folder of a build; `qea flash` builds by itself, so give it the station file, "
            "as in `qea flash station.toml`"
        )
    if args.station:
        build(args.station, args.firmware, args.reference)
    if args.device:
        boards = [named_board(name, args.rig) for name in dict.fromkeys(args.device)]
    else:
        boards = all_boards(args.rig) if args.all else [only_board(args.rig)]
    if args.with_probe and len(boards) > 1:
        raise InputError("--with-probe names one board's probe; give each board its `probe` in the rig file")
    for board in boards if args.station else ():
        _warn_of_other_station(board, build_for(board), args)
    return [(board, build_for(board)) for board in boards]


def _warn_of_other_station(board: Board, firmware: Firmware, args: argparse.Namespace) -> None:
    try:
        listed = rig_entry(board, args.rig)
        if listed and listed.station_file and dict(listed.station()) != dict(firmware.station):
            warn(
                f"{board.name}: {listed.rig} gives {listed.name} the station {listed.station_file}, "
                f"not {args.station}; change its `station` there, or the rig's jobs will expect that one"
            )
    except InputError as error:  # the board was named without the rig file, and can be flashed without it
        warn(f"{board.name}: cannot tell which station the rig file gives it: {error}")


def _probe_of(board: Board) -> Board:
    """The probe that the rig file gives `board`. Without one, the named Pico is itself to become the probe."""
    probe = board.probe_address() if isinstance(board, Address) else None
    return probe or board


def _probe_work(args: argparse.Namespace) -> list[tuple[Board, Firmware]]:
    if args.station or args.firmware or args.reference:
        raise InputError("the probe's program is the same for every station; name its Pico with --device, and no file")
    probes: list[Board]
    if args.all:
        named = (board.probe_address() for board in rig_addresses(args.rig).values())
        if not (probes := [probe for probe in named if probe and not probe.virtual]):
            warn("no board of the rig file has a probe")
    else:
        boards = [named_board(name, args.rig) for name in dict.fromkeys(args.device or ["auto"])]
        probes = [_probe_of(board) for board in boards]
    return [(probe, build_probe()) for probe in probes]


def _flash(board: Board, firmware: Firmware, args: argparse.Namespace) -> Receipt:
    options = FlashOptions(
        dry_run=args.dry_run,
        force=args.force,
        erase=args.erase,
        replace_scripts=args.replace_scripts,
        move_valves=args.move_valves,
        samples=args.samples,
        unattended=args.unattended,
        image=args.image,
        wait_s=args.wait,
        timeout_s=args.timeout,
        receipts=args.out,
        probe=resolve(args.with_probe, args.rig) if args.with_probe else None,
    )
    install = flash_probe if args.probe else functools.partial(flash, firmware=firmware)
    given: list[Receipt] = []
    try:
        with _Display(board.name) as display:
            receipt = install(
                board,
                options=options,
                confirm=display.confirm,
                on_receipt=given.append,
                on_stage=display.begin,
                progress=display.progress,
            )
        if not args.json:
            show(*report.terminal(receipt, args.dry_run, probe=args.probe))
    except QeaError as error:  # the other boards still get their turn
        note(f"qea: {error}\n{getattr(error, 'traceback', '')}".rstrip())
    finally:
        if given and not args.dry_run:
            note(f"receipt: {report.write_receipt(given[0], args.out)}")
    return given[0]


class _Display(ExitStack):
    """One board's stage as a bar, which makes way for a question. A log gets a line for each."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self._bar: Progress = silent

    def begin(self, stage: str) -> None:
        self.close()
        if not sys.stderr.isatty():
            note(f"{self._name}: {stage}")
        self._bar = self.enter_context(progress_bar(f"{self._name}: {stage}", "steps"))

    def progress(self, done: int, total: int | None) -> None:
        self._bar(done, total)

    def confirm(self, risk: str) -> bool:
        """Only a person at a terminal can say yes."""
        if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
            return False
        self.close()
        note(f"{risk}. Go on? [y/N]")
        return sys.stdin.readline().strip().lower() in ("y", "yes")
