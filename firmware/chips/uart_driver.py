"""The sonic's bytes that MicroPython's UART driver has gathered. Nothing here allocates."""

import micropython

from chips.board import sonic
from station.slots import RECEIVED_SIZE

# A test run may put its own source of bytes here.
waiting = sonic.any
readinto = sonic.readinto
received = bytearray(RECEIVED_SIZE)


@micropython.viper
def fetch() -> int:
    """Move the driver's bytes to `received`, as far as they fit, and return their count."""
    count = int(waiting())
    if count == 0:
        return 0
    return int(readinto(received, count if count < RECEIVED_SIZE else RECEIVED_SIZE))  # type: ignore[arg-type]
