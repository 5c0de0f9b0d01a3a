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
def begin(p: ptr32) -> int:
    """Forget the last sentence, all but its counter."""
    p[W] = p[U] = p[V] = p[TS] = p[SKIPPED] = p[FAULT] = p[STATUS] = p[COUNTER] = p[LENGTH] = 0
    p[FIELD] = p[FORM] = p[WHOLE] = p[FRACTION] = p[PLACES] = p[TAIL] = 0
    return BEGUN


@micropython.viper
def count(p: ptr32, counter: int, mask: int) -> int:
    """Take the sentence's counter, which wraps after `mask`, and return how many sentences it skipped."""
    p[COUNTER] = counter + 1
    if p[LAST_COUNTER]:
        skipped = (counter - p[LAST_COUNTER]) & mask
        # A wide counter that leaps this far belongs to an instrument that has restarted.
        p[SKIPPED] = skipped if skipped < 0x10000 else 0
    return p[SKIPPED]


@micropython.viper
def arm(p: ptr32, expect: int) -> int:
    """Only the byte `expect` is still to come."""
    p[EXPECT] = expect
    if p[FAULT] == 0 and p[W] and p[U] and p[V]:
        return ARMED
    return NOTHING


@micropython.viper
def settle(p: ptr32, byte: int) -> int:
    """The byte after `arm`."""
    if byte == p[EXPECT]:
        return int(accept(p))
    return int(reject(p, FAULT_CHECKSUM))


@micropython.viper
def accept(p: ptr32) -> int:
    """The sentence is whole."""
    p[LAST_COUNTER] = p[COUNTER]
    if p[FAULT] == 0:
        if p[W] and p[U] and p[V]:
            return GOOD
        p[FAULT] = FAULT_RANGE
    p[W] = p[U] = p[V] = p[TS] = 0
    return FLAGGED


@micropython.viper
def reject(p: ptr32, fault: int) -> int:
    """Nothing in the sentence can be trusted."""
    p[W] = p[U] = p[V] = p[TS] = p[SKIPPED] = p[STATUS] = 0
    p[FAULT] = fault
    return DAMAGED
