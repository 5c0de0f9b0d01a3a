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
def feed(p: ptr32, byte: int) -> int:
    step = int(scan(p, byte, 5, 1))
    if step != BODY_ENDED:
        return step
    counter = p[WHOLE] & 255
    count(p, counter, 255 if counter > 63 or p[LAST_COUNTER] > 64 else 63)
    return NOTHING
