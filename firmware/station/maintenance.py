"""The way to the REPL past the watchdog, and back to sampling."""

import os

import machine

from chips.peripherals import CAN_STOP_WATCHDOG, TIMER_ID, stop_watchdog
from config import MAINTENANCE_MS
from qea.protocol.record import FOLDER

_MARK = FOLDER + "/maintenance"

_timer = machine.Timer(TIMER_ID)


def enter() -> None:
    """Leave the board to the REPL. Where the watchdog cannot be stopped, that takes a reset."""
    if CAN_STOP_WATCHDOG:
        stop_watchdog()
        count_down()
        return
    try:
        open(_MARK, "w").close()
    finally:
        machine.reset()


def requested() -> bool:
    """Whether `enter` caused this start. The next one samples again."""
    if CAN_STOP_WATCHDOG:
        return False
    try:
        os.remove(_MARK)
    except OSError:
        return False
    return True


def count_down() -> None:
    """Reset the board when the time for maintenance is up. After a soft reset, boot.py begins the count anew."""
    _timer.init(mode=machine.Timer.ONE_SHOT, period=MAINTENANCE_MS, callback=lambda timer: machine.reset())


def cancel() -> None:
    _timer.deinit()
