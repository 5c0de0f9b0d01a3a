"""The main loop, and who has the valves: the sonic, a person or the bench.

It runs with the heap locked. Whatever allocates or takes long waits for the slack after a sample.
"""

from typing import Callable

from micropython import const
from viper import ptr32

import board
import heap
import link
import panel
import replies
import sampler
import stdio
import valves
from board import now_ms, now_us
from config import SIMULATED
from field_config import DELAY_US, HAS_ENABLE, WAKE_US, WIRE_US
from field_slots import (
    BEHIND,
    BLAME,
    BUSY_SINCE,
    LATEST_W,
    LOST,
    PERIOD,
    QUIET,
    REPLYING,
    SAMPLED_AT,
    TAKING,
    TICKS_MASK,
    UNDER_WAY,
)
from interval import state as decisions
from outputs import serve, state
from qea.protocol.field import BENCH_LEASE_MS, BENCH_LINK, BENCH_SONIC, DISABLED, MANUAL, SAMPLING
from qea.protocol.sonic import FLAGGED, GOOD
from qea.protocol.wire import MAX_CONTROL_SIZE
from recorder import Recorder
from sampler import listen, parser, watch
from slots import COUNTS, DOWN, MISSING, NEITHER, UP
from ticks import ticks_ms

_HOUSE_MS = const(500)  # between feeds of the watchdog
_CHORE_US = const(15_000)  # the longest request, or a collection, on an RP2040
_MARGIN_US = const(2500)
_STARVED_MS = const(1500)  # the host is heard after so long, even if there is never any slack
_ANSWER_BYTES = const(32)  # written in one go
_REQUEST_BYTES = const(40)  # read in one go
_REQUESTS_PER_COLLECTION = const(8)
_MOST_SAMPLES = const(720_000)  # the sums hold no more; a sonic faster than sonic.rate_hz could bring them

mode = BENCH_LINK
recorder = Recorder()
lease_ms = BENCH_LEASE_MS
end_test: Callable[[], None] | None = None  # while a test run has put its own recorder here
_house_at = _slack_at = _manual_at = _manual_ms = 0
_heard_at = _streamed = _requests = 0
_needed_us = 0
_lit = 0


def run() -> None:
    """Sample for ever. The heap must be locked, and the watchdog started."""
    while True:
        if mode == BENCH_LINK:
            link.step(_HOUSE_MS)
        else:
            _step()
        if ((now_ms() & TICKS_MASK) - _house_at) & TICKS_MASK >= _HOUSE_MS:
            _keep_house()


def resume() -> None:
    """Go back to sampling, as far as the enable input allows. The heap must be open, as for all down to `_step`."""
    change(SAMPLING if panel.enabled() else DISABLED)


def leave_bench() -> None:
    """End whatever a bench has begun, and sample for the station again."""
    if end_test:
        end_test()
    if mode >= BENCH_LINK:
        resume()


def change(new_mode: int) -> None:
    """End what was going on, store its record, and leave the valves shut for `new_mode` to move."""
    global mode
    own = mode < BENCH_LINK
    if mode == MANUAL:
        valves.disable()  # the delay queue has no say in when these shut
    if own:
        sampler.finish()
    valves.disable()
    link.end()
    state[REPLYING] = 0
    if own and recorder.running:
        board.feed_watchdog()
        recorder.close(mode)
    if own and new_mode >= BENCH_LINK:
        recorder.lend()
    elif new_mode >= BENCH_LINK:
        recorder.clear()
    elif not own:
        recorder.reclaim()
    mode = new_mode
    set_period(recorder.period_us)
    if mode < BENCH_LINK:
        panel.select_bank(recorder.bank())
        heap.collect()
    if mode == SAMPLING:
        valves.enable(recorder.swapped())
    sampler.restart(recorder.running)


def listen_for_bench(period_us: int) -> None:
    """Keep what BEGIN has set up, but take the samples from the sonic."""
    global mode
    link.end()
    mode = BENCH_SONIC
    set_period(period_us)
    sampler.restart(False)
    sampler.forget()
    state[REPLYING] = 1


def hold(opened: int, bank: int, duration_ms: int) -> None:
    """Manual mode. A `bank` of -1 leaves that as it is."""
    global _manual_at, _manual_ms
    if mode != MANUAL:
        change(MANUAL)
    if bank >= 0:
        panel.select_bank(bank)
    valves.hold(opened)
    _manual_at, _manual_ms = now_ms() & TICKS_MASK, duration_ms


def left_ms() -> int:
    """Until the manual mode or the interval ends. It does not allocate."""
    if mode == MANUAL:
        return _manual_ms - (((now_ms() & TICKS_MASK) - _manual_at) & TICKS_MASK)
    return recorder.left_ms() if recorder.running else _HOUSE_MS


