"""On the unix interpreter, the standard streams are a non-blocking pseudo-terminal."""

import sys

from chips import stdio


def read(buffer: bytearray, wanted: int, timeout_ms: int) -> int:
    if not stdio.readable(timeout_ms):
        return 0
    count = stdio.readinto(buffer, len(buffer))
    if count == 0:  # the bench has gone
        sys.exit()
    return count or 0  # None if nothing was there after all


def write(buffer: bytearray, offset: int, count: int) -> None:
    while count:
        stdio.writable(-1)
        written = stdio.write(buffer, offset, count) or 0
        offset += written
        count -= written
