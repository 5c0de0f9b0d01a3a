"""Which valves each decision opens. No decision opens up and down together."""

from array import array

from gpio import pattern, write
from slots import DOWN, NEITHER, UP

_ALL_SHUT = pattern(False, False, False)

patterns = array("i", [_ALL_SHUT] * 3)  # by decision


def enable() -> None:
    """Let decisions move the valves. The vent takes the flow while neither reservoir does."""
    patterns[NEITHER] = pattern(False, False, True)
    patterns[UP] = pattern(True, False, False)
    patterns[DOWN] = pattern(False, True, False)


def disable() -> None:
    """Shut every valve, and keep them shut whatever is decided."""
    shut()
    patterns[NEITHER] = patterns[UP] = patterns[DOWN] = _ALL_SHUT


def shut() -> None:
    """Shut every valve until the next decision. It does not allocate, and is safe in a timer's callback."""
    write(_ALL_SHUT)
