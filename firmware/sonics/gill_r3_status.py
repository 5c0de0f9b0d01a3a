"""The status pair of Gill's R3 and HS (manual 1210-PS-0011): an address that cycles, and that address's data.

Address 0 is a fault. Address 2 gives the output mode, which holds until it comes round again.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    FAULT,
    FAULT_POLAR,
    FAULT_STATUS,
    FLAGGED,
    GILL_GAMMA_R,
    GOOD,
    NOTHING,
    OWN,
    STATUS,
    TS,
    TS_BIAS,
    TS_BITS,
)
from sonics.units import from_hundredths, from_sound_speed

_MODE = const(OWN + 2)  # the formats keep the first two
_NEXT_MODE = const(OWN + 3)


@micropython.viper
def judge(p: ptr32, address: int, data: int, hundredths: int) -> int:
    """Set the fault, and take Ts from the value that follows w, which is below -20000 if there is none."""
    mode = data | 0x100 if address == 2 else p[_MODE]
    p[_NEXT_MODE] = mode
    if mode & 3:
        p[FAULT] = FAULT_POLAR
    elif address == 0:
        p[FAULT] = FAULT_STATUS
        p[STATUS] = data

    # Sound speed and kelvin overlap, so until the mode is known only Celsius can be read.
    kind = mode >> 4 & 3 if mode else 3
    if kind == 1 and hundredths > 0:
        p[TS] = int(from_sound_speed(10 * hundredths, GILL_GAMMA_R))
    elif kind > 1:
        p[TS] = int(from_hundredths(hundredths - 27315 if kind == 2 else hundredths, TS_BITS, TS_BIAS))
    return NOTHING


@micropython.viper
def remember(p: ptr32, event: int) -> int:
    """Keep the mode only if its sentence passed the checksum."""
    if event == GOOD or event == FLAGGED:
        p[_MODE] = p[_NEXT_MODE]
    return event
