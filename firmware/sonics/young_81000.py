"""R.M. Young 81000, ASCII in the custom format u, v, w, Ts: numbers between blanks, then CR.

There is no checksum and no label, so a line counts only if it is exactly four numbers.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    FAULT,
    FAULT_FRAMING,
    FAULT_LAYOUT,
    FAULT_POLAR,
    FAULT_UNITS,
    FIELD,
    FORM,
    HAS_DIGIT,
    HAS_EXCESS,
    HAS_OTHER,
    HAS_POINT,
    NOISE,
    NOTHING,
    OWN,
    STATE,
    WHOLE,
)
from sonics.decimals import next_field, store, take
from sonics.sentence import accept, begin, reject

_FRESH = const(0)
_READING = const(1)
_SPOILT = const(2)
_FOURTH = const(OWN)


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    state = p[STATE]
    line_ends = byte == 0x0D or byte == 0x0A
    if line_ends and state != _READING:
        p[STATE] = _FRESH
        return NOTHING
    if state == _SPOILT:
        return NOISE
    if state == _FRESH:
        begin(p)
    p[STATE] = _FRESH if line_ends else _READING

    field = p[FIELD]
    form = p[FORM]
    if byte > 0x20:
        take(p, byte)
        if p[FORM] & (HAS_OTHER | HAS_EXCESS) == 0:
            return NOTHING
    elif (byte == 0x20 or line_ends) and (form == 0 or form & HAS_DIGIT) and field < 20:
        event = NOTHING
        if form:
            if field < 3 and form & HAS_POINT == 0:  # whole numbers are cm/s
                p[FAULT] = FAULT_UNITS
            if field < 4:
                store(p, field)
                p[_FOURTH] = p[WHOLE]
            event = int(next_field(p))
        if not line_ends:
            return event
        if p[FIELD] == 5 and p[_FOURTH] >= 200:  # as it leaves the factory: speed, azimuth, elevation, c, Ts
            p[FAULT] = FAULT_POLAR
        elif p[FIELD] != 4:
            return int(reject(p, FAULT_LAYOUT)) if field else NOISE
        return int(accept(p))

    if not line_ends:
        p[STATE] = _SPOILT
    return int(reject(p, FAULT_FRAMING)) if field else NOISE
