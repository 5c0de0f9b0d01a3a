"""What the model is told of a board, and what it predicts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from qea.bench.model.samples import IntervalSamples
from qea.harness.events import Ask
from qea.logbook.record import Record

Light = Literal["off", "steady", "blinking", "unknown"]


class Span(NamedTuple):
    """Something happens between these two moments, or a value lies between these two."""

    low: float
    high: float

    def widened(self, before: float, after: float) -> "Span":
        return Span(self.low - before, self.high + after)

    def nearest(self, value: float | None) -> float:
        """The board's `value` if it lies within, and otherwise the nearer end. Without one, the middle."""
        return (self.low + self.high) / 2 if value is None else min(max(value, self.low), self.high)


@dataclass(frozen=True)
class BoardFacts:
    serial: str
    build: str
    max_latency_us: float
    """The most that a record may show."""
    records: Mapping[int, Record]
    """By id. Only the values that depend on time are looked at."""


class Move(NamedTuple):
    """Outputs take these levels. A valve's level is whether it is open."""

    when: Span
    levels: Mapping[str, bool]
    promise: str
    cause: str


@dataclass(frozen=True)
class RecordedInterval:
    record: Record
    ended: float
    times: list[float]
    """When each sample's air reaches the valves."""
    samples: IntervalSamples


class Filling(NamedTuple):
    """A sampled interval, as far as the named outputs' timetable goes."""

    began: float
    bank: int
    scale: float
    """A test's interval is shorter than the station's by this factor."""


@dataclass
class Prediction:
    moves: list[Move] = field(default_factory=list)
    """Those of any one output are in the order of time."""
    starts: list[Span] = field(default_factory=list)
    lights: list[tuple[float, Light]] = field(default_factory=list)
    outputs: list[tuple[float, Filling | frozenset[str] | None]] = field(default_factory=list)
    """From each moment on, the named outputs follow their timetable, or just these are on, or it is not known."""
    intervals: list[RecordedInterval] = field(default_factory=list)
    statuses: list[tuple[Ask, dict[str, Any]]] = field(default_factory=list)
    """With the fields of `Live` that the answer must have."""
    oldest_id: int = 1
    first_ids: list[int] = field(default_factory=list)
    """Of the files that the records end up in."""
    samples: int = 0
