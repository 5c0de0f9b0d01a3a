"""Running tasks on threads. They start at once, and both the parser and the kernel let go of the interpreter."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

from qea.study.job import T
from qea.study.task import Part, Task

_DONE = object()


@dataclass
class _Running:
    future: Future[Part[Any]] = field(init=False)
    samples: int = 0
    cancelled: bool = False

    def cancel(self) -> None:
        self.cancelled = True
        self.future.cancel()


class ThreadPool:
    """A thread reads each task's files, and others take its intervals, so that even one file uses every core."""

    def __init__(self, workers: int, tasks: int) -> None:
        self._workers, self._depth = workers, -(-workers // tasks)
        self._cores = threading.Semaphore(workers)
        self._readers, self._helpers = ThreadPoolExecutor(workers), ThreadPoolExecutor(workers)
        self._closed = False

    def capacity(self) -> int:
        return self._workers

    def submit(self, task: Task[T]) -> _Running:
        running = _Running()

        def on_a_core(step: Callable[..., Any], *arguments: Any) -> Any:
            with self._cores:
                if running.cancelled or self._closed:
                    raise CancelledError
                return step(*arguments)

        def mapper(function: Callable[[Any], Any], items: Iterator[Any]) -> Iterator[Any]:
            pending: deque[Future[Any]] = deque()
            while (item := on_a_core(next, items, _DONE)) is not _DONE:
                pending.append(self._helpers.submit(on_a_core, function, item))
                if len(pending) > self._depth:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)

        running.future = self._readers.submit(task, mapper, lambda samples: setattr(running, "samples", samples))
        return running

    def result(self, handle: _Running, counted: Callable[[int], None]) -> Part[Any]:
        while not wait([handle.future], timeout=0.2).done:
            counted(handle.samples)
        return handle.future.result()

    def close(self) -> None:
        """Every thread stops before its next interval."""
        self._closed = True
        self._readers.shutdown(cancel_futures=True)
        self._helpers.shutdown(cancel_futures=True)
