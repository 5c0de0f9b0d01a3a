"""Running a job on every interval. The files are read here, once and in order, and a pool does the job's work."""

import functools
import operator
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic

import numpy as np

from qea.errors import RigError, warn
from qea.method import Parameters, Reference
from qea.progress import Progress
from qea.recordings import ReadOptions, Recording, estimate_samples, read_intervals
from qea.study.options import RunOptions
from qea.study.prepare import conditioned_w
from qea.study.running.checkpoint import Checkpoint, code_digest
from qea.study.running.job import Job, Site, T
from qea.study.running.pools import open_pool

BATCH_INTERVALS = 12  # results are added up so many at a time. Never tied to the cores: sums depend on their order


@dataclass(frozen=True)
class Task(Generic[T]):
    """The job on one interval."""

    job: Job[T]
    site: Site
    recording: Recording
    parameters: Parameters | None
    """What a station that had run through the earlier intervals would use, if the job asks."""
    checksum: int
    """Of this interval and all before it."""
    code: str

    def __call__(self) -> "Sum[T]":
        if self.code != code_digest():
            raise RigError("a Dask worker has another version of qea-bench; install this one on all of them")
        recording, settings, decisions = self.recording, self.site.settings, None
        if self.parameters:
            decisions = Reference(settings, recording.rate_hz, self.parameters).run(conditioned_w(recording, settings))
        return Sum(self.job(recording, self.site, decisions), 1, len(recording), self.checksum)


@dataclass(frozen=True)
class Sum(Generic[T]):
    """The job's results over consecutive intervals."""

    total: T
    intervals: int
    samples: int
    checksum: int

    def __add__(self, later: "Sum[T]") -> "Sum[T]":
        intervals, samples = self.intervals + later.intervals, self.samples + later.samples
        return Sum(self.total + later.total, intervals, samples, later.checksum)


def run_job(
    job: Job[T],
    sites: Sequence[Site],
    read: ReadOptions,
    run: RunOptions,
    progress: Progress,
    preview: Callable[[T], None] | None = None,
) -> T:
    """The sum of the job's results over all intervals. `progress` counts samples.

    `preview` is shown the first batch's sum, if others are to follow.
    """
    paths = [[path.absolute() for path in site.paths] for site in sites]
    checkpoint: Checkpoint[Sum[T]] = Checkpoint(repr([job, sites, read, paths]))
    estimate = sum(estimate_samples(site.paths, read) for site in sites)
    done = checkpoint.load() if run.resume else None
    tasks = _tasks(job, sites, read)
    if done and [task.checksum for task in islice(tasks, done.intervals)][-1:] != [done.checksum]:
        warn("files have changed since the interrupted run, so this one starts from the beginning")
        done, tasks = None, _tasks(job, sites, read)
    elif done:
        warn(f"taking up an interrupted run after {done.samples:,} samples")

    samples = done.samples if done else 0
    batch: list[Sum[T]] = []
    try:
        with open_pool(run, estimate, interpreted=job.follows_station) as pool, closing(pool.run(tasks)) as results:
            for result in results:
                if len(batch) == BATCH_INTERVALS:
                    first, done, batch = done is None, _added(done, batch), []
                    checkpoint.save(done)
                    if preview and first:
                        preview(done.total)
                batch.append(result)
                samples += result.samples
                progress(samples, max(samples, estimate))
    except BaseException:
        if done:
            checkpoint.save(done, now=True)
        raise
    checkpoint.discard()
    return _added(done, batch).total


def _added(done: Sum[T] | None, batch: list[Sum[T]]) -> Sum[T]:
    parts = [*filter(None, [done]), *([functools.reduce(operator.add, batch)] if batch else [])]
    return functools.reduce(operator.add, parts)


def _tasks(job: Job[T], sites: Sequence[Site], read: ReadOptions) -> Iterator[Task[T]]:
    checksum = 0
    for site in sites:
        settings, reference = site.settings, None
        for recording in read_intervals(site.paths, settings.interval_s, read):
            if reference is None or recording.fresh:
                reference = Reference(settings, recording.rate_hz)
            parameters = reference.advance(conditioned_w(recording, settings)) if job.follows_station else None
            facts = recording.start, recording.rate_hz, recording.source, list(recording.scalars), dict(recording.units)
            checksum = zlib.crc32(ascii(facts).encode(), checksum)
            for series in (recording.w, recording.u, recording.v, *recording.scalars.values()):
                checksum = checksum if series is None else zlib.crc32(np.ascontiguousarray(series).data, checksum)
            yield Task(job, replace(site, paths=()), recording, parameters, checksum, code_digest())
