"""The way to the REPL past the watchdog, and back to sampling."""

import os

import machine

from field_config import MAINTENANCE_MS, RP2, TIMER_ID, WATCHDOG_BASE
from qea.protocol.record import FOLDER

_MARK = FOLDER + "/maintenance"

_timer = machine.Timer(TIMER_ID)


def stop_watchdog() -> None:
    """MicroPython has no call for this, but an RP2 chip has an enable bit."""
    if RP2:
        machine.mem32[(WATCHDOG_BASE << 2) + 0x3000] = 1 << 30  # CTRL, through the alias that clears bits


def enter() -> None:
    """Leave the board to the REPL. Where the watchdog cannot be stopped, that takes a reset."""
    if RP2:
        count_down()
        return
    try:
        open(_MARK, "w").close()
    finally:
        machine.reset()


def requested() -> bool:
    """Whether `enter` caused this start. The next one samples again."""
    if RP2:
        return False
    try:
        os.remove(_MARK)
    except OSError:
        return False
    return True


def count_down() -> None:
    """Reset the board when the time for maintenance is up. A soft reset ends the count."""
    _timer.init(mode=machine.Timer.ONE_SHOT, period=MAINTENANCE_MS, callback=lambda timer: machine.reset())


def cancel() -> None:
    _timer.deinit()
