"""Inside a year: from a method's view of the newest origin's whole year, to that of its accidents so far.

Chain ladder sets the level, by ``Pattern.share``. What a method or a draw adds to chain ladder is then weighted:

    reserve = chain ladder's reserve so far + weight * (whole-year reserve - chain ladder's whole-year reserve)

Where amounts keep rising, the weight is the share of the development to come that belongs to the accidents so far.
Where they also fall, as incurred amounts do, that share is a ratio of two sums near nil and means nothing. The weight
is then Mack's error from the same-months triangle over that from the whole, held in proportion to the amounts.
"""

from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.reserving._pattern import WEIGHT_POWER, Choices, Pattern, fit_pattern
from actuarial.reserving._triangle import Triangle
from actuarial.reserving._variation import variation

TOO_NARROW = 0.5  # a share of the development below this part of the measured weight is not used
LEAST_WEIGHT = 0.25  # times the share of the ultimate, for a measured weight
GREATEST_WEIGHT = 2.0  # likewise, but the error of a whole year is always allowed


@dataclass(frozen=True, eq=False)
class OpenOrigin:
    """Per origin. For all but the newest, the weight is 1 and the offset 0."""

    weight: Floats
    offset: Floats
    widest_weight: float = 1.0  # of the newest origin: the measured one, where that is the greater

    def reserves(self, whole_year: Floats) -> Floats:
        """From reserves for whole years, by origin or by draw and origin."""
        return self.weight * whole_year + self.offset


def open_origin(triangle: Triangle, pattern: Pattern, *, follows_selections: bool = True) -> OpenOrigin:
    """The weights and offsets for a method, which may or may not follow the selected factors."""
    weight = np.ones(len(triangle.origins))
    offset = np.zeros(len(triangle.origins))
    part_year = pattern.part_year
    if part_year is None:
        return OpenOrigin(weight, offset)

    share = abs(part_year.share)
    greatest = max(GREATEST_WEIGHT * share, 1.0)
    measured = _error_ratio(triangle, pattern.choices)
    to_come = part_year.whole_year - 1
    development_share = (part_year.so_far - 1) / to_come if to_come else 0.0
    if 0 < development_share <= share and development_share >= TOO_NARROW * (measured or 0):
        weight[-1] = development_share
    else:
        weight[-1] = np.clip(share if measured is None else measured, LEAST_WEIGHT * share, greatest)

    factor = pattern.cdf[triangle.latest_index[-1]] if follows_selections else part_year.whole_year
    offset[-1] = triangle.latest[-1] * (part_year.share * factor - 1 - weight[-1] * (factor - 1))
    return OpenOrigin(weight, offset, float(np.clip(measured or 0, weight[-1], greatest)))


def _error_ratio(triangle: Triangle, choices: Choices) -> float | None:
    """The newest origin's error by the same months over that by whole years; None if the triangle has no scatter.

    Where it cannot be measured, it is the share of the year that has elapsed.
    """
    if triangle.same_months is None:
        return triangle.elapsed
    whole_years = replace(triangle, elapsed=1.0, same_months=None, first_age=triangle.ages[0])
    same_months = replace(whole_years, cumulative=triangle.same_months)
    averages_only = replace(choices, factors={})
    try:
        part = _newest_error(same_months, averages_only)
        whole = _newest_error(whole_years, averages_only)
    except Refusal:
        return triangle.elapsed
    if np.isnan(part + whole):
        return triangle.elapsed
    return part / whole if whole > 1e-9 * np.abs(triangle.latest).max() else None


def _newest_error(triangle: Triangle, choices: Choices) -> float:
    """Mack's standard error of the newest origin; NaN where he gives none."""
    steps = variation(triangle, fit_pattern(triangle, choices))
    power = 2 - WEIGHT_POWER[choices.average]
    amount = triangle.latest[-1]
    variance = 0.0
    for step in range(triangle.latest_index[-1], len(steps.ldf)):
        if amount < 0:
            return np.nan
        variance *= steps.ldf[step] ** 2
        variance += steps.sigma[step] ** 2 * amount**power + (steps.factor_error[step] * amount) ** 2
        amount *= steps.ldf[step]
    return float(np.sqrt(variance))
