"""The station file's tables for a board that samples on its own."""

from typing import Literal

from pydantic import Field

from qea.settings import Section

SonicModel = Literal["gill-windmaster"]


class Sonic(Section):
    model: SonicModel = Field(default="gill-windmaster", description="the instrument and its output format")
    rate_hz: float = Field(default=20, ge=1, le=100, description="sentences per second")
    baud: int = Field(default=57600, ge=1200, le=921600, description="speed of the sonic's serial line")
    uart: int = Field(default=0, ge=0, le=8, description="the board's UART that listens to the sonic")
    rx_pin: int = Field(default=1, ge=0, description="that UART's receive pin")
    # 30 m/s keeps an hour's sum of squares exact in float64, and a sample within 18 bits.
    max_w: float = Field(default=10.0, ge=0.01, le=30, description="m/s; a larger |w| counts as missing")
    w_boost: bool = Field(default=False, description="correct the low w of WindMaster firmware 2329.x before 700")


class Unattended(Section):
    """The [field] table."""
