"""An RP2 has a bit for the UART's loopback and one that stops the watchdog. MicroPython has a call for neither."""

import machine
from micropython import const

from config import BAUD, HAS_TX, RX_PIN, TX_PIN, UART_BASE, UART_ID, WATCHDOG_BASE

TIMER_ID = -1
CAN_STOP_WATCHDOG = True

# A write at these offsets from a register sets or clears the given bits (RP2040 datasheet, 2.1.2).
_SET = const(0x2000)
_CLEAR = const(0x3000)


def open_sonic_uart() -> machine.UART:
    machine.Pin(RX_PIN, machine.Pin.IN, machine.Pin.PULL_UP)  # an unplugged line then rests, and picks up no noise
    if HAS_TX:
        return machine.UART(UART_ID, BAUD, tx=machine.Pin(TX_PIN), rx=machine.Pin(RX_PIN), rxbuf=512)
    return machine.UART(UART_ID, BAUD, rx=machine.Pin(RX_PIN), rxbuf=512)


def loop_back(on: bool) -> bool:
    if HAS_TX:  # a check's sentences must not reach the sonic, which would take some for commands
        if on:
            machine.Pin(TX_PIN, machine.Pin.OUT, value=1)
        else:
            machine.Pin(TX_PIN, machine.Pin.ALT, alt=2)  # the UART's function (RP2040 datasheet, 2.19.2)
    machine.mem32[(UART_BASE << 2) + 0x30 + (_SET if on else _CLEAR)] = 1 << 7  # LBE in UARTCR
    return True


def stop_watchdog() -> None:
    machine.mem32[(WATCHDOG_BASE << 2) + _CLEAR] = 1 << 30  # ENABLE in CTRL
