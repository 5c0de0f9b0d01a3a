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
from sonics.decimals import hex_pair, next_field, store
from sonics.gill_r3_status import judge, temperature
from sonics.gill_text import scan

_ADDRESS = const(OWN)
_DATA = const(OWN + 1)
_AFTER_W = const(OWN + 2)  # in hundredths, plus _OFFSET; 0 if there is none
_OFFSET = const(100_000)


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    step = int(scan(p, byte))
    field = p[FIELD]
    if step == BODY_ENDED:
        if field < 5:
            p[FAULT] = FAULT_LAYOUT
        if p[FAULT] != FAULT_LAYOUT:
            judge(p, p[_ADDRESS], p[_DATA])
            if p[_AFTER_W]:
                p[TS] = int(temperature(p, p[_AFTER_W] - _OFFSET))
        return NOTHING
    if step != FIELD_ENDED:
        return step

    form = p[FORM]
    if field < 2:
        status = int(hex_pair(p))
        if status < 0:
            p[FAULT] = FAULT_LAYOUT
        else:
            p[_ADDRESS + field] = status
        p[_AFTER_W] = 0
    elif field < 5:
        store(p, field - 2)
        if form & (HAS_DIGIT | HAS_SIGN) == HAS_DIGIT and p[FAULT] == 0:  # direction and speed have no sign
            p[FAULT] = FAULT_POLAR
    elif field == 5 and form & (HAS_DIGIT | HAS_OTHER) == HAS_DIGIT and p[PLACES] == 2 and p[WHOLE] < 1000:
        size = 100 * p[WHOLE] + p[FRACTION]
        p[_AFTER_W] = _OFFSET - size if form & HAS_MINUS else _OFFSET + size
    return int(next_field(p))
