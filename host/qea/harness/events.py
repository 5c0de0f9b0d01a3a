"""What a harness can do to a board. Times are in seconds since the script began."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qea.logbook.board import Live, decode_live
from qea.method import Floats
from qea.protocol import field, instrument, sonic, testrun
from qea.protocol.messages import LEVELS, Valve
from qea.sonics import Playback
from qea.sonics.cases import Sentence
from qea.station import Station
from qea.station.sonic import BITS_PER_BYTE

TICK_S = 20e-6
"""A board times a tube's delay from a tick of its clock, up to this long before the sentence's last byte."""


@dataclass(frozen=True)
class Timing:
    """How closely a device keeps to the times of the script and of the model, in seconds."""

    period_s: float
    """Between samples. It is the station's own, unless the device cannot play that."""
    byte_s: float
    """A byte's time on the line; 0 where a sentence arrives all at once."""
    early_s: float
    """An edge may be seen so long before it is due,"""
    late_s: float
    """and so long after."""
    timer_s: float
    """What the board does by its own timer, or on a request, may come so much later."""
    write_s: float
    """The longest that the flash may take."""
    polled: bool = False
    """The pins are looked at only now and then, so a short pulse may go unseen."""

    def start_of(self, event: "Event") -> float:
        """When an event begins. A sentence's time is that of its deciding byte."""
        return event.time - (event.deciding + 1) * self.byte_s if isinstance(event, Send) else event.time


def own_period_s(station: Station) -> float:
    """A board counts it in whole microseconds."""
    return round(1 / station.sonic.rate_hz, 6)


def wire_timing(station: Station, limit_s: float, early_s: float, timer_s: float, write_s: float) -> Timing:
    """For sentences that come at line rate. However lax the limit, an edge must belong clearly to its own sample."""
    period_s, byte_s = own_period_s(station), BITS_PER_BYTE / station.sonic.baud
    return Timing(period_s, byte_s, early_s, min(limit_s, 0.4 / station.sonic.rate_hz), timer_s, write_s)


@dataclass(frozen=True)
class RunPlan:
    """The data of one stretch of sampling. None leaves the station's own value."""

    interval_ms: int | None = None
    least_samples: int | None = None
    period_us: int | None = None
    turn: int | None = None
    """Where in the cycle of banks and swaps it begins, if not where the newest record left off."""
    segment_records: int | None = None
    records_kept: int | None = None
    length_s: float = 0.0

    def __bytes__(self) -> bytes:
        turn = None if self.turn is None else self.turn + 1
        values = self.interval_ms, self.least_samples, self.period_us, turn, self.segment_records, self.records_kept
        return struct.pack(testrun.PLAN_FORMAT, round(1000 * self.length_s), *(value or 0 for value in values))


@dataclass(frozen=True)
class Event:
    """By itself it only marks a moment, such as the start or the end of a script."""

    time: float


@dataclass(frozen=True)
class Send(Event):
    """The byte that decides `sentence` arrives at `time`."""

    sentence: Sentence
    what: str = ""
    count: int = 0
    """Of the sonic's periods, which some formats send along."""
    jitter_s: float = 0.0
    """How much of `time` is a delay on its way, and no change of the sonic's beat."""

    @property
    def deciding(self) -> int:
        """The index of the deciding byte."""
        return len(self.sentence.data) - self.sentence.tail - 1


@dataclass(frozen=True)
class Wind(Event):
    """Many good sentences at a steady rate, the first at `time`. It costs far less than a `Send` for each.

    A sample must come one step before it, and no interval may end within it.
    """

    playback: Playback
    step_s: float
    count: int
    """Of the sonic's periods, at the last sentence."""

    @property
    def times(self) -> Floats:
        return self.time + self.step_s * np.arange(len(self.playback.sentences))


@dataclass(frozen=True)
class Skip(Event):
    """So much time passes at once. No interval may be running."""

    seconds: int


@dataclass(frozen=True)
class Enable(Event):
    active: bool


@dataclass(frozen=True)
class Voltage(Event):
    """An analog input has this voltage from now on."""

    pin: int
    volts: float


@dataclass(frozen=True)
class Port(Event):
    """A host opens or closes the board's USB port."""

    is_open: bool


@dataclass(frozen=True)
class Interrupt(Event):
    """Ctrl-C, as mpremote sends it. The board stores the running interval, and stays at its prompt."""


@dataclass(frozen=True)
class Request(Event):
    """What a host asks of the board."""

    def message(self) -> tuple[int, bytes]:
        """The request's kind and payload."""
        raise NotImplementedError

    def answered(self, answer: bytes) -> "Request":
        return self


@dataclass(frozen=True)
class Start(Request):
    """The board loads its newest record and samples, as after power-on. With `power_on` it is a real one."""

    plan: RunPlan
    power_on: bool = False
    is_test: bool = True
    """Otherwise the power comes on with no plan, and the station's own recorder samples."""

    def message(self) -> tuple[int, bytes]:
        return testrun.TEST, bytes([testrun.START_AT_BOOT if self.power_on else testrun.START]) + bytes(self.plan)


@dataclass(frozen=True)
class Stop(Request):
    hold_shut: bool = False

    def message(self) -> tuple[int, bytes]:
        return testrun.TEST, bytes([testrun.OPEN, testrun.HOLD_SHUT if self.hold_shut else 0])


@dataclass(frozen=True)
class Manual(Request):
    """As `qea valves`. No seconds end the manual mode."""

    valves: frozenset[Valve]
    seconds: float
    bank: int | None = None
    outputs: int = 0
    """A bit for each of the station's named outputs that is to be on."""
    blank: bool = False
    """Whether it asks for the next filling of each bank to be a blank."""

    def message(self) -> tuple[int, bytes]:
        levels, bank = sum(LEVELS[valve] for valve in self.valves), field.SAME_BANK if self.bank is None else self.bank
        payload = struct.pack(field.VALVES_FORMAT, levels, bank, round(1000 * self.seconds))
        if self.outputs or self.blank:
            payload += struct.pack(instrument.EXTRAS_FORMAT, self.outputs, self.blank)
        return field.VALVES, payload


@dataclass(frozen=True)
class SetClock(Request):
    to_ms: int

    def message(self) -> tuple[int, bytes]:
        return field.SET_CLOCK, struct.pack(field.CLOCK_FORMAT, self.to_ms)


@dataclass(frozen=True)
class Ask(Request):
    """As `qea log` asks for the board's status. The answer is filled in when the script is played."""

    answer: Live | None = None

    def message(self) -> tuple[int, bytes]:
        return field.LIVE, b""

    def answered(self, answer: bytes) -> "Ask":
        return replace(self, answer=decode_live(answer))


@dataclass(frozen=True)
class Fetch(Request):
    """As `qea log` fetches the oldest record from that id on. It always goes over the link."""

    first_id: int
    answer: bytes = b""

    def message(self) -> tuple[int, bytes]:
        return field.FETCH, struct.pack(field.ID_FORMAT, self.first_id)

    def answered(self, answer: bytes) -> "Fetch":
        return replace(self, answer=answer)


def sends_of(playback: Playback, after_s: float, rate_hz: float) -> list[Send]:
    """Its sentences at a steady rate. The first comes one period after that moment."""
    pairs = zip(playback.sentences, playback.accept_at.tolist(), strict=True)
    return [
        Send(after_s + count / rate_hz, Sentence(data, sonic.GOOD, tail=len(data) - 1 - deciding))
        for count, (data, deciding) in enumerate(pairs, 1)
    ]


def powers_on(events: Sequence[Event]) -> bool:
    return isinstance(events[0], Start) and events[0].power_on
