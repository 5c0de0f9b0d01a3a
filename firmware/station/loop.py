"""The main loop. It runs with the heap locked, and what allocates or takes long waits for the time after a sample."""

from micropython import const

import heap
from chips import board, stdio
from config import DELAY_US, HAS_ENABLE, WAKE_US, WIRE_US
from link import lease, receiver, replies
from method.statistics import sample_count
from qea.protocol.field import BENCH_LINK, BENCH_SONIC, MANUAL, SAMPLING
from qea.protocol.sonic import FLAGGED, GOOD
from qea.protocol.wire import MAX_CONTROL_SIZE
from station import chores, modes, panel, sampler
from station.clock import elapsed_ms
from station.outputs import write_due
from station.sampler import arrival_words, listen, watch_for_silence
from station.slots import LATEST_W, PERIOD, RECEIVING, RESUMING, SILENT

_HOUSEKEEPING_MS = const(500)
_LONGEST_TASK_US = const(15_000)  # a request, or a garbage collection, on an RP2040
_MARGIN_US = const(2500)
_HOST_WAIT_MS = const(1500)  # the host is served after so long, even if there is never any time to spare
_ANSWER_BYTES = const(32)  # written in one go
_REQUEST_BYTES = const(40)  # read in one go
_MOST_SAMPLES = const(720_000)  # the sums hold no more; a sonic faster than sonic.rate_hz could bring them

_housekeeping_at = _spare_time_at = 0
_lit = False


def run() -> None:
    """Sample for ever. The heap must be locked, and the watchdog started."""
    while True:
        if modes.mode == BENCH_LINK:
            receiver.step(_HOUSEKEEPING_MS)
        else:
            _step()
        if elapsed_ms(_housekeeping_at) >= _HOUSEKEEPING_MS:
            _housekeeping()


def _step() -> None:
    """Take a sentence if one is arriving, end the interval if it is over, and then wait for the next."""
    in_time = modes.left_ms() > 0
    event = listen(in_time, watch_for_silence(1000 * _HOUSEKEEPING_MS))
    whole = event == GOOD or event == FLAGGED
    mode = modes.mode
    if mode != BENCH_SONIC:
        if whole and in_time and not modes.recorder.running:
            heap.unlocked(_start_first_interval)
        # The first sentence beyond the interval is not sampled: it ends the last pulse, and most time follows it.
        if not in_time and (whole or arrival_words[SILENT] or mode == MANUAL):
            heap.unlocked(modes.signal, modes.TIME_UP)
            return
        if HAS_ENABLE and mode != MANUAL and panel.enabled() != (mode == SAMPLING):
            heap.unlocked(modes.signal, modes.ENABLE_CHANGED)
            return
    if not event or whole or arrival_words[SILENT] or _host_is_overdue():
        _wait(bool(event))


def _start_first_interval() -> None:
    modes.recorder.start()


def _wait(more_bytes: bool) -> None:
    """Sleep until there is something to do, unless `more_bytes` may be waiting. Spare time goes to the host."""
    global _spare_time_at
    most_ms = max(1, min(modes.left_ms(), _HOUSEKEEPING_MS)) if arrival_words[SILENT] else _HOUSEKEEPING_MS
    timeout_us = watch_for_silence(1000 * most_ms)
    if DELAY_US:
        timeout_us = min(timeout_us, max(0, write_due() - WAKE_US))
    if more_bytes:
        timeout_us = 0
    overdue = _host_is_overdue()
    if not (overdue or _has_spare_time()):
        board.sleep(timeout_us, False)
        return
    _spare_time_at = board.now_ms()
    if heap.needs_collection():
        sampler.note_busy()
        heap.unlocked(heap.collect)
    elif chores.do_one():
        sampler.note_busy()
    elif replies.waiting() and stdio.writable(0):
        sampler.note_busy()
        # A sample's reply must not cut into an answer, so a bench that listens gets each in one piece.
        replies.offer(MAX_CONTROL_SIZE if overdue or modes.mode == BENCH_SONIC else _ANSWER_BYTES)
    elif board.sleep(min(timeout_us, 20_000) if replies.waiting() else timeout_us, True):
        _read_request(overdue)


def _read_request(overdue: bool) -> None:
    """Read a request, which comes a byte at a time, for as long as the spare time lasts."""
    for _ in range(_REQUEST_BYTES):
        if not ((overdue or _has_spare_time()) and stdio.readable(0)):
            return
        sampler.note_busy()
        lease.renew()
        receiver.step(0)
        if modes.mode == BENCH_LINK or replies.waiting():
            return


def _host_is_overdue() -> bool:
    return elapsed_ms(_spare_time_at) > _HOST_WAIT_MS


def _has_spare_time() -> bool:
    """Whether a task that starts now will be over before the next sentence and the next decision."""
    # A delay puts a second moment into each period at which the board must be free, which may leave less than enough.
    period_us = arrival_words[PERIOD]
    longest_us = max(DELAY_US % period_us, period_us - DELAY_US % period_us) if DELAY_US else period_us
    needed_us = min(_LONGEST_TASK_US + WIRE_US, longest_us - _MARGIN_US)
    if arrival_words[RECEIVING] or (DELAY_US and write_due() < min(needed_us, _LONGEST_TASK_US)):
        return False
    if arrival_words[SILENT]:
        return not arrival_words[RESUMING]  # just after a record was written, a sentence may come at any moment
    return sampler.until_next_sample_us() >= needed_us


def _housekeeping() -> None:
    """Feed the watchdog, keep the clock, notice a bench that has gone, and blink the LED."""
    global _housekeeping_at, _lit
    _housekeeping_at = board.now_ms()
    board.feed_watchdog()
    modes.recorder.clock.tick()
    lease.watch()
    if sample_count() > _MOST_SAMPLES:
        heap.unlocked(modes.signal, modes.TIME_UP)
    _lit = modes.mode == SAMPLING and not (_lit and arrival_words[LATEST_W])
    panel.light(_lit)
