"""Runs first after any reset. Replacing this file is what switches a board from one build to another."""

import sys

from machine import Pin

from config import BUILD_ID, DOWN_PIN, HAS_VENT, OPEN_LEVEL, UP_PIN, VENT_PIN

Pin(UP_PIN, Pin.OUT, value=1 - OPEN_LEVEL)
Pin(DOWN_PIN, Pin.OUT, value=1 - OPEN_LEVEL)
if HAS_VENT:
    Pin(VENT_PIN, Pin.OUT, value=1 - OPEN_LEVEL)

# An import of one of these searches the flash for a file of that name every time, unless the path is empty.
_search = sys.path[:]
sys.path.clear()
for _name in ("array", "binascii", "errno", "io", "machine", "os", "select", "struct", "time"):
    sys.modules[_name] = __import__(_name)

# After a power cut inside a rename, littlefs hides another file until something asks to write. This only asks.
try:
    sys.modules["os"].mkdir("qea-" + BUILD_ID.hex())
except OSError:
    pass
sys.path.extend(["qea-" + BUILD_ID.hex()] + _search)

# A tool such as mpremote resets the board without running main.py. Unless that cancels this, the board restarts.
from station import maintenance  # noqa: E402

maintenance.count_down()
