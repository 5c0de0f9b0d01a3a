"""R.M. Young 81000, binary: big-endian u, v, w (cm/s), Ts (0.01 K) and four inputs, a status byte, and their XOR.

Nothing marks a frame's start, and in a steady wind the XOR often holds at the wrong offset too. So a frame must also
hold a possible temperature and inputs. BUFFER is a window on the last 17 bytes.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BEGUN,
    BUFFER,
    CHECK,
    DAMAGED,
    FAULT,
    FAULT_LAYOUT,
    FAULT_STATUS,
    GOOD,
    LENGTH,
    NOISE,
    NOTHING,
    STATE,
    STATUS,
    TS,
    TS_BIAS,
    TS_BITS,
    UV_BIAS,
    W_BIAS,
    WIND_BITS,
    U,
    V,
    W,
)
from sonics.sentence import accept, arm, begin, reject, settle
from sonics.units import from_hundredths, from_word

_BODY = const(17)
_IN_STEP = const(0)
_DOUBTFUL = const(1)  # still counting bytes, but any offset that makes a good frame wins
_LOST = const(2)


@micropython.viper
def _possible(p: ptr32) -> int:
    kelvin = p[BUFFER + 6] << 8 | p[BUFFER + 7]
    inputs = p[BUFFER + 8] | p[BUFFER + 10] | p[BUFFER + 12] | p[BUFFER + 14]
    return 1 if kelvin >= 17000 and kelvin <= 37500 and inputs < 0x10 else 0


@micropython.viper
def _decode(p: ptr32) -> int:
    begin(p)
    p[U] = int(from_word(p[BUFFER] << 8 | p[BUFFER + 1], WIND_BITS, UV_BIAS))
    p[V] = int(from_word(p[BUFFER + 2] << 8 | p[BUFFER + 3], WIND_BITS, UV_BIAS))
    p[W] = int(from_word(p[BUFFER + 4] << 8 | p[BUFFER + 5], WIND_BITS, W_BIAS))
    p[TS] = int(from_hundredths((p[BUFFER + 6] << 8 | p[BUFFER + 7]) - 27315, TS_BITS, TS_BIAS))
    p[STATUS] = p[BUFFER + 16]
    if p[STATUS]:
        p[FAULT] = FAULT_STATUS
    elif int(_possible(p)) == 0:
        p[FAULT] = FAULT_LAYOUT
    return int(arm(p, p[CHECK]))


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    held = p[LENGTH]
    state = p[STATE]
    event = NOISE if state == _LOST else NOTHING
    if held == _BODY:
        event = int(reject(p, FAULT_LAYOUT)) if p[FAULT] == FAULT_LAYOUT else int(settle(p, byte))
        if event == DAMAGED:
            state += 1
        else:
            state = _IN_STEP if int(_possible(p)) else _DOUBTFUL
        held = 0
    elif state and byte == p[CHECK] and (state == _LOST or p[BUFFER + 16] == 0) and int(_possible(p)):
        _decode(p)
        event = int(accept(p))
        state = _IN_STEP if event == GOOD else _DOUBTFUL
        held = 0
    elif held == 1 and byte == 0xCD and p[BUFFER + 16] == 0xAB:  # some firmware sends this header; as u it is -215 m/s
        held = 0
    elif state != _LOST:
        held += 1
        if held == 1:
            event = BEGUN

    p[CHECK] ^= p[BUFFER] ^ byte
    slot = BUFFER
    while slot < BUFFER + _BODY - 1:
        p[slot] = p[slot + 1]
        slot += 1
    p[slot] = byte
    if held == _BODY:
        event = int(_decode(p))
    p[STATE] = state
    p[LENGTH] = held
    return event
