"""R.M. Young 81000, binary: big-endian u, v, w (cm/s), Ts (0.01 K) and four inputs, a status byte, and their XOR.

Nothing marks a frame's start, and in a steady wind the XOR often holds at the wrong offset too. So a frame must also
hold a possible temperature and inputs. BUFFER is a window on the last 17 bytes.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BUFFER,
    CHECK,
    DAMAGED,
    FAULT,
    FAULT_FRAMING,
    FAULT_LAYOUT,
    FAULT_STATUS,
    LENGTH,
    NOISE,
    NOTHING,
    OWN,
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
from sonics.sentence import arm, begin, reject, settle
from sonics.units import from_hundredths

_BODY = const(17)
_IN_STEP = const(0)
_DOUBTFUL = const(1)  # still counting bytes, but a good frame at another offset restarts the count
_LOST = const(2)
_POSSIBLE = const(OWN)


@micropython.viper
def _slide(p: ptr32, byte: int) -> int:
    """Move the window on, and say whether it now holds a possible temperature and inputs."""
    p[CHECK] ^= p[BUFFER] ^ byte
    slot = BUFFER
    while slot < BUFFER + _BODY - 1:
        p[slot] = p[slot + 1]
        slot += 1
    p[slot] = byte
    kelvin = p[BUFFER + 6] << 8 | p[BUFFER + 7]
    inputs = p[BUFFER + 8] | p[BUFFER + 10] | p[BUFFER + 12] | p[BUFFER + 14]
    return 1 if kelvin >= 17000 and kelvin <= 37500 and inputs < 0x10 else 0


@micropython.viper
def _body(p: ptr32, word: int, held: int) -> int:
    """`word` is the last two of the frame's `held` bytes."""
    signed = (word ^ 0x8000) - 0x8000
    if held == 2 or held == 4:
        p[U if held == 2 else V] = int(from_hundredths(signed, WIND_BITS, UV_BIAS))
    elif held == 6:
        p[W] = int(from_hundredths(signed, WIND_BITS, W_BIAS))
    elif held == 8:
        p[TS] = int(from_hundredths(word - 27315, TS_BITS, TS_BIAS))
    elif held == _BODY:
        p[STATUS] = word & 0xFF
        if p[STATUS]:
            p[FAULT] = FAULT_STATUS
        elif p[_POSSIBLE] == 0:
            p[FAULT] = FAULT_LAYOUT
        return int(arm(p, p[CHECK]))
    return NOTHING


@micropython.viper
def feed(p: ptr32, byte: int) -> int:
    held = p[LENGTH]
    state = p[STATE]
    previous = p[BUFFER + _BODY - 1]
    could_end = p[_POSSIBLE] if byte == p[CHECK] else 0
    p[_POSSIBLE] = int(_slide(p, byte))
    p[LENGTH] = 0
    if held == _BODY:
        # One byte late, a frame passes for a flagged one surprisingly often, but hardly ever with winds in range.
        if p[W] == 0 or p[U] == 0 or p[V] == 0:
            could_end = 0
        event = int(reject(p, FAULT_LAYOUT)) if p[FAULT] == FAULT_LAYOUT else int(settle(p, byte))
        if could_end:
            p[STATE] = _IN_STEP
        else:
            p[STATE] = state + 1 if event == DAMAGED else _DOUBTFUL
        return event
    if could_end and (state == _LOST or (state == _DOUBTFUL and previous == 0)):
        p[STATE] = _DOUBTFUL
        return int(reject(p, FAULT_FRAMING)) if held else NOISE
    if state == _LOST:
        return NOISE
    if held == 1 and previous == 0xAB and byte == 0xCD:  # some firmware sends this header; as u it is -215 m/s
        return NOTHING
    event = int(_body(p, previous << 8 | byte, held + 1)) if held else int(begin(p))
    p[LENGTH] = held + 1
    return event
