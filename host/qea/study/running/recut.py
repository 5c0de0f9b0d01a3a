"""Moving the boundaries of intervals, for a reading that starts in the middle of a recording."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain

import numpy as np

from qea.method import Floats
from qea.recordings import Recording


def recut(intervals: Iterator[Recording], origin: datetime, interval_s: int) -> Iterator[Recording]:
    """`intervals` as if they had been counted from `origin`, less the samples before the first such boundary.

    From the next fresh start on they pass unchanged. A recut interval's `source` is that of its later part.
    """
    first = next(intervals)
    size = round(interval_s * first.rate_hz)
    late_s = (origin - first.start).total_seconds() % interval_s if first.start else 0
    skip = round(late_s * first.rate_hz) % size if size else 0
    if not skip:
        yield from chain([first], intervals)
        return
    held, following = first, None
    for following in intervals:
        if following.fresh:
            break
        yield _joined(held, following, skip, size)
        held, following = following, None
    if len(held) > skip:
        yield _joined(held, None, skip, size)
    yield from chain([following] if following else [], intervals)


def _joined(early: Recording, late: Recording | None, skip: int, size: int) -> Recording:
    """The samples of `early` from `skip` on, and those of `late` before it."""
    parts = [(early, slice(skip, None)), *([(late, slice(skip))] if late else [])]

    def join(series: Iterable[Floats | None]) -> Floats:
        pieces = zip(series, parts, strict=True)
        return np.concatenate([(np.full(len(part), np.nan) if x is None else x)[cut] for x, (part, cut) in pieces])

    recordings = [part for part, _ in parts]
    w = join(part.w for part in recordings)
    u, v = ([getattr(part, name) for part in recordings] for name in "uv")
    names = dict.fromkeys(name for part in recordings for name in part.scalars)
    return replace(
        recordings[-1],
        w=w,
        u=None if all(x is None for x in u) else join(u),
        v=None if all(x is None for x in v) else join(v),
        scalars={name: join(part.scalars.get(name) for part in recordings) for name in names},
        start=early.start and early.start + timedelta(seconds=skip / early.rate_hz),
        fresh=early.fresh,
        complete=len(w) == size,
    )
