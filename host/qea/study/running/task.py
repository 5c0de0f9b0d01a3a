"""One job on one stretch of a site's files: what a pool runs."""

import hashlib
import logging
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Generic

import numpy as np

from qea.errors import RigError
from qea.method import Decisions, Parameters, Reference
from qea.recordings import ReadOptions, Recording, read_intervals
from qea.study.prepare import conditioned_w
from qea.study.running.checkpoint import code_digest
from qea.study.running.job import Job, Site, T
from qea.study.running.recut import recut

Mapper = Callable[[Callable[[Any], Any], Iterator[Any]], Iterator[Any]]
"""Like `map`, in order."""


@dataclass(frozen=True)
class Seam:
    """The interval at which one task stops and the next starts. Both read it, and must find it the same."""

    start: datetime | None
    content: str
    seed: Parameters | None
    """What the station carries into it."""
    source: str = field(compare=False)


@dataclass(frozen=True)
class Part(Generic[T]):
    total: T | None
    samples: int
    """Missing ones too."""
    entry: Seam | None
    """None if it owns no interval, or if its intervals differ in length and so cannot be matched."""
    exit: Seam | None
    """None if the files ended first."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Task(Generic[T]):
    """Reads `paths`, and adds up the job's results from the first interval at `begin` to the last before `end`."""

    job: Job[T]
    site: Site
    read: ReadOptions
    paths: tuple[Path, ...]
    begin: datetime | None
    end: datetime | None
    origin: datetime | None
    """Where an interval of the whole recording is thought to start."""
    seed: Parameters | None
    """In place of what the intervals before `begin` give."""
    code: str = field(default_factory=code_digest)

    def __call__(self, mapper: Mapper = map, counted: Callable[[int], None] | None = None) -> Part[T]:
        if self.code != code_digest():
            raise RigError("a Dask worker has another version of qea-bench; install this one on all of them")
        total, samples = None, 0
        seams: dict[str, Seam] = {}
        with _held_warnings() as held, closing(self._intervals()) as intervals:
            for length, result in mapper(self._one, self._owned(intervals, seams)):
                total, samples = result if total is None else total + result, samples + length
                if counted:
                    counted(samples)
            warnings = tuple(held)  # on closing, the reader reports on an unfinished file, which is the next task's
        return Part(total, samples, seams.get("entry"), seams.get("exit"), warnings)

    def _one(self, owned: tuple[Recording, Decisions | None]) -> tuple[int, T]:
        recording, decisions = owned
        return len(recording), self.job(recording, self.site, decisions)

    def _intervals(self) -> Generator[Recording, None, None]:
        interval_s = self.site.settings.interval_s
        intervals = read_intervals(self.paths, interval_s, self.read)
        yield from intervals if self.origin is None else recut(intervals, self.origin, interval_s)

    def _owned(
        self, intervals: Iterator[Recording], seams: dict[str, Seam]
    ) -> Iterator[tuple[Recording, Decisions | None]]:
        """Each interval from `begin` on, with the station's decisions. It fills in `seams`."""
        settings, reference, begun = self.site.settings, None, self.begin is None
        for recording in intervals:
            if recording.fresh:
                reference = None
            if not begun and _reached(recording, self.begin):
                begun = True
                if self.seed is not None:
                    reference = Reference(settings, recording.rate_hz, self.seed)
                if round(settings.interval_s * recording.rate_hz, 6).is_integer():
                    seams["entry"] = _seam(recording, reference)
            if _reached(recording, self.end):
                seams["exit"] = _seam(recording, reference)
                return
            decisions = None
            if self.job.follows_station:
                reference = reference or Reference(settings, recording.rate_hz)
                decisions = reference.run(conditioned_w(recording, settings))
            if begun:
                yield recording, decisions


def _reached(recording: Recording, time: datetime | None) -> bool:
    return time is not None and recording.start is not None and recording.start >= time


def _seam(recording: Recording, reference: Reference | None) -> Seam:
    digest = hashlib.sha256(repr([recording.rate_hz, sorted(recording.scalars)]).encode())
    for series in (recording.w, recording.u, recording.v, *map(recording.scalars.get, sorted(recording.scalars))):
        if series is not None:
            digest.update(np.where(np.isnan(series), np.nan, series).tobytes())
    seed = reference.run(np.empty(0)).parameters if reference else None  # an empty interval passes them on unchanged
    return Seam(recording.start, digest.hexdigest(), seed, recording.source)


@contextmanager
def _held_warnings() -> Iterator[list[str]]:
    """Hold back this thread's warnings: the task may be run again, on another machine, or in vain."""
    held: list[str] = []
    _thread.held = held
    try:
        yield held
    finally:
        del _thread.held


def _passes(record: logging.LogRecord) -> bool:
    if not hasattr(_thread, "held"):
        return True
    _thread.held.append(record.getMessage())
    return False


_thread = threading.local()
logging.getLogger("qea").addFilter(_passes)
