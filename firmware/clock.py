"""The time of day, in milliseconds since 1970 (UTC) once it has been set, and until then since the start."""

from micropython import const

from board import now_ms
from field_slots import TICKS_MASK

_DAY_MS = const(86_400_000)

is_set = False
_days = 0
_ms = 0
_ticks = now_ms() & TICKS_MASK


def tick() -> None:
    """Keep up with ticks_ms, which wraps after twelve days. It does not allocate."""
    global _days, _ms, _ticks
    ticks = now_ms() & TICKS_MASK
    _ms += (ticks - _ticks) & TICKS_MASK
    _ticks = ticks
    _days += _ms // _DAY_MS
    _ms %= _DAY_MS


def now() -> int:
    tick()
    return _days * _DAY_MS + _ms


def set_to(time: int) -> None:
    global is_set, _days, _ms
    tick()
    # Older versions keep the result of long arithmetic long, however small it is, and sums with those allocate.
    _days, _ms = int(str(time // _DAY_MS)), int(str(time % _DAY_MS))
    is_set = True
