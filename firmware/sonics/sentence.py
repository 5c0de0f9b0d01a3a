"""The beginning and the end of a sentence, which are the same in every format."""

import micropython
from viper import ptr32

from qea.protocol.sonic import (
    ARMED,
    BEGUN,
    COUNTER,
    DAMAGED,
    EXPECT,
    FAULT,
    FAULT_CHECKSUM,
    FAULT_RANGE,
    FIELD,
    FLAGGED,
    FORM,
    FRACTION,
    GOOD,
    LAST_COUNTER,
    LENGTH,
    NOTHING,
    PLACES,
    SKIPPED,
    STATUS,
    TAIL,
    TS,
    WHOLE,
    U,
    V,
    W,
)


@micropython.viper
def begin(parser: ptr32) -> int:
    """Clear the results and the text field in `parser`, but keep the last counter. Returns BEGUN."""
    parser[W] = parser[U] = parser[V] = parser[TS] = 0
    parser[SKIPPED] = parser[FAULT] = parser[STATUS] = parser[COUNTER] = parser[LENGTH] = 0
    parser[FIELD] = parser[FORM] = parser[WHOLE] = parser[FRACTION] = parser[PLACES] = parser[TAIL] = 0
    return BEGUN


@micropython.viper
def count(parser: ptr32, counter: int, mask: int) -> int:
    """Write the sentence's `counter`, which wraps after `mask`, to COUNTER. Writes and returns SKIPPED."""
    parser[COUNTER] = counter + 1
    if parser[LAST_COUNTER]:
        skipped = (counter - parser[LAST_COUNTER]) & mask
        # A wide counter that leaps this far belongs to an instrument that has restarted.
        parser[SKIPPED] = skipped if skipped < 0x10000 else 0
    return parser[SKIPPED]


@micropython.viper
def expect_last_byte(parser: ptr32, expect: int) -> int:
    """Write the one byte that is still to come to EXPECT. Returns ARMED if the sentence then gives a sample."""
    parser[EXPECT] = expect
    if parser[FAULT] == 0 and parser[W] and parser[U] and parser[V]:
        return ARMED
    return NOTHING


@micropython.viper
def check_last_byte(parser: ptr32, byte: int) -> int:
    """Accept the sentence if `byte` is EXPECT, and otherwise reject it for its checksum."""
    if byte == parser[EXPECT]:
        return int(accept(parser))
    return int(reject(parser, FAULT_CHECKSUM))


@micropython.viper
def accept(parser: ptr32) -> int:
    """End a whole sentence, and keep its counter. Returns GOOD, or clears the wind and returns FLAGGED."""
    parser[LAST_COUNTER] = parser[COUNTER]
    if parser[FAULT] == 0:
        if parser[W] and parser[U] and parser[V]:
            return GOOD
        parser[FAULT] = FAULT_RANGE
    parser[W] = parser[U] = parser[V] = parser[TS] = 0
    return FLAGGED


@micropython.viper
def reject(parser: ptr32, fault: int) -> int:
    """End a sentence in which nothing can be trusted: clear its results, write FAULT and return DAMAGED."""
    parser[W] = parser[U] = parser[V] = parser[TS] = parser[SKIPPED] = parser[STATUS] = 0
    parser[FAULT] = fault
    return DAMAGED
