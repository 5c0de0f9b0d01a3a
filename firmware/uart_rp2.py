"""Stands in for `uart` on RP2 chips, whose driver hears of a byte only after three more, or 32 idle bit times.

So while a sentence arrives, the UART's interrupt is masked and its FIFO is read directly. Nothing here allocates.
"""

from array import array

import micropython
from machine import disable_irq, enable_irq
from micropython import const
from viper import ptr32

from backlog import take
from config import DOWN_MASK, GPIO_BASE, GPIO_OUTPUT, GPIO_TOGGLE, HAS_MARKER, MARKER_MASK, UP_MASK, VENT_MASK
from field_config import PATIENCE_US, TIMER_BASE, UART_BASE
from field_slots import BEHIND, LATENCY, READ_AT, TICKS_MASK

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
def seize() -> None:
    uart = ptr32(int(UART_BASE) << 2)
    uart[_INTERRUPT_MASK] = (uart[_INTERRUPT_MASK] | _RECEIVE_INTERRUPTS) ^ _RECEIVE_INTERRUPTS
    ptr32(_direct)[0] = 0


@micropython.viper
def release() -> None:
    uart = ptr32(int(UART_BASE) << 2)
    uart[_INTERRUPT_MASK] = uart[_INTERRUPT_MASK] | _RECEIVE_INTERRUPTS


@micropython.viper
def read() -> int:
    direct = ptr32(_direct)
    if direct[0] == 0:
        byte = int(take())
        if byte >= 0:
            return byte
        direct[0] = 1
    uart = ptr32(int(UART_BASE) << 2)
    return -1 if uart[_FLAGS] & _EMPTY else uart[_DATA] & 0xFF


@micropython.viper
def switch_on(f: ptr32, expect: int, word: int) -> int:
    uart = ptr32(int(UART_BASE) << 2)  # viper keeps the first few variables in the processor's registers
    timer = ptr32(int(TIMER_BASE) << 2)
    bank = ptr32(int(GPIO_BASE) << 2)
    change = (bank[GPIO_OUTPUT] ^ word) & _VALVES
    byte = int(read())
    interrupts = disable_irq()
    started = read_at = timer[_MICROSECONDS]
    if byte < 0:
        f[BEHIND] = 0
        while uart[_FLAGS] & _EMPTY:
            read_at = timer[_MICROSECONDS]
            if read_at - started > PATIENCE_US:
                enable_irq(interrupts)
                return -1
        byte = uart[_DATA] & 0xFF
    if byte == expect:
        if HAS_MARKER:
            bank[GPIO_TOGGLE] = MARKER_MASK
        bank[GPIO_TOGGLE] = change
        f[LATENCY] = timer[_MICROSECONDS] - read_at
        f[READ_AT] = read_at & TICKS_MASK
    enable_irq(interrupts)
    return byte
