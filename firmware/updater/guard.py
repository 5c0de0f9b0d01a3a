"""The first thing that `qea flash` runs at the REPL. It is no part of a build.

A watchdog cannot be stopped, so this takes it over, and feeds it for as long as the host keeps making steps. Once the
host has gone the watchdog resets the board, which then runs its firmware instead of waiting at the REPL for ever.
"""

import json
import sys

import machine

# The firmware's boot.py has begun a countdown to a reset, which must not cut an update short.
if "station_maintenance" in sys.modules:
    sys.modules["station_maintenance"].cancel()

_watchdog = machine.WDT(timeout=8000)  # an RP2040 allows 8388
_timer = machine.Timer(0 if sys.platform == "esp32" else -1)
_feeds_left = 0


def _feed(timer: object) -> None:
    global _feeds_left
    if _feeds_left:
        _feeds_left -= 1
        _watchdog.feed()


def report(result: object) -> None:
    """Tell the host that a step is done, and give it 30 s for the next."""
    global _feeds_left
    _feeds_left = 30
    _watchdog.feed()
    print("\nqea>", json.dumps(result))


def restart() -> None:
    """Reset the chip, once the host has had time to close the port."""
    _timer.init(period=250, callback=lambda timer: machine.reset())


_timer.init(period=1000, callback=_feed)
