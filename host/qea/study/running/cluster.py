"""Running tasks on the workers of a Dask scheduler. Dask itself gives a dead worker's tasks to another."""

import logging
import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from qea.errors import InputError, RigError, warn
from qea.study.running.job import T
from qea.study.running.task import Part, Task

CONNECT_TIMEOUT_S = 10


class ClusterPool:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._warned = client, address, False

    def capacity(self) -> int:
        with self._errors():
            threads: int = sum(self._client.nthreads().values())
        if not threads and not self._warned:
            self._warned = True
            warn(f"{self._address} has no worker yet; waiting for one")
        return max(threads, 1)

    def submit(self, task: Task[T]) -> Any:
        with self._errors():
            return self._client.submit(task, key=f"qea-{secrets.token_hex(8)}")

    def cancel(self, handle: Any) -> None:
        with self._errors():
            handle.cancel()

    def result(self, handle: Any, counted: Callable[[int], None]) -> Part[Any]:
        with self._errors():
            part: Part[Any] = handle.result()
        return part

    @contextmanager
    def _errors(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        try:
            yield
        except KilledWorker:
            raise RigError(
                f"{self._address}: one group of files ended several workers; give them more memory"
            ) from None
        except ImportError as error:
            raise RigError(f"{self._address}: {error}; install this release of qea-bench on the cluster") from None
        except (OSError, CancelledError, ClosedClientError):
            raise RigError(f"{self._address}: lost the scheduler; the same command resumes the run") from None


@contextmanager
def cluster_pool(address: str) -> Iterator[ClusterPool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'qea-bench[cluster]'") from None
    # Dask logs a traceback for each fault that is also raised, and that becomes one line here.
    levels = {logger: logger.level for logger in map(logging.getLogger, ["distributed", "distributed.client"])}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        try:
            client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(f"{address}: not a scheduler's address ({error}); write it as tcp://HOST:PORT") from None
        except OSError:
            raise RigError(f"{address}: no Dask scheduler answered within {CONNECT_TIMEOUT_S} s") from None
        try:
            yield ClusterPool(client, address)
        finally:
            with suppress(OSError):
                client.close()
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
