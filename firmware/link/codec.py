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
def _put_groups(frame: ptr8, content: ptr8, groups: int) -> None:
    """Write each three bytes of `content` as four data bytes, after the frame's first two."""
    for group in range(groups):
        at = 3 * group
        put(frame, 2 + 4 * group, 6 + 4 * group, content[at] << 16 | content[at + 1] << 8 | content[at + 2])


def encode_control(kind: int, content: bytes) -> bytearray:
    groups = (len(content) + 2) // 3
    frame = bytearray(5 + 4 * groups)
    frame[0] = CONTROL | kind
    frame[1] = DATA | groups
    _put_groups(ptr8(frame), ptr8(content + b"\0\0"), groups)
    seal(ptr8(frame), 0, len(frame) - 3, CRC_CONTROL_START)
    return frame


def decode_control(symbols: bytearray) -> bytes:
    """The content of a frame, given as its symbols."""
    content = b""
    for at in range(2, 2 + 4 * symbols[1], 4):
        value = symbols[at] << 18 | symbols[at + 1] << 12 | symbols[at + 2] << 6 | symbols[at + 3]
        content += value.to_bytes(3, "big")
    return content
