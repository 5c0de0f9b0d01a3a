"""From the sonic's bytes to decisions, and the count of periods in which none came. Nothing here allocates."""

from array import array

import micropython
from micropython import const
from viper import ptr32

from chips import board
from chips.board import now_us, stopwatch_us
from chips.sonic_uart import read, start_polling, stop_polling, switch_on_byte
from chips.valve_pins import mark, write
from config import BYTE_TIMEOUT_US, DELAY_US, HAS_COUNTER, HAS_MARKER, SIMULATED, SPIN_US
from method import moments
from method.conditioning import condition
from method.quantizer import decide
from method.slots import NEITHER, REST
from method.statistics import commit, interval_words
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
from sonic import feed
from station import outputs
from station.clock import elapsed_us
from station.outputs import note_written, schedule, write_due
from station.slots import (
    ARRIVAL_WORDS,
    BUSY_SINCE,
    COUNTED_TO,
    DAMAGED_SENTENCES,
    EVENT_COUNTS,
    GAPS,
    LATENCY,
    LATEST_FAULT,
    LATEST_STATUS,
    LATEST_TS,
    LATEST_W,
    LOST,
    NO_SAMPLE,
    PERIOD,
    READ_AT,
    RECEIVING,
    RECENT_GAPS,
    RESUMING,
    SAMPLED_AT,
    SILENT,
    TICKS_MASK,
    UNUSABLE,
    USABLE,
    WAS_BUSY,
)
from station.valves import patterns

_MOST_BYTES = const(256)  # in one call of `listen`, however much noise there is
_LONGEST_COUNT = const(32)  # periods that a sentence's counter is trusted for; well within the shortest one's range
_RESYNC_PERIODS = const(5)  # a parser finds its place again within so many periods after bytes were lost

arrival_words = array("i", [0] * ARRIVAL_WORDS)
_parser_words = array("i", [0] * SLOTS)
_decided = array("i", [0, 0])  # the latest conditioned sample, and its decision


@micropython.viper
def listen(sampling: bool, most_us: int) -> int:
    """Parse the bytes that have arrived, and stay with a sentence to its end, for up to `most_us`.

    While `sampling`, each whole sentence becomes a decision. With no tube, that is made as soon as the wind is known,
    and the valves are written on the sentence's last byte. With a tube, the decisions that fall due are written.
    Returns GOOD, FLAGGED or DAMAGED at a sentence's end, NOISE if more bytes may be waiting, and otherwise NOTHING.
    """
    arrival = ptr32(arrival_words)
    parser = ptr32(_parser_words)
    entered = heard = int(stopwatch_us())
    due_us = SPIN_US
    switched = 0
    pattern = early_w = early_u = early_v = 0  # a decision made between two bytes, and the wind that it is for
    bytes_left = _MOST_BYTES
    event = NOISE
    start_polling()
    while bytes_left:
        if DELAY_US:
            due_us = int(write_due())
        byte = int(read())
        now = int(stopwatch_us())
        if byte < 0:
            arrival[WAS_BUSY] = 0
            if (now - heard) & TICKS_MASK >= BYTE_TIMEOUT_US:
                arrival[RECEIVING] = 0
            if (now - entered) & TICKS_MASK >= most_us or (arrival[RECEIVING] == 0 and due_us >= SPIN_US):
                event = NOTHING
                break
            if not DELAY_US and parser[W] and parser[W] != early_w and sampling:
                pattern = int(_decide(parser))
                early_w = parser[W]
                early_u = parser[U]
                early_v = parser[V]
            continue
        bytes_left -= 1
        heard = arrival[READ_AT] = now
        event = int(feed(parser, byte))
        if not DELAY_US and event == ARMED and sampling:
            if parser[W] != early_w or parser[U] != early_u or parser[V] != early_v:
                pattern = int(_decide(parser))
            early_w = 0
            byte = int(switch_on_byte(arrival, parser[EXPECT], pattern))
            if byte >= 0:
                event = int(feed(parser, byte))
                switched = 1 if event == GOOD else 0
        if event == BEGUN:
            arrival[RECEIVING] = 1
        elif event >= GOOD:
            if event != NOISE and sampling:
                _take_sentence(arrival, parser, event, switched)
            count = EVENT_COUNTS + event - GOOD
            arrival[count] = (arrival[count] + 1) & COUNT_MASK
            if event != NOISE:
                arrival[RECEIVING] = 0
                break
        event = NOISE
    stop_polling()
    return event


