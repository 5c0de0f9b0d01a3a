"""Campbell EC100 (IRGASON, EC150), ASCII: u, v, w, Ts, sonic flags, eight analyzer fields, counter, signature.

OS 7.01 and 8.01 send two temperatures before the counter. Unlike the counter, they are no whole numbers.
"""

import micropython
from viper import ptr32

from qea.protocol.sonic import (
    BODY_ENDED,
    FIELD,
    FORM,
    HAS_DIGIT,
    HAS_EXCESS,
    NOTHING,
    WHOLE,
)
from sonics.campbell_text import scan
from sonics.sentence import count


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    counter_field = 13 if parser[FIELD] == 13 and parser[FORM] | HAS_EXCESS == HAS_DIGIT | HAS_EXCESS else 15
    step = int(scan(parser, byte, counter_field, 0))
    if step != BODY_ENDED:
        return step
    count(parser, parser[WHOLE], 0xFFFFFF)
    return NOTHING
