"""`qea log --raw`: the sonic's bytes as they arrive, and what they fit."""

import argparse
import re

from qea.cli import options
from qea.cli.console import note, show, show_json
from qea.errors import warn
from qea.logbook.board import FieldBoard
from qea.logbook.raw import listen

_ESCAPES = {0x02: "<STX>", 0x03: "<ETX>", 0x09: "<TAB>", 0x0A: "<LF>", 0x0D: "<CR>"}
_TEXT_LINE = re.compile(rb"[ -~\t\x02\x03]{0,250}(\r\n|\n|\r(?=[^\n]))")
_UNFINISHED_LINE = re.compile(rb"[ -~\t\x02\x03]{0,250}\r?")
_ROW_BYTES = 24


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--raw",
        nargs="?",
        type=options.positive(float),
        const=3.0,
        metavar="SECONDS",
        help="fetch nothing, but show the sonic's bytes for so long (%(const)g), and name their model and baud rate",
    )


def run(board: FieldBoard, args: argparse.Namespace) -> int:
    name, dump = board.link.device.name, Dump()
    say = note if args.json else show

    def show_piece(data: bytes, gap: bool) -> None:
        for row in dump.rows(data, ended=gap):
            say(row)
        if gap:
            say("... (the link is slower than the sonic)")

    note(f"Listening on pin {board.sonic.rx_pin} at {board.sonic.baud} baud.")
    heard = listen(board, args.raw, show_piece)
    for row in dump.rows(b"", ended=True):
        say(row)
    if args.json:
        model, fields = (heard.fit.model, heard.fit.fields) if heard.fit else (None, None)
        found = {"model": model, "baud": heard.baud, "fields": fields, "advice": [heard.advice] if heard.advice else []}
        show_json({"verdict": "pass", "device": {"name": name}, "bytes": heard.data.hex(), **found})
    elif heard.fit:
        show(f"\nThe bytes fit {heard.fit.model} at {heard.baud} baud.")
    elif heard.data:
        show("\nThe bytes fit no model at any baud rate that was tried. An RS-485 pair may be the wrong way round.")
    if heard.advice:
        warn(f"{name}: {heard.advice}")
    return 0


class Dump:
    """Bytes for people: a row for each line of text, and anything else in hex."""

    def __init__(self) -> None:
        self._pending = b""

    def rows(self, data: bytes, *, ended: bool = False) -> list[str]:
        """The rows that `data` completes. If the bytes have `ended`, none is held back."""
        rows, rest = [], self._pending + data
        while rest:
            line = _TEXT_LINE.match(rest) or (ended and _UNFINISHED_LINE.fullmatch(rest))
            if line:
                rows.append(line[0].decode().translate(_ESCAPES))
                rest = rest[line.end() :]
            elif ended or (len(rest) >= _ROW_BYTES and not _UNFINISHED_LINE.fullmatch(rest)):
                rows.append(rest[:_ROW_BYTES].hex(" "))
                rest = rest[_ROW_BYTES:]
            else:
                break
        self._pending = rest
        return rows
