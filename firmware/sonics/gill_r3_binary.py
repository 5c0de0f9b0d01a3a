"""Gill R3 and HS, binary (manual 1210-PS-0011).

The header is BA. Status address and data follow, then big-endian words: u, v, w, [c or Ts,] [PRT,] [0 to 6 inputs].
No byte gives the length: it is learnt from status addresses 2 and 3, starting from a frame with c or Ts alone.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BUFFER,
    CHECK,
    DAMAGED,
    FIELD_ENDED,
    FLAGGED,
    GOOD,
    LENGTH,
    NOTHING,
    OWN,
    TS,
    UV_BIAS,
    W_BIAS,
    WIND_BITS,
    U,
    V,
    W,
)
from sonics.gill_binary import scan
from sonics.gill_r3_status import apply_status, temperature
from sonics.sentence import expect_last_byte
from sonics.units import from_hundredths

_SHAPE = const(OWN)  # bit 0: no c or Ts; bit 1: a PRT; above those, the number of inputs
_FAILING = const(OWN + 1)


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    shape = parser[_SHAPE]
    address = parser[BUFFER + 2]
    data = parser[BUFFER + 3]
    if parser[LENGTH] > 3 and address == 2:
        shape = shape & 0x1C | (0 if data & 0x30 else 1) | (2 if data & 0xC0 else 0)
    elif parser[LENGTH] > 3 and address == 3:
        shape = shape & 3 | (data & 7) << 2
    words = 4 - (shape & 1) + (shape >> 1 & 1) + (shape >> 2)

    step = int(scan(parser, byte, 1 if byte == 0xBA else 0, 5 + 2 * words))
    if step == FIELD_ENDED:
        held = parser[LENGTH]
        word = parser[BUFFER + held - 2] << 8 | byte
        signed = (word ^ 0x8000) - 0x8000
        if held == 4:
            apply_status(parser, address, byte)
        elif held <= 8:
            parser[U if held == 6 else V] = int(from_hundredths(signed, WIND_BITS, UV_BIAS))
        elif held == 10:
            parser[W] = int(from_hundredths(signed, WIND_BITS, W_BIAS))
        elif held == 12 and shape & 1 == 0:
            parser[TS] = int(temperature(parser, signed if word >= 0xC000 else word))  # only Celsius is signed
        return int(expect_last_byte(parser, parser[CHECK])) if held == 4 + 2 * words else NOTHING
    if step == GOOD or step == FLAGGED or step == DAMAGED:
        # At a wrong length every checksum fails, so a run of failures has to be believed.
        if step != DAMAGED or parser[_FAILING]:
            parser[_SHAPE] = shape
        parser[_FAILING] = 1 if step == DAMAGED else 0
    return step
