"""A site's files in time order, divided into groups that can be read side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

from qea.recordings import ReadOptions
from qea.recordings.dates import to_datetime
from qea.recordings.survey import Entry, survey
from qea.study.running.job import Site

GROUP_INTERVALS = 12  # a group reads one or two more than it owns. Never tied to the cores: sums depend on their order


@dataclass(frozen=True)
class File:
    path: Path
    start: datetime | None
    names: tuple[str, ...]
    """What `Recording.source` calls it, or its members."""
    rows: int
    """An estimate."""
    stamp: int
    """It changes whenever the file is written to, or the one beside it that says how to read it."""


@dataclass(frozen=True)
class Group:
    """It owns the intervals that start from `begin` until the next group's. A site's first group has no `begin`."""

    site: Site
    read: ReadOptions
    files: tuple[File, ...]
    begin: datetime | None


def plan_groups(site: Site, read: ReadOptions, warm_up: bool) -> list[Group]:
    """With `warm_up`, each group leaves its first interval to the one before, and only learns from it."""
    entries = survey(site.paths, read)
    if len(orders := {entry.date_order for entry in entries} - {None}) == 1:
        read = replace(read, date_order=read.date_order or orders.pop())  # a few files alone may not show it
    files = _files(entries)
    interval = timedelta(seconds=site.settings.interval_s)
    cuts = {0: files[0].start}
    if read.samples is None and all(file.start for file in files):
        last = files[0].start
        for index, file in enumerate(files):
            if file.start and last and file.start - last >= GROUP_INTERVALS * interval:
                cuts[index] = last = file.start
    # A little early, so that an interval that starts with the file belongs to it, however its time was rounded.
    lead = interval * warm_up - timedelta(milliseconds=1)
    return [
        Group(site, read, tuple(files[first:end]), start + lead if first and (start := cuts[first]) else None)
        for first, end in pairwise([*cuts, len(files)])
    ]


def _files(entries: Sequence[Entry]) -> list[File]:
    by_path: dict[Path, list[Entry]] = {}
    for entry in entries:
        by_path.setdefault(entry.source.path, []).append(entry)
    files = []
    for path, members in by_path.items():
        starts = [entry.start for entry in members if entry.start is not None]
        start = to_datetime(min(starts)) if len(starts) == len(members) else None
        stamp = hash((_stamp(path), _stamp(members[0].source.beside(".metadata").path)))
        names = tuple(entry.source.name for entry in members)
        files.append(File(path, start, names, sum(entry.rows for entry in members), stamp))
    return files


def _stamp(path: Path) -> tuple[int, ...]:
    """Tools such as rsync restore a file's time of modification, but on POSIX none can restore that of change."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
