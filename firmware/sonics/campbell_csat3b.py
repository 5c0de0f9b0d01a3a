"""Campbell CSAT3B, unprompted: u, v, w, Ts, diagnostic, counter, signature.

Units in the field sign the counter too and count to 255. The manual's examples leave it out, and some units are said
to count to 63. All of these are read.
"""

import micropython
from viper import ptr32

from qea.protocol.sonic import (
    BODY_ENDED,
    LAST_COUNTER,
    NOTHING,
    WHOLE,
)
from sonics.campbell_text import scan
from sonics.sentence import count


@micropython.viper
def feed(parser: ptr32, byte: int) -> int:
    """Take one byte, and return an event. It reads and writes nothing but `parser`."""
    step = int(scan(parser, byte, 5, 1))
    if step != BODY_ENDED:
        return step
    counter = parser[WHOLE] & 255
    count(parser, counter, 255 if counter > 63 or parser[LAST_COUNTER] > 64 else 63)
    return NOTHING
