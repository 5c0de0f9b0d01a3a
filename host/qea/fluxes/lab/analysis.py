"""What the laboratory found in the reservoirs, whatever the layout of its table."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from qea.fluxes.lab.gases import Unit
from qea.fluxes.lab.headings import Side


@dataclass(frozen=True)
class Reading:
    """One concentration, in its gas's unit."""

    gas: str
    side: Side
    value: float
    precision: float | None = None
    """One standard deviation."""


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """One row. It names its interval by an id, by a time in UTC, or by both."""

    line: int
    readings: tuple[Reading, ...]
    id: int | None = None
    serial: str | None = None
    bank: int | None = None
    start: datetime | None = None
    """The interval's start, or a time within it."""
    end: datetime | None = None
    analyzed: datetime | None = None
    """When the reservoirs were analyzed: within an interval's length of their filling."""
    pressure_kpa: float | None = None
    temperature_c: float | None = None


@dataclass(frozen=True, order=True)
class Unmatched:
    """A row, or a cell of it, that went into no flux."""

    line: int
    reason: str


@dataclass(frozen=True)
class Concentrations:
    """A laboratory's table."""

    source: str
    units: Mapping[str, Unit | None]
    """Each gas's unit, where it is known."""
    rows: tuple[Analysis, ...]
    unreadable: tuple[Unmatched, ...] = ()
    wet: frozenset[str] = frozenset()
    """The gases whose mole fractions are of moist air."""
