"""R.M. Young 81000, binary: big-endian u, v, w (cm/s), Ts (0.01 K) and four inputs, a status byte, and their XOR.

Nothing marks a frame's start, and in a steady wind the XOR often holds at the wrong offset too. So a frame must also
hold a possible temperature and inputs. BUFFER is a window on the last 17 bytes.

A frame is read with or without AB CD in front.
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
from sonics.sentence import begin, check_last_byte, expect_last_byte, reject
from sonics.units import from_hundredths

_BODY = const(17)
_IN_STEP = const(0)
_DOUBTFUL = const(1)  # still counting bytes, but a good frame at another offset restarts the count
_LOST = const(2)
_POSSIBLE = const(OWN)


@micropython.viper
def _slide(parser: ptr32, byte: int) -> int:
    """Move the window in BUFFER and its CHECK on, and say whether it now holds a possible temperature and inputs."""
    parser[CHECK] ^= parser[BUFFER] ^ byte
    slot = BUFFER
    while slot < BUFFER + _BODY - 1:
        parser[slot] = parser[slot + 1]
        slot += 1
    parser[slot] = byte
    kelvin = parser[BUFFER + 6] << 8 | parser[BUFFER + 7]
    inputs = parser[BUFFER + 8] | parser[BUFFER + 10] | parser[BUFFER + 12] | parser[BUFFER + 14]
    return 1 if kelvin >= 17000 and kelvin <= 37500 and inputs < 0x10 else 0


@micropython.viper
def _body(parser: ptr32, word: int, held: int) -> int:
    """Write the result that ends with `word`, the last two of the frame's `held` bytes. Returns an event."""
    signed = (word ^ 0x8000) - 0x8000
    if held == 2 or held == 4:
        parser[U if held == 2 else V] = int(from_hundredths(signed, WIND_BITS, UV_BIAS))
    elif held == 6:
        parser[W] = int(from_hundredths(signed, WIND_BITS, W_BIAS))
    elif held == 8:
        parser[TS] = int(from_hundredths(word - 27315, TS_BITS, TS_BIAS))
    elif held == _BODY:
        parser[STATUS] = word & 0xFF
        if parser[STATUS]:
            parser[FAULT] = FAULT_STATUS
        elif parser[_POSSIBLE] == 0:
            parser[FAULT] = FAULT_LAYOUT
        return int(expect_last_byte(parser, parser[CHECK]))
    return NOTHING


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    held = parser[LENGTH]
    state = parser[STATE]
    previous = parser[BUFFER + _BODY - 1]
    could_end = parser[_POSSIBLE] if byte == parser[CHECK] else 0
    parser[_POSSIBLE] = int(_slide(parser, byte))
    parser[LENGTH] = 0
    if held == _BODY:
        # One byte late, a frame passes for a flagged one surprisingly often, but hardly ever with winds in range.
        if parser[W] == 0 or parser[U] == 0 or parser[V] == 0:
            could_end = 0
        event = (
            int(reject(parser, FAULT_LAYOUT)) if parser[FAULT] == FAULT_LAYOUT else int(check_last_byte(parser, byte))
        )
        if could_end:
            parser[STATE] = _IN_STEP
        else:
            parser[STATE] = state + 1 if event == DAMAGED else _DOUBTFUL
        return event
    if could_end and (state == _LOST or (state == _DOUBTFUL and previous == 0)):
        parser[STATE] = _DOUBTFUL
        return int(reject(parser, FAULT_FRAMING)) if held else NOISE
    if state == _LOST:
        return NOISE
    if held == 1 and previous == 0xAB and byte == 0xCD:  # some firmware sends this header; as u it is -215 m/s
        return NOTHING
    event = int(_body(parser, previous << 8 | byte, held + 1)) if held else int(begin(parser))
    parser[LENGTH] = held + 1
    return event
