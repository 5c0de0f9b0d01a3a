"""What happens to a board during the unattended phase. Times are in seconds since the phase began."""

import struct
from dataclasses import dataclass

from qea.logbook.board import Live
from qea.protocol import field, testrun
from qea.protocol.messages import LEVELS, Valve
from qea.sonics.cases import Sentence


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
    time: float


@dataclass(frozen=True)
class Send(Event):
    """The byte that decides `sentence` arrives at `time`."""

    sentence: Sentence
    what: str
    count: int
    """Of the sonic's periods, which some formats send along."""
    jitter_s: float = 0.0
    """How much of `time` is a delay on its way, and no change of the sonic's beat."""


@dataclass(frozen=True)
class Enable(Event):
    active: bool


@dataclass(frozen=True)
class Interrupt(Event):
    """Ctrl-C, as mpremote sends it. The board stores the running interval, and stays at its prompt."""


@dataclass(frozen=True)
class Request(Event):
    """What a host asks of the board."""

    def message(self) -> tuple[int, bytes]:
        """The request's kind and payload."""
        raise NotImplementedError


@dataclass(frozen=True)
class Start(Request):
    """The board loads its newest record and samples, as after power-on. With `power_on` it is a real one."""

    plan: RunPlan
    power_on: bool = False

    def message(self) -> tuple[int, bytes]:
        return testrun.TEST, bytes([testrun.START_AT_BOOT if self.power_on else testrun.START]) + bytes(self.plan)


@dataclass(frozen=True)
class Stop(Request):
    hold_shut: bool = False

    def message(self) -> tuple[int, bytes]:
        return testrun.TEST, bytes([testrun.OPEN, testrun.HOLD_SHUT * self.hold_shut])


@dataclass(frozen=True)
class Manual(Request):
    """As `qea valves`. No seconds end the manual mode."""

    valves: frozenset[Valve]
    seconds: float
    bank: int | None = None

    def message(self) -> tuple[int, bytes]:
        levels, bank = sum(LEVELS[valve] for valve in self.valves), field.SAME_BANK if self.bank is None else self.bank
        return field.VALVES, struct.pack(field.VALVES_FORMAT, levels, bank, round(1000 * self.seconds))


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
