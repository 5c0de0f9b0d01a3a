"""Gill's sentences."""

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
    xor,
)
from qea.sonics.text import decimal, hexadecimal, lengths, lines, unless

_GAMMA_R = 403.0
_ALL_PAIRS_FAILED = 7
# Status data by address. Address 2 says UVW with Ts in deg C, and address 3 that there are no other inputs.
_R3_STATUS = np.array([_ALL_PAIRS_FAILED, 0, 0x30, 0, 0, 0, 0])


def windmaster(samples: Samples) -> Playback:
    """Mode 1 with sonic temperature (A3), three decimals (J2) and empty fields on failure (O1)."""
    winds, ts = counts(samples.winds, 1000), counts(samples.ts, 100)
    u, v, w = (unless(decimal(wind, 3, 3, b"0"), samples.failed) for wind in winds)
    temperature = unless(decimal(ts, 3, 2, b"0"), samples.no_ts)
    status = hexadecimal(np.where(samples.failed, _ALL_PAIRS_FAILED, 0), 2)
    rows = _framed(join(b"Q,", u, b",", v, b",", w, b",M,", temperature, b",", status, b","))
    return samples.carried(lines(rows), lengths(rows) - 3, winds / 1000, ts / 100)


def windmaster_binary(samples: Samples) -> Playback:
    """Mode 8."""
    winds = counts(samples.winds, 100)
    speed = np.where(samples.no_ts, 0, counts(sound_speed(samples.ts, _GAMMA_R), 100))
    body = packed(np.vstack([np.where(samples.failed, _ALL_PAIRS_FAILED, 0), winds, speed]), "<u2")
    sentences = frames(join(b"\xb2\xb2", body, xor(body)))
    return samples.carried(sentences, 12, winds / 100, sonic_temperature(speed / 100, _GAMMA_R))


def r3(samples: Samples) -> Playback:
    """Unpadded, with Ts in deg C."""
    winds, ts = counts(samples.winds, 100), counts(samples.ts, 100)
    address, data = (hexadecimal(row, 2) for row in _r3_status(samples))
    u, v, w = (unless(decimal(wind, 2, 2, b"0"), samples.failed) for wind in winds)
    temperature = unless(decimal(ts, 2, 2, b"0"), samples.no_ts)
    rows = _framed(join(address, b",", data, b",", u, b",", v, b",", w, b",", temperature, b","))
    return samples.carried(lines(rows), lengths(rows) - 3, winds / 100, ts / 100)


def r3_binary(samples: Samples) -> Playback:
    winds, ts = counts(samples.winds, 100), counts(samples.ts, 100)
    words = np.vstack([winds, np.where(samples.no_ts, 0x7FFF, ts)])
    body = join(packed(_r3_status(samples), "u1"), packed(words, ">u2"))
    return samples.carried(frames(join(b"\xba\xba", body, xor(body))), 12, winds / 100, ts / 100)


def _r3_status(samples: Samples) -> Integers:
    address = np.where(samples.failed, 0, (samples.index + 1) % 6 + 1)
    return np.stack([address, _R3_STATUS[address]])


def _framed(body: ByteRows) -> ByteRows:
    return join(b"\x02", body, b"\x03", hexadecimal(xor(body).astype(np.int64), 2), b"\r\n")
