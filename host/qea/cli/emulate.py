"""Serve an emulated Pico of the station's board on a serial port, until Ctrl-C. The port is the first line printed.

mpremote, a terminal and every `qea` command reach it there as they would a real board.
"""

import argparse
import re
import secrets
import signal
import sys
import tempfile
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from qea.cli.console import note
from qea.cli.options import add_image, add_station
from qea.devices.emulator.device import require_pico
from qea.devices.emulator.flash import read_flash
from qea.devices.emulator.pair import Pair, start_probe
from qea.devices.emulator.pico import Pico
from qea.devices.emulator.ports import ServedPort, SocketPort, TerminalPort
from qea.devices.emulator.server import ProbePort, Server, SonicPort
from qea.files import write_file
from qea.generator.firmware import build_firmware
from qea.generator.images import stock_image
from qea.station import Station, load_station


def configure(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    add_image(parser)
    parser.add_argument("--blank", action="store_true", help="stock MicroPython, without the firmware")
    parser.add_argument(
        "--flash", type=Path, metavar="FILE", help="start from this copy of the flash if it exists, and save it on exit"
    )
    parser.add_argument("--id", type=_unique_id, metavar="HEX", help="the board's 16-digit unique id (default: random)")
    sonic = parser.add_mutually_exclusive_group()
    sonic.add_argument("--sonic", action="store_true", help="serve the sonic's line too; its port is the second line")
    sonic.add_argument(
        "--probe", action="store_true", help="serve a probe too, wired to the board; its port is the last line"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--link", type=Path, metavar="PATH", help="where to make the port (default: a temporary folder)")
    where.add_argument("--socket", action="store_true", help="serve on a loopback socket, as is always done on Windows")


def run(args: argparse.Namespace) -> int:
    station = load_station(args.station)
    require_pico(station)
    pico = _board(args, station)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        link = args.link or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="qea-")), "pico")

        def serve(path: Path) -> ServedPort:
            on_socket = args.socket or (sys.platform == "win32" and not args.link)
            return stack.enter_context(closing(SocketPort() if on_socket else TerminalPort(path)))

        port = serve(link)
        sonic = (
            SonicPort(serve(Path(f"{link}-sonic")), station.sonic.rx_pin, station.sonic.baud) if args.sonic else None
        )
        probe = None
        if args.probe:
            probe = ProbePort(serve(Path(f"{link}-probe")), Pair(pico, start_probe(station, args.image), station))
        if args.flash:
            write_file(args.flash, pico.flash.contents())
            stack.callback(lambda: write_file(args.flash, pico.flash.contents()))
        power_cut = threading.Event()
        if hasattr(signal, "SIGUSR1"):
            signal.signal(signal.SIGUSR1, lambda number, frame: power_cut.set())
        server = Server(pico, port, sonic, probe)
        pico.run_until(lambda: pico.usb.ready and pico.asleep, timeout=3)
        print(port.name, *(each.port.name for each in (sonic, probe) if each), sep="\n", flush=True)
        note("An emulated Pico is on that port. Ctrl-C stops it.")
        while True:
            server.step()
            if power_cut.is_set():
                power_cut.clear()
                pico.power_cycle()
    return 0


def _board(args: argparse.Namespace, station: Station) -> Pico:
    unique_id = args.id or secrets.token_bytes(8)
    if args.flash and args.flash.exists():
        return Pico(read_flash(args.flash), unique_id=unique_id)
    image = stock_image(station.board, args.image)
    files = {} if args.blank else build_firmware(station).files
    return Pico.from_uf2(image.with_files(files), unique_id=unique_id)


def _unique_id(text: str) -> bytes:
    if not re.fullmatch("[0-9a-fA-F]{16}", text):
        raise argparse.ArgumentTypeError(f"expected 16 hexadecimal digits, found {text!r}")
    return bytes.fromhex(text)
