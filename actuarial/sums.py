"""Sums that do not depend on the order of the rows."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from actuarial._common import Floats, Ints, Refusal
from actuarial._compiling import compiled

__all__ = ["total", "totals_by_group"]


def totals_by_group(values: Floats, groups: NDArray[np.integer[Any]] | None, size: int) -> Floats:
    """The sum in each of ``size`` groups, numbered from 0, the same to the last digit in any row order.

    Each value is split over ever finer grids, each so coarse for its parts that they add without error.
    """
    values = np.ascontiguousarray(values, dtype=np.float64).view()
    index = None if groups is None else groups.astype(np.int64, copy=False)
    values.flags.writeable = False  # so that one compiled version serves Polars' arrays and ours
    largest = max(values.max(initial=0.0), -values.min(initial=0.0))
    if not largest < 1e290:
        raise Refusal("the amounts are too large to add; check their units")
    spare = len(values).bit_length() + 1
    for grids in (3,) if groups is None else (2, 4, 16):  # a small group needs digits that a grand total does not
        shifts = tuple(math.ldexp(1.0, math.frexp(largest)[1] + spare - k * (52 - spare)) for k in range(grids))
        parts, left = _compiled()(values, shifts, index, size)
        if not left:
            break
    return functools.reduce(np.add, parts.T)


def total(values: Floats) -> float:
    """The sum, the same to the last digit in any row order."""
    return float(totals_by_group(values, None, 1)[0])


@functools.cache
def _compiled() -> Callable[..., tuple[Floats, bool]]:
    return compiled()(_add_on_grids)


def _add_on_grids(values: Floats, shifts: tuple[float, ...], groups: Ints | None, size: int) -> tuple[Floats, bool]:
    """Split each value into the parts that survive adding each shift in turn: their sums, and whether any is left."""
    result = np.zeros((size, len(shifts)))
    left = False
    for i in range(len(values)):
        rest = values[i]
        row = np.uint64(0 if groups is None else groups[i])
        if rest == 0:  # as most claim counts are
            continue
        for k in range(len(shifts)):
            part = (rest + shifts[k]) - shifts[k]
            result[row, k] += part
            rest -= part
        left |= rest != 0
    return result, left
