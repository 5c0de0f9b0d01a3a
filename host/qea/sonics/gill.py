"""Gill's sentences."""

import numpy as np

from qea.sonics.playback import Playback, Rows, Samples, counts, join, xor
from qea.sonics.text import decimal, hexadecimal, lengths, lines, unless

_ALL_PAIRS_FAILED = 7


def windmaster(samples: Samples) -> Playback:
    """Mode 1 with sonic temperature (A3), three decimals (J2) and empty fields on failure (O1)."""
    winds, ts = counts(samples.winds, 1000), counts(samples.ts, 100)
    u, v, w = (unless(decimal(wind, 3, 3, b"0"), samples.failed) for wind in winds)
    temperature = unless(decimal(ts, 3, 2, b"0"), samples.no_ts)
    status = hexadecimal(np.where(samples.failed, _ALL_PAIRS_FAILED, 0), 2)
    rows = _framed(join(b"Q,", u, b",", v, b",", w, b",M,", temperature, b",", status, b","))
    return samples.carried(lines(rows), lengths(rows) - 3, winds / 1000, ts / 100)


def _framed(body: Rows) -> Rows:
    return join(b"\x02", body, b"\x03", hexadecimal(xor(body).astype(np.int64), 2), b"\r\n")
