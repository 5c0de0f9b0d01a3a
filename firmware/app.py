"""What a chip does around the sampling: it restarts after a crash, and gives the REPL after Ctrl-C."""

import sys
import time

import machine

import packed  # noqa: F401
from chips import board, waking
from station import maintenance, startup


def main() -> None:
    maintenance.cancel()
    try:
        try:
            waking.start(board.sonic)
            startup.sample()
        except Exception as error:
            sys.print_exception(error)
            time.sleep_ms(1500)  # for the traceback to get out, and for Ctrl-C to reach a board that always crashes
            machine.reset()
    except KeyboardInterrupt:
        waking.stop()
        maintenance.enter()
        raise
