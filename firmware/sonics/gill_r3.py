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
    HAS_DIGIT,
    HAS_MINUS,
    HAS_SIGN,
    NOTHING,
    OWN,
)
from sonics.decimals import hex_pair, next_field, store, thousandths
from sonics.gill_r3_status import judge, remember
from sonics.gill_text import scan

_STATUS_PAIR = const(OWN)
_AFTER_W = const(OWN + 1)  # in hundredths, plus _OFFSET; 0 if there is none
_OFFSET = const(100_000)


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    step = int(scan(p, byte))
    if step == BODY_ENDED:
        if p[FIELD] < 5:
            p[FAULT] = FAULT_LAYOUT
        if p[FAULT] == FAULT_LAYOUT:
            p[_STATUS_PAIR] = 0x100
        return int(judge(p, p[_STATUS_PAIR] >> 8, p[_STATUS_PAIR] & 0xFF, p[_AFTER_W] - _OFFSET))
    if step != FIELD_ENDED:
        return int(remember(p, step)) if step else NOTHING

    field = p[FIELD]
    form = p[FORM]
    if field < 2:
        status = int(hex_pair(p))
        if status < 0:
            p[FAULT] = FAULT_LAYOUT
        p[_STATUS_PAIR] = (p[_STATUS_PAIR] & 0xFF) << 8 | status & 0xFF
        p[_AFTER_W] = 0
    elif field < 5:
        store(p, field - 2)
        if form & (HAS_DIGIT | HAS_SIGN) == HAS_DIGIT and p[FAULT] == 0:  # direction and speed have no sign
            p[FAULT] = FAULT_POLAR
    elif field == 5:
        size = int(thousandths(p)) // 10
        if size >= 0:
            p[_AFTER_W] = _OFFSET - size if form & HAS_MINUS else _OFFSET + size
    return int(next_field(p))