def set_period(period_us: int) -> None:
    global _needed_us
    state[PERIOD] = period_us
    # A delay puts a second moment into each period at which the board must be free.
    longest_us = max(DELAY_US % period_us, period_us - DELAY_US % period_us)
    _needed_us = min(_CHORE_US + WIRE_US, longest_us - _MARGIN_US)


def note_request() -> None:
    global _heard_at, _requests
    _heard_at = ticks_ms() & TICKS_MASK
    _requests += 1


def _step() -> None:
    f = ptr32(state)
    left = left_ms()
    f[TAKING] = left > 0
    event = listen(f, ptr32(parser), watch(f, 1000 * _HOUSE_MS))
    whole = event == GOOD or event == FLAGGED
    if mode < BENCH_LINK:
        if whole and not recorder.running and f[TAKING]:
            heap.unlocked(_start_first_interval)
        # The first sentence beyond the interval is not sampled: it ends the last pulse, and brings the most slack.
        over = left <= 0 and (whole or f[QUIET] or mode == MANUAL)
        if over or (HAS_ENABLE and mode != MANUAL and panel.enabled() != (mode == SAMPLING)):
            heap.unlocked(resume)
            return
    if not event or whole or f[QUIET] or _starved():
        _rest(f, bool(event))


def _rest(f: ptr32, more: bool) -> None:
    """Sleep until there is something to do, unless the sonic may have sent `more`. Use any slack for the host."""
    global _slack_at
    timeout_us = watch(f, 1000 * max(1, min(left_ms(), _HOUSE_MS)) if f[QUIET] else 1000 * _HOUSE_MS)
    if DELAY_US:
        timeout_us = min(timeout_us, max(0, serve(f) - WAKE_US))
    if more:
        timeout_us = 0
    starved = _starved()
    if not (starved or _slack(f)):
        board.sleep(timeout_us, False)
        return
    _slack_at = now_ms() & TICKS_MASK
    if _requests >= _REQUESTS_PER_COLLECTION:
        _fall_behind(f)
        heap.unlocked(_collect)
    elif replies.waiting() and stdio.writable(0):
        _fall_behind(f)
        replies.offer(MAX_CONTROL_SIZE if starved or f[REPLYING] else _ANSWER_BYTES)  # a reply must not cut into it
    elif board.sleep(min(timeout_us, 20_000) if replies.waiting() else timeout_us, True):
        _hear_host(f, starved)


def _hear_host(f: ptr32, starved: bool) -> None:
    """Read a request, which comes a byte at a time, for as long as the slack lasts."""
    global _heard_at
    for _ in range(_REQUEST_BYTES):
        if not ((starved or _slack(f)) and stdio.readable(0)):
            return
        _fall_behind(f)
        _heard_at = ticks_ms() & TICKS_MASK
        link.step(0)
        if mode == BENCH_LINK or replies.waiting():
            return


def _starved() -> bool:
    return ((now_ms() & TICKS_MASK) - _slack_at) & TICKS_MASK > _STARVED_MS


def _slack(f: ptr32) -> bool:
    """Whether a chore that starts now will be over before the next sentence and the next decision."""
    if f[UNDER_WAY] or (DELAY_US and serve(f) < min(_needed_us, _CHORE_US)):
        return False
    if f[QUIET]:
        return f[BLAME] != LOST  # just after a record was written, the next sentence may come at any moment
    return f[PERIOD] - (((now_us() & TICKS_MASK) - f[SAMPLED_AT]) & TICKS_MASK) >= _needed_us


def _fall_behind(f: ptr32) -> None:
    if not f[BEHIND]:
        f[BEHIND] = 1
        f[BUSY_SINCE] = now_us() & TICKS_MASK


def _start_first_interval() -> None:
    recorder.start()


def _collect() -> None:
    global _requests
    _requests = 0
    heap.collect()


def _keep_house() -> None:
    global _house_at, _heard_at, _streamed, _lit
    _house_at = now_ms() & TICKS_MASK
    board.feed_watchdog()
    recorder.clock.tick()
    s = decisions
    samples = s[COUNTS + NEITHER] + s[COUNTS + UP] + s[COUNTS + DOWN] + s[MISSING]
    if mode == BENCH_LINK and samples != _streamed:
        _streamed = samples
        _heard_at = ticks_ms() & TICKS_MASK
    if mode >= BENCH_LINK or end_test:
        # An interpreter ends with its bench, so there the bench may pause for as long as it likes.
        if not SIMULATED and ((ticks_ms() & TICKS_MASK) - _heard_at) & TICKS_MASK > lease_ms:
            heap.unlocked(leave_bench)
    elif samples > _MOST_SAMPLES:
        heap.unlocked(resume)
    _lit = mode == SAMPLING and not (_lit and state[LATEST_W])
    panel.light(_lit)