@micropython.viper
def _decide(parser: ptr32) -> int:
    """Condition and quantize the parser's wind. It writes `_decided`, and returns the pattern for the valves' pins."""
    decided = ptr32(_decided)
    decided[0] = int(condition(parser[W], parser[U], parser[V]))
    decided[1] = int(decide(ptr32(interval_words), decided[0]))
    return ptr32(patterns)[decided[1]]


@micropython.viper
def _take_sentence(arrival: ptr32, parser: ptr32, event: int, switched: int) -> None:
    """Act on a sentence that has just ended. `switched` says that the valves already stand at its decision.

    A whole one moves the valves or joins the delay queue, and is then added to the interval's statistics and noted in
    `arrival`. A damaged one is counted, and if it came when a sample was due, it ends the pulse before it.
    """
    if event != DAMAGED and not switched:
        if HAS_MARKER:
            mark(1)
        pattern = int(_decide(parser))
        if not DELAY_US:
            write(pattern)
            arrival[LATENCY] = (int(stopwatch_us()) - arrival[READ_AT]) & TICKS_MASK
    if HAS_MARKER:
        mark(0)
    time = int(now_us()) if SIMULATED else arrival[READ_AT]
    period = arrival[PERIOD]
    since = (time - arrival[SAMPLED_AT]) & TICKS_MASK
    if event != GOOD:
        arrival[LATEST_FAULT] = parser[FAULT]
        arrival[LATEST_STATUS] = parser[STATUS]
    if event == DAMAGED:
        if not arrival[RESUMING]:  # what came while a record was written is lost, not rejected
            arrival[DAMAGED_SENTENCES] += 1
        if not arrival[SILENT] and since >= period - (period >> 3):
            schedule(NEITHER, NO_SAMPLE, time)
        return

    waited = 0
    if arrival[WAS_BUSY] and not arrival[SILENT] and since > period:
        # It arrived during other work. It was due a period after the one before, but came no earlier than that work.
        waited = (time - arrival[BUSY_SINCE]) & TICKS_MASK
        if waited > since - period:
            waited = since - period
        time = (time - waited) & TICKS_MASK
    sample = ptr32(_decided)[0]
    decision = ptr32(_decided)[1]
    interval = ptr32(interval_words)
    commit(interval, sample, decision)
    cause = USABLE if sample else UNUSABLE
    if DELAY_US:
        schedule(decision, cause, time)
    else:
        note_written(interval, decision, cause, arrival[LATENCY] + waited)
    if sample:
        moments.add(sample, parser[TS], decision)

    _count_gaps(arrival, time)
    if HAS_COUNTER and parser[COUNTER] and not arrival[RESUMING]:
        # Arrival times jitter, and a counter does not.
        if arrival[RECENT_GAPS] < _LONGEST_COUNT and parser[SKIPPED] < _LONGEST_COUNT:
            gaps = arrival[GAPS] + parser[SKIPPED] - arrival[RECENT_GAPS]
            arrival[GAPS] = gaps if gaps > 0 else 0
    arrival[SAMPLED_AT] = arrival[COUNTED_TO] = time
    arrival[RECENT_GAPS] = arrival[SILENT] = arrival[RESUMING] = 0
    arrival[LATEST_W] = sample
    arrival[LATEST_TS] = parser[TS]


