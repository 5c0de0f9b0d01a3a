"""Sends each record as a line of text, a piece at a time. docs/report-line.md describes the line."""

from binascii import crc32, hexlify

from micropython import const

from chips.board import serial_number
from chips.transmitters import PIECE, to_logger

_MOST_WAITING = const(4096)  # bytes; only intervals of a few seconds can outrun the line

_lines = b""
_sent = 0


def post(record: bytes) -> None:
    """Queue a record's line. It allocates, so it is called while the valves rest for the record's writing."""
    global _lines, _sent
    if record and len(_lines) - _sent < _MOST_WAITING:
        text = hexlify(serial_number()) + b"-" + hexlify(record)
        _lines = _lines[_sent:] + b"$QEA-" + text + ("-%08x\r\n" % crc32(text)).encode()
        _sent = 0


def send_piece() -> bool:
    """Give the UART a piece if one is waiting and the last has left, and say whether it did. It does not allocate."""
    global _sent
    count = min(len(_lines) - _sent, PIECE)
    if not count or not to_logger.txdone():
        return False
    to_logger.write(_lines, _sent, count)  # type: ignore[call-arg]
    _sent += count
    return True
