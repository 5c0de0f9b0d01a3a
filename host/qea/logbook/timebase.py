"""Counts of seconds that nobody sets, which records and visits both read: their names, and how far they drift."""

import math
from dataclasses import dataclass
from datetime import datetime

from qea.protocol.record import TIMEBASE_MASK

COMPUTER_S = 0.5
"""A computer's clock is taken to be right within this."""
COMPUTER_RATE = 20e-6
"""And to run at the right rate within this, even with no network."""


@dataclass(frozen=True)
class Oscillator:
    tolerance: float
    """How far its rate may be off."""
    wander: float
    """How far its mean rate over one stretch of time may differ from that over another."""
    reading_s: float
    """How far a reading may be from its own count."""


CRYSTAL = Oscillator(50e-6, 5e-6, 0.002)  # a board's is sold as 30 ppm at 25 deg C, and the weather adds to that
DS3231 = Oscillator(3.5e-6, 1e-6, 0.5)  # the datasheet's limit from -40 to 85 deg C


def of_start(boot: int, start_id: int) -> str:
    """The name of a start's uptime."""
    return f"uptime-{boot}-{start_id:06x}"


def of_rtc(setting: int) -> str:
    """The name of an RTC's time from one setting to the next."""
    return f"rtc-{setting:06x}"


def oscillator(name: str) -> Oscillator:
    return DS3231 if name.startswith("rtc-") else CRYSTAL


def stamp_error_s(source: Oscillator, since_set_s: float) -> float:
    """How far off a clock may be so long after a computer set it."""
    return rounded_up(COMPUTER_S + source.reading_s + source.tolerance * since_set_s)


def since_setting_s(setting: int, time: datetime) -> float:
    """An RTC's setting is known by the low bits of its minute, which may be a few ahead."""
    return 60.0 * max(1, ((int(time.timestamp()) // 60 - setting + 16) & TIMEBASE_MASK) - 15)


def rounded_up(seconds: float) -> float:
    return math.ceil(round(10 * seconds, 6)) / 10
