"""Samples on their way into sentences, and the sentences that result."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from qea.method.grid import Floats

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
ByteRows = NDArray[np.uint8]  # a row of bytes for each sample

# Just inside what the parsers' slots hold.
MAX_W = 31.99
MAX_TS = 99.0
ZERO_CELSIUS = 273.15


@dataclass(frozen=True, eq=False)
class Playback:
    """A recording as an instrument would send it.

    `u`, `v`, `w` (m/s) and `ts` (deg C) are what the sentences carry, at the instrument's resolution. All four are
    NaN in a failed sample.
    """

    sentences: list[bytes]
    accept_at: Integers  # index, within each sentence, of the last byte that a parser needs to judge it
    u: Floats
    v: Floats
    w: Floats
    ts: Floats


@dataclass(frozen=True, eq=False)
class Samples:
    """What an encoder is given. Every number is finite and within its format's range."""

    index: Integers
    winds: Floats  # rows u, v and w; 0 where failed
    ts: Floats  # 20 where there is none
    failed: Flags
    no_ts: Flags  # true in failed samples too

    def carried(self, sentences: list[bytes], accept_at: Integers | int, winds: Floats, ts: Floats) -> Playback:
        """The result, given the values as the encoder rounded them."""
        u, v, w = np.where(self.failed, np.nan, winds)
        return Playback(sentences, np.zeros_like(self.index) + accept_at, u, v, w, np.where(self.no_ts, np.nan, ts))


def prepare(u: Floats | None, v: Floats | None, w: Floats, ts: Floats | None, first: int, max_uv: float) -> Samples:
    def column(values: Floats | None) -> Floats:
        return np.full(len(w), np.nan) if values is None else np.asarray(values, dtype=np.float64)

    winds = np.stack([column(u), column(v), column(w)])
    failed = ~(np.abs(winds[2]) <= MAX_W) | (np.abs(winds[:2]) > max_uv).any(axis=0)
    no_ts = failed | ~(np.abs(column(ts)) <= MAX_TS)
    return Samples(
        index=first + np.arange(len(w), dtype=np.int64),
        winds=np.where(failed | np.isnan(winds), 0.0, winds),
        ts=np.where(no_ts, 20.0, column(ts)),
        failed=failed,
        no_ts=no_ts,
    )


def sound_speed(ts: Floats, gamma_r: float) -> Floats:
    """m/s, from deg C and a maker's gamma R in J/(kg K)."""
    return np.sqrt((ts + ZERO_CELSIUS) * gamma_r)


def sonic_temperature(speed: Floats, gamma_r: float) -> Floats:
    return speed**2 / gamma_r - ZERO_CELSIUS


def counts(values: Floats, per_unit: float | Floats) -> Integers:
    rounded: Integers = np.rint(values * per_unit).astype(np.int64)
    return rounded


def join(*parts: ByteRows | bytes) -> ByteRows:
    """Columns side by side. Bytes are repeated in every row."""
    length = next(len(part) for part in parts if not isinstance(part, bytes))
    return np.hstack(
        [
            np.broadcast_to(np.frombuffer(part, np.uint8), (length, len(part))) if isinstance(part, bytes) else part
            for part in parts
        ]
    )


def xor(rows: ByteRows) -> ByteRows:
    result: ByteRows = np.bitwise_xor.reduce(rows, axis=1, keepdims=True)
    return result


def packed(values: Integers | Floats, dtype: str) -> ByteRows:
    """The bytes of a value for each sample, or of a row of values for each field."""
    columns = np.ascontiguousarray(np.atleast_2d(values).T).astype(dtype)
    return columns.view(np.uint8)


def frames(rows: ByteRows) -> list[bytes]:
    return split(rows.tobytes(), np.full(len(rows), rows.shape[1]))


def split(data: bytes, lengths: Integers) -> list[bytes]:
    return [data[start:end] for start, end in pairwise([0, *np.cumsum(lengths).tolist()])]
