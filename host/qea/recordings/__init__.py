"""Files in, `Recording`s out. Every command reads through `read_intervals`."""

from qea.recordings.intervals import read_intervals
from qea.recordings.recording import ReadOptions, Recording

__all__ = ["ReadOptions", "Recording", "read_intervals"]
