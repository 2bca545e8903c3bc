"""Which pair of variables a model lacks most, and on which bands.

With G the actual less the expected claims of a cell, H the expected, and a normal prior of precision κ on its effect,

    evidence for a pair = Σ over its cells of (G² / (H + κ) − ln(1 + H / κ)) / 2,  less ln(candidates) for each cut

which is the logarithm of a Bayes factor. Cuts are added one by one, for as long as the evidence rises.
"""

from dataclasses import dataclass

import numpy as np

from actuarial._common import Floats

PRECISIONS = (10.0, 60.0)
MOST_CELLS = 150


@dataclass(frozen=True)
class Split:
    """``starts`` has, for each of the two variables, the first fine level of each of its bands."""

    evidence: float
    starts: tuple[tuple[int, ...], tuple[int, ...]]


def best_split(actual: Floats, expected: Floats, is_number: tuple[bool, bool]) -> Split:
    """From the two tables by fine levels. A factor keeps all of its levels."""
    for side in (0, 1) * 3:  # what the penalty has left in the margins is no sign of a pair
        seen, due = (table.sum(axis=side, keepdims=True) for table in (actual, expected))
        expected = expected * (seen + 1) / (due + 1)
    tables = np.stack([actual - expected, expected])
    return max((_grown(tables, is_number, precision) for precision in PRECISIONS), key=lambda split: split.evidence)


def _grown(tables: Floats, is_number: tuple[bool, bool], precision: float) -> Split:
    sizes = tables.shape[1:]
    starts = [[0] if number else list(range(size)) for number, size in zip(is_number, sizes, strict=True)]
    if all(is_number):  # the model fits both margins, so one cut alone shows nothing
        first, second = _first_cross(tables, precision)
        starts = [[0, first], [0, second]]
    while True:
        options = [
            (*_next_cut(tables, starts, side, precision), side)
            for side in (0, 1)
            if is_number[side]
            and (len(starts[side]) == 1 or (len(starts[side]) + 1) * len(starts[1 - side]) <= MOST_CELLS)
        ]
        gain, cut, side = max(options, default=(-np.inf, 0, 0))
        if gain == -np.inf or (gain <= np.log(sizes[side]) and len(starts[side]) > 1):
            break
        starts[side] = sorted([*starts[side], cut])
    cells = np.add.reduceat(np.add.reduceat(tables, starts[0], axis=1), starts[1], axis=2)
    cost = sum(
        number * (len(own) - 1) * np.log(size) for number, own, size in zip(is_number, starts, sizes, strict=True)
    )
    return Split(float(_evidence(cells, precision).sum() - cost), (tuple(starts[0]), tuple(starts[1])))


def _evidence(tables: Floats, precision: float) -> Floats:
    surplus, expected = tables[0], tables[1].clip(min=0)
    return (surplus**2 / (expected + precision) - np.log1p(expected / precision)) / 2


def _first_cross(tables: Floats, precision: float) -> tuple[int, int]:
    corner = tables.cumsum(axis=1).cumsum(axis=2)
    above = corner[:, :, -1:] - corner
    beside = corner[:, -1:, :] - corner
    quarters = (corner, above, beside, corner[:, -1:, -1:] - corner - above - beside)
    evidence = np.sum([_evidence(quarter, precision) for quarter in quarters], axis=0)[:-1, :-1]
    first, second = np.unravel_index(evidence.argmax(), evidence.shape)
    return int(first) + 1, int(second) + 1


def _next_cut(tables: Floats, starts: list[list[int]], side: int, precision: float) -> tuple[float, int]:
    """The gain of the best cut on one side, and its place."""
    strips = np.add.reduceat(tables if side == 0 else tables.swapaxes(1, 2), starts[1 - side], axis=2)
    before = np.pad(strips.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    size = strips.shape[1]
    ends = np.array([*starts[side], size])
    band = np.searchsorted(ends, np.arange(size), side="right") - 1
    low = before[:, :-1] - before[:, ends[band]]
    high = before[:, ends[band + 1]] - before[:, :-1]
    gains = (_evidence(low, precision) + _evidence(high, precision) - _evidence(low + high, precision)).sum(axis=1)
    gains[starts[side]] = -np.inf
    return float(gains.max()), int(gains.argmax())
