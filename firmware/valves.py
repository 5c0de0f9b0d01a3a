"""Which valves each decision opens. No decision opens up and down together; only `hold` can."""

from array import array

from gpio import pattern, write
from slots import DOWN, NEITHER, REST, UP

_ALL_SHUT = pattern(False, False, False)

patterns = array("i", [_ALL_SHUT] * 4)  # by decision


def enable(swap: bool) -> None:
    """Let decisions move the valves. The vent takes the flow while neither reservoir does."""
    patterns[NEITHER] = pattern(False, False, True)
    patterns[UP] = pattern(not swap, swap, False)
    patterns[DOWN] = pattern(swap, not swap, False)
    patterns[REST] = _ALL_SHUT


def hold(up: bool, down: bool, vent: bool) -> None:
    """Open these valves and shut the others, whatever is decided. It does not allocate."""
    word = pattern(up, down, vent)
    write(word)
    patterns[NEITHER] = patterns[UP] = patterns[DOWN] = patterns[REST] = word


def disable() -> None:
    """Shut every valve, and keep them shut whatever is decided."""
    hold(False, False, False)


def shut() -> None:
    """Shut every valve until the next decision. It does not allocate, and is safe in a timer's callback."""
    write(_ALL_SHUT)
