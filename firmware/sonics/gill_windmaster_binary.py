"""Gill WindMaster, binary modes 8 and 10 (manual 1561-PS-0001).

The header is B2 or B4, and B1 or B3 in the polar modes. Little-endian words follow: status, u, v, w, sound speed, and
after B3 or B4 five other inputs.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BUFFER,
    CHECK,
    FAULT,
    FAULT_LAYOUT,
    FAULT_POLAR,
    FAULT_STATUS,
    FIELD_ENDED,
    LENGTH,
    NOTHING,
    STATUS,
    TS,
    UV_BIAS,
    W_BIAS,
    WIND_BITS,
    U,
    V,
    W,
)
from sonics.gill_binary import scan
from sonics.sentence import expect_last_byte
from sonics.units import from_hundredths, from_sound_speed

_SHORT = const(13)
_LONG = const(23)


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    # The other inputs may hold any bytes, a header pair among them.
    header = 1 if byte >= 0xB1 and byte <= 0xB4 and parser[LENGTH] < _SHORT else 0
    size = _LONG if parser[BUFFER] >= 0xB3 else _SHORT
    step = int(scan(parser, byte, header, size))
    if step != FIELD_ENDED:
        return step

    held = parser[LENGTH]
    word = byte << 8 | parser[BUFFER + held - 2]
    signed = (word ^ 0x8000) - 0x8000
    if held == 4:
        if parser[BUFFER] & 1:
            parser[FAULT] = FAULT_POLAR
        elif byte:
            parser[FAULT] = FAULT_LAYOUT
        elif word != 0 and word != 0x0A and word != 0x0B:  # 0A and 0B come with a valid wind
            parser[FAULT] = FAULT_STATUS
            parser[STATUS] = word
    elif held <= 8:
        parser[U if held == 6 else V] = int(from_hundredths(signed, WIND_BITS, UV_BIAS))
    elif held == 10:
        parser[W] = int(from_hundredths(signed, WIND_BITS, W_BIAS))
    elif held == 12:
        parser[TS] = int(from_sound_speed(word))
    return int(expect_last_byte(parser, parser[CHECK])) if held == size - 1 else NOTHING
