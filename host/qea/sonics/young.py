"""R.M. Young's sentences."""

from dataclasses import replace

import numpy as np

from qea.sonics.playback import ZERO_CELSIUS, Playback, Samples, counts, frames, join, packed, xor
from qea.sonics.text import decimal, lines

_NINES = 99999


def custom(samples: Samples) -> Playback:
    """u, v, w and Ts. The line has no status, so what is missing is sent out of range."""
    winds, ts = counts(samples.winds, 100), counts(samples.ts, 100)
    values = [*np.where(samples.failed, _NINES, winds), np.where(samples.no_ts, _NINES, ts)]
    rows = join(*(decimal(value, 3, 2, b" ") for value in values), b"\r")
    return samples.carried(lines(rows), 28, winds / 100, ts / 100)


def binary(samples: Samples) -> Playback:
    """A frame is recognized by its temperature, so where there is none it carries the stand-in."""
    winds, kelvin = counts(samples.winds, 100), counts(samples.ts + ZERO_CELSIUS, 100)
    body = join(packed(np.vstack([winds, kelvin]), ">u2"), bytes(8), packed(samples.failed.astype(np.int64), "u1"))
    sentences = frames(join(body, xor(body)))
    return replace(samples, no_ts=samples.failed).carried(sentences, 17, winds / 100, kelvin / 100 - ZERO_CELSIUS)
