"""What ends a sleep in `select.poll`. On most chips any interrupt does, and one comes every millisecond."""

import machine


def start(sonic: machine.UART) -> None:
    """From now on, have each of the sonic's bytes end a sleep."""


def stop() -> None:
    """Undo `start`, before the board is left to the REPL."""


def after(timeout_us: int) -> int:
    """Have the next poll end after about that time, and return the time-out to give it. It does not allocate."""
    return (timeout_us + 999) // 1000
