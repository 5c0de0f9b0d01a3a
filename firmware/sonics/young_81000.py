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
from sonics.decimals import add_character, next_field, store_number
from sonics.sentence import accept, begin, reject

_FRESH = const(0)
_READING = const(1)
_SKIPPING = const(2)
_FOURTH = const(OWN)


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    state = parser[STATE]
    line_ends = byte == 0x0D or byte == 0x0A
    if line_ends and state != _READING:
        parser[STATE] = _FRESH
        return NOTHING
    if state == _SKIPPING:
        return NOISE
    if state == _FRESH:
        begin(parser)
    parser[STATE] = _FRESH if line_ends else _READING

    field = parser[FIELD]
    form = parser[FORM]
    if byte > 0x20:
        add_character(parser, byte)
        if parser[FORM] & (HAS_OTHER | HAS_EXCESS) == 0:
            return NOTHING
    elif (byte == 0x20 or line_ends) and (form == 0 or form & HAS_DIGIT) and field < 20:
        event = NOTHING
        if form:
            if field < 3 and form & HAS_POINT == 0:  # whole numbers are cm/s
                parser[FAULT] = FAULT_UNITS
            if field < 4:
                store_number(parser, field)
                parser[_FOURTH] = parser[WHOLE]
            event = int(next_field(parser))
        if not line_ends:
            return event
        if parser[FIELD] == 5 and parser[_FOURTH] >= 200:  # as it leaves the factory: speed, azimuth, elevation, c, Ts
            parser[FAULT] = FAULT_POLAR
        elif parser[FIELD] != 4:
            return int(reject(parser, FAULT_LAYOUT)) if field else NOISE
        return int(accept(parser))

    if not line_ends:
        parser[STATE] = _SKIPPING
    return int(reject(parser, FAULT_FRAMING)) if field else NOISE
