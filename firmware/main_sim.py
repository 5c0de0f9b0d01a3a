"""Stands in for `main` on an interpreter with no pins to probe: its last words are the levels that it leaves."""

import sys

import machine

try:
    import app

    app.main()
except (Exception, KeyboardInterrupt) as error:
    sys.print_exception(error)
finally:
    print("pins:", {number: pin.level for number, pin in machine.pins.items()})  # type: ignore[attr-defined]
