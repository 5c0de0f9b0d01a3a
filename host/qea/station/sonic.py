"""The station file's [sonic] table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from qea.settings import Section

SonicModel = Literal[
    "gill-windmaster",
    "gill-windmaster-binary",
    "gill-r3",
    "gill-r3-binary",
    "metek-usa1",
    "metek-usonic3-mp",
    "young-81000",
    "young-81000-binary",
    "campbell-csat3",
    "campbell-csat3b",
    "campbell-ec100",
    "campbell-ec100-binary",
]

# Of a sentence with winds and temperature and no optional field; the longest, where the length varies.
SENTENCE_BYTES: dict[SonicModel, int] = {
    "gill-windmaster": 48,
    "gill-windmaster-binary": 13,
    "gill-r3": 40,
    "gill-r3-binary": 13,
    "metek-usa1": 43,
    "metek-usonic3-mp": 66,
    "young-81000": 29,
    "young-81000-binary": 18,
    "campbell-csat3": 12,
    "campbell-csat3b": 52,
    "campbell-ec100": 112,
    "campbell-ec100-binary": 60,
}
FILTERED: tuple[SonicModel, ...] = ("campbell-csat3b", "campbell-ec100", "campbell-ec100-binary")
BITS_PER_BYTE = 10  # 8N1


class Sonic(Section):
    model: SonicModel = Field(default="gill-windmaster", description="the instrument and its output format")
    rate_hz: float = Field(default=20, ge=1, le=100, description="sentences per second")
    baud: int = Field(default=57600, ge=1200, le=921600, description="speed of the sonic's serial line")
    uart: int = Field(default=0, ge=0, le=8, description="the board's UART that listens to the sonic")
    rx_pin: int = Field(default=1, ge=0, description="that UART's receive pin")
    # 30 m/s keeps an hour's sum of squares exact in float64, and a sample within 18 bits.
    max_w: float = Field(default=10.0, ge=0.01, le=30, description="m/s; a larger |w| counts as missing")
    w_boost: bool = Field(default=False, description="correct the low w of WindMaster firmware 2329.x before 700")
    bandwidth_hz: float | None = Field(
        default=None, ge=5, le=25, description="the filter of a CSAT3B (default none) or EC100 (20); sets its delay"
    )

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        needed = SENTENCE_BYTES[self.model] * BITS_PER_BYTE * self.rate_hz
        if needed > self.baud:
            raise ValueError(
                f"baud = {self.baud} cannot carry rate_hz = {self.rate_hz:g} of {self.model}, which takes "
                f"{needed:.0f} baud; raise baud, here and on the instrument"
            )
        if self.w_boost and not self.model.startswith("gill-windmaster"):
            raise ValueError(f"w_boost = true corrects a fault of the WindMaster, not of {self.model}; remove it")
        if self.bandwidth_hz is not None and self.model not in FILTERED:
            raise ValueError(f"bandwidth_hz is a setting of the CSAT3B and the EC100, not of {self.model}; remove it")
        return self
