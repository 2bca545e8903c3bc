"""Keeping the results of a slow, pure function that is asked the same question twice."""

import pickle
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class _Call:
    content: bytes
    run: Callable[[], Any] = field(compare=False)


@lru_cache(maxsize=16)
def _result(call: _Call) -> Any:
    return call.run()


def remembered(function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
    """``function(*args, **kwargs)``, which is not computed again while the arguments have the same content."""
    call = partial(function, *args, **kwargs)
    result: Result = _result(_Call(pickle.dumps(call), call))
    return deepcopy(result)  # the caller may change its arrays
