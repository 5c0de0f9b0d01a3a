"""One interval, sample by sample: the recording, the board and the reference side by side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qea.bench.feed import Played
from qea.method import Decisions, Floats
from qea.protocol import wire
from qea.protocol.frames import Replies
from qea.recordings import Recording
from qea.station import Station
from qea.station.model import Valves


def open_valves(levels: NDArray[np.uint8], valves: Valves) -> NDArray[np.uint8]:
    """Pin levels with the polarity taken out: a set bit is an open valve."""
    fitted = wire.UP_LEVEL | wire.DOWN_LEVEL | (0 if valves.vent_pin is None else wire.VENT_LEVEL)
    return (levels if valves.active_high else ~levels) & np.uint8(fitted)


@dataclass(frozen=True)
class Trace:
    index: int
    recording: Recording
    exact_w: Floats
    """Corrected w before any rounding, for eddy covariance."""
    reference: Decisions
    played: Played
    station: Station
    hold_shut: bool
    valve_before: int
    """The valve that the interval before left open."""

    @property
    def replies(self) -> Replies:
        return self.played.streamed.replies

    @cached_property
    def opened(self) -> NDArray[np.uint8]:
        """Which of the board's valves were open, as `UP_LEVEL`, `DOWN_LEVEL` and `VENT_LEVEL`."""
        return open_valves(self.replies.levels, self.station.valves)

    @cached_property
    def should_open(self) -> NDArray[np.uint8]:
        """Which should have been."""
        idle = 0 if self.station.valves.vent_pin is None else wire.VENT_LEVEL
        by_valve = np.array([0, 0, 0] if self.hold_shut else [wire.DOWN_LEVEL, idle, wire.UP_LEVEL], np.uint8)
        return by_valve[self.reference.valve + 1]

    @cached_property
    def should_use_up_residual(self) -> NDArray[np.bool_]:
        return np.asarray((self.reference.w > 0) & (self.station.quantizer.diffusion == "directional"))

    @cached_property
    def valve(self) -> NDArray[np.int8]:
        """The board's valve: 1, 0 or -1."""
        up, down = (self.opened & level != 0 for level in (wire.UP_LEVEL, wire.DOWN_LEVEL))
        return np.asarray(np.subtract(up, down, dtype=np.int8))

    @cached_property
    def latency_us(self) -> Floats:
        """NaN where no valve moved."""
        moved = np.diff(self.valve, prepend=self.valve_before) != 0
        return np.where(moved, self.replies.latency_us, np.nan)

    @cached_property
    def residuals(self) -> tuple[Floats, Floats]:
        """The board's r_up and r_down after each sample."""
        used_up, residual = self.replies.used_up_residual, np.append(0.0, self.replies.residual)
        places = np.arange(1, len(used_up) + 1)
        up, down = (residual[np.maximum.accumulate(np.where(used, places, 0))] for used in (used_up, ~used_up))
        return up, down
