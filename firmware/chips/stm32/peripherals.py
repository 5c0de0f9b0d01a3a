"""A pyboard's UARTs have fixed pins, and its numbered timers take other arguments than the virtual one."""

import machine

from config import BAUD, UART_ID

TIMER_ID = -1
CAN_STOP_WATCHDOG = False

# Otherwise the files are also a USB drive, which the computer would corrupt while the firmware writes to them. It takes
# effect only during boot.py, which imports this module.
__import__("pyb").usb_mode("VCP")


def open_sonic_uart() -> machine.UART:
    return machine.UART(UART_ID, BAUD, rxbuf=512)


def loop_back(on: bool) -> bool:
    return False


def stop_watchdog() -> None:
    pass
