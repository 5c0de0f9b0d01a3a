"""The time of day, in milliseconds since 1970 (UTC) once it has been set, and until then since the start."""

from micropython import const

from board import now_ms
from field_slots import TICKS_MASK

_DAY_MS = const(86_400_000)


class Clock:
    """Days and milliseconds are kept apart, so that both stay small integers, which need no heap."""

    def __init__(self) -> None:
        self.is_set = False
        self._days = self._ms = 0
        self._ticks = now_ms() & TICKS_MASK

    def tick(self) -> None:
        """Keep up with ticks_ms, which wraps after twelve days. It does not allocate."""
        ticks = now_ms() & TICKS_MASK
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
