"""When a reserve is expected to be paid."""

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.reserving._pattern import Choices, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._triangle import Triangle


def cash_flows(reserves: Reserves, paid: Triangle, choices: Choices | None = None) -> Floats:
    """Expected payments, by origin and period after the valuation. Each row adds up to that origin's reserve.

    They start from the chain-ladder projection of the paid triangle. Where a reserve differs from it, the difference
    is spread in proportion to the size of the pattern's remaining steps, or falls in the next period if there are none.
    """
    if reserves.origins != paid.origins:
        raise Refusal("the reserves and the paid triangle must have the same origins")
    pattern = fit_pattern(paid, choices)
    factors = np.concatenate([pattern.ldf, pattern.tail_factors])
    steps = np.zeros((len(paid.origins), max(len(factors) - paid.latest_index.min(), 1)))
    for row, start in enumerate(paid.latest_index):
        steps[row, : len(factors) - start] = np.diff(factors[start:].cumprod(), prepend=1.0)
    projected = steps * (paid.latest * pattern.scale.clip(0, 1))[:, None]
    size = np.abs(steps)
    size[~size.any(axis=1), 0] = 1.0
    return projected + (reserves.reserve - projected.sum(axis=1))[:, None] * size / size.sum(axis=1, keepdims=True)
