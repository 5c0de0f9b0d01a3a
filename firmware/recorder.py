"""A station's own intervals: when each starts and ends, and its record. All but `left_ms` allocates."""

import interval
import moments
import panel
from board import now_ms
from clock import Clock, small_int
from config import BUILD_ID
from field_config import HAS_BANK, INITIAL_SIGMA, INTERVAL_MS, LEAST_SAMPLES, PERIOD_US, SWAP_EVERY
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
from store import Store

_BANKS = 1 + HAS_BANK
_TURNS = _BANKS * (2 * SWAP_EVERY or 1)  # after so many intervals, banks and channels are as they were


class Recorder:
    """It holds all that a station keeps from one interval to the next. A test run makes another, with other data."""

    def __init__(self) -> None:
        self.interval_ms, self.least_samples, self.period_us = INTERVAL_MS, LEAST_SAMPLES, PERIOD_US
        self.store, self.clock = Store(), Clock()
        self.boot = 0
        self.turn = 0  # counts sampled intervals, and gives the bank and the swap
        self.running = False
        self._id = 0
        self._start = self._end = 0
        self._leapt = False  # the clock has leapt during this interval
        self._planned_at = self._planned_ms = 0
        self._parameters = W_BIAS, INITIAL_SIGMA, 0  # the station's own, while the bench has the quantizer

    def load(self) -> None:
        """Count this start, and go on from the newest record."""
        newest = self.store.scan()
        if newest:
            self.turn = newest[NEXT_TURN_FIELD] % _TURNS
            self._parameters = newest[NEXT_OFFSET_FIELD], newest[NEXT_SIGMA_FIELD], 0
        self.boot = self.store.count_boot(newest[BOOT_FIELD] if newest else 0)

    def lend(self) -> None:
        """Leave the quantizer to the bench."""
        self.running = False
        self._parameters = s[OFFSET], s[SIGMA], s[MEASURED]

    def reclaim(self) -> None:
        offset, sigma, measured = self._parameters
        interval.seed(offset - W_BIAS, sigma, self.least_samples)
        s[MEASURED] = measured
        self.clear()

    def bank(self) -> int:
        return self.turn % _BANKS

    def swapped(self) -> bool:
        """Channels change for both banks at once, so that each bank is filled both ways."""
        return bool(SWAP_EVERY) and self.turn // _BANKS >= SWAP_EVERY

    def start(self) -> None:
        """Begin the first interval, on the sample that has just been taken."""
        f[GAPS] = f[LOST] = f[BROKEN] = 0
        self._open(self.clock.now())

    def left_ms(self) -> int:
        """Until the interval is to end."""
        return self._planned_ms - (((now_ms() & TICKS_MASK) - self._planned_at) & TICKS_MASK)

    def close(self, mode: int) -> None:
        """Store the running interval, and begin the next. The valves must be at rest: the flash stalls everything."""
        now = self.clock.now()
        end = now if mode == MANUAL else max(self._start, min(now, self._end))
        complete = end - self._start == self.interval_ms and not self._leapt
        flags = CLOCK_SET * self.clock.is_set | COMPLETE * complete | BANK * panel.bank
        turn = self.turn
        if mode == SAMPLING:
            flags |= SWAP * self.swapped()
            turn = (turn + 1) % _TURNS
        self.write(self._start, end - self._start, flags | mode << MODE_SHIFT, turn)
        self.turn = turn
        self.advance()
        self._open(end)

    def salvage(self, mode: int) -> None:
        """Store the running interval after Ctrl-C, which may have come anywhere, even while it was being stored."""
        self.store.scan()
        if self.running and self.store.next_id == self._id:
            self.close(mode)

    def write(self, start_ms: int, length_ms: int, flags: int, next_turn: int) -> None:
        """Store what has been counted as a record, in the order of qea.protocol.record."""
        _, threshold, full_scale, n, n_up, n_down, unusable, _, _ = interval.summary()
        flags |= SEEDED * (not s[MEASURED]) | SATURATION * s[SATURATED]
        broken = min(f[BROKEN], f[GAPS])  # noise can pass for any number of damaged sentences
        sampling = flags >> MODE_SHIFT == SAMPLING
        self.store.append(
            [RECORD_VERSION, flags, self.store.next_id, self.boot, next_turn]
            + list(interval.following())
            + [int.from_bytes(BUILD_ID, "little"), start_ms, length_ms, s[OFFSET], threshold, full_scale]
            + [n, n_up, n_down, f[GAPS] - broken, unusable + broken, f[LOST]]
            + [sampling * f[slot] for slot in (LATE, SWITCHES + UP, SWITCHES + DOWN, WORST)]
            + [s[R_UP], s[R_DOWN]]
            + moments.of_w()
            + moments.of_ts()
        )

    def advance(self) -> None:
        """Take the next interval's parameters from this one, and count from zero."""
        interval.advance()
        self.clear()

    def clear(self) -> None:
        moments.clear()
        for slot in range(GAPS, FIELD_SLOTS):
            f[slot] = 0

    def set_clock(self, time: int) -> None:
        """A small correction leaves the interval its bounds. After a leap it ends on the new clock's next boundary."""
        step = time - self.clock.now()
        leap = not self.clock.is_set or abs(step) > self.interval_ms // 20
        self.clock.set_to(time)
        if self.running:
            if leap:
                self._start = max(0, self._start + step)
                self._end = max(time, self._boundary_after(self._start))
                self._leapt = True
            self._plan()

    def _open(self, time: int) -> None:
        now = max(time, self.clock.now())
        self._start, self._leapt, self._id = time, False, self.store.next_id
        self._end = self._boundary_after(now) if self.clock.is_set else time + self._boundary_after(now - time)
        self._plan()
        self.running = True

    def _plan(self) -> None:
        self._planned_ms = small_int(max(0, self._end - self.clock.now()))
        self._planned_at = now_ms() & TICKS_MASK

    def _boundary_after(self, time: int) -> int:
        return (time // self.interval_ms + 1) * self.interval_ms
