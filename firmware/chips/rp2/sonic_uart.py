"""On RP2 chips the UART's driver hears of a byte only after three more, or 32 idle bit times.

So while a sentence arrives, the UART's interrupt is masked and its FIFO is read directly. Nothing here allocates.
"""

from array import array

import micropython
from machine import disable_irq, enable_irq
from micropython import const
from viper import ptr32

from chips.uart_driver import take
from config import (
    BYTE_TIMEOUT_US,
    DOWN_MASK,
    GPIO_BASE,
    GPIO_OUTPUT,
    GPIO_TOGGLE,
    HAS_MARKER,
    MARKER_MASK,
    TIMER_BASE,
    UART_BASE,
    UP_MASK,
    VENT_MASK,
)
from station.slots import LATENCY, READ_AT, TICKS_MASK, WAS_BUSY

# Registers, in words, and their bits (RP2040 datasheet, 4.2.8 and 4.6.5).
_DATA = const(0)
_FLAGS = const(6)
_INTERRUPT_MASK = const(14)
_EMPTY = const(0x10)
_RECEIVE_INTERRUPTS = const(0x50)
_MICROSECONDS = const(10)

_VALVES = const(UP_MASK | DOWN_MASK | VENT_MASK)

_direct = array("i", [0])  # 1 once the bytes that the driver had gathered are used up


@micropython.viper
def start_polling() -> None:
    """Mask the UART's receive interrupts, so that new bytes stay in its FIFO."""
    uart = ptr32(int(UART_BASE) << 2)
    uart[_INTERRUPT_MASK] = (uart[_INTERRUPT_MASK] | _RECEIVE_INTERRUPTS) ^ _RECEIVE_INTERRUPTS
    ptr32(_direct)[0] = 0


@micropython.viper
def stop_polling() -> None:
    """Unmask them, so that the next byte ends a sleep."""
    uart = ptr32(int(UART_BASE) << 2)
    uart[_INTERRUPT_MASK] = uart[_INTERRUPT_MASK] | _RECEIVE_INTERRUPTS


@micropython.viper
def read() -> int:
    """Return the next byte, or -1: first those that the driver had gathered, and then those in the FIFO."""
    direct = ptr32(_direct)
    if direct[0] == 0:
        byte = int(take())
        if byte >= 0:
            return byte
        direct[0] = 1
    uart = ptr32(int(UART_BASE) << 2)
    return -1 if uart[_FLAGS] & _EMPTY else uart[_DATA] & 0xFF


@micropython.viper
def switch_on_byte(arrival: ptr32, expect: int, pattern: int) -> int:
    """Wait for the next byte with all interrupts off, and toggle the valves to `pattern` if it is `expect`.

    It then writes READ_AT and LATENCY in `arrival`. It clears WAS_BUSY if it had to wait. Returns the byte, or -1.
    """
    uart = ptr32(int(UART_BASE) << 2)  # viper keeps the first few variables in the processor's registers
    timer = ptr32(int(TIMER_BASE) << 2)
    bank = ptr32(int(GPIO_BASE) << 2)
    change = (bank[GPIO_OUTPUT] ^ pattern) & _VALVES
    byte = int(read())
    interrupts = disable_irq()
    started = read_at = timer[_MICROSECONDS]
    if byte < 0:
        arrival[WAS_BUSY] = 0
        while uart[_FLAGS] & _EMPTY:
            read_at = timer[_MICROSECONDS]
            if read_at - started > BYTE_TIMEOUT_US:
                enable_irq(interrupts)
                return -1
        byte = uart[_DATA] & 0xFF
    if byte == expect:
        if HAS_MARKER:
            bank[GPIO_TOGGLE] = MARKER_MASK
        bank[GPIO_TOGGLE] = change
        arrival[LATENCY] = timer[_MICROSECONDS] - read_at
        arrival[READ_AT] = read_at & TICKS_MASK
    enable_irq(interrupts)
    return byte
