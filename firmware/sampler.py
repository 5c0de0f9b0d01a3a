"""From the sonic's bytes to decisions, and the periods in which none came. Nothing here allocates."""

from array import array

import micropython
from micropython import const
from viper import ptr32

import board
import moments
from board import now_us, stopwatch_us
from conditioning import condition
from config import HAS_MARKER, SIMULATED
from field_config import DELAY_US, HAS_COUNTER, PATIENCE_US, SPIN_US
from field_slots import (
    BEHIND,
    BLAME,
    BROKEN,
    BUSY_SINCE,
    COUNTED_TO,
    EVENTS,
    GAPS,
    LAST_FAULT,
    LAST_STATUS,
    LATENCY,
    LATEST_TS,
    LATEST_W,
    LOST,
    OPEN,
    PERIOD,
    QUEUE_END,
    QUEUE_FIRST,
    QUIET,
    READ_AT,
    SAMPLED_AT,
    TAKING,
    TICKS_MASK,
    UNDER_WAY,
    UNSEEN,
)
from gpio import mark, write
from interval import keep
from interval import state as decisions
from outputs import moved, post, serve, state
from qea.protocol.field import COUNT_MASK
from qea.protocol.sonic import (
    ARMED,
    BEGUN,
    COUNTER,
    DAMAGED,
    EXPECT,
    FAULT,
    GOOD,
    NOISE,
    NOTHING,
    SKIPPED,
    SLOTS,
    STATUS,
    TS,
    U,
    V,
    W,
)
from quantizer import decide
from slots import NEITHER, REST
from sonic import feed
from uart import read, release, seize, switch_on
from valves import patterns

# As in outputs.
_NO_SAMPLE = const(0)
_UNUSABLE = const(1)
_USABLE = const(2)

_MOST_BYTES = const(256)  # in one call, however much noise there is
_LONGEST_COUNT = const(32)  # periods; well within the shortest counter's range
_RESYNC_PERIODS = const(5)  # a parser finds its place again within so many periods after bytes were lost

parser = array("i", [0] * SLOTS)
_decided = array("i", [0, 0])  # the sample and the decision that the valves were switched on


@micropython.viper
def listen(f: ptr32, p: ptr32, most_us: int) -> int:
    """Parse what has arrived, and stay with a sentence to its end, for up to `most_us`.

    Returns GOOD, FLAGGED or DAMAGED at a sentence's end, NOISE if more bytes may be waiting, and otherwise NOTHING.
    """
    entered = heard = int(stopwatch_us()) & TICKS_MASK
    due_us = SPIN_US
    switched = 0
    word = early_w = early_u = early_v = 0  # a decision made between two bytes, and the wind that it is for
    left = _MOST_BYTES
    event = NOISE
    seize()
    while left:
        if DELAY_US:
            due_us = int(serve(f))
        byte = int(read())
        now = int(stopwatch_us()) & TICKS_MASK
        if byte < 0:
            f[BEHIND] = 0
            if (now - heard) & TICKS_MASK >= PATIENCE_US:
                f[UNDER_WAY] = 0
            if (now - entered) & TICKS_MASK >= most_us or (f[UNDER_WAY] == 0 and due_us >= SPIN_US):
                event = NOTHING
                break
            if not DELAY_US and p[W] and p[W] != early_w and f[TAKING]:
                word = int(_prepare(p))
                early_w = p[W]
                early_u = p[U]
                early_v = p[V]
            continue
        left -= 1
        heard = f[READ_AT] = now
        event = int(feed(p, byte))
        if not DELAY_US and event == ARMED and f[TAKING]:
            if p[W] != early_w or p[U] != early_u or p[V] != early_v:
                word = int(_prepare(p))
            early_w = 0
            byte = int(switch_on(f, p[EXPECT], word))
            if byte >= 0:
                event = int(feed(p, byte))
                switched = 1 if event == GOOD else 0
        if event == BEGUN:
            f[UNDER_WAY] = 1
        elif event >= GOOD:
            if event != NOISE and f[TAKING]:
                _settle(f, p, event, switched)
            f[EVENTS + event] = (f[EVENTS + event] + 1) & COUNT_MASK
            if event != NOISE:
                f[UNDER_WAY] = 0
                break
        event = NOISE
    release()
    return event


@micropython.viper
def _prepare(p: ptr32) -> int:
    """Decide, and return the word for the valves."""
    decided = ptr32(_decided)
    decided[0] = int(condition(p[W], p[U], p[V]))
    decided[1] = int(decide(ptr32(decisions), decided[0]))
    return ptr32(patterns)[decided[1]]


