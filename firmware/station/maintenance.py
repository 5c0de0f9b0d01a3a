"""The way to the REPL past the watchdog, and back to sampling."""

import machine
from micropython import const

from chips.peripherals import CAN_STOP_WATCHDOG, TIMER_ID, stop_watchdog
from config import MAINTENANCE_MS, WATCHDOG_MS

_FEED_MS = const(500)

_timer = machine.Timer(TIMER_ID)
_watchdog: machine.WDT
_left_ms = 0


def enter() -> None:
    """Leave the board to the REPL."""
    if CAN_STOP_WATCHDOG:
        stop_watchdog()
    count_down()


def count_down() -> None:
    """Reset the board when the time for maintenance is up. After a soft reset, boot.py begins the count anew.

    A watchdog that cannot be stopped outlasts a soft reset too, so it is fed for as long as the count runs.
    """
    global _watchdog, _left_ms
    if CAN_STOP_WATCHDOG:
        _timer.init(mode=machine.Timer.ONE_SHOT, period=MAINTENANCE_MS, callback=lambda timer: machine.reset())
    else:
        _watchdog, _left_ms = machine.WDT(timeout=WATCHDOG_MS), MAINTENANCE_MS
        _watchdog.feed()
        _timer.init(mode=machine.Timer.PERIODIC, period=_FEED_MS, callback=_feed)


def cancel() -> None:
    _timer.deinit()


def _feed(timer: machine.Timer) -> None:
    global _left_ms
    _left_ms -= _FEED_MS
    if _left_ms <= 0:
        machine.reset()
    _watchdog.feed()
