"""A field of a text sentence, read a character at a time."""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BEGUN,
    FIELD,
    FORM,
    FRACTION,
    HAS_DIGIT,
    HAS_EXCESS,
    HAS_MINUS,
    HAS_OTHER,
    HAS_POINT,
    HAS_SIGN,
    NOTHING,
    PLACES,
    TAIL,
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

_PLACES = const(7)
_FIVES = const(78125)  # 10^7 / 2^7


@micropython.viper
def take(p: ptr32, byte: int) -> int:
    form = p[FORM]
    p[TAIL] = (p[TAIL] & 0xFFFF) << 8 | byte
    if byte >= 0x30 and byte <= 0x39:
        form |= HAS_DIGIT
        if form & HAS_POINT == 0:
            whole = p[WHOLE] * 10 + byte - 0x30
            p[WHOLE] = whole & 0xFFFFFF
            if whole > 0xFFFFFF:
                form |= HAS_EXCESS
        elif p[PLACES] < _PLACES:
            p[FRACTION] = p[FRACTION] * 10 + byte - 0x30
            p[PLACES] += 1
        else:
            form |= HAS_EXCESS
    elif byte == 0x2E and form & HAS_POINT == 0:  # .
        form |= HAS_POINT
    elif byte == 0x2B and form == 0:  # +
        form = HAS_SIGN
    elif byte == 0x2D and form == 0:  # -
        form = HAS_SIGN | HAS_MINUS
    else:
        form |= HAS_OTHER
    p[FORM] = form
    return NOTHING


@micropython.viper
def next_field(p: ptr32) -> int:
    """A text sentence has BEGUN once it has a whole field. Less than that may be noise."""
    p[FIELD] += 1
    p[FORM] = p[WHOLE] = p[FRACTION] = p[PLACES] = p[TAIL] = 0
    return BEGUN if p[FIELD] == 1 else NOTHING


@micropython.viper
def store(p: ptr32, position: int) -> int:
    """Keep the field as u, v, w or Ts, for a `position` of 0 to 3. What is not a number in range is kept as 0."""
    slot = U + position
    bits = WIND_BITS
    bias = UV_BIAS
    if position == 2:
        slot = W
        bias = W_BIAS
    elif position == 3:
        slot = TS
        bits = TS_BITS
        bias = TS_BIAS
    p[slot] = 0
    if p[FORM] & (HAS_DIGIT | HAS_EXCESS | HAS_OTHER) != HAS_DIGIT or p[WHOLE] > 999:
        return 0
    fraction = p[FRACTION]
    places = p[PLACES]
    while places < _PLACES:
        fraction *= 10
        places += 1
    steps = (p[WHOLE] << bits) + ((fraction << (bits - _PLACES)) + _FIVES // 2) // _FIVES
    if steps < bias:
        p[slot] = bias - steps if p[FORM] & HAS_MINUS else bias + steps
    return p[slot]


@micropython.viper
def hex_pair(p: ptr32) -> int:
    """The field's value if it is two upper-case hex digits, or else -1."""
    tail = p[TAIL]
    if tail > 0xFFFF:
        return -1
    value = 0
    shift = 8
    while shift >= 0:
        digit = tail >> shift & 0xFF
        if digit >= 0x30 and digit <= 0x39:
            value = value << 4 | digit - 0x30
        elif digit >= 0x41 and digit <= 0x46:
            value = value << 4 | digit - 0x37
        else:
            return -1
        shift -= 8
    return value
