"""Compiling a loop with numba."""

from collections.abc import Callable
from typing import Any


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Numba's ``njit`` with these options. The machine code is kept on disk if there is a folder to keep it in.

    A read-only install that is run by an account without a home has none. There each process compiles the loop anew.
    """

    def decorate(loop: Callable[..., Any]) -> Any:
        from numba import njit  # slow to import

        try:
            return njit(cache=True, **options)(loop)
        except RuntimeError:  # "cannot cache function", which has no class of its own
            return njit(**options)(loop)

    return decorate
