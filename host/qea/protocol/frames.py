"""Numbers to frames and back. Samples and replies go by the array, since they come by the hundred thousand."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from qea.method import GRID, Floats, to_grid
from qea.protocol import wire

Rows = NDArray[np.uint8]
"""Frames of one size, one to a row."""
Integers = NDArray[np.int64]


def crc(frame: bytes, start: int) -> int:
    """The check of a frame's first part. Over a whole, undamaged frame it is 0."""
    register = start
    for byte in frame:
        register ^= (byte & 63) << 12
        for _ in range(6):
            register <<= 1
            if register >> 18:
                register ^= wire.CRC_POLYNOMIAL
    return register


@cache
def _crc_table(size: int) -> Integers:
    """What each symbol at each place adds to the CRC, which is linear."""
    return np.array([[crc(bytes([symbol]) + bytes(size - 1 - at), 0) for symbol in range(64)] for at in range(size)])


def _crcs(rows: Rows, sequence: Integers) -> Integers:
    symbols = rows & 63
    symbols[:, :3] ^= _symbols(sequence, 3)  # the same as starting the register there
    size = rows.shape[1]
    return np.asarray(np.bitwise_xor.reduce(_crc_table(size)[np.arange(size), symbols], axis=1))


def _symbols(values: Integers, count: int) -> Rows:
    return (values[:, None] >> np.arange(6 * count - 6, -1, -6) & 63).astype(np.uint8)


def _values(rows: Rows, first: int, end: int) -> Integers:
    return np.asarray((rows[:, first:end] & 63) @ (1 << np.arange(6 * (end - first) - 6, -1, -6)))


def _biased(speed: Floats, bias: int) -> Integers:
    steps = to_grid(speed.clip(-1e3, 1e3)) / GRID
    return np.where(np.abs(steps) < bias, steps + bias, 0).astype(np.int64)


def encode_samples(first: int, w: Floats, uv: tuple[Floats, Floats] | None = None) -> Rows:
    """Frames for consecutive samples from sequence number `first`. What a frame cannot hold is sent as missing."""
    sequence = np.arange(first, first + len(w))
    fields = [(sequence[:, None] & 31 | wire.LEAD).astype(np.uint8), _symbols(_biased(w, wire.W_BIAS), 3)]
    fields += [_symbols(_biased(speed, wire.UV_BIAS), 4) for speed in uv or ()]
    body = np.hstack(fields) | np.uint8(wire.DATA)
    return np.hstack([body, _symbols(_crcs(body, sequence), 3) | np.uint8(wire.DATA)])


def good_replies(data: bytes, first: int) -> int:
    """How many whole, undamaged replies `data` starts with, numbered from `first`."""
    count = len(data) // wire.REPLY_SIZE
    rows = np.frombuffer(data, np.uint8, count * wire.REPLY_SIZE).reshape(count, wire.REPLY_SIZE)
    sequence = np.arange(first, first + count)
    good = (rows[:, 0] == sequence & 31 | wire.LEAD) & (_crcs(rows, sequence) == 0)
    good &= (rows[:, 1:] >> 6 == 2).all(axis=1)
    return count if good.all() else int(good.argmin())


@dataclass(frozen=True)
class Replies:
    """What the board says of each sample. Speeds are in m/s."""

    w_q: Floats
    levels: NDArray[np.uint8]
    """The valves' pins as read back: `UP_LEVEL`, `DOWN_LEVEL` and `VENT_LEVEL`."""
    latency_us: Floats
    residual: Floats
    used_up_residual: NDArray[np.bool_]


def decode_replies(data: bytes) -> Replies:
    """Replies that `good_replies` has accepted."""
    rows = np.frombuffer(data, np.uint8).reshape(-1, wire.REPLY_SIZE)
    flags = rows[:, wire.REPLY_FLAGS]
    return Replies(
        w_q=(_values(rows, wire.REPLY_W_Q, wire.REPLY_FLAGS) - wire.W_Q_BIAS).astype(float) * GRID,
        levels=flags & np.uint8(wire.UP_LEVEL | wire.DOWN_LEVEL | wire.VENT_LEVEL),
        latency_us=_values(rows, wire.REPLY_LATENCY, wire.REPLY_RESIDUAL).astype(float),
        residual=(_values(rows, wire.REPLY_RESIDUAL, wire.REPLY_CHECK) - wire.RESIDUAL_BIAS).astype(float) * GRID,
        used_up_residual=flags & wire.USED_UP_RESIDUAL != 0,
    )


def _data_bytes(value: int, count: int) -> bytes:
    return bytes(wire.DATA | value >> shift & 63 for shift in range(6 * count - 6, -1, -6))


def encode_control(kind: int, content: bytes) -> bytes:
    """A request or an answer."""
    groups = -(-len(content) // 3)
    if groups > wire.MAX_GROUPS:
        raise ValueError(f"a frame holds {3 * wire.MAX_GROUPS} bytes, not {len(content)}")
    value = int.from_bytes(content.ljust(3 * groups, b"\0"))
    body = bytes([wire.CONTROL | kind, wire.DATA | groups]) + _data_bytes(value, 4 * groups)
    return body + _data_bytes(crc(body, wire.CRC_CONTROL_START), 3)


def frame_size(start: bytes) -> int:
    """The size of the board's frame that starts with these bytes, or the least that it can have."""
    if start[0] < wire.CONTROL:
        return wire.REPLY_SIZE
    return 5 + 4 * (start[1] & 63 if len(start) > 1 else 0)


def decode_control(frame: bytes) -> tuple[int, bytes] | None:
    """The kind and the padded content of a frame, or None if it is damaged."""
    if len(frame) != frame_size(frame) or crc(frame, wire.CRC_CONTROL_START):
        return None
    value = 0
    for byte in frame[2:-3]:
        value = value << 6 | byte & 63
    return frame[0] & 31, value.to_bytes(3 * (frame[1] & 63))
