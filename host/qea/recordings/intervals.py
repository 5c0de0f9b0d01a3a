"""TOA5 and CSV files with a header and time stamps, plain or gzipped, cut into intervals."""

import csv
import gzip
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from qea.errors import InputError
from qea.method import Floats
from qea.recordings.recording import ReadOptions, Recording

_NAMES = {"ux": "u", "uy": "v", "uz": "w", "t": "ts"} | {name: name for name in ("u", "v", "w", "ts", "co2", "h2o")}


def _read(path: Path) -> tuple[np.ndarray, dict[str, Floats]]:
    try:
        with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
            rows = list(csv.reader(file))
        header, body = (rows[1], rows[4:]) if rows[0][0] == "TOA5" else (rows[0], rows[1:])
        names = [_NAMES.get(re.split(r"[_ ]", name.lower())[0]) for name in header]
        columns = {
            name: np.array([row[i].replace("NA", "nan").replace("nanN", "nan") or "nan" for row in body], dtype=float)
            for i, name in enumerate(names)
            if name
        }
        times = np.array([row[0] for row in body], dtype="datetime64[us]")
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"{path}: cannot read it: {error}") from None
    if "w" not in columns:
        raise InputError(f"{path}: no column of vertical wind")
    return times, columns


def read_intervals(
    paths: Sequence[Path | str], interval_s: float = 1800, options: ReadOptions | None = None
) -> Iterator[Recording]:
    """The files' samples in time order, one interval at a time."""
    options = options or ReadOptions()
    parts = sorted((_read(Path(path)) for path in paths), key=lambda part: part[0][0])
    times = np.concatenate([part[0] for part in parts])
    seconds = (times - times[0]) / np.timedelta64(1, "s")
    rate = options.rate_hz or round(1 / float(np.median(np.diff(seconds))), 3)
    slots = np.rint(seconds * rate).astype(int)
    series = {name: np.full(slots[-1] + 1, np.nan) for name in parts[0][1]}
    for name, values in series.items():
        values[slots] = np.concatenate([part[1][name] for part in parts])
    size, total = round(interval_s * rate), min(slots[-1] + 1, options.samples or slots[-1] + 1)
    for first in range(0, total, size):
        cut = {name: values[first : min(first + size, total)] for name, values in series.items()}
        start = (times[0] + np.timedelta64(round(first / rate * 1e6), "us")).item()
        w, u, v = cut.pop("w"), cut.pop("u", None), cut.pop("v", None)
        yield Recording(rate, w, u, v, cut, start=start, fresh=first == 0, complete=len(w) == size)
