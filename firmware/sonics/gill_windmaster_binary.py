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
from sonics.sentence import arm
from sonics.units import from_hundredths, from_sound_speed

_SHORT = const(13)
_LONG = const(23)


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    # The other inputs may hold any bytes, a header pair among them.
    header = 1 if byte >= 0xB1 and byte <= 0xB4 and p[LENGTH] < _SHORT else 0
    size = _LONG if p[BUFFER] >= 0xB3 else _SHORT
    step = int(scan(p, byte, header, size))
    if step != FIELD_ENDED:
        return step

    held = p[LENGTH]
    word = byte << 8 | p[BUFFER + held - 2]
    signed = (word ^ 0x8000) - 0x8000
    if held == 4:
        if p[BUFFER] & 1:
            p[FAULT] = FAULT_POLAR
        elif byte:
            p[FAULT] = FAULT_LAYOUT
        elif word != 0 and word != 0x0A and word != 0x0B:  # 0A and 0B come with a valid wind
            p[FAULT] = FAULT_STATUS
            p[STATUS] = word
    elif held <= 8:
        p[U if held == 6 else V] = int(from_hundredths(signed, WIND_BITS, UV_BIAS))
    elif held == 10:
        p[W] = int(from_hundredths(signed, WIND_BITS, W_BIAS))
    elif held == 12:
        p[TS] = int(from_sound_speed(word))
    return int(arm(p, p[CHECK])) if held == size - 1 else NOTHING
