"""Gill R3 and HS, ASCII (manual 1210-PS-0011): status address, status data, u, v, w, [c or Ts,] [other inputs]."""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BODY_ENDED,
    FAULT,
    FAULT_LAYOUT,
    FAULT_POLAR,
    FIELD,
    FIELD_ENDED,
    FORM,
    FRACTION,
    HAS_DIGIT,
    HAS_MINUS,
    HAS_OTHER,
    HAS_SIGN,
    NOTHING,
    OWN,
    PLACES,
    TS,
    WHOLE,
)
from sonics.decimals import hex_pair, next_field, store_number
from sonics.gill_r3_status import apply_status, temperature
from sonics.gill_text import scan

_ADDRESS = const(OWN)
_DATA = const(OWN + 1)
_AFTER_W = const(OWN + 2)  # in hundredths, plus _OFFSET; 0 if there is none
_OFFSET = const(100_000)


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    step = int(scan(parser, byte))
    field = parser[FIELD]
    if step == BODY_ENDED:
        if field < 5:
            parser[FAULT] = FAULT_LAYOUT
        if parser[FAULT] != FAULT_LAYOUT:
            apply_status(parser, parser[_ADDRESS], parser[_DATA])
            if parser[_AFTER_W]:
                parser[TS] = int(temperature(parser, parser[_AFTER_W] - _OFFSET))
        return NOTHING
    if step != FIELD_ENDED:
        return step

    form = parser[FORM]
    if field < 2:
        status = int(hex_pair(parser))
        if status < 0:
            parser[FAULT] = FAULT_LAYOUT
        else:
            parser[_ADDRESS + field] = status
        parser[_AFTER_W] = 0
    elif field < 5:
        store_number(parser, field - 2)
        if form & (HAS_DIGIT | HAS_SIGN) == HAS_DIGIT and parser[FAULT] == 0:  # direction and speed have no sign
            parser[FAULT] = FAULT_POLAR
    elif field == 5 and form & (HAS_DIGIT | HAS_OTHER) == HAS_DIGIT and parser[PLACES] == 2 and parser[WHOLE] < 1000:
        size = 100 * parser[WHOLE] + parser[FRACTION]
        parser[_AFTER_W] = _OFFSET - size if form & HAS_MINUS else _OFFSET + size
    return int(next_field(parser))
