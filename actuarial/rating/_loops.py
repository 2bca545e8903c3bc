"""The passes over rows that decide a fit's speed, compiled. Importing numba is slow, so callers do it on first use.

``code[a, i]`` is row i's pattern in block a. The first ``len(value)`` blocks are numeric, and carry a value per row.
"""

import numpy as np
from numpy.typing import NDArray

from actuarial._common import Floats
from actuarial._compiling import compiled

Patterns = NDArray[np.uint16]
LANES = 4


@compiled()
def look_up(code: Patterns, value: Floats, by_pattern: Floats) -> Floats:
    """For each row, the sum of its patterns' figures."""
    result = np.zeros(code.shape[1])
    for a in range(len(code)):
        pattern = code[a]
        if a < len(value):
            result += by_pattern[pattern] * value[a]
        else:
            for i in range(len(result)):
                result[i] += by_pattern[pattern[i]]
    return result


@compiled()
def _tally(table: Floats, first: Patterns, second: Patterns | None, weights: Floats) -> None:
    """Add each weight to its place. Neighbouring rows share places, and would wait for one another; so take turns."""
    stride = len(weights) // LANES
    for start in range(stride):
        for lane in range(LANES):
            i = np.uint64(start + lane * stride)
            table[0 if second is None else second[i], first[i]] += weights[i]
    for last in range(LANES * stride, len(weights)):
        table[0 if second is None else second[last], first[last]] += weights[last]


@compiled()
def one_way_table(code: Patterns, value: Floats, weights: Floats, size: int) -> Floats:
    """The weights summed by pattern."""
    result = np.zeros((1, size))
    for a in range(len(code)):
        _tally(result, code[a], None, weights * value[a] if a < len(value) else weights)
    return result[0]


@compiled()
def two_way_table(code: Patterns, value: Floats, weights: Floats, size: int) -> Floats:
    """H such that H + H' is the weights summed by pair of patterns."""
    result = np.zeros((size, size))
    own = np.zeros((1, size))
    for a in range(len(code)):
        partial = weights * value[a] if a < len(value) else weights
        _tally(own, code[a], None, partial * value[a] if a < len(value) else partial)
        for b in range(a):
            _tally(result, code[a], code[b], partial * value[b] if b < len(value) else partial)
    for k in range(size):  # np.fill_diagonal is slow to compile
        result[k, k] = own[0, k] / 2
    return result
