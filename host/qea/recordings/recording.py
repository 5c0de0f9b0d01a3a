"""The one type that every format is read into."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from qea.errors import InputError
from qea.files import check_encoding
from qea.method import Floats
from qea.tables.dates import DateOrder
from qea.tables.limits import MAX_RATE_HZ, MIN_RATE_HZ
from qea.tables.units import CLOCK_DIGITS, DURATIONS, SPEEDS, TEMPERATURES, known_unit

_UNITS = dict.fromkeys(("u", "v", "w", "sos"), (*SPEEDS,)) | {
    "ts": (*TEMPERATURES, "m/s"),
    "time": (*DURATIONS, CLOCK_DIGITS),
}


@dataclass(frozen=True)
class Recording:
    """One interval of evenly spaced samples. Speeds are in m/s; NaN marks a gap or an unreadable or flagged value."""

    rate_hz: float
    w: Floats
    u: Floats | None = None
    v: Floats | None = None
    scalars: Mapping[str, Floats] = field(default_factory=dict)
    """`ts` in deg C; `co2`, `h2o` and any others in the file's units."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Each scalar's unit, where it is known."""
    start: datetime | None = None
    """Time of the first sample, on the logger's clock."""
    source: str = ""
    """Name of the file that the first sample came from."""
    fresh: bool = False
    """True if no interval leads up to this one: it is the first, or far from the one before."""
    complete: bool = True
    """False if it is shorter than the interval that was asked for."""

    def __len__(self) -> int:
        return len(self.w)


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about the files."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """Quantity (`w`, `ts`, ...) to column name, to position from 1, or to `none`."""
    rate_hz: float | None = None
    samples: int | None = None
    """Read the first so many only, missing ones included."""
    align: bool = False
    """Start intervals at multiples of their length on the clock, not at the first sample."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Quantity to unit, in place of what the files say."""
    date_order: DateOrder | None = None
    """How to read a date such as 01/02/2024."""
    decimal: str | None = None
    """A point or a comma: how to read a number such as 1,234."""
    delimiter: str | None = None
    """One character. A space stands for any run of blanks."""
    encoding: str | None = None

    def __post_init__(self) -> None:
        for key, unit in self.units.items():
            allowed = _UNITS.get(key)
            if allowed and known_unit(unit) not in allowed:
                raise InputError(f"--units {key}={unit}: expected one of {', '.join(allowed)}")
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(f"--rate {self.rate_hz:g}: outside the limits of {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal {self.decimal}: expected point or comma")
        if self.delimiter is not None and not re.fullmatch(r"[\t !#-*,/:;<-@\\^_|~]", self.delimiter):
            raise InputError(f"--delimiter {self.delimiter}: expected tab, space or one mark such as , ; or |")
        if self.encoding is not None:
            check_encoding(self.encoding)
