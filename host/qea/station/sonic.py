"""The station file's [sonic] table."""

from collections.abc import Iterator
from typing import Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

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
    "delimited",
]
LineField = Literal["u", "v", "w", "ts", "status", "-"]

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
    "delimited": 32,
}
FILTERED: tuple[SonicModel, ...] = ("campbell-csat3b", "campbell-ec100", "campbell-ec100-binary")
BITS_PER_BYTE = 10  # 8N1
MOST_FIELDS = 32

_USUAL_BAUD = 57600
_COMMON_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
# From the manuals, for a model and its binary form. METEK's differ from one generation to the next.
_BAUD_RATES = {
    "gill-windmaster": _COMMON_RATES[1:-1],
    "gill-r3": _COMMON_RATES[1:],
    "young-81000": _COMMON_RATES[:-2],
    "campbell-csat3": (9600, 19200),
    "campbell-ec100": (*_COMMON_RATES, 230400),
}
_NO_START_COMMAND = ("metek", "campbell-csat3b", "campbell-ec100", "delimited")
_FIELD_BYTES = {"u": 8, "v": 8, "w": 8, "ts": 7, "status": 2, "-": 6}  # with the separator


class Sonic(Section):
    model: SonicModel = Field(default="gill-windmaster", description="the instrument and its output format")
    rate_hz: float = Field(default=20, ge=1, le=100, description="sentences per second")
    baud: int = Field(
        default=_USUAL_BAUD, ge=1200, le=921600, description="speed of the line (default: one that the model has)"
    )
    uart: int = Field(default=0, ge=0, le=8, description="the board's UART that listens to the sonic")
    rx_pin: int = Field(default=1, ge=0, description="that UART's receive pin")
    tx_pin: int | None = Field(default=None, ge=0, description="its transmit pin, to start a sonic that is silent")
    # 30 m/s keeps an hour's sum of squares exact in float64, and a sample within 18 bits.
    max_w: float = Field(default=10.0, ge=0.01, le=30, description="m/s; a larger |w| counts as missing")
    w_boost: bool = Field(default=False, description="correct the low w of WindMaster firmware 2329.x before 700")
    bandwidth_hz: float | None = Field(
        default=None, ge=5, le=25, description="the filter of a CSAT3B (default none) or EC100 (20); sets its delay"
    )
    fields: tuple[LineField, ...] | None = Field(
        default=None, description='of a delimited line, such as ["-", "u", "v", "w", "ts", "status"]'
    )
    scale: float = Field(default=1.0, ge=1e-4, le=10, description="m/s in one unit of a delimited line's speeds")
    ts_scale: float = Field(default=1.0, ge=1e-4, le=10, description="deg C in one unit of its temperature")
    relay_ms: float | None = Field(
        default=None, ge=0, le=5000, description="delay in a logger that relays the sonic: about one scan"
    )
    start_command: str | None = Field(default=None, description="what tx_pin sends, in place of the model's own")

    @property
    def line_fields(self) -> tuple[LineField, ...]:
        """`fields`, or its default."""
        return self.fields or ("u", "v", "w", "ts")

    @property
    def sentence_bytes(self) -> int:
        if self.model != "delimited":
            return SENTENCE_BYTES[self.model]
        return 1 + sum(_FIELD_BYTES[name] for name in self.line_fields)

    @property
    def baud_rates(self) -> tuple[int, ...]:
        """Those that the instrument has, or the common ones where that is not known."""
        return _BAUD_RATES.get(self.model.removesuffix("-binary"), _COMMON_RATES)

    def doubts(self) -> Iterator[str]:
        """A line for each setting that the bench can play, but that the real instrument may not follow."""
        if unknown := self.unknown_baud():
            yield unknown
        if self.tx_pin is not None and self.start_command is None and self.model.startswith(_NO_START_COMMAND):
            yield f"sonic.tx_pin sends nothing, since {self.model} has no known start command; set sonic.start_command"

    def unknown_baud(self) -> str | None:
        """A line that says so, if the instrument cannot be set to `baud`."""
        if self.model.removesuffix("-binary") not in _BAUD_RATES or self.baud in self.baud_rates:
            return None
        rates = " or ".join(map(str, self.rates_that_carry(self.rate_hz)[-2:] or self.baud_rates[-1:]))
        return f"sonic.baud = {self.baud} is not a rate that {self.model} has; use {rates}, here and on the instrument"

    def rates_that_carry(self, rate_hz: float) -> list[int]:
        """The instrument's baud rates that are fast enough for so many sentences a second."""
        return [baud for baud in self.baud_rates if baud >= self.sentence_bytes * BITS_PER_BYTE * rate_hz]

    @model_validator(mode="before")
    @classmethod
    def _with_the_models_baud(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "baud" in given:
            return given
        if given.get("model") == "campbell-csat3":  # it goes back to 9600 with its power, unless a jumper saved another
            rate_hz = given.get("rate_hz")
            return given | {"baud": 19200 if isinstance(rate_hz, int | float) and rate_hz > 60 else 9600}
        return given | {"baud": 38400} if given.get("model") in ("young-81000", "young-81000-binary") else given

    @field_validator("fields", mode="before")
    @classmethod
    def _known_fields(cls, given: object) -> object:
        if given is None:
            return None
        if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
            raise ValueError('write it as a list of names, such as ["-", "u", "v", "w", "ts", "status"]')
        names = tuple(name.strip().lower() for name in given)
        for name in names:
            if name not in get_args(LineField):
                raise ValueError(f'{name!r} is none of u, v, w, ts and status; write "-" to pass a field over')
            if name != "-" and names.count(name) > 1:
                raise ValueError(f"{name} is given twice; keep one")
        if "w" not in names:
            raise ValueError("w is missing; say which field holds it")
        if len(names) > MOST_FIELDS:
            raise ValueError(f"a line may have {MOST_FIELDS} fields, not {len(names)}; send fewer")
        return names

    @field_validator("scale", "ts_scale")
    @classmethod
    def _six_digits(cls, scale: float) -> float:
        """The board multiplies exactly by a factor of that length."""
        return float(f"{scale:.6g}")

    @field_validator("start_command")
    @classmethod
    def _short_lines(cls, command: str | None) -> str | None:
        """A line goes into a UART's FIFO at once, so that the board never waits for it."""
        if command is not None:
            lines = command.splitlines(keepends=True)
            if not (0 < len(lines) <= 16 and command.isascii() and "\0" not in command and max(map(len, lines)) <= 32):
                raise ValueError("it should be 1 to 16 lines of ASCII, each of at most 32 characters")
        return command

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        needed = self.sentence_bytes * BITS_PER_BYTE * self.rate_hz
        if needed > self.baud:
            enough = self.rates_that_carry(self.rate_hz)
            raise ValueError(
                f"baud = {self.baud} cannot carry rate_hz = {self.rate_hz:g} of {self.model}, which takes {needed:.0f} "
                f"baud; {f'raise baud to {enough[0]}' if enough else 'lower rate_hz'}, here and on the instrument"
            )
        if self.w_boost and not self.model.startswith(("gill-windmaster", "delimited")):
            raise ValueError(f"w_boost = true corrects a fault of the WindMaster, not of {self.model}; remove it")
        if self.bandwidth_hz is not None and self.model not in FILTERED:
            raise ValueError(f"bandwidth_hz is a setting of the CSAT3B and the EC100, not of {self.model}; remove it")
        for key in ("fields", "scale", "ts_scale"):
            if self.model != "delimited" and getattr(self, key) not in (None, 1):
                raise ValueError(f'{key} is a setting of model = "delimited", not of {self.model}; remove it')
        if self.start_command is not None and self.tx_pin is None:
            raise ValueError("start_command needs a pin to be sent on; set tx_pin, or remove it")
        return self
