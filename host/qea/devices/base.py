"""The one interface to a board: real, simulated or emulated."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import serial
from numpy.typing import NDArray

from qea.method import Floats

if TYPE_CHECKING:
    from qea.devices.probe import Probe

Clock = Literal["host", "emulated", "board", "analyzer", "probe"]

READ_TIMEOUT_S = 0.05
WRITE_TIMEOUT_S = 5.0


@dataclass(frozen=True)
class Observation:
    """What the valves' pins did for each sample, seen from outside the firmware."""

    levels: NDArray[np.uint8]
    """`UP_LEVEL`, `DOWN_LEVEL` and `VENT_LEVEL` once the sample had been dealt with."""
    latency_us: Floats
    """From the arrival of its last byte to the last edge; NaN if there was none."""


class Device(ABC):
    """A board behind a pyserial port. Use it in a `with` block."""

    name: str
    port: serial.SerialBase
    """Open, with `READ_TIMEOUT_S` on the device's own clock. `reset` may replace it."""
    clock: Clock
    """The clock of the latencies that it gives."""
    build_id: str
    """The build that it must report, to match the station that it was opened for."""
    lockstep = False
    """Whether a sample must wait for the reply to the one before, for `observe` to tell them apart."""
    may_lag = False
    """Whether it may be an emulator on a port, whose time passes far more slowly than this computer's."""
    probe: "Probe | None" = None
    """The probe that watches its pins, while `qea.bench.probing.probed` gives it one."""

    def now(self) -> float:
        """Seconds on the clock that paces samples and sets deadlines."""
        return time.perf_counter()

    def sleep_until(self, moment: float) -> None:
        time.sleep(max(0.0, moment - self.now()))

    def observe(self, count: int) -> Observation | None:
        """The pins during the latest `count` samples, or None where only the firmware can tell."""
        return None

    def gone(self) -> str:
        """Why the board will never answer again, where that is known without waiting for a time-out."""
        return ""

    @abstractmethod
    def reset(self) -> None:
        """Start the firmware again."""

    @abstractmethod
    def close(self) -> None:
        """Release the port and whatever else the device holds. Closing twice is harmless."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
