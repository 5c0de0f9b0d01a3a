"""The one type that every format is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from qea.method import Floats
from qea.recordings.dates import DateOrder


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
