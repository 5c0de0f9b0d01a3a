"""The sonic's bytes one by one, through machine.UART, which every board has. Nothing here allocates."""

import micropython
from viper import ptr32

from chips import uart_driver
from chips.board import stopwatch_us
from chips.valve_pins import mark, write
from config import BYTE_TIMEOUT_US, HAS_MARKER
from station.slots import LATENCY, READ_AT, TICKS_MASK, WAS_BUSY

read = uart_driver.take


def start_polling() -> None:
    """Call this before `read` and `switch_on_byte`, and `stop_polling` before sleeping."""


def stop_polling() -> None:
    pass


@micropython.viper
def switch_on_byte(arrival: ptr32, expect: int, pattern: int) -> int:
    """Wait for the next byte, and write `pattern` to the valves if it is `expect`. Returns the byte, or -1.

    It then writes READ_AT and LATENCY in `arrival`. It clears WAS_BUSY if it had to wait.
    """
    started = int(stopwatch_us())
    byte = int(read())
    while byte < 0:
        arrival[WAS_BUSY] = 0
        if (int(stopwatch_us()) - started) & TICKS_MASK >= BYTE_TIMEOUT_US:
            return -1
        byte = int(read())
    if byte == expect:
        if HAS_MARKER:
            mark(1)
        read_at = int(stopwatch_us())
        write(pattern)
        arrival[LATENCY] = (int(stopwatch_us()) - read_at) & TICKS_MASK
        arrival[READ_AT] = read_at
    return byte
