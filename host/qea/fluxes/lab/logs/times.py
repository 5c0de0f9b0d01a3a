"""A log's times as seconds from 1970. Millions are read, so only each hour's first is parsed as text."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qea.tables.cells import SECOND
from qea.tables.dates import DateOrder, parse_datetime, parse_time
from qea.tables.zones import in_utc

Floats = NDArray[np.float64]
Texts = NDArray[np.bytes_]

_EPOCH = datetime(1970, 1, 1)
_ZERO, _COLON = ord("0"), ord(":")
_ZONE_STEP_S = 900  # every zone changes its clocks on a quarter of an hour


def convert_runs(cells: NDArray[Any], convert: Callable[[Any], float]) -> Floats:
    """`convert` of every cell. It is called once for each distinct value, and is quick where values come in runs."""
    if not len(cells):
        return np.empty(0)
    # Whole words compare many times sooner than strings do.
    word = math.gcd(cells.itemsize, 8)
    words, width = np.ascontiguousarray(cells).view(f"u{word}"), cells.itemsize // word
    starts = np.unique(np.append(0, np.flatnonzero(words[width:] != words[:-width]) // width + 1))
    distinct, which = np.unique(cells[starts], return_inverse=True)
    values = np.array([convert(cell) for cell in distinct.tolist()], float)
    return np.repeat(values[which], np.diff(starts, append=len(cells)))


def read_times(cells: Texts, order: DateOrder) -> Floats:
    """Dates, times of day, or both in one cell. NaN marks what cannot be read."""

    def parse(cell: bytes) -> float:
        text = cell.decode(errors="replace").strip()
        if found := parse_time(text, order):
            return math.nan if found[0] == "minutes" else found[1] / SECOND
        time = parse_datetime(text, order)
        return math.nan if time is None else (time - _EPOCH).total_seconds()

    hours, seconds = _split_off_seconds(cells)
    return convert_runs(hours, parse) + seconds


def _split_off_seconds(cells: Texts) -> tuple[Texts, Floats]:
    """The cells with zeros for their minutes, seconds and fractions, and the seconds that those stood for."""
    hours, seconds = cells.copy(), np.zeros(len(cells))
    text = hours.view(np.uint8).reshape(len(cells), cells.itemsize)
    colons = np.full(len(cells), bytes(cells[:1].data).find(b":"))
    if not len(cells) or colons[0] < 0 or not (text[:, colons[0]] == _COLON).all():
        colons = (text == _COLON).argmax(axis=1)
    for colon in np.flatnonzero(np.bincount(colons)).tolist():
        if not colon or colon + 6 > cells.itemsize:
            continue
        clock = np.ascontiguousarray(text[:, colon:].T)
        digits = clock - np.uint8(_ZERO)
        regular = (colons == colon) & (clock[3] == _COLON)
        regular &= (digits[1] < 6) & (digits[2] < 10) & (digits[4] < 6) & (digits[5] < 10)
        places = [(at, weight, regular) for at, weight in ((1, 600.0), (2, 60.0), (4, 10.0), (5, 1.0))]
        for at in range(7, len(clock)):
            regular = regular & (digits[at] < 10) & ((clock[6] == ord(".")) | (clock[6] == ord(",")))
            places += [(at, 10.0 ** (6 - at), regular)] * bool(regular.any())
        for at, weight, rows in places:
            if (taken := digits[at] * rows).any():
                seconds += taken * weight
                text[:, colon + at] -= taken
    return hours, seconds


def to_utc(times: Floats, zone: tzinfo) -> Floats:
    """Times on the clocks of `zone`. Those that the change to or from summer time skips or repeats become NaN."""

    def offset(step: float) -> float:
        try:
            local = _EPOCH + timedelta(seconds=step * _ZONE_STEP_S)
            return (local.replace(tzinfo=UTC) - in_utc(local, zone)).total_seconds()
        except (ValueError, OverflowError):
            return math.nan

    return times if zone is UTC else times - convert_runs(np.nan_to_num(times) // _ZONE_STEP_S, offset)


def shown(time: float) -> str:
    return f"{_EPOCH + timedelta(seconds=time):%Y-%m-%d %H:%M:%S} UTC"
