"""The firmware's life: valves shut, sample, and valves shut again whatever ends it."""

import sys
import time

import machine
import micropython

import valves
from config import SIMULATED

if not SIMULATED:
    import maintenance


def main() -> None:
    if SIMULATED:
        _sample()
    elif maintenance.requested():
        maintenance.count_down()
    else:
        maintenance.cancel()
        try:
            _restart_after_a_crash()
        except KeyboardInterrupt:
            maintenance.enter()
            raise


def _restart_after_a_crash() -> None:
    try:
        _sample()
    except Exception as error:
        sys.print_exception(error)
        time.sleep_ms(1500)  # for the traceback to reach a host, and for Ctrl-C to reach a board that always crashes
        machine.reset()
    finally:
        maintenance.stop_watchdog()


def _sample() -> None:
    import board

    board.start_watchdog()  # loading the other modules takes well under its shortest time

    import commands
    import field
    import heap
    import link
    import testrun

    if hasattr(micropython, "alloc_emergency_exception_buf"):
        micropython.alloc_emergency_exception_buf(256)  # so that a fault under the heap lock has a traceback
    link.start(commands.handle)
    board.feed_watchdog()
    testrun.follow_plan()
    field.recorder.load()
    field.resume()
    micropython.heap_lock()
    try:
        try:
            field.run()
        finally:
            valves.disable()  # a soft reset would leave the pins as they are
            heap.release()
    except KeyboardInterrupt:
        board.feed_watchdog()
        field.recorder.salvage(field.mode)
        raise
