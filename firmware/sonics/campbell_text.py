"""Campbell's ASCII lines: u, v, w, Ts, diagnostic, any other fields, counter, and a signature in lower-case hex.

The signature covers all that precedes the last comma.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BODY_ENDED,
    CHECK,
    FAULT,
    FAULT_CHECKSUM,
    FAULT_FRAMING,
    FAULT_LAYOUT,
    FAULT_STATUS,
    FIELD,
    FORM,
    FRACTION,
    HAS_DIGIT,
    HAS_OTHER,
    LENGTH,
    NOISE,
    NOTHING,
    OWN,
    PLACES,
    STATE,
    STATUS,
    TAIL,
    WHOLE,
)
from sonics.decimals import next_field, store, take
from sonics.sentence import accept, arm, begin, reject

_FRESH = const(0)
_BODY = const(1)
_SIGNATURE = const(2)
_SPOILT = const(3)
_OTHER_CHECK = const(OWN)  # a second signature that is acceptable
_LONGEST = const(200)


@micropython.viper
def _signature(p: ptr32, byte: int) -> int:
    if byte >= 0x30 and byte <= 0x39:
        sent = p[FRACTION] << 4 | byte - 0x30
    elif byte >= 0x61 and byte <= 0x66:
        sent = p[FRACTION] << 4 | byte - 0x57
    else:
        p[STATE] = _FRESH if byte == 0x0D or byte == 0x0A else _SPOILT
        return int(reject(p, FAULT_CHECKSUM))
    p[FRACTION] = sent
    p[PLACES] += 1
    first = p[CHECK]
    second = p[_OTHER_CHECK]
    if p[PLACES] == 4:
        p[STATE] = _FRESH
        return int(accept(p)) if sent == first or sent == second else int(reject(p, FAULT_CHECKSUM))
    if p[PLACES] == 3:
        if sent != first >> 4:
            first = second
        # Where two last digits would do, no single byte can be announced.
        if sent == first >> 4 and (first == second or sent != second >> 4):
            last = first & 15
            return int(arm(p, last + 0x30 if last < 10 else last + 0x57))
    return NOTHING


@micropython.viper
def scan(p: ptr32, byte: int, counter_field: int, lenient: int) -> int:
    """An event, or BODY_ENDED with the counter in WHOLE. `lenient` also accepts a signature that omits the counter."""
    state = p[STATE]
    if state == _SIGNATURE:
        return int(_signature(p, byte))
    line_ends = byte == 0x0D or byte == 0x0A
    if line_ends and state != _BODY:
        p[STATE] = _FRESH
        return NOTHING
    if state == _SPOILT:
        return NOISE
    if state == _FRESH:
        begin(p)
        p[CHECK] = 0xAAAA
        p[STATE] = _BODY

    field = p[FIELD]
    if byte < 0x20 or byte > 0x7E or p[LENGTH] == _LONGEST:
        p[STATE] = _FRESH if line_ends or field == 0 else _SPOILT
        return int(reject(p, FAULT_LAYOUT if line_ends else FAULT_FRAMING)) if field else NOISE
    p[LENGTH] += 1
    before = p[CHECK]
    if byte == 0x2C and field == counter_field:
        p[STATE] = _SIGNATURE
        p[FRACTION] = p[PLACES] = 0
        if lenient == 0:
            p[_OTHER_CHECK] = before
        return BODY_ENDED
    low = before & 0xFF
    p[CHECK] = low << 8 | ((low << 1) + (low >> 7) + (before >> 8) + byte) & 0xFF
    if byte != 0x2C:  # ,
        return int(take(p, byte))

    if field == 0 and p[FORM] & (HAS_DIGIT | HAS_OTHER) != HAS_DIGIT and p[TAIL] != 0x4E414E:  # neither number nor NAN
        p[STATE] = _SPOILT
        return NOISE
    if field < 4:
        store(p, field)
    elif field == 4 and (p[FORM] != HAS_DIGIT or p[WHOLE]):
        p[FAULT] = FAULT_STATUS
        p[STATUS] = p[WHOLE] & 0xFF
    p[_OTHER_CHECK] = before
    return int(next_field(p))
