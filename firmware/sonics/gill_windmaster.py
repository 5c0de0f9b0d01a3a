"""Gill WindMaster, ASCII mode 1 (manual 1561-PS-0001): id, u, v, w, unit, [c,] [Ts,] status, [other inputs]."""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BODY_ENDED,
    FAULT,
    FAULT_LAYOUT,
    FAULT_POLAR,
    FAULT_STATUS,
    FAULT_UNITS,
    FIELD,
    FIELD_ENDED,
    FORM,
    FRACTION,
    HAS_DIGIT,
    HAS_POINT,
    HAS_SIGN,
    NOTHING,
    OWN,
    PLACES,
    STATUS,
    TAIL,
    TS,
    WHOLE,
)
from sonics.decimals import hex_pair, next_field, store
from sonics.gill_text import scan
from sonics.units import from_sound_speed

_STATUS_SEEN = const(OWN)


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    step = int(scan(p, byte))
    if step == BODY_ENDED:
        if p[_STATUS_SEEN] == 0:
            p[FAULT] = FAULT_LAYOUT
        return NOTHING
    if step != FIELD_ENDED:
        return step

    field = p[FIELD]
    fault = 0
    if field == 0:
        p[_STATUS_SEEN] = 0
    elif field <= 3:
        store(p, field - 1)
        # A polar line has the same fields, but direction and speed have no sign.
        if field < 3 and p[FORM] & (HAS_DIGIT | HAS_SIGN) == HAS_DIGIT:
            fault = FAULT_POLAR
    elif field == 4:
        if p[TAIL] != 0x4D:  # M
            fault = FAULT_UNITS if p[TAIL] >= 0x41 and p[TAIL] <= 0x5A else FAULT_LAYOUT
    elif field <= 7 and p[_STATUS_SEEN] == 0:
        status = -1 if p[FORM] & HAS_POINT else int(hex_pair(p))
        if status >= 0:
            p[_STATUS_SEEN] = 1
            # 0A (gain at its maximum) and 0B (retries were used) come with a valid wind.
            if status != 0 and status != 0x0A and status != 0x0B:
                p[STATUS] = status
                fault = FAULT_STATUS
        elif p[WHOLE] < 200:  # only its size tells a temperature from a sound speed
            store(p, 3)
        elif p[WHOLE] < 1000 and p[PLACES] == 2:
            p[TS] = int(from_sound_speed(100 * p[WHOLE] + p[FRACTION]))
    if p[FAULT] == 0:
        p[FAULT] = fault
    return int(next_field(p))
