"""Mack's two tests of the chain-ladder assumptions. Mack (1994), appendices G and H."""

from dataclasses import dataclass
from math import comb

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._scipy import special
from actuarial.reserving._triangle import Triangle


@dataclass(frozen=True)
class AssumptionTest:
    """A statistic, with its mean and variance if the assumption holds."""

    statistic: float
    mean: float
    variance: float
    confidence: float

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise Refusal(f"confidence must lie strictly between 0 and 1, not {self.confidence}")

    @property
    def interval(self) -> tuple[float, float]:
        """The normal range that holds the statistic with the stated confidence."""
        half_width = float(special.ndtri((1 + self.confidence) / 2)) * self.variance**0.5
        return self.mean - half_width, self.mean + half_width

    @property
    def significant(self) -> bool:
        """Whether the statistic lies outside the interval."""
        return not self.interval[0] <= self.statistic <= self.interval[1]


def calendar_year_test(triangle: Triangle, *, confidence: float = 0.95) -> AssumptionTest:
    """Do whole diagonals have high or low link ratios?

    A diagonal has S ratios below their column's median and L above; n = S + L, m = (n - 1) // 2, Z = min(S, L).

        E Z = n/2 - C(n-1, m) n / 2^n,    Var Z = n(n-1)/4 - C(n-1, m) n(n-1) / 2^n + E Z - (E Z)^2

    Each is summed over the diagonals.
    """
    ratios = triangle.link_ratios
    side = np.zeros(ratios.shape)
    for step, column in enumerate(ratios.T):
        known = ~np.isnan(column)
        if known.any():
            side[known, step] = np.sign(column[known] - np.median(column[known]))
    diagonal = np.indices(side.shape).sum(axis=0).ravel()
    small, large = (np.bincount(diagonal, side.ravel() == sign).astype(int) for sign in (-1, 1))
    mean = variance = 0.0
    for n in (int(n) for n in small + large if n > 1):
        central = comb(n - 1, (n - 1) // 2) * n / 2**n
        expected = n / 2 - central
        mean += expected
        variance += n * (n - 1) / 4 - central * (n - 1) + expected - expected**2
    if not variance:
        raise Refusal(
            "the calendar-year test needs a diagonal with two link ratios that differ from their columns' medians"
        )
    return AssumptionTest(float(np.minimum(small, large).sum()), mean, variance, confidence)


def factor_correlation_test(triangle: Triangle, *, confidence: float = 0.5) -> AssumptionTest:
    """Does a high link ratio foretell the next?

    T[k] is Spearman's correlation of the n[k] pairs of ratios in columns k and k + 1.

        T = sum (n[k] - 1) T[k] / sum (n[k] - 1),    E T = 0,    Var T = 1 / sum (n[k] - 1)
    """
    ratios = triangle.link_ratios
    total = weight = 0.0
    for step in range(ratios.shape[1] - 1):
        pairs = ratios[:, step : step + 2]
        first, second = (_centred_ranks(column) for column in pairs[~np.isnan(pairs).any(axis=1)].T)
        spread = np.sqrt((first @ first) * (second @ second))
        if spread:
            total += (len(first) - 1) * float(first @ second / spread)
            weight += len(first) - 1
    if not weight:
        raise Refusal("the correlation test needs two origins with differing link ratios in two adjacent developments")
    return AssumptionTest(float(total / weight), 0.0, 1 / weight, confidence)


def _centred_ranks(values: Floats) -> Floats:
    return np.sign(values[:, None] - values).sum(axis=1) / 2  # ties share their mean rank
