"""Where a run's tasks go: to threads, to child processes or to a Dask cluster."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from typing import Any, Protocol

from qea.study.cluster import cluster_pool
from qea.study.job import T
from qea.study.options import RunOptions
from qea.study.processes import ProcessPool
from qea.study.task import Part, Task
from qea.study.threads import ThreadPool

SAMPLES_PER_PROCESS = 600_000  # less work than this does not pay for a process's imports


class Pool(Protocol):
    def capacity(self) -> int:
        """How many tasks it runs at once."""

    def submit(self, task: Task[T]) -> Any:
        """Start a task, and return a handle that has a method `cancel`."""

    def result(self, handle: Any, counted: Callable[[int], None]) -> Part[Any]:
        """Wait for a task. `counted` may be told how many samples it has done."""


def open_pool(run: RunOptions, tasks: int, samples: int, interpreted: bool) -> AbstractContextManager[Pool]:
    """The pool that suits so many `tasks` with so many `samples` in all.

    Threads take least memory, but soon wait for each other: at once, where the work is `interpreted` Python.
    """
    if run.scheduler:
        return cluster_pool(run.scheduler)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(run.workers or cores, 4 * cores)
    processes = min(workers, tasks, samples // SAMPLES_PER_PROCESS)
    if processes >= (2 if interpreted else 3):
        return closing(ProcessPool(processes))
    return closing(ThreadPool(workers, tasks))
