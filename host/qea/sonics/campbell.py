"""Campbell Scientific's sentences."""

from dataclasses import replace

import numpy as np

from qea.sonics.playback import (
    ByteRows,
    Integers,
    Playback,
    Samples,
    counts,
    frames,
    join,
    packed,
    sonic_temperature,
    sound_speed,
)
from qea.sonics.text import decimal, hexadecimal, lengths, lines, unless

_GAMMA_R = 401.856
_PER_UNIT = np.array([500.0, 1000.0, 2000.0, 4000.0])  # counts in 1 m/s, by range code
_NO_VALUE = -32768
_NO_DATA = 0xF03F
_LOW_AMPLITUDE = 1
_NO_ANALYZER = b"NAN,NAN,0,NAN,NAN,NAN,NAN,0,"


def csat3(samples: Samples) -> Playback:
    """With 55 AA after each record, and each wind in the finest range that holds it."""
    ranges = 3 - np.digitize(np.abs(samples.winds), 32767 / _PER_UNIT[:0:-1])
    per_unit = _PER_UNIT.take(ranges)
    winds = counts(samples.winds, per_unit)
    speed = counts(sound_speed(samples.ts, _GAMMA_R) - 340, 1000)
    samples = replace(samples, no_ts=samples.no_ts | (np.abs(speed) > 32767))
    diagnostic = ranges[0] << 10 | ranges[1] << 8 | ranges[2] << 6 | samples.index % 64
    words = [
        np.where(samples.failed, _NO_VALUE, winds),
        np.where(samples.no_ts, _NO_VALUE, speed),
        np.where(samples.failed, _NO_DATA, diagnostic),
    ]
    sentences = frames(join(packed(np.vstack(words), "<u2"), b"\x55\xaa"))
    return samples.carried(sentences, 11, winds / per_unit, sonic_temperature(340 + speed / 1000, _GAMMA_R))


def csat3b(samples: Samples) -> Playback:
    return _text(samples, decimal(samples.index % 256, 3))


def ec100(samples: Samples) -> Playback:
    return _text(samples, join(_NO_ANALYZER, decimal(samples.index % 2**32, 10)))


def ec100_binary(samples: Samples) -> Playback:
    winds, ts = (values.astype(np.float32).astype(np.float64) for values in (samples.winds, samples.ts))
    body = join(
        packed(np.vstack([np.where(samples.failed, np.nan, winds), np.where(samples.no_ts, np.nan, ts)]), "<f4"),
        packed(np.where(samples.failed, _LOW_AMPLITUDE, 0), "<u4"),
        b"\xff" * 8 + bytes(24),  # as an EC100 without its analyzer sends them
        packed(samples.index, "<u4"),
    )
    return samples.carried(frames(join(body, packed(signature(body), "<u2"), b"\x55\xaa")), 57, winds, ts)


def _text(samples: Samples, rest: ByteRows) -> Playback:
    winds, ts = counts(samples.winds, 100_000), counts(samples.ts, 100_000)
    u, v, w = (unless(decimal(wind, 2, 5), samples.failed, b"NAN") for wind in winds)
    temperature = unless(decimal(ts, 2, 5), samples.no_ts, b"NAN")
    diagnostic = decimal(np.where(samples.failed, _LOW_AMPLITUDE, 0), 1)
    body = join(u, b",", v, b",", w, b",", temperature, b",", diagnostic, b",", rest)
    rows = join(body, b",", hexadecimal(signature(body, text=True), 4, b"0123456789abcdef"), b"\r\n")
    return samples.carried(lines(rows), lengths(rows) - 3, winds / 100_000, ts / 100_000)


def signature(rows: ByteRows, text: bool = False) -> Integers:
    """The 16-bit signature of each row. In a row of text, NUL is no part of it."""
    high = low = np.full(len(rows), 0xAA, np.uint8)
    for column in np.ascontiguousarray(rows.T):
        used = column != 0 if text else True
        high, low = np.where(used, low, high), np.where(used, (low << 1 | low >> 7) + high + column, low)
    return high.astype(np.int64) << 8 | low
