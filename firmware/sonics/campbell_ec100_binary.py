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
from sonics.sentence import begin, check_last_byte, count, expect_last_byte
from sonics.units import from_float

_RECORD = const(0)
_HUNTING = const(1)
_SLIPPING = const(2)
_FAILED = const(OWN)
_SIGNED = const(56)


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    previous = parser[PREVIOUS]
    parser[PREVIOUS] = byte
    if parser[STATE] == _SLIPPING:
        parser[STATE] = _HUNTING
        parser[PREVIOUS] = 0
        return NOISE
    if parser[STATE] == _HUNTING:
        if byte == 0xAA and previous == 0x55:
            parser[STATE] = _RECORD
            return NOTHING
        return NOTHING if byte == 0x55 else NOISE

    held = parser[LENGTH]
    event = NOTHING
    if held == 0:
        event = int(begin(parser))
        parser[CHECK] = 0xAAAA
    parser[LENGTH] = held + 1
    if held == _SIGNED:
        if byte == parser[CHECK] & 0xFF:
            return int(expect_last_byte(parser, parser[CHECK] >> 8))
        parser[EXPECT] = 256
        return NOTHING
    if held > _SIGNED:
        event = int(check_last_byte(parser, byte))
        parser[LENGTH] = 0
        # After two failures, pass over the 55 AA that is due: it may be part of a field that never changes.
        parser[STATE] = _SLIPPING if event == DAMAGED and parser[_FAILED] else _HUNTING
        parser[_FAILED] = 1 if event == DAMAGED and parser[_FAILED] == 0 else 0
        return event

    low = parser[CHECK] & 0xFF
    parser[CHECK] = low << 8 | ((low << 1) + (low >> 7) + (parser[CHECK] >> 8) + byte) & 0xFF
    if held & 3 == 1:
        parser[BUFFER] = byte << 8 | previous
    elif held & 3 == 3:
        low = parser[BUFFER]
        high = byte << 8 | previous
        word = held >> 2
        if word < 2:
            parser[U + word] = int(from_float(high, low, WIND_BITS, UV_BIAS))
        elif word == 2:
            parser[W] = int(from_float(high, low, WIND_BITS, W_BIAS))
        elif word == 3:
            parser[TS] = int(from_float(high, low, TS_BITS, TS_BIAS))
        elif word == 4 and high | low:
            parser[FAULT] = FAULT_STATUS
            parser[STATUS] = low & 0xFF
        elif word == 13:
            count(parser, previous << 16 | low, 0xFFFFFF)
    return event
