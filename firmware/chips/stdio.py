"""The standard streams as bytes. Nothing here allocates."""

import select
import sys
from typing import Callable

# The stubs lack MicroPython's own arguments: a count for reading; an offset and a count for writing.
readinto: Callable[[bytearray, int], int] = sys.stdin.buffer.readinto  # type: ignore[union-attr]
write: Callable[[bytearray, int, int], int] = sys.stdout.buffer.write  # type: ignore[assignment]

_input = select.poll()
_input.register(sys.stdin, select.POLLIN)
_output = select.poll()
_output.register(sys.stdout, select.POLLOUT)


def readable(timeout_ms: int) -> bool:
    """Sleep until a byte has arrived, or the time is up."""
    for _ in _input.ipoll(timeout_ms):
        return True
    return False


def writable(timeout_ms: int) -> bool:
    """Sleep until one byte can be written without waiting, or the time is up."""
    for _ in _output.ipoll(timeout_ms):
        return True
    return False


# A poll object allocates when it is first used.
readable(0)
writable(0)
