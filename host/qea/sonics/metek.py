"""METEK's sentences."""

import numpy as np

from qea.sonics.playback import Playback, Samples, counts, join
from qea.sonics.text import decimal, hexadecimal, lengths, lines, unless


def usa1(samples: Samples) -> Playback:
    winds, ts = counts(samples.winds, 100), counts(samples.ts, 100)
    x, y, z = (decimal(wind, 5, fill=b" ") for wind in winds)
    t = unless(decimal(ts, 5, fill=b" "), samples.no_ts, b" " * 6)
    rows = unless(join(b"M:x =", x, b" y =", y, b" z =", z, b" t =", t, b"\r\n"), samples.failed, b"M:\r\n")
    return samples.carried(lines(rows), lengths(rows) - 2, winds / 100, ts / 100)


def usonic3_mp(samples: Samples) -> Playback:
    winds, ts = counts(samples.winds, 1000), counts(samples.ts, 1000)
    unusable = hexadecimal(np.where(samples.failed, 0x9100, 0), 4)  # nine paths, 100%
    x, y, z = (decimal(wind, 2, 3) for wind in winds)
    t = unless(decimal(ts, 2, 3), samples.no_ts)
    needed = join(b"0100003200", unusable, b";", x, b";", y, b";", z, b";", t, b";")
    speed = decimal(counts(np.hypot(*samples.winds[:2]), 1000), 3, 3)
    direction = decimal(counts(np.degrees(np.arctan2(*-samples.winds[:2])), 1000) % 360_000, 3, 3)
    rows = join(needed, speed, b";", direction, b"\r\n")
    return samples.carried(lines(rows), lengths(needed) - 1, winds / 1000, ts / 1000)
