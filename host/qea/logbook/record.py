"""What a field board keeps of one interval, in physical units."""

import math
from dataclasses import dataclass
from datetime import datetime

from qea.method.alpha import IntervalStatistics, Moments

SAMPLING = "sampling"


@dataclass(frozen=True, kw_only=True)
class Record:
    """One interval. Speeds are in m/s, temperatures in deg C, and None marks a value that does not exist.

    "Up" and "down" always mean the sign of w_q, whichever channel the air went to. Statistics are over the `n` usable
    samples, with divisor n, and w has had its w-boost and tilt corrections but still includes the offset.
    """

    id: int
    """Rises by one with each record of a board, across boots."""
    serial: str
    """The board's serial number."""
    boot: int
    """How often the board had started when it took this interval."""
    build: str
    """The hash of the firmware's build."""

    start: datetime
    """On the board's clock, in UTC. A time without a zone is taken as UTC."""
    end: datetime
    clock_set: bool
    """False if the clock had not been set since the boot: `start` and `end` then give only the duration."""
    complete: bool = True
    """False if it was cut short: by a boot, the setting of the clock, the enable input or a change of mode."""

    n: int
    """Usable samples: those that were quantized."""
    n_up: int
    """Samples with w_q > 0, whose air was collected as updraft."""
    n_down: int
    """Samples with w_q < 0, whose air was collected as downdraft."""
    missing: int = 0
    """Sample periods in which nothing arrived from the sonic."""
    rejected: int = 0
    """Samples that arrived but failed their checksum, were flagged by the sonic, or were beyond `max_w`."""
    lost: int = 0
    """Samples that passed with the valves shut while the record before this one was written to flash."""
    late: int = 0
    """Usable samples that were acted on late. They are among the `n`; missing, rejected and lost ones are not."""

    offset: float
    """What was subtracted from w before it was quantized."""
    threshold: float
    """q_t."""
    full_scale: float
    """w_f."""
    seeded: bool = False
    """True if those three came from the station file or a record from before the boot, not from a measured interval."""

    mean_w: float | None = None
    sigma_w: float | None = None
    w_up: float | None = None
    """Mean w over the `n_up` samples."""
    w_down: float | None = None
    """Mean w over the `n_down` samples."""
    mean_ts: float | None = None
    """Mean sonic temperature. It and the next four are over those usable samples that came with a temperature."""
    ts_up: float | None = None
    ts_down: float | None = None
    var_ts: float | None = None
    """K2."""
    cov_w_ts: float | None = None
    """K m/s."""

    residual_up: float = 0.0
    """The quantizer's residuals after the last sample. `single` diffusion keeps its one in `residual_down`."""
    residual_down: float = 0.0
    saturated: bool = False
    """True if a residual reached its limit at any time."""
    switches_up: int = 0
    """How often the valve for updrafts opened."""
    switches_down: int = 0
    max_latency_us: int | None = None
    """The worst switching latency on the `board` clock, less any delay that the station file asks for."""

    bank: int = 0
    """The bank of reservoirs that was filled: 0 or 1, the level of the bank output."""
    swap: bool = False
    """True if updrafts went to the reservoir of the down channel (`valves.down_pin`), and downdrafts to the other."""
    mode: str = SAMPLING
    """`sampling`; `manual` if valves were opened by hand; `disabled` if the enable input kept them shut."""

    @property
    def coverage(self) -> float:
        """The share of the interval's sample periods that gave a usable sample."""
        return self.n / (self.n + self.missing + self.rejected + self.lost) if self.n else 0.0

    def statistics(self) -> IntervalStatistics:
        """What the choices of alpha need."""
        w = Moments(_nan(self.mean_w), _nan(self.sigma_w) ** 2, _nan(self.w_up), _nan(self.w_down))
        ts = Moments(_nan(self.mean_ts), _nan(self.var_ts), _nan(self.ts_up), _nan(self.ts_down))
        return IntervalStatistics(self.n, self.n_up, self.n_down, self.offset, w, ts, _nan(self.cov_w_ts))


def _nan(value: float | None) -> float:
    return math.nan if value is None else value
