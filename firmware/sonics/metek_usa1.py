"""METEK USA-1 and uSonic-3, standard protocol: `M:x =    -5 y =    10 z =    -5 t =  2215`, in hundredths.

There is no checksum, so every character must be in its column, up to the CR.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BEGUN,
    FAULT,
    FAULT_FRAMING,
    FAULT_STATUS,
    FIELD,
    FORM,
    HAS_DIGIT,
    HAS_MINUS,
    HAS_OTHER,
    HAS_POINT,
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
    WHOLE,
    WIND_BITS,
    U,
    W,
)
from sonics.decimals import next_field, take
from sonics.sentence import accept, arm, begin, reject
from sonics.units import from_hundredths

_BETWEEN = const(0)
_KIND = const(1)  # after `M:`, `H:` or `D:`
_WIND = const(2)
_OTHER_LINE = const(3)
_LETTER = const(OWN)
_SEPARATOR = const(9)  # a field's columns: label, blank, =, six of value, separator


@micropython.viper
def _field(p: ptr32, byte: int) -> int:
    """A byte of a wind line. Returns NOISE if it cannot be there."""
    column = p[LENGTH]
    field = p[FIELD]
    p[LENGTH] = column + 1
    if column == 0:
        return NOTHING if byte == (0x78 + field if field < 3 else 0x74) else NOISE  # x, y, z, t
    if column < 3:
        return NOTHING if byte == (0x20 if column == 1 else 0x3D) else NOISE
    if column == _SEPARATOR:
        if field == 3:
            p[STATE] = _BETWEEN
            return int(accept(p)) if byte == 0x0D else NOISE
        p[LENGTH] = 0
        next_field(p)
        return NOTHING if byte == 0x20 else NOISE
    if byte < 0x20 or byte > 0x7E or byte == 0x3A:
        return NOISE
    if byte != 0x20 or p[FORM]:
        take(p, byte)
    if column < _SEPARATOR - 1:
        return NOTHING

    form = p[FORM]
    if form & HAS_DIGIT:  # a field without digits is the instrument's missing value
        if form & (HAS_POINT | HAS_OTHER):
            return NOISE
        value = 0 - p[WHOLE] if form & HAS_MINUS else p[WHOLE]
        if field < 2:
            p[U + field] = int(from_hundredths(value, WIND_BITS, UV_BIAS))
        elif field == 2:
            p[W] = int(from_hundredths(value, WIND_BITS, W_BIAS))
        else:
            p[TS] = int(from_hundredths(value, TS_BITS, TS_BIAS))
    return int(arm(p, 0x0D)) if field == 3 else NOTHING


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    state = p[STATE]
    previous = p[PREVIOUS]
    p[PREVIOUS] = byte
    event = NOTHING
    if state == _WIND:
        event = int(_field(p, byte))
        if event != NOISE:
            return event
        event = int(reject(p, FAULT_FRAMING))
    elif state == _KIND and (byte == 0x78 or byte == 0x0D):  # x, or a line with no data
        begin(p)
        if byte == 0x0D or p[_LETTER] == 0x44:
            p[FAULT] = FAULT_STATUS
            p[STATUS] = p[_LETTER]
        if byte == 0x78:
            p[STATE] = _WIND
            p[LENGTH] = 1
            return BEGUN
        event = int(accept(p))
    elif state == _KIND:  # analogue inputs, or other output than x, y and z
        p[STATE] = _OTHER_LINE
        return NOISE
    elif byte != 0x0D and byte != 0x0A and (byte < 0x20 or byte > 0x7E):
        event = NOISE

    if byte == 0x3A and (previous == 0x4D or previous == 0x48 or previous == 0x44):
        p[STATE] = _KIND
        p[_LETTER] = previous
    elif byte == 0x3A and previous >= 0x41 and previous <= 0x5A and event == NOTHING:  # a time line or a message
        p[STATE] = _OTHER_LINE
    elif state != _OTHER_LINE or byte < 0x20 or byte > 0x7E:
        p[STATE] = _BETWEEN
        if event == NOTHING and byte >= 0x20 and (byte < 0x41 or byte > 0x5A):
            event = NOISE
    return event
