"""Where a run's tasks go: to threads, to child processes or to a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing
from typing import Any, Protocol

from qea.study.options import RunOptions
from qea.study.running.cluster import cluster_pool
from qea.study.running.job import T
from qea.study.running.processes import ProcessPool
from qea.study.running.task import Part, Task

SAMPLES_PER_PROCESS = 600_000  # less work than this does not pay for a process's imports


class Pool(Protocol):
    def capacity(self) -> int:
        """How many tasks it runs at once."""

    def submit(self, task: Task[T]) -> Any:
        """Take a task on, and return its handle."""

    def cancel(self, handle: Any) -> None:
        """Drop a task whose result is no longer wanted."""

    def result(self, handle: Any, counted: Callable[[int], None]) -> Part[Any]:
        """Wait for a task. `counted` may be told how many samples it has done."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_pool(run: RunOptions, tasks: int, samples: int, interpreted: bool) -> AbstractContextManager[Pool]:
    """The pool that suits so many `tasks` with so many `samples` in all.

    Threads take least memory, but soon wait for each other: at once, where the work is `interpreted` Python.
    """
    if run.scheduler:
        return cluster_pool(run.scheduler)
    cores = available_cores()
    workers = min(run.workers or cores, 4 * cores)
    processes = min(workers, tasks, samples // SAMPLES_PER_PROCESS)
    if processes >= (2 if interpreted else 3):
        return closing(ProcessPool(processes))
    return closing(ThreadPool(workers))


class ThreadPool:
    """Runs a task only when its result is asked for. The caller's thread reads, and others take the intervals.

    The sweep's kernel lets go of the interpreter, so even a single file is swept on every core.
    """

    def __init__(self, workers: int) -> None:
        self._workers, self._threads = workers, ThreadPoolExecutor(workers)

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task[T]) -> Task[T]:
        return task

    def cancel(self, handle: Task[Any]) -> None:
        pass

    def result(self, handle: Task[Any], counted: Callable[[int], None]) -> Part[Any]:
        return handle(self._map, counted)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _map(self, function: Callable[[Any], Any], items: Iterator[Any]) -> Iterator[Any]:
        """The next item is read only while a core is free for that."""
        pending: deque[Future[Any]] = deque()
        for item in items:
            pending.append(self._threads.submit(function, item))
            if len(pending) == self._workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
