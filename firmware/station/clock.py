"""Time: how much has passed since a reading of the ticks, and the time of day."""

from micropython import const

from chips.board import now_ms, now_us
from station.slots import TICKS_MASK

_DAY_MS = const(86_400_000)


def elapsed_us(since: int) -> int:
    return (now_us() - since) & TICKS_MASK


def elapsed_ms(since: int) -> int:
    return (now_ms() - since) & TICKS_MASK


class Clock:
    """Milliseconds since 1970 (UTC) once it has been set, and until then since the start.

    Days and milliseconds are kept apart, so that both stay small integers, which need no heap.
    """

    def __init__(self) -> None:
        self.is_set = False
        self._days = self._ms = 0
        self._ticks = now_ms()

    def tick(self) -> None:
        """Keep up with ticks_ms, which wraps after twelve days. It does not allocate."""
        ticks = now_ms()
        self._ms += (ticks - self._ticks) & TICKS_MASK
        self._ticks = ticks
        self._days += self._ms // _DAY_MS
        self._ms %= _DAY_MS

    def now(self) -> int:
        self.tick()
        return self._days * _DAY_MS + self._ms

    def set_to(self, time: int) -> None:
        self.tick()
        self._days, self._ms = small_int(time // _DAY_MS), small_int(time % _DAY_MS)
        self.is_set = True


def small_int(value: int) -> int:
    """Older versions keep the result of long arithmetic long, however small it is, and sums with those allocate."""
    return int(str(value))
