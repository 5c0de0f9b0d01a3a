"""The parts of a chip that MicroPython's ports do not treat alike. This is the ESP32's way, which needs no register."""

import machine

from config import BAUD, HAS_TX, RX_PIN, TX_PIN, UART_ID

TIMER_ID = 0  # of a timer that is free
CAN_STOP_WATCHDOG = False


def open_sonic_uart() -> machine.UART:
    if HAS_TX:
        return machine.UART(UART_ID, BAUD, tx=machine.Pin(TX_PIN), rx=machine.Pin(RX_PIN), rxbuf=512)
    return machine.UART(UART_ID, BAUD, rx=machine.Pin(RX_PIN), rxbuf=512)


def loop_back(on: bool) -> bool:
    """Have the sonic's UART hear what it sends, in place of its pin. Returns whether this chip can."""
    return False


def stop_watchdog() -> None:
    """It is called only if CAN_STOP_WATCHDOG. Any other watchdog is fed during maintenance."""
