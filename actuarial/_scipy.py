"""SciPy's modules, imported on first use. That takes half a second, which a run with nothing to compute is spared."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from threadpoolctl import ThreadpoolController

__all__ = ["linalg", "one_thread", "optimize", "sparse", "special"]


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # a tool is inspecting it
            raise AttributeError(name)
        value = getattr(import_module(self._module), name)
        setattr(self, name, value)
        return value


if TYPE_CHECKING:
    from scipy import linalg, optimize, sparse, special
else:
    linalg = _OnFirstUse("scipy.linalg")
    optimize = _OnFirstUse("scipy.optimize")
    sparse = _OnFirstUse("scipy.sparse")
    special = _OnFirstUse("scipy.special")


def one_thread() -> AbstractContextManager[object]:
    """Hold linear algebra to one thread, since last digits otherwise vary with their number."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> Any:
    import_module("scipy.linalg")  # it has a BLAS of its own, and only those that are loaded are found
    return ThreadpoolController()
