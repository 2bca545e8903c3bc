"""Where the work on each segment or study is done, and how its progress shows."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from functools import cache
from typing import TypeVar

from rich.console import Console
from rich.progress import track
from rich.text import Text
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")
Batch = TypeVar("Batch", bound=Sized)


@cache
def fix_arithmetic() -> None:
    """Keep this process's linear algebra to one thread. With more, last digits depend on the number of cores."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's own BLAS, which is loaded on first use
    threadpool_limits(1, user_api="blas")


class Workers:
    """Runs pure functions of picklable items, which touch neither the warehouse nor any file."""

    def __init__(self) -> None:
        fix_arithmetic()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
        """The results, in the order of the items."""
        console = Console(stderr=True)
        results = self._results(function, items)
        if console.is_terminal:
            return list(track(results, f"  {label}", total=len(items), console=console, transient=True))
        return list(results)

    def _results(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        return map(function, items)


def counted(batches: Iterable[Batch], label: str) -> Iterator[Batch]:
    """The batches, with a running count of their rows on a terminal."""
    rows = 0
    with Console(stderr=True).status(Text(label)) as status:
        for batch in batches:
            rows += len(batch)
            status.update(Text(f"{label}: {rows:,} rows"))
            yield batch
