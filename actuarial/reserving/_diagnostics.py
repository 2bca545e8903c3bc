"""The triangles of ratios by which an actuary judges whether the past is a guide. Read them down the columns.

Friedland (2010), Estimating Unpaid Claims Using Basic Techniques, chapter 6.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial.reserving._pattern import Choices, step_factors
from actuarial.reserving._triangle import Triangle


def diagnostics(triangles: Mapping[str, Triangle], premium: ArrayLike | None = None) -> dict[str, Floats]:
    """By name, origin and development; NaN where a divisor is not above 0. One with no value at all is left out.

    ``triangles`` are by measure, as a ``Segment`` has them: paid P, incurred I, claim_count N and closed_count D.

        paid_to_incurred = P / I        closure_rate = D / N        average_case = (I - P) / (N - D)
        average_paid = P / D            average_incurred = I / N    paid_loss_ratio, incurred_loss_ratio

    ``premium`` is what each origin has earned. A cell inside the origin's own period takes the part earned by then.
    """
    widest = max(triangles.values(), key=lambda triangle: len(triangle.ages))
    if any(triangle.origins != widest.origins for triangle in triangles.values()):
        raise Refusal("the triangles must have the same origins")

    def cells(measure: str) -> Floats:
        values = np.full(widest.cumulative.shape, np.nan)
        if measure in triangles:
            values[:, : len(triangles[measure].ages)] = triangles[measure].cumulative
        return values

    paid, incurred, reported, closed = map(cells, ("paid", "incurred", "claim_count", "closed_count"))
    earned = _earned_by_age(widest, premium)
    ratios = {
        "paid_to_incurred": over(paid, incurred),
        "closure_rate": over(closed, reported),
        "average_case": over(incurred - paid, reported - closed),
        "average_paid": over(paid, closed),
        "average_incurred": over(incurred, reported),
        "paid_loss_ratio": over(paid, earned),
        "incurred_loss_ratio": over(incurred, earned),
    }
    return {name: values for name, values in ratios.items() if not np.isnan(values).all()}


def link_ratio_averages(triangle: Triangle, choices: Choices | None = None) -> dict[str, Floats]:
    """Several averages of each step's link ratios, all without the excluded ones; NaN where there is none.

    ``volume_5`` and ``volume_3`` take the newest so many. ``medial`` is the simple average without the highest and the
    lowest, and needs three ratios.
    """
    plain = Choices(exclude=choices.exclude if choices else ())
    variants = {
        "volume": plain,
        "volume_5": replace(plain, n_periods=5),
        "volume_3": replace(plain, n_periods=3),
        "simple": replace(plain, average="simple"),
    }
    averages = {name: step_factors(triangle, variant)[1] for name, variant in variants.items()}
    used, _, _ = step_factors(triangle, plain)
    ratios = np.where(used, triangle.link_ratios, np.nan)
    columns = [np.sort(column[~np.isnan(column)]) for column in ratios.T]
    averages["medial"] = np.array([column[1:-1].mean() if len(column) > 2 else np.nan for column in columns])
    averages["median"] = np.array([np.median(column) if len(column) else np.nan for column in columns])
    return averages


def over(amounts: Floats, divisors: Floats) -> Floats:
    """The ratios; NaN where the divisor is not above 0."""
    return np.divide(amounts, divisors, out=np.full(amounts.shape, np.nan), where=divisors > 0)


def _earned_by_age(triangle: Triangle, premium: ArrayLike | None) -> Floats:
    given = np.full(len(triangle.origins), np.nan) if premium is None else np.asarray(premium, dtype=float)
    if given.shape != (len(triangle.origins),):
        raise Refusal(f"premium needs a value for each of the {len(triangle.origins)} origins")
    months = np.full((len(given), 1), triangle.period_months)
    months[-1] *= triangle.elapsed
    return given[:, None] * np.minimum(triangle.ages / months, 1.0)
