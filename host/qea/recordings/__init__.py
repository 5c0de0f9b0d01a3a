"""Files in, `Recording`s out. Every command reads through `read_intervals`."""

from qea.recordings.intervals import read_intervals
from qea.recordings.listing import estimate_samples, list_recordings
from qea.recordings.recording import ReadOptions, Recording
from qea.recordings.summary import Inspection, inspect_recordings
from qea.tables.dates import DateOrder
from qea.tables.table import Row, Table, read_table

__all__ = [
    "DateOrder",
    "Inspection",
    "ReadOptions",
    "Recording",
    "Row",
    "Table",
    "estimate_samples",
    "inspect_recordings",
    "list_recordings",
    "read_intervals",
    "read_table",
]
