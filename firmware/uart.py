"""The sonic's bytes one by one, through machine.UART, which every board has. Nothing here allocates."""

import micropython
from viper import ptr32

import backlog
from board import stopwatch_us
from config import HAS_MARKER
from field_config import PATIENCE_US
from field_slots import BEHIND, LATENCY, READ_AT, TICKS_MASK
from gpio import mark, write

read = backlog.take


def seize() -> None:
    """Call this before `read` and `switch_on`, and `release` before sleeping."""


def release() -> None:
    pass


@micropython.viper
def switch_on(f: ptr32, expect: int, word: int) -> int:
    """Wait for the next byte, and write `word` to the valves if it is `expect`. Returns the byte, or -1."""
    started = int(stopwatch_us()) & TICKS_MASK
    byte = int(read())
    while byte < 0:
        f[BEHIND] = 0
        if ((int(stopwatch_us()) & TICKS_MASK) - started) & TICKS_MASK >= PATIENCE_US:
            return -1
        byte = int(read())
    if byte == expect:
        if HAS_MARKER:
            mark(1)
        read_at = int(stopwatch_us()) & TICKS_MASK
        write(word)
        f[LATENCY] = ((int(stopwatch_us()) & TICKS_MASK) - read_at) & TICKS_MASK
        f[READ_AT] = read_at
    return byte