@micropython.viper
def _settle(f: ptr32, p: ptr32, event: int, switched: int) -> None:
    s = ptr32(decisions)
    if event != DAMAGED and not switched:
        if HAS_MARKER:
            mark(1)
        word = int(_prepare(p))
        if not DELAY_US:
            write(word)
            f[LATENCY] = ((int(stopwatch_us()) & TICKS_MASK) - f[READ_AT]) & TICKS_MASK
    if HAS_MARKER:
        mark(0)
    time = int(now_us()) & TICKS_MASK if SIMULATED else f[READ_AT]
    since = (time - f[SAMPLED_AT]) & TICKS_MASK
    if event != GOOD:
        f[LAST_FAULT] = p[FAULT]
        f[LAST_STATUS] = p[STATUS]
    if event == DAMAGED:
        if f[BLAME] == GAPS:  # the sentences that came while a record was written are lost, not rejected
            f[BROKEN] += 1
        # In a sample's place it ends the pulse before it. Noise between two samples changes nothing.
        if f[QUIET] == 0 and since >= f[PERIOD] - (f[PERIOD] >> 3):
            post(f, s, NEITHER, _NO_SAMPLE, time)
        return

    waited = 0
    if f[BEHIND] and f[QUIET] == 0 and since > f[PERIOD]:
        # Nobody saw it arrive. It was due a period after the one before, but came no earlier than the other work.
        waited = (time - f[BUSY_SINCE]) & TICKS_MASK
        if waited > since - f[PERIOD]:
            waited = since - f[PERIOD]
        time = (time - waited) & TICKS_MASK
    sample = ptr32(_decided)[0]
    valve = ptr32(_decided)[1]
    keep(s, sample, valve)
    cause = _USABLE if sample else _UNUSABLE
    if DELAY_US:
        post(f, s, valve, cause, time)
    else:
        moved(f, s, valve, cause, f[LATENCY] + waited)
    if sample:
        moments.add(sample, p[TS], valve)

    _count_gaps(f, time)
    if HAS_COUNTER and p[COUNTER] and f[BLAME] == GAPS and f[UNSEEN] < _LONGEST_COUNT and p[SKIPPED] < _LONGEST_COUNT:
        gaps = f[GAPS] + p[SKIPPED] - f[UNSEEN]  # arrival times jitter, and a counter does not
        f[GAPS] = gaps if gaps > 0 else 0
    f[SAMPLED_AT] = f[COUNTED_TO] = time
    f[UNSEEN] = f[QUIET] = 0
    f[BLAME] = GAPS
    f[LATEST_W] = sample
    f[LATEST_TS] = p[TS]


@micropython.viper
def _count_gaps(f: ptr32, time: int) -> None:
    """Count each period up to `time` whose sentence is more than half a period overdue."""
    span = (time - f[COUNTED_TO]) & TICKS_MASK
    if span >= f[PERIOD] + (f[PERIOD] >> 1) and span < TICKS_MASK >> 1:
        gaps = (span - (f[PERIOD] >> 1)) // f[PERIOD]
        f[f[BLAME]] = (f[f[BLAME]] + gaps) & COUNT_MASK
        f[UNSEEN] = _LONGEST_COUNT if f[UNSEEN] + gaps > _LONGEST_COUNT else f[UNSEEN] + gaps
        f[COUNTED_TO] = (f[COUNTED_TO] - TICKS_MASK - 1 + gaps * f[PERIOD]) & TICKS_MASK


@micropython.viper
def watch(f: ptr32, idle_us: int) -> int:
    """Shut the valves if the samples have stopped. Returns the microseconds until they will have, or `idle_us`."""
    now = int(now_us()) & TICKS_MASK
    if f[QUIET] == 0:
        left = f[PERIOD] + (f[PERIOD] >> 1) - ((now - f[SAMPLED_AT]) & TICKS_MASK)
        if left > 0:
            return left if left < idle_us else idle_us
        post(f, ptr32(decisions), REST, _NO_SAMPLE, now)
        f[QUIET] = 1
        f[LATEST_W] = f[LATEST_TS] = 0
    _count_gaps(f, now)
    if (now - f[BUSY_SINCE]) & TICKS_MASK > _RESYNC_PERIODS * f[PERIOD]:
        f[BLAME] = GAPS
    return f[PERIOD] if f[BLAME] == LOST and f[PERIOD] < idle_us else idle_us


def finish() -> None:
    """Let the last decision have its whole period, after any delay, and bring the valves to rest."""
    f = state
    rested = f[QUIET]
    while True:
        left_us = 0 if rested else f[PERIOD] - (((now_us() & TICKS_MASK) - f[SAMPLED_AT]) & TICKS_MASK)
        if not rested and left_us <= 0:
            post(ptr32(f), ptr32(decisions), REST, _NO_SAMPLE, now_us() & TICKS_MASK)
            rested = 1
        due_us = serve(ptr32(f))
        if rested and f[QUEUE_FIRST] == f[QUEUE_END]:
            if f[QUIET]:
                watch(ptr32(f), 0)
            return
        board.feed_watchdog()
        board.pause(min(due_us, 500_000 if rested else left_us))


def forget() -> None:
    """Put the parser back to where it starts, for a stream of bytes that does not continue the last one."""
    for slot in range(SLOTS):
        parser[slot] = 0
    state[UNDER_WAY] = state[LAST_FAULT] = state[LAST_STATUS] = 0


def restart(in_step: bool) -> None:
    """Pass over the sentences that came meanwhile, and count them as lost if the samples were `in_step` before."""
    f = state
    f[TAKING] = 0
    for _ in range(1000):  # more than can have come
        if listen(ptr32(f), ptr32(parser), 0) == NOTHING:
            break
    now = now_us() & TICKS_MASK
    f[BLAME] = LOST if in_step and not f[QUIET] else GAPS
    f[BUSY_SINCE] = now
    f[QUIET] = 1
    f[OPEN] = REST
    f[QUEUE_FIRST] = f[QUEUE_END]
    if not in_step:
        f[COUNTED_TO] = now
        f[LATEST_W] = f[LATEST_TS] = 0
