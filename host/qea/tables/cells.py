"""What a cell of a table can hold, and why a file may be no table to read."""

from typing import Literal

from qea.errors import InputError
from qea.tables.limits import MAX_COLUMNS

SECOND = 10**9  # times are nanoseconds from 1970, on the logger's clock
DAY = 86400 * SECOND
SAMPLE_ROWS = 40

Kind = Literal["number", "text", "stamp", "date", "clock", "minutes"]
"""`stamp` is a date with a time, `clock` a time of day, and `minutes` a time within the hour."""


class NotARecording(InputError):
    """The file holds something else. In a folder or an archive it is passed over."""


class NoRecords(NotARecording):
    """The file is empty or only a header. Among other files it is passed over."""


def check_width(name: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{name}: {width} columns, above the limit of {MAX_COLUMNS}; export the needed columns only")
