"""Campbell EC100 (IRGASON, EC150), ASCII: u, v, w, Ts, sonic flags, eight analyzer fields, counter, signature."""

import micropython
from viper import ptr32

from qea.protocol.sonic import (
    BODY_ENDED,
    NOTHING,
    WHOLE,
)
from sonics.campbell_text import scan
from sonics.sentence import count


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    step = int(scan(parser, byte, 13, 0))
    if step != BODY_ENDED:
        return step
    count(parser, parser[WHOLE], 0xFFFFFF)
    return NOTHING
