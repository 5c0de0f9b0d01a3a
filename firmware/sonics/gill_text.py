"""Gill's ASCII framing: STX, fields that each end in a comma, ETX, and the XOR of what lies between as hex."""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BODY_ENDED,
    CHECK,
    FAULT_CHECKSUM,
    FAULT_FRAMING,
    FIELD,
    FIELD_ENDED,
    LENGTH,
    NOISE,
    NOTHING,
    STATE,
)
from sonics.decimals import take
from sonics.sentence import arm, begin, reject, settle

_BETWEEN = const(0)
_STARTED = const(1)
_BODY = const(2)
_FIRST_DIGIT = const(3)
_LAST_DIGIT = const(4)
_LONGEST = const(160)


@micropython.viper
def scan(p: ptr32, byte: int) -> int:
    """An event, or else FIELD_ENDED or BODY_ENDED."""
    state = p[STATE]
    if state == _STARTED:
        # Not at STX itself, which may have had to report the sentence that it cut.
        begin(p)
        p[CHECK] = 0
        state = p[STATE] = _BODY
    if state == _BODY and byte >= 0x20 and byte < 0x7F and p[LENGTH] < _LONGEST:
        p[LENGTH] += 1
        p[CHECK] ^= byte
        if byte == 0x2C:  # ,
            return FIELD_ENDED
        return int(take(p, byte))
    if state == _BODY and byte == 0x03 and p[FIELD]:
        p[STATE] = _FIRST_DIGIT
        return BODY_ENDED
    if state == _FIRST_DIGIT:
        high = p[CHECK] >> 4
        low = p[CHECK] & 15
        if byte == high + 0x30:  # the XOR of 7-bit characters begins with 0 to 7
            p[STATE] = _LAST_DIGIT
            return int(arm(p, low + 0x30 if low < 10 else low + 0x37))

    p[STATE] = _STARTED if byte == 0x02 else _BETWEEN
    if state == _LAST_DIGIT:
        return int(settle(p, byte))
    if state == _FIRST_DIGIT:
        return int(reject(p, FAULT_CHECKSUM))
    if state == _BODY:
        return int(reject(p, FAULT_FRAMING)) if p[FIELD] else NOISE
    return NOTHING if byte == 0x02 or byte == 0x0D or byte == 0x0A else NOISE
