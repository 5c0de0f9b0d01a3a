"""Running a job on all groups of files, with the result of reading them one after another.

A group cannot know where the earlier files left the intervals' boundaries, or the station's parameters. So each is run
ahead on a guess, and its result is taken only if its first interval is the very one at which the group before it
stopped. If not, it is run again with what is now known, and failing that, read on from the last group that fitted.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path
from typing import Any, Generic

from qea.errors import InputError, warn
from qea.method import Parameters
from qea.progress import Progress
from qea.recordings import ReadOptions
from qea.study.options import RunOptions
from qea.study.running.checkpoint import Checkpoint
from qea.study.running.groups import File, Group, plan_groups
from qea.study.running.job import Job, Site, T
from qea.study.running.pools import Pool, open_pool
from qea.study.running.task import Part, Seam, Task


def run_job(
    job: Job[T],
    sites: Sequence[Site],
    read: ReadOptions,
    run: RunOptions,
    progress: Progress,
    preview: Callable[[T], None] | None = None,
) -> T:
    """The sum of the job's results over all intervals. `progress` counts samples.

    `preview` is shown the first group's sum, if others are to follow.
    """
    groups = [group for site in sites for group in plan_groups(site, read, job.follows_station)]
    files = [[(file.path.absolute(), file.start) for file in group.files] for group in groups]
    checkpoint: Checkpoint[tuple[_State[T], int]] = Checkpoint(repr([job, sites, read, files]))
    stamps = _stamps(groups)
    state = _resumed(checkpoint.load() if run.resume else None, stamps)
    rows = sum(file.rows for group in groups for file in group.files)
    estimate = rows if read.samples is None else min(rows, read.samples * len(sites))
    with open_pool(run, len(groups), estimate, interpreted=job.follows_station) as pool:
        runner = _Runner(job, groups, pool, lambda done: progress(done, max(done, estimate)), bool(run.scheduler))
        try:
            while state.index < len(groups):
                state = runner.advance(state)
                if state.index < len(groups):
                    checkpoint.save((state, stamps[state.index]))
                    if preview and state.index == 1 and state.total is not None:
                        preview(state.total)
                progress(state.samples, max(state.samples, estimate))
        except BaseException:
            if 0 < state.index < len(groups):
                checkpoint.save((state, stamps[state.index]), now=True)
            raise
    checkpoint.discard()
    assert state.total is not None  # the reader gives an interval or raises
    return state.total


@dataclass(frozen=True)
class _State(Generic[T]):
    """All groups before `index` are in `total`."""

    index: int = 0
    total: T | None = None
    samples: int = 0
    seam: Seam | None = None
    anchor: int = 0
    """The last group whose files could be read without the earlier ones."""
    origin: datetime | None = None
    """The origin that the anchor was read with."""
    warnings: tuple[str, ...] = ()


def _stamps(groups: Sequence[Group]) -> list[int]:
    """By index: of the files behind a state. Its last interval can reach into the group at that index."""
    own = (hash(tuple(file.stamp for file in group.files)) for group in groups)
    return list(accumulate(own, lambda earlier, stamp: hash((earlier, stamp))))


def _resumed(saved: tuple[_State[T], int] | None, stamps: Sequence[int]) -> _State[T]:
    if saved is None:
        return _State()
    state, stamp = saved
    if stamp != stamps[state.index]:
        warn("files have changed since the interrupted run, so this one starts from the beginning")
        return _State()
    for message in (f"taking up an interrupted run after {state.samples:,} samples", *state.warnings):
        warn(message)
    return state


class _Runner(Generic[T]):
    def __init__(
        self, job: Job[T], groups: Sequence[Group], pool: Pool, counted: Callable[[int], None], remote: bool
    ) -> None:
        self._job, self._groups, self._pool, self._counted, self._remote = job, groups, pool, counted, remote
        self._ahead: dict[int, tuple[Task[T], Any]] = {}
        self._site_end = {group.site.name: index + 1 for index, group in enumerate(groups)}

    def advance(self, state: _State[T]) -> _State[T]:
        """Add the next group, or several where they cannot be read apart."""
        index, site_end = state.index, self._site_end[self._groups[state.index].site.name]
        self._look_ahead(state)
        task, handle = self._ahead.pop(index)
        anchor, end = index, index + 1
        if state.seam is None:  # a site's first group
            part: Part[T] | None = self._wait(handle, state)
        else:
            part = self._if_fitting(handle, state)
            known = self._task(index, index, end, self._origin(index, state), state.seam.seed)
            if part is None and known != task:
                self._look_ahead(replace(state, index=end), again=known.origin != task.origin)
                task, part = known, self._if_fitting(self._pool.submit(known), state)
        if part is None:
            assert state.seam
            anchor, end = state.anchor, min(site_end, 2 * index - state.anchor)  # doubling keeps the rereading linear
            task = self._task(anchor, index, end, state.origin, state.seam.seed)
            part = self._wait(self._pool.submit(task), state)
        if part.exit is None and end < site_end:  # the files read ahead gave no further interval
            end, task = site_end, self._task(anchor, index, site_end, task.origin, task.seed)
            part = self._wait(self._pool.submit(task), state)

        totals = [total for total in (state.total, part.total) if total is not None]
        return _State(
            index=end,
            total=functools.reduce(operator.add, totals) if totals else None,
            samples=state.samples + part.samples,
            seam=part.exit,
            anchor=anchor,
            origin=task.origin,
            warnings=_told(state.warnings, part.warnings, task.paths[0]),
        )

    def _look_ahead(self, state: _State[T], again: bool = False) -> None:
        for index in [index for index in self._ahead if again or index < state.index]:
            self._pool.cancel(self._ahead.pop(index)[1])
        for index in range(state.index, min(len(self._groups), state.index + 2 * self._pool.capacity())):
            if index not in self._ahead:
                task = self._task(index, index, index + 1, self._origin(index, state), None)
                self._ahead[index] = task, self._pool.submit(task)

    def _origin(self, index: int, state: _State[T]) -> datetime | None:
        """The best guess of a time at which one of that group's intervals starts."""
        group = self._groups[index]
        if group.begin is None or group.read.align:
            return None
        if state.seam and self._groups[state.index - 1].site is group.site:
            time = state.seam.start
        else:
            time = next(other.files[0].start for other in self._groups if other.site is group.site)
        interval = timedelta(seconds=group.site.settings.interval_s)
        return time and group.begin + (time - group.begin) % interval  # the same guess, however it was come by

    def _task(self, anchor: int, first: int, end: int, origin: datetime | None, seed: Parameters | None) -> Task[T]:
        """Read from the group `anchor` on, for the intervals of the groups from `first` to before `end`."""
        group, later = self._groups[first], self._groups[end : self._site_end[self._groups[first].site.name]]
        files = [file for each in self._groups[anchor:end] for file in each.files] + _lookahead(later)
        paths = [file.path.absolute() if self._remote else file.path for file in files]
        return Task(
            job=self._job,
            site=replace(group.site, paths=()),
            read=group.read,
            paths=tuple(paths),
            begin=group.begin,
            end=later[0].begin if later else None,
            origin=origin,
            seed=seed,
        )

    def _wait(self, handle: Any, state: _State[T]) -> Part[T]:
        return self._pool.result(handle, lambda samples: self._counted(state.samples + samples))

    def _if_fitting(self, handle: Any, state: _State[T]) -> Part[T] | None:
        try:
            part = self._wait(handle, state)
        except InputError:  # perhaps only the earlier files tell how to read these; a real fault comes up again
            return None
        later = self._groups[state.index : self._site_end[self._groups[state.index].site.name]]
        # Where the seam lies in an earlier file, that file overlaps these, and may hold what they lack.
        overlapped = state.seam and not any(state.seam.source in file.names for file in _lookahead(later))
        return part if part.entry == state.seam and not overlapped else None


def _lookahead(later: Sequence[Group]) -> list[File]:
    """The first files of the `later` groups: enough to hold all of the interval at which they take over."""
    files = []
    for file in (file for group in later for file in group.files):
        files.append(file)
        begin, interval_s = later[0].begin, later[0].site.settings.interval_s
        if file.start and begin and file.start >= begin + timedelta(seconds=2 * interval_s):
            break
    return files


def _told(told: tuple[str, ...], warnings: Sequence[str], first_file: Path) -> tuple[str, ...]:
    """Give the warnings that are new. What holds for all files, each task says again of its first."""
    for message in warnings:
        general = message.removeprefix(str(first_file))
        if message not in told and not (general != message and any(old.endswith(general) for old in told)):
            warn(message)
            told += (message,)
    return told
