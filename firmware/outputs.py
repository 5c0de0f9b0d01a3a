"""From the sonic's decisions to the valves: at once, or after the inlet tube's delay. Nothing here allocates."""

from array import array

import micropython
from micropython import const
from viper import ptr32

import replies
from board import now_us, stopwatch_us
from field_config import DELAY_US, QUEUE_SIZE
from field_slots import (
    FIELD_SLOTS,
    LATE,
    OPEN,
    QUEUE_END,
    QUEUE_FIRST,
    REPLYING,
    SEQUENCE,
    SWITCHES,
    TICKS_MASK,
    WORST,
)
from gpio import write
from qea.protocol.wire import SEQUENCE_MASK
from slots import NEITHER, REST, SIDE, SLOTS, W_Q
from valves import patterns

# Why the valves are written.
NO_SAMPLE = const(0)
UNUSABLE = const(1)
USABLE = const(2)

NEVER = const(10_000_000)  # microseconds; later than any decision can be due
_LATE_US = const(1000)

# A decision in the queue. The last three are for the bench's reply.
_TIME = const(0)
_VALVE = const(1)
_CAUSE = const(2)
_W_Q = const(3)
_SIDE = const(4)
_RESIDUAL = const(5)
_WORDS = const(6)

state = array("i", [0] * FIELD_SLOTS)
if DELAY_US:
    _queue = array("i", bytes(4 * _WORDS * QUEUE_SIZE))
    _then = array("i", [0] * SLOTS)


@micropython.viper
def moved(f: ptr32, s: ptr32, valve: int, cause: int, latency_us: int) -> None:
    """Note that the valves have been written, on the decision that `s` describes."""
    if valve != f[OPEN] and (valve != NEITHER or f[OPEN] != REST):
        f[SWITCHES + valve] += 1
        if cause != NO_SAMPLE and latency_us >= f[WORST]:
            f[WORST] = latency_us + 1
    f[OPEN] = valve
    if cause == USABLE and latency_us > _LATE_US:
        f[LATE] += 1
    if cause != NO_SAMPLE and f[REPLYING]:
        sequence = f[SEQUENCE]
        replies.record(s, sequence, latency_us)
        f[SEQUENCE] = (sequence + 1) & SEQUENCE_MASK
        replies.send(sequence, sequence + 1)


@micropython.viper
def post(f: ptr32, s: ptr32, valve: int, cause: int, time: int) -> None:
    """Have the valves written once the delay has passed since `time`."""
    if DELAY_US:
        queue = ptr32(_queue)
        following = (f[QUEUE_END] + 1) & (QUEUE_SIZE - 1)
        if following == f[QUEUE_FIRST]:  # the sentences come far too fast, so the oldest cannot wait
            _pop(f, DELAY_US)
        at = f[QUEUE_END] * _WORDS
        queue[at + _TIME] = time
        queue[at + _VALVE] = valve
        queue[at + _CAUSE] = cause
        queue[at + _W_Q] = s[W_Q]
        queue[at + _SIDE] = s[SIDE]
        queue[at + _RESIDUAL] = s[s[SIDE]]
        f[QUEUE_END] = following
    else:
        write(ptr32(patterns)[valve])
        moved(f, s, valve, cause, 0)


@micropython.viper
def serve(f: ptr32) -> int:
    """Write the decisions that are due, and return the microseconds until the next one is."""
    if DELAY_US:
        while f[QUEUE_FIRST] != f[QUEUE_END]:
            age = ((int(now_us()) & TICKS_MASK) - ptr32(_queue)[f[QUEUE_FIRST] * _WORDS + _TIME]) & TICKS_MASK
            if age < DELAY_US:
                return DELAY_US - age
            _pop(f, age - DELAY_US)
    return NEVER


if DELAY_US:

    @micropython.viper
    def _pop(f: ptr32, overdue_us: int) -> None:
        started = int(stopwatch_us()) & TICKS_MASK
        queue = ptr32(_queue)
        at = f[QUEUE_FIRST] * _WORDS
        write(ptr32(patterns)[queue[at + _VALVE]])
        latency_us = overdue_us + (((int(stopwatch_us()) & TICKS_MASK) - started) & TICKS_MASK)
        f[QUEUE_FIRST] = (f[QUEUE_FIRST] + 1) & (QUEUE_SIZE - 1)
        then = ptr32(_then)
        then[W_Q] = queue[at + _W_Q]
        then[SIDE] = queue[at + _SIDE]
        then[then[SIDE]] = queue[at + _RESIDUAL]
        moved(f, then, queue[at + _VALVE], queue[at + _CAUSE], latency_us)


def replay(sequence: int) -> int:
    """Send the replies from `sequence` on again, and return the number of the next one."""
    replies.send(sequence, state[SEQUENCE])
    return state[SEQUENCE]
