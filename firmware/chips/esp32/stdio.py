"""An ESP32 copies all output to UART 0, even on USB, and always polls as writable. Nothing here allocates.

A write to that UART's full FIFO sleeps until FreeRTOS's next tick, so `writable` looks at the FIFO itself.
"""

import select
import sys
from typing import Callable

import micropython
from micropython import const
from viper import ptr32

from config import HOST_UART_BASE

_STATUS = const(7)  # UART_STATUS_REG, in words. On all three chips its third byte counts the bytes yet to be sent
_NEARLY_FULL = const(120)

readinto: Callable[[bytearray, int], int] = sys.stdin.buffer.readinto  # type: ignore[union-attr]
write: Callable[[bytearray, int, int], int] = sys.stdout.buffer.write  # type: ignore[assignment]

_input = select.poll()
_input.register(sys.stdin, select.POLLIN)


def readable(timeout_ms: int) -> bool:
    for _ in _input.ipoll(timeout_ms):
        return True
    return False


@micropython.viper
def writable(timeout_ms: int) -> bool:
    """It never waits."""
    return (ptr32(int(HOST_UART_BASE) << 2)[_STATUS] >> 16 & 0xFF) < _NEARLY_FULL


readable(0)  # a poll object allocates when it is first used
