"""A station's own intervals: when each starts and ends, and its record. All but `left_ms` allocates."""

import clock
import interval
import moments
import panel
import store
from board import now_ms
from config import BUILD_ID
from field_config import HAS_BANK, INITIAL_SIGMA, INTERVAL_MS, LEAST_SAMPLES, SWAP_EVERY
from field_slots import BROKEN, FIELD_SLOTS, GAPS, LATE, LOST, SWITCHES, TICKS_MASK, WORST
from interval import state as s
from outputs import state as f
from qea.protocol.field import MANUAL, SAMPLING
from qea.protocol.record import (
    BANK,
    BOOT_FIELD,
    CLOCK_SET,
    COMPLETE,
    MODE_SHIFT,
    NEXT_OFFSET_FIELD,
    NEXT_SIGMA_FIELD,
    NEXT_TURN_FIELD,
    RECORD_VERSION,
    SATURATION,
    SEEDED,
    SWAP,
)
from qea.protocol.wire import W_BIAS
from slots import DOWN, MEASURED, OFFSET, R_DOWN, R_UP, SATURATED, SIGMA, UP

_BANKS = 1 + HAS_BANK
_TURNS = _BANKS * (2 * SWAP_EVERY or 1)  # after so many intervals, banks and channels are as they were

boot = 0
running = False
_id = 0
_turn = 0
_start = _end = 0
_stepped = False  # the clock has leapt during this interval
_planned_at = _planned_ms = 0
_parameters = W_BIAS, INITIAL_SIGMA, 0  # the station's own, while the bench has the quantizer


def load() -> None:
    """Count this start, and go on from the newest record."""
    global boot, _turn, _parameters
    newest = store.scan()
    if newest:
        _turn = newest[NEXT_TURN_FIELD] % _TURNS
        _parameters = newest[NEXT_OFFSET_FIELD], newest[NEXT_SIGMA_FIELD], 0
    boot = store.count_boot(newest[BOOT_FIELD] if newest else 0)


def lend() -> None:
    """Leave the quantizer to the bench."""
    global running, _parameters
    running = False
    _parameters = s[OFFSET], s[SIGMA], s[MEASURED]


def reclaim() -> None:
    interval.seed(_parameters[0] - W_BIAS, _parameters[1], LEAST_SAMPLES)
    s[MEASURED] = _parameters[2]
    clear()


def bank() -> int:
    return _turn % _BANKS


def swapped() -> bool:
    """Channels change for both banks at once, so that each bank is filled both ways."""
    return bool(SWAP_EVERY) and _turn // _BANKS >= SWAP_EVERY


def start() -> None:
    """Begin the first interval, on the sample that has just been taken."""
    f[GAPS] = f[LOST] = f[BROKEN] = 0
    _open(clock.now())


def left_ms() -> int:
    """Until the interval is to end."""
    return _planned_ms - (((now_ms() & TICKS_MASK) - _planned_at) & TICKS_MASK)


def close(mode: int) -> None:
    """Store the running interval, and begin the next. The valves must be at rest: the flash stalls everything."""
    global _turn
    end = clock.now() if mode == MANUAL else max(_start, min(clock.now(), _end))
    flags = CLOCK_SET * clock.is_set | COMPLETE * (end - _start == INTERVAL_MS and not _stepped) | BANK * panel.bank
    turn = _turn
    if mode == SAMPLING:
        flags |= SWAP * swapped()
        turn = (turn + 1) % _TURNS
    write(_start, end - _start, flags | mode << MODE_SHIFT, turn)
    _turn = turn
    advance()
    _open(end)


def salvage(mode: int) -> None:
    """Store the running interval after Ctrl-C, which may have come anywhere, even while it was being stored."""
    store.scan()
    if running and store.next_id == _id:
        close(mode)


def write(start_ms: int, length_ms: int, flags: int, next_turn: int) -> None:
    """Store what has been counted as a record, in the order of qea.protocol.record."""
    _, threshold, full_scale, n, n_up, n_down, unusable, _, _ = interval.summary()
    flags |= SEEDED * (not s[MEASURED]) | SATURATION * s[SATURATED]
    broken = min(f[BROKEN], f[GAPS])  # noise can pass for any number of damaged sentences
    sampling = flags >> MODE_SHIFT == SAMPLING
    store.append(
        [RECORD_VERSION, flags, store.next_id, boot, next_turn]
        + list(interval.following())
        + [int.from_bytes(BUILD_ID, "little"), start_ms, length_ms, s[OFFSET], threshold, full_scale]
        + [n, n_up, n_down, f[GAPS] - broken, unusable + broken, f[LOST]]
        + [sampling * f[slot] for slot in (LATE, SWITCHES + UP, SWITCHES + DOWN, WORST)]
        + [s[R_UP], s[R_DOWN]]
        + moments.of_w()
        + moments.of_ts()
    )


def advance() -> None:
    """Take the next interval's parameters from this one, and count from zero."""
    interval.advance()
    clear()


def clear() -> None:
    moments.clear()
    for slot in range(GAPS, FIELD_SLOTS):
        f[slot] = 0


def set_clock(time: int) -> None:
    """A small correction leaves the interval its bounds. After a leap it ends on the new clock's next boundary."""
    global _start, _end, _stepped
    step = time - clock.now()
    leap = not clock.is_set or abs(step) > INTERVAL_MS // 20
    clock.set_to(time)
    if running:
        if leap:
            _start = max(0, _start + step)
            _end = max(time, _boundary_after(_start))
            _stepped = True
        _plan()


def _open(time: int) -> None:
    global running, _id, _start, _end, _stepped
    now = max(time, clock.now())
    _start, _stepped, _id = time, False, store.next_id
    _end = _boundary_after(now) if clock.is_set else time + _boundary_after(now - time)
    _plan()
    running = True


def _plan() -> None:
    global _planned_at, _planned_ms
    _planned_ms = int(str(max(0, _end - clock.now())))  # a small integer again; see clock.set_to
    _planned_at = now_ms() & TICKS_MASK


def _boundary_after(time: int) -> int:
    return (time // INTERVAL_MS + 1) * INTERVAL_MS
