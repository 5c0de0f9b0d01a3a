"""The firmware's life: valves shut, serve, and valves shut again whatever ends it."""

import micropython

import valves


def main() -> None:
    try:
        _serve()
    finally:
        valves.disable()  # a soft reset would leave the pins as they are


def _serve() -> None:
    import commands
    import link

    if hasattr(micropython, "alloc_emergency_exception_buf"):
        micropython.alloc_emergency_exception_buf(256)  # so that a fault under the heap lock has a traceback
    link.start(commands.handle)
    micropython.heap_lock()
    try:
        while True:
            link.step(1000)
    finally:
        micropython.heap_unlock()
