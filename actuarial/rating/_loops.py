"""The passes over rows that decide a fit's speed, compiled. Importing numba is slow, so callers do it on first use.

``code[a, i]`` is row i's pattern in block a. The first ``len(value)`` blocks are numeric, and carry a value per row.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from actuarial._common import Floats, Ints

Patterns = NDArray[np.uint16]


@njit(cache=True)
def add_coarse_parts(rest: Floats, shift: float, groups: Ints | None, size: int) -> tuple[Floats, float]:
    """Take from each value the part that survives adding ``shift``: those parts' sums, and the largest value left."""
    result, largest = np.zeros(size), 0.0
    for i in range(len(rest)):
        coarse = (rest[i] + shift) - shift
        rest[i] -= coarse
        result[0 if groups is None else groups[i]] += coarse
        largest = max(largest, abs(rest[i]))
    return result, largest


@njit(cache=True)
def look_up(code: Patterns, value: Floats, by_pattern: Floats) -> Floats:
    """For each row, the sum of its patterns' figures."""
    result = np.zeros(code.shape[1])
    for a in range(len(code)):
        for i in range(len(result)):
            result[i] += by_pattern[code[a, i]] * (value[a, i] if a < len(value) else 1.0)
    return result


@njit(cache=True)
def one_way_table(code: Patterns, value: Floats, weights: Floats, size: int) -> Floats:
    """The weights summed by pattern."""
    result = np.zeros(size)
    for i in range(len(weights)):
        for a in range(len(code)):
            result[code[a, i]] += weights[i] * (value[a, i] if a < len(value) else 1.0)
    return result


@njit(cache=True)
def two_way_table(code: Patterns, value: Floats, weights: Floats, size: int) -> Floats:
    """The weights summed by pair of patterns; the upper triangle only."""
    result = np.zeros((size, size))
    for i in range(len(weights)):
        for a in range(len(code)):
            weight, row = weights[i] * (value[a, i] if a < len(value) else 1.0), code[a, i]
            for b in range(a, len(code)):
                result[row, code[b, i]] += weight * (value[b, i] if b < len(value) else 1.0)
    return result
