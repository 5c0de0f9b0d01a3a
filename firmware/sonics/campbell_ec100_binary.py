"""Campbell EC100 (IRGASON, EC150), binary, little-endian.

Floats u, v, w and Ts, the sonic's flags, eight words of the analyzer, a counter, the signature of those 56 bytes, and
55 AA. Those two bytes also occur inside records, so they are looked for only after a record's length has passed.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BUFFER,
    CHECK,
    DAMAGED,
    EXPECT,
    FAULT,
    FAULT_STATUS,
    LENGTH,
    NOISE,
    NOTHING,
    OWN,
    PREVIOUS,
    STATE,
    STATUS,
    TS,
    TS_BIAS,
    TS_BITS,
    UV_BIAS,
    W_BIAS,
    WIND_BITS,
    U,
    W,
)
from sonics.sentence import arm, begin, count, settle
from sonics.units import from_float

_RECORD = const(0)
_HUNTING = const(1)
_SLIPPING = const(2)
_FAILED = const(OWN)
_SIGNED = const(56)


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    previous = p[PREVIOUS]
    p[PREVIOUS] = byte
    if p[STATE] == _SLIPPING:
        p[STATE] = _HUNTING
        p[PREVIOUS] = 0
        return NOISE
    if p[STATE] == _HUNTING:
        if byte == 0xAA and previous == 0x55:
            p[STATE] = _RECORD
            return NOTHING
        return NOTHING if byte == 0x55 else NOISE

    held = p[LENGTH]
    event = NOTHING
    if held == 0:
        event = int(begin(p))
        p[CHECK] = 0xAAAA
    p[LENGTH] = held + 1
    if held == _SIGNED:
        if byte == p[CHECK] & 0xFF:
            return int(arm(p, p[CHECK] >> 8))
        p[EXPECT] = 256
        return NOTHING
    if held > _SIGNED:
        event = int(settle(p, byte))
        p[LENGTH] = 0
        # After two failures, pass over the 55 AA that is due: it may be part of a field that never changes.
        p[STATE] = _SLIPPING if event == DAMAGED and p[_FAILED] else _HUNTING
        p[_FAILED] = 1 if event == DAMAGED and p[_FAILED] == 0 else 0
        return event

    low = p[CHECK] & 0xFF
    p[CHECK] = low << 8 | ((low << 1) + (low >> 7) + (p[CHECK] >> 8) + byte) & 0xFF
    if held & 3 == 1:
        p[BUFFER] = byte << 8 | previous
    elif held & 3 == 3:
        low = p[BUFFER]
        high = byte << 8 | previous
        word = held >> 2
        if word < 2:
            p[U + word] = int(from_float(high, low, WIND_BITS, UV_BIAS))
        elif word == 2:
            p[W] = int(from_float(high, low, WIND_BITS, W_BIAS))
        elif word == 3:
            p[TS] = int(from_float(high, low, TS_BITS, TS_BIAS))
        elif word == 4 and high | low:
            p[FAULT] = FAULT_STATUS
            p[STATUS] = low & 0xFF
        elif word == 13:
            count(p, previous << 16 | low, 0xFFFFFF)
    return event
