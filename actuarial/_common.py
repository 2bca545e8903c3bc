"""What every subpackage shares: the one error, and the array types."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Refusal(ValueError):
    """A calculation that these data or arguments do not allow. The message says where, and the way out."""


def require_choice(argument: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is none of the choices."""
    allowed = list(choices)
    if value not in allowed:
        raise Refusal(f"{argument} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
