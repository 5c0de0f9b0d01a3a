"""Gill's binary framing: a header byte twice, the body, and the XOR of the body.

A header pair inside a frame would be part of a wind of some 200 m/s, so it means that the frame was cut.
"""

import micropython
from viper import ptr32

from qea.protocol.sonic import (
    BUFFER,
    CHECK,
    FAULT_FRAMING,
    FIELD_ENDED,
    LENGTH,
    NOISE,
    NOTHING,
    PREVIOUS,
)
from sonics.sentence import begin, check_last_byte, reject


@micropython.viper
def scan(parser: ptr32, byte: int, header: int, size: int) -> int:
    """Take one byte of a frame of `size` into BUFFER, CHECK and LENGTH. `header` says if it could be a header byte.

    Returns an event, or FIELD_ENDED after each 16 bits of the body.
    """
    held = parser[LENGTH]
    restart = 0
    if header and byte == parser[PREVIOUS]:
        restart = 2
        parser[BUFFER] = byte
    parser[PREVIOUS] = byte
    if held == size - 1:
        parser[LENGTH] = restart
        return int(check_last_byte(parser, byte))
    if restart:
        parser[LENGTH] = restart
        return int(reject(parser, FAULT_FRAMING)) if held > 2 else NOTHING
    if held == 0:
        return NOTHING if header else NOISE

    step = FIELD_ENDED if held & 1 else NOTHING
    if held == 2:
        step = int(begin(parser))
        parser[CHECK] = 0
    parser[BUFFER + held] = byte
    parser[CHECK] ^= byte
    parser[LENGTH] = held + 1
    return step
