"""An RP2 has a bit for the UART's loopback and one that stops the watchdog. MicroPython has a call for neither."""

import machine
from micropython import const

from config import BAUD, RX_PIN, UART_BASE, UART_ID, WATCHDOG_BASE

TIMER_ID = -1
CAN_STOP_WATCHDOG = True

# A write at these offsets from a register sets or clears the given bits (RP2040 datasheet, 2.1.2).
_SET = const(0x2000)
_CLEAR = const(0x3000)


def open_sonic_uart() -> machine.UART:
    machine.Pin(RX_PIN, machine.Pin.IN, machine.Pin.PULL_UP)  # an unplugged line then rests, and picks up no noise
    return machine.UART(UART_ID, BAUD, rx=machine.Pin(RX_PIN), rxbuf=512)


def loop_back(on: bool) -> bool:
    machine.mem32[(UART_BASE << 2) + 0x30 + (_SET if on else _CLEAR)] = 1 << 7  # LBE in UARTCR
    return True


def stop_watchdog() -> None:
    machine.mem32[(WATCHDOG_BASE << 2) + _CLEAR] = 1 << 30  # ENABLE in CTRL
