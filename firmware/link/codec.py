"""Symbols and the CRC. The frames' layout is described with their constants, in qea.protocol.wire."""

from array import array

import micropython
from viper import ptr8, ptr32

from qea.protocol.wire import CONTROL, CRC_CONTROL_START, CRC_POLYNOMIAL, DATA


def _crc_of(symbol: int) -> int:
    crc = symbol << 12
    for _ in range(6):
        crc = crc << 1 ^ (CRC_POLYNOMIAL if crc >> 17 else 0)
    return crc


crc_table = array("i", [_crc_of(symbol) for symbol in range(64)])


@micropython.viper
def put(frame: ptr8, first: int, end: int, value: int) -> None:
    """Write a number as the data bytes from `first` to before `end`. It does not allocate."""
    while end > first:
        end -= 1
        frame[end] = DATA | value & 63
        value >>= 6


@micropython.viper
def seal(frame: ptr8, first: int, end: int, crc: int) -> None:
    """Write the check of the bytes from `first` to before `end`, after them. It does not allocate."""
    table = ptr32(crc_table)
    while first < end:
        crc = (crc & 0xFFF) << 6 ^ table[crc >> 12 ^ frame[first] & 63]
        first += 1
    put(frame, end, end + 3, crc)


@micropython.viper
def fill_control(frame: ptr8, kind: int, content: ptr8, groups: int) -> None:
    """Make `frame` from so many groups of three bytes of `content`. It does not allocate."""
    frame[0] = CONTROL | kind
    frame[1] = DATA | groups
    for group in range(groups):
        at = 3 * group
        put(frame, 2 + 4 * group, 6 + 4 * group, content[at] << 16 | content[at + 1] << 8 | content[at + 2])
    seal(frame, 0, 2 + 4 * groups, CRC_CONTROL_START)


def encode_control(kind: int, content: bytes) -> bytearray:
    groups = (len(content) + 2) // 3
    frame = bytearray(5 + 4 * groups)
    fill_control(ptr8(frame), kind, ptr8(content + b"\0\0"), groups)
    return frame


@micropython.viper
def decode_control(symbols: ptr8, content: ptr8) -> None:
    """Fill `content` from a frame that is given as its symbols. It does not allocate."""
    for group in range(symbols[1]):
        at = 2 + 4 * group
        value = symbols[at] << 18 | symbols[at + 1] << 12 | symbols[at + 2] << 6 | symbols[at + 3]
        content[3 * group] = value >> 16
        content[3 * group + 1] = value >> 8 & 0xFF
        content[3 * group + 2] = value & 0xFF
