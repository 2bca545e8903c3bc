"""Computing segments and studies on a Dask cluster. The workers get pure functions, and this process alone writes."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from assets.book.errors import InputError, StepError
from assets.engine.versions import code_version
from assets.engine.workers import Item, Result, Workers, fix_arithmetic

CONNECT_SECONDS = 5
IDLE_SECONDS = 60  # how long a run waits while the scheduler has no worker
TASKS = 200  # at most, for one step; a task takes several items when there are more


def _apply(function: Callable[[Item], Result], items: Sequence[Item], version: str) -> list[Result]:
    if code_version() != version:
        raise StepError(f"A worker has quarterend {code_version()}, not {version}. Install the same on all of them.")
    fix_arithmetic()
    return [function(item) for item in items]


class ClusterWorkers(Workers):
    """The scheduler gives a lost worker's tasks to another, and each item has its own seed, so figures do not vary."""

    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client

    def _results(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        size = len(items) // TASKS + 1
        batches = (items[start : start + size] for start in range(0, len(items), size))
        futures = [self._client.submit(_apply, function, batch, code_version(), pure=False) for batch in batches]
        for future in futures:
            yield from self._wait_for(future)

    def _wait_for(self, future: Any) -> Any:
        staffed = time.monotonic()
        while time.monotonic() - staffed < IDLE_SECONDS:
            try:
                return future.result(timeout=2)
            except TimeoutError:
                if self._client.status == "running" and self._client.nthreads():
                    staffed = time.monotonic()
        raise StepError(f"The cluster has had no worker for {IDLE_SECONDS} seconds. Start one, and run again.")


@contextmanager
def workers_at(address: str | None) -> Iterator[Workers]:
    """The workers of the scheduler at an address; without one, this process."""
    if address is None:
        yield Workers()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs the cluster extra. Install it with: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address and the scheduler."
        ) from None
    with client:
        if not client.nthreads():
            raise InputError(f"The scheduler at {address} has no workers. Start one with: dask worker {address}")
        yield ClusterWorkers(client)
