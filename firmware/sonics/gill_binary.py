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
from sonics.sentence import begin, reject, settle


@micropython.viper
def scan(p: ptr32, byte: int, header: int, size: int) -> int:
    """An event, or FIELD_ENDED after each 16 bits of the body. `header` says whether `byte` could be a header byte."""
    held = p[LENGTH]
    restart = 0
    if header and byte == p[PREVIOUS]:
        restart = 2
        p[BUFFER] = byte
    p[PREVIOUS] = byte
    if held == size - 1:
        p[LENGTH] = restart
        return int(settle(p, byte))
    if restart:
        p[LENGTH] = restart
        return int(reject(p, FAULT_FRAMING)) if held > 2 else NOTHING
    if held == 0:
        return NOTHING if header else NOISE

    step = FIELD_ENDED if held & 1 else NOTHING
    if held == 2:
        step = int(begin(p))
        p[CHECK] = 0
    p[BUFFER + held] = byte
    p[CHECK] ^= byte
    p[LENGTH] = held + 1
    return step
