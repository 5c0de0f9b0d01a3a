"""Campbell CSAT3 on RS-232 (manual, appendix B): little-endian words u, v, w, c and diagnostic, then 55 AA.

There is no checksum. A record counts if it lies between two 55 AA. Unless `rs 1` is set there is no 55 AA either;
then the counter, which is the only byte that keeps rising by one, shows where records end.

Any of the four diagnostic flags spoils a sample. Ts is c^2 / 401.856 K.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    BUFFER,
    COUNTER,
    FAULT,
    FAULT_FRAMING,
    FAULT_STATUS,
    LAST_COUNTER,
    LENGTH,
    NOISE,
    NOTHING,
    OWN,
    PREVIOUS,
    STATE,
    STATUS,
    TS,
    TS_BIAS,
    UV_BIAS,
    W_BIAS,
    U,
    W,
)
from sonics.sentence import accept, begin, count, expect_last_byte, reject

_DELIMITED = const(0)
_BARE = const(1)
_HUNTING = const(2)
_JOINING = const(3)  # the counter has been found, and its record has a byte to go
_RECORD = const(10)
_PHASE = const(OWN)
_FOUND = const(OWN + 1)  # the counter that the hunt has found, plus 1, until the record after it has been read
_RUNS = const(BUFFER + _RECORD)  # for each of the ten offsets, its last byte and how often in a row that rose by one


@micropython.viper
def _temperature(speed: int) -> int:
    """Ts = c^2 / 401.856 - 273.15, from c in mm/s. In steps, c^2 / 401.856 is 2 speed^2 / 784875."""
    high = speed >> 9  # speed^2 takes 38 bits: it is 512 upper + low^2
    low = speed & 511
    upper = high * (speed + low)
    whole = upper // 784875
    rest = ((upper - whole * 784875) << 10) + 2 * low * low
    # 273.15 K is 279706 - 0.4 steps. With the half step that rounds, 0.9 of a step is added.
    return (whole << 10) + (rest + 784875 * 9 // 10) // 784875 - 279706 + TS_BIAS


@micropython.viper
def _decode(parser: ptr32) -> int:
    """Write the winds and any fault from the record in BUFFER. Returns how many records the counter has skipped."""
    diagnostic = parser[BUFFER + 8] | parser[BUFFER + 9] << 8
    for axis in range(3):
        counts = ((parser[BUFFER + 2 * axis + 1] ^ 0x80) << 8 | parser[BUFFER + 2 * axis]) - 0x8000
        bias = UV_BIAS if axis < 2 else W_BIAS
        # A count is 2 mm/s, which is 1024/125 steps, at range code 0, and half as much at each higher one.
        steps = (counts * (1024 >> (diagnostic >> (10 - 2 * axis) & 3)) + 62) // 125 + bias
        if counts != -0x8000 and steps > 0 and steps < 2 * bias:
            parser[U + axis if axis < 2 else W] = steps
    if diagnostic >> 12:
        parser[FAULT] = FAULT_STATUS
        parser[STATUS] = diagnostic >> 12
    if diagnostic >> 6 != 0xF000 >> 6:
        return int(count(parser, diagnostic & 63, 63))
    # F000 to F03F say why there is no data, in the counter's place.
    return int(count(parser, parser[LAST_COUNTER] & 63, 63)) if parser[LAST_COUNTER] else 0


@micropython.viper
def _hunt(parser: ptr32, byte: int) -> int:
    """Look for the end of a record, by its 55 AA or by its counter, and write STATE once it is found. Returns NOISE."""
    if parser[STATE] == _JOINING:
        parser[STATE] = _BARE
    elif byte == 0xAA and parser[PREVIOUS] == 0x55:
        parser[STATE] = _DELIMITED
    else:
        slot = _RUNS + parser[_PHASE]
        run = (parser[slot] >> 8) + 1 if (byte - parser[slot]) & 63 == 1 else 0
        parser[slot] = run << 8 | byte
        parser[_PHASE] = parser[_PHASE] + 1 if parser[_PHASE] < _RECORD - 1 else 0
        if run == 4:
            parser[STATE] = _JOINING
            parser[_FOUND] = (byte & 63) + 1
    parser[PREVIOUS] = byte
    return NOISE


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    state = parser[STATE]
    if state >= _HUNTING:
        return int(_hunt(parser, byte))
    held = parser[LENGTH]
    if held < _RECORD:
        event = NOTHING if held else int(begin(parser))
        parser[BUFFER + held] = byte
        parser[LENGTH] = held + 1
        if held == 7 and (byte != 0x80 or parser[BUFFER + 6]):
            parser[TS] = int(_temperature(340_000 - 0x8000 + ((byte ^ 0x80) << 8 | parser[BUFFER + 6])))
        if held < _RECORD - 1:
            return event
        skipped = int(_decode(parser))
        if state == _DELIMITED:
            return NOTHING
        if parser[_FOUND]:
            skipped = (parser[COUNTER] - 1 - parser[_FOUND]) & 63
            parser[_FOUND] = 0
        if skipped == 0:
            parser[LENGTH] = 0
            return int(accept(parser))
    elif held == _RECORD and byte == 0x55:
        parser[LENGTH] = held + 1
        return int(expect_last_byte(parser, 0xAA))
    elif held > _RECORD and byte == 0xAA:
        parser[LENGTH] = 0
        return int(accept(parser))

    parser[STATE] = _HUNTING
    parser[PREVIOUS] = byte
    parser[LENGTH] = 0
    slot = _RUNS
    while slot < _RUNS + _RECORD:
        parser[slot] = 0
        slot += 1
    if byte == 0xAA and parser[BUFFER + 9] == 0x55:  # a byte was lost, and the next record starts here
        parser[STATE] = _DELIMITED
    return int(reject(parser, FAULT_FRAMING))
