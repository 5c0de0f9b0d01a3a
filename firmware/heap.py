"""The heap is locked while samples flow: no collection can then delay a valve, and code that allocates fails."""

import gc
from typing import Callable

from micropython import heap_lock, heap_unlock

from config import CAN_COLLECT


def unlocked(function: Callable[[], object]) -> None:
    """Call `function` with the heap open, from code that runs with it locked."""
    heap_unlock()
    try:
        function()
    finally:
        heap_lock()


def release() -> None:
    """Open the heap for good. Ctrl-C may have come while it was open already, and the lock is a count."""
    heap_lock()
    while heap_unlock():
        pass


def collect() -> None:
    """Collect garbage now, while no valve is waiting. The heap must be open."""
    if CAN_COLLECT:
        gc.collect()