@micropython.viper
def _count_gaps(arrival: ptr32, time: int) -> None:
    """Add each period up to `time` whose sentence is half a period late to GAPS or LOST, and move COUNTED_TO on."""
    period = arrival[PERIOD]
    span = (time - arrival[COUNTED_TO]) & TICKS_MASK
    if span >= period + (period >> 1) and span < TICKS_MASK >> 1:
        gaps = (span - (period >> 1)) // period
        count = LOST if arrival[RESUMING] else GAPS
        arrival[count] = (arrival[count] + gaps) & COUNT_MASK
        recent = arrival[RECENT_GAPS] + gaps
        arrival[RECENT_GAPS] = recent if recent < _LONGEST_COUNT else _LONGEST_COUNT
        # Taking a whole wrap off first keeps the sum a small integer.
        arrival[COUNTED_TO] = (arrival[COUNTED_TO] - TICKS_MASK - 1 + gaps * period) & TICKS_MASK


@micropython.viper
def watch_for_silence(most_us: int) -> int:
    """Shut the valves and count the gaps if the samples have stopped. It writes SILENT and RESUMING.

    Returns in how many microseconds to call it again, which is `most_us` at most.
    """
    arrival = ptr32(arrival_words)
    period = arrival[PERIOD]
    now = int(now_us())
    if not arrival[SILENT]:
        left = period + (period >> 1) - ((now - arrival[SAMPLED_AT]) & TICKS_MASK)
        if left > 0:
            return left if left < most_us else most_us
        schedule(REST, NO_SAMPLE, now)
        arrival[SILENT] = 1
        arrival[LATEST_W] = arrival[LATEST_TS] = 0
    _count_gaps(arrival, now)
    if (now - arrival[BUSY_SINCE]) & TICKS_MASK > _RESYNC_PERIODS * period:
        arrival[RESUMING] = 0
    return period if arrival[RESUMING] and period < most_us else most_us


def until_next_sample_us() -> int:
    """It is negative once that sample is overdue."""
    return arrival_words[PERIOD] - elapsed_us(arrival_words[SAMPLED_AT])


def note_busy() -> None:
    """Call this before other work, so that a sentence which arrives meanwhile is known to have waited."""
    if not arrival_words[WAS_BUSY]:
        arrival_words[WAS_BUSY] = 1
        arrival_words[BUSY_SINCE] = now_us()


def stop() -> None:
    """Let the last decision have its whole period, after any delay, and bring the valves to rest."""
    resting = arrival_words[SILENT]
    while True:
        left_us = 500_000 if resting else until_next_sample_us()
        if left_us <= 0:
            schedule(REST, NO_SAMPLE, now_us())
            resting, left_us = 1, 500_000
        due_us = write_due()
        if resting and due_us == outputs.NEVER:
            break
        board.feed_watchdog()
        board.pause(min(due_us, left_us))
    if arrival_words[SILENT]:
        watch_for_silence(0)


def start(period_us: int, continuing: bool) -> None:
    """Pass over the sentences that came meanwhile. If an interval is `continuing` from a sample, they count as lost."""
    for _ in range(1000):  # more than can have come
        if listen(False, 0) == NOTHING:
            break
    outputs.reset()
    arrival = arrival_words
    arrival[PERIOD] = period_us
    arrival[RESUMING] = continuing and not arrival[SILENT]
    arrival[BUSY_SINCE] = now_us()
    arrival[SILENT] = 1
    if not continuing:
        arrival[COUNTED_TO] = arrival[BUSY_SINCE]
        arrival[LATEST_W] = arrival[LATEST_TS] = 0


def reset_parser() -> None:
    """Prepare for a stream of bytes that does not continue the last one."""
    for slot in range(SLOTS):
        _parser_words[slot] = 0
    arrival_words[RECEIVING] = arrival_words[LATEST_FAULT] = arrival_words[LATEST_STATUS] = 0


def clear_counts() -> None:
    arrival_words[GAPS] = arrival_words[LOST] = arrival_words[DAMAGED_SENTENCES] = 0
