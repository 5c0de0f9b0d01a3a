"""What the cells of a laboratory's table may hold beyond plain numbers and dates: units, fill values and zones."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime

from qea.errors import InputError
from qea.fluxes.lab.gases import Unit, conversion, parse_unit
from qea.tables.concentrations import UNIT, folded
from qea.tables.dates import DateOrder, open_dates, parse_datetime, proven_order
from qea.tables.numbers import FILL_VALUES, SMALL_FILL_VALUES, parse_number
from qea.tables.table import Row, Table

_PLAIN = re.compile(r"[-+\d.,]*")
_POSITIVE = re.compile(r"[0-9]{1,15}(?:\.[0-9]+)?")
_ISO_TIME = re.compile(r"(?:19|20)\d\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?(?:Z|[-+]\d\d:\d\d)?")
_OFFSET = re.compile(r"(?i):\d\d(?:[.,]\d+)?\s*(?:[ap]m\s*)?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?(?: [a-z]+)?)$")


def split_value(text: str) -> tuple[str, str]:
    """A cell such as "402.7 ppm", as its number and its unit."""
    if _PLAIN.fullmatch(text):
        return text, ""
    found = UNIT.search(plain := folded(text))
    return (plain[: found.start()].strip(), plain[found.start() :]) if found and found.start() else (text, "")


def cell_number(table: Table, row: Row, column: int) -> float:
    """A cell's number without its unit, or NaN if it is missing. It raises ValueError for text such as "<0.5"."""
    if table.has_only_points and _POSITIVE.fullmatch(row.cells[column]):  # the usual case, made quick
        return float(row.cells[column])
    text = split_value(row.cells[column])[0]
    value = parse_number(text)
    if value is None or abs(value) > 1e30:
        raise ValueError(f"{row.cells[column]!r} is not a number")
    value = table.number(Row(row.line, [*row.cells[:column], text]), column)
    return math.nan if value in (*FILL_VALUES, *SMALL_FILL_VALUES) else value


def parse_times(source: str, texts: Sequence[str], order: DateOrder | None) -> list[datetime | None]:
    """A column's times: in UTC where they name their offset, else without a zone. None where there is no time."""
    order = order or proven_order(dates_in_doubt(texts))
    if order is None:
        example = next(text for text in texts if any(a != b for a, b in dates_in_doubt([text])))
        raise InputError(f"{source}: {example!r} could have the day or the month first; give --date-order dmy or mdy")
    return [_time(text, order) for text in texts]


def dates_in_doubt(texts: Iterable[str]) -> set[tuple[int, int]]:
    """As `open_dates`, but in 2015-04-14_12-00-00 the time of day is not taken for one."""
    return open_dates(text for text in texts if not re.match(r"\d{4}\D", text))


def _time(text: str, order: DateOrder) -> datetime | None:
    if _ISO_TIME.fullmatch(text):
        with suppress(ValueError):  # such as 24:00, which the general parser takes
            exact = datetime.fromisoformat(text)
            return exact.astimezone(UTC) if exact.tzinfo else exact
    time = parse_datetime(text, order)
    return time.replace(tzinfo=UTC) if time and has_offset(text) else time


def has_offset(text: str) -> bool:
    """Whether a time says how far it is from UTC."""
    return bool(_OFFSET.search(text))


def given_precision(precisions: Mapping[str, str], gas: str, own: Unit | None, value: float) -> float | None:
    """What --precision says of `value`, in the gas's own unit."""
    text = precisions.get(gas, precisions.get(""))
    if text is None:
        return None
    number, spelled = split_value(text)
    if not re.fullmatch(r"(?i)\d*\.?\d+(e-?\d)?", number):
        raise InputError(f"--precision: expected a standard deviation such as 0.05 or 1ppb, found {text!r}")
    return float(number) * precision_factor(gas, own, spelled, value, 1.0)


def precision_factor(gas: str, own: Unit | None, spelled: str, value: float, default: float) -> float:
    """From a precision's unit to the gas's own. In % it is relative to `value`."""
    unit = parse_unit(spelled, gas)
    if unit is None:
        return default
    if unit.name == "%" and unit != own:
        return abs(value) / 100
    if own is None:
        raise InputError(f"the precision of {gas} has a unit but {gas} has none; give --unit")
    return conversion(f"{gas} or its precision", unit, own)
