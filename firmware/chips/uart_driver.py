"""The sonic's bytes that MicroPython's UART driver has gathered. Nothing here allocates."""

from array import array

import micropython
from micropython import const
from viper import ptr8, ptr32

from chips.board import sonic

_SIZE = const(256)
_AT = const(0)
_END = const(1)

# A test run may put its own source of bytes here.
waiting = sonic.any
readinto = sonic.readinto
_bytes = bytearray(_SIZE)
_span = array("i", [0, 0])


@micropython.viper
def take() -> int:
    """Return the next byte, or -1 if the driver has none. It refills `_bytes` from the driver when that is used up."""
    span = ptr32(_span)
    at = span[_AT]
    if at == span[_END]:
        count = int(waiting())
        if count == 0:
            return -1
        span[_END] = int(readinto(_bytes, count if count < _SIZE else _SIZE))  # type: ignore[arg-type]
        at = 0
    span[_AT] = at + 1
    return ptr8(_bytes)[at]
