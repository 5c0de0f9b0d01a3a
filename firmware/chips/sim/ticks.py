"""The computer's time, made to wrap where a 32-bit board's ticks do."""

import time

from station.slots import TICKS_MASK


def ticks_us() -> int:
    return time.ticks_us() & TICKS_MASK  # type: ignore[operator]


def ticks_ms() -> int:
    return time.ticks_ms() & TICKS_MASK  # type: ignore[operator]
