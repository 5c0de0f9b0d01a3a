"""Stands in for `port` on RP2 boards, where a frame can be read in one call. Nothing here allocates.

One blocking read is far quicker than a poll before each byte, but stdin has no time-out. So when the time is up, a
timer gives stdin a second source, of zeros, which completes the read.
"""

import io
import os

from machine import Timer

import stdio
from config import READ_SIZE

write = stdio.write

_readinto = stdio.readinto
_zeros = io.BytesIO(bytes(READ_SIZE + 1))
_timer = Timer(-1)
_waiting = False
_expired = False


def read(buffer: bytearray, wanted: int, timeout_ms: int) -> int:
    """Put up to `wanted` bytes into `buffer`, and return their count. A short time-out gets one byte at most."""
    global _waiting, _expired
    if timeout_ms < 2:
        return _readinto(buffer, 1) if stdio.readable(timeout_ms) else 0
    try:
        _waiting = True
        _timer.init(mode=Timer.ONE_SHOT, period=timeout_ms, callback=_expire)
        _readinto(buffer, wanted)
    finally:
        _waiting = False
        if _expired:
            _expired = False
            os.dupterm(None)
            wanted = _without_zeros(buffer, wanted)
    return wanted


def _expire(timer: Timer) -> None:
    global _expired
    if _waiting:
        _expired = True
        _zeros.seek(0)
        os.dupterm(_zeros)
        timer.init(mode=Timer.ONE_SHOT, period=1, callback=_expire)  # stdin may go back to sleep before it looks


def _without_zeros(buffer: bytearray, count: int) -> int:
    kept = 0
    for at in range(count):
        if buffer[at]:
            buffer[kept] = buffer[at]
            kept += 1
    return kept
