"""Gill WindMaster, binary modes 8 and 10 (manual 1561-PS-0001).

The header is B2 or B4, and B1 or B3 in the polar modes. Little-endian words follow: status, u, v, w, sound speed, and
after B3 or B4 five other inputs.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BODY_ENDED,
    BUFFER,
    CHECK,
    FAULT,
    FAULT_LAYOUT,
    FAULT_POLAR,
    FAULT_STATUS,
    GILL_GAMMA_R,
    LENGTH,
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
from sonics.units import from_sound_speed, from_word

_SHORT = const(13)
_LONG = const(23)


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    # The other inputs may hold any bytes, a header pair among them.
    header = 1 if byte >= 0xB1 and byte <= 0xB4 and p[LENGTH] < _SHORT else 0
    step = int(scan(p, byte, header, _LONG if p[BUFFER] >= 0xB3 else _SHORT))
    if step != BODY_ENDED:
        return step

    status = p[BUFFER + 2]
    if p[BUFFER] & 1:
        p[FAULT] = FAULT_POLAR
    elif p[BUFFER + 3]:
        p[FAULT] = FAULT_LAYOUT
    elif status != 0 and status != 0x0A and status != 0x0B:  # 0A and 0B come with a valid wind
        p[FAULT] = FAULT_STATUS
        p[STATUS] = status
    p[U] = int(from_word(p[BUFFER + 4] | p[BUFFER + 5] << 8, WIND_BITS, UV_BIAS))
    p[V] = int(from_word(p[BUFFER + 6] | p[BUFFER + 7] << 8, WIND_BITS, UV_BIAS))
    p[W] = int(from_word(p[BUFFER + 8] | p[BUFFER + 9] << 8, WIND_BITS, W_BIAS))
    p[TS] = int(from_sound_speed(10 * (p[BUFFER + 10] | p[BUFFER + 11] << 8), GILL_GAMMA_R))
    return int(arm(p, p[CHECK]))
