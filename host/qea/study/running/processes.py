"""Running tasks in child processes, which this module is also the program of.

`multiprocessing` would run the caller's own script again in each child, and leaves children behind a killed parent.
These read pickled tasks from a pipe, and end the moment that it closes.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import IO, Any

from qea.errors import RigError
from qea.study.running.job import T
from qea.study.running.task import Part, Task


class ProcessPool:
    """Each of its threads keeps one child busy."""

    def __init__(self, workers: int) -> None:
        self._workers, self._threads = workers, ThreadPoolExecutor(workers)
        self._children: dict[int, subprocess.Popen[bytes]] = {}
        self._lock, self._closed = threading.Lock(), False

    def capacity(self) -> int:
        return self._workers

    def submit(self, task: Task[T]) -> Future[Part[T]]:
        return self._threads.submit(self._run, task)

    def cancel(self, handle: Future[Part[Any]]) -> None:
        handle.cancel()

    def result(self, handle: Future[Part[Any]], counted: Callable[[int], None]) -> Part[Any]:
        while not wait([handle], timeout=0.2).done:  # on Windows, Ctrl-C does not end an endless wait
            pass
        return handle.result()

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for child in self._children.values():
            child.kill()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children.values():
            with contextlib.suppress(OSError), child:  # closes its pipes, and waits for it
                pass

    def _run(self, task: Task[T]) -> Part[T]:
        try:
            child = self._own_child()
            assert child.stdin and child.stdout
            _send(task, child.stdin)
            reply: Part[T] | Exception = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise RigError("a worker process failed, perhaps for lack of memory; resume with fewer --workers") from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def _own_child(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise CancelledError
            if threading.get_ident() not in self._children:
                self._children[threading.get_ident()] = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                    start_new_session=True,  # Ctrl-C is for the parent, which then ends its children
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            return self._children[threading.get_ident()]


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve(tasks: IO[bytes], replies: IO[bytes]) -> None:
    def answer(task: Task[Any]) -> None:
        try:
            try:
                _send(task(), replies)
            except Exception as error:
                error.add_note(traceback.format_exc())
                _send(error, replies)
        except BaseException:  # the parent must not wait for a reply that cannot be sent
            os._exit(1)

    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            threading.Thread(target=answer, args=[pickle.load(tasks)]).start()
    os._exit(0)


if __name__ == "__main__":
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr
    _serve(sys.stdin.buffer, pipe)
