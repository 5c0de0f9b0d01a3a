"""The status pair of Gill's R3 and HS (manual 1210-PS-0011): an address that cycles, and that address's data.

Address 0 is a fault. Address 2 gives the output mode, which holds until it comes round again.
"""

import micropython
from micropython import const
from viper import ptr32

from qea.protocol.sonic import (
    COUNTER,
    FAULT,
    FAULT_POLAR,
    FAULT_STATUS,
    LAST_COUNTER,
    STATUS,
    TS_BIAS,
    TS_BITS,
)
from sonics.units import from_sound_speed

# There is no counter, and its slots do what the mode needs: they pass a value on only from a whole sentence.
_MODE = const(LAST_COUNTER)
_NEXT_MODE = const(COUNTER)


@micropython.viper
def judge(p: ptr32, address: int, data: int) -> int:
    mode = data | 0x100 if address == 2 else p[_MODE]
    p[_NEXT_MODE] = mode
    if mode & 3:
        p[FAULT] = FAULT_POLAR
    elif address == 0:
        p[FAULT] = FAULT_STATUS
        p[STATUS] = data
    return p[FAULT]


@micropython.viper
def temperature(p: ptr32, hundredths: int) -> int:
    """Ts from the value that follows w, in a sentence that has been judged."""
    # Sound speed and kelvin overlap, so until the mode is known only Celsius can be read.
    kind = p[_NEXT_MODE] >> 4 & 3 if p[_NEXT_MODE] else 3
    if kind == 1:
        return int(from_sound_speed(hundredths))
    steps = ((hundredths - 27315 if kind == 2 else hundredths) * (1 << TS_BITS) + 50) // 100 + TS_BIAS
    return steps if kind and steps > 0 and steps < 2 * TS_BIAS else 0
