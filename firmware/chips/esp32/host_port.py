"""Bytes that come through an ESP32's UART bridge cannot end a sleep, so samples from the host are waited for awake.

Only a board that a bench has taken over waits here. Nothing here allocates.
"""

from machine import mem32

from chips import stdio
from chips.ticks import ticks_ms
from config import HOST_UART_BASE
from station.slots import TICKS_MASK

write = stdio.write

_byte = bytearray(1)

# MicroPython's driver hears of a short frame only after 100 idle bit times, which is 0.87 ms. This has the UART
# interrupt for each byte instead: on all three chips the low bits of UART_CONF1_REG are the level at which it does.
_CONF1 = (HOST_UART_BASE << 2) + 0x24
mem32[_CONF1] = mem32[_CONF1] & ~0x7F | 1


def read(buffer: bytearray, wanted: int, timeout_ms: int) -> int:
    """Put up to `wanted` bytes that have arrived into `buffer`, and return their count: 0 after the time-out."""
    started, count = ticks_ms(), 0
    while count < wanted:
        if stdio.readable(0):
            stdio.readinto(_byte, 1)
            buffer[count] = _byte[0]
            count += 1
        elif count or (ticks_ms() - started) & TICKS_MASK >= timeout_ms:
            break
    return count
