"""The serial line to the host, on any board. Nothing here allocates."""

from chips import stdio

write = stdio.write  # takes a buffer, an offset and a count; it waits while the host does not read


def read(buffer: bytearray, wanted: int, timeout_ms: int) -> int:
    """Put bytes that have arrived into `buffer`, and return their count: 0 after the time-out.

    `wanted` more would complete a frame. But a read waits for all that it asks for, and polling promises one byte.
    """
    return stdio.readinto(buffer, 1) if stdio.readable(timeout_ms) else 0
