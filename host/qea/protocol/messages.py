"""The board's answers as values. Speeds are in m/s."""

import struct
from dataclasses import dataclass
from typing import Any, Literal, Self

from qea.errors import RigError
from qea.method import GRID
from qea.protocol import wire

Valve = Literal["up", "down", "vent"]
LEVELS: dict[Valve, int] = {"up": wire.UP_LEVEL, "down": wire.DOWN_LEVEL, "vent": wire.VENT_LEVEL}


def unpack(layout: str, payload: bytes) -> tuple[Any, ...]:
    """The fields of an answer, which may be padded."""
    if len(payload) < struct.calcsize(layout):
        raise RigError(f"the board's answer has {len(payload)} bytes, expected {struct.calcsize(layout)}")
    return struct.unpack_from(layout, payload)


@dataclass(frozen=True)
class Identity:
    """What a board says of itself in the handshake."""

    build_id: str
    micropython: str
    machine: str
    sample_size: int
    window: int
    """How many samples may be unanswered at a time."""

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        (version,) = unpack(wire.HELLO_FORMAT, payload)
        if version != wire.VERSION:
            remedy = "upgrade qea-bench" if version > wire.VERSION else "flash the board again"
            raise RigError(f"the board speaks protocol version {version}, this release {wire.VERSION}; {remedy}")
        _, size, window_bytes, kept, build_id, *micropython = unpack(wire.IDENTITY_FORMAT, payload)
        machine = payload[struct.calcsize(wire.IDENTITY_FORMAT) :].rstrip(b"\0").decode(errors="replace")
        return cls(build_id.hex(), ".".join(map(str, micropython)), machine, size, min(window_bytes // size, kept))


@dataclass(frozen=True)
class Summary:
    """The parameters that an interval ran on, its counts, and its final residuals."""

    offset: float
    threshold: float
    full_scale: float
    n: int
    n_up: int
    n_down: int
    missing: int
    r_up: float
    r_down: float

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        offset, q_t, w_f, n, n_up, n_down, missing, r_up, r_down = unpack(wire.SUMMARY_FORMAT, payload)
        return cls(offset * GRID, q_t * GRID, w_f * GRID, n, n_up, n_down, missing, r_up * GRID, r_down * GRID)


@dataclass(frozen=True)
class Status:
    """The board at this moment."""

    levels: int
    heap_used: int
    heap_free: int
    frames_dropped: int
    uptime_ms: int

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        return cls(*unpack(wire.STATUS_FORMAT, payload))
