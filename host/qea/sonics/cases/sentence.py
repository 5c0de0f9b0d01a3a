"""One period's bytes with their meaning, and the faults that every format can have."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce

from qea.protocol import sonic as codes

Counter = Callable[[], int]
"""Gives the number of the sentence that is sent next, for the formats that count them."""

NO_TS = math.nan
NOISE_BYTES = bytes([0x00, 0xFF, 0x9C, 0x1B, 0xF8, 0x7F])


@dataclass(frozen=True)
class Sentence:
    """What a sonic sends in one period. Winds are in m/s and Ts in deg C; NaN stands for none."""

    data: bytes
    outcome: int
    """GOOD, FLAGGED or DAMAGED, or NOISE if a parser is to pass over it."""
    tail: int = 0
    """How many bytes follow the one that decides the outcome."""
    u: float = math.nan
    v: float = math.nan
    w: float = math.nan
    ts: float = math.nan
    fault: int | None = None
    """The reason that a parser must give, where the format has only one."""
    status: int = 0
    stray: int | None = None
    """How many of its bytes a parser must count as noise, where that is certain. A good sentence has none."""


def good(data: bytes, u: float, v: float, w: float, ts: float) -> Sentence:
    return Sentence(data, codes.GOOD, u=u, v=v, w=w, ts=ts)


def flagged(data: bytes, fault: int, status: int = 0, tail: int = 0) -> Sentence:
    return Sentence(data, codes.FLAGGED, tail, fault=fault, status=status)


def damaged(data: bytes, fault: int | None = None, tail: int = 0) -> Sentence:
    return Sentence(data, codes.DAMAGED, tail, fault=fault)


def unheard(data: bytes, stray: int | None = None) -> Sentence:
    return Sentence(data, codes.NOISE, stray=stray)


def with_byte(data: bytes, index: int, byte: int) -> bytes:
    changed = bytearray(data)
    changed[index] = byte
    return bytes(changed)


def xor(data: bytes) -> int:
    return reduce(operator.xor, data, 0)


class Cases(ABC):
    """A format's cases. Each method gives the sentences of consecutive periods, after which a parser is in step.

    `calm` makes the next period's plain sentence, for a fault that also costs a parser the sentences after it. The
    defaults suit a format with a checksum and a mark at its start.
    """

    def bad_checksum(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        """`plain` with the byte that decides it changed."""
        index = -1 - plain.tail
        wrong = with_byte(plain.data, index, 0x31 if plain.data[index] == 0x30 else 0x30)
        yield damaged(wrong, codes.FAULT_CHECKSUM, plain.tail)

    def cut(self, plain: Sentence, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        """`plain` breaks off."""
        yield damaged(plain.data[: len(plain.data) // 2])

    def noise(self, calm: Callable[[], Sentence]) -> Iterator[Sentence]:
        yield unheard(NOISE_BYTES)

    @abstractmethod
    def flagged(self, w: float, counter: Counter) -> Sentence | None:
        """A sample with a valid wind that the instrument flags, or None if the format has no flag."""

    @abstractmethod
    def variants(self, counter: Counter) -> Iterator[Sentence]:
        """The format's optional fields, its limits, and what an instrument that is set up wrongly sends."""


def spoiled(plain: Sentence) -> Sentence:
    """A sentence that a parser rejects, because it runs on from the bytes before it."""
    return damaged(plain.data)


def passed_over(plain: Sentence) -> Sentence:
    """A sentence that a parser takes for noise while it looks for its place."""
    return replace(unheard(plain.data), tail=plain.tail)
