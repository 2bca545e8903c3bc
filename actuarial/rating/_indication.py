"""The overall change that rates need, by the loss ratio method. Werner and Modlin (2016), Basic Ratemaking, ch. 8."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from actuarial._columns import column, divide, numbers, table
from actuarial._common import Floats, Refusal
from actuarial.periods import DAYS_A_YEAR
from actuarial.rating._experience import _dates
from actuarial.rating._trend import loss_trend
from actuarial.sums import total, totals_by_group


@dataclass(frozen=True, eq=False)
class Indication:
    years: pl.DataFrame  # year, premium, claim_cost, accident_date, trend_years, trend_factor, trended_cost, loss_ratio
    accident_date: date  # the average one under the new rates
    trend: float  # a year
    loss_ratio: float  # trended, over premium at today's rates
    change: float  # 0.05 is a rise of 5%
    trend_limits: tuple[float, float] | None  # None for a stated trend
    change_limits: tuple[float, float] | None  # at those two trends


def indicate(
    experience: pl.DataFrame,
    *,
    effective: date,
    term_months: int = 12,
    months_in_force: int = 12,
    trend: float | None = None,
    fixed_expenses: float = 0.0,
    variable_expenses: float = 0.0,
    profit: float = 0.0,
    mix: Sequence[str] = (),
    confidence: float = 0.95,
) -> Indication:
    """The change to rates that are written from ``effective`` for ``months_in_force``, on policies of ``term_months``.

        average accident date = effective + (months_in_force + term_months) / 2
        loss ratio = Σ cost × (1 + trend)^(years from the year's average accident date to that one) / Σ premium
        change     = (loss ratio + fixed_expenses) / (1 − variable_expenses − profit) − 1

    A row of ``experience`` is a year, or any part of a year's business. It has the earned ``premium`` at today's rates,
    the ultimate ``claim_cost``, and the middle of the time over which they arose as ``accident_date``. Fixed expenses
    are a share of today's premium, and the other two of the new. Without a ``trend``, one is estimated, net of changes
    in the factors named in ``mix``.
    """
    permissible = 1 - variable_expenses - profit
    if not permissible > 0:
        raise Refusal("variable_expenses and profit leave nothing of the premium for claims")
    if min(term_months, months_in_force) < 1 or (trend is not None and not trend > -1):
        raise Refusal("give a term and a time in force of a month or more, and a trend above -1")
    whole_months, half = divmod(months_in_force + term_months, 2)
    future = pl.Series([effective]).dt.offset_by(f"{whole_months}mo").item() + timedelta(days=15 * half)

    days = _dates(experience, "accident_date")
    years, year = np.unique(days.dt.year().to_numpy(), return_inverse=True)
    premiums = numbers(column(experience, "premium"))
    costs = numbers(column(experience, "claim_cost"))

    def by_year(values: Floats) -> Floats:
        return totals_by_group(values, year, len(years))

    premium = by_year(premiums)
    cost = by_year(costs)
    if not (total(premium) > 0 and total(cost) > 0):
        raise Refusal("an indication needs a positive total of both premium and cost")
    days_before = numbers((pl.Series([future]) - days).dt.total_days())
    weight = np.where(by_year(premiums.clip(0))[year] > 0, premiums.clip(0), 1.0)
    trend_days = np.round(by_year(weight * days_before) / by_year(weight))
    trend_years = trend_days / DAYS_A_YEAR

    trend_limits = None
    if trend is None:
        rows = experience.select(*mix, premium=premiums, claim_cost=costs, _time=-trend_years[year])
        trend, lower, upper = loss_trend(rows, mix, confidence)
        trend_limits = (lower, upper)

    def loss_ratio(growth: float) -> float:
        return total(cost * (1 + growth) ** trend_years) / total(premium)

    def change(growth: float) -> float:
        return (loss_ratio(growth) + fixed_expenses) / permissible - 1

    factor = (1 + trend) ** trend_years
    return Indication(
        years=table(
            year=years,
            premium=premium,
            claim_cost=cost,
            accident_date=[future - timedelta(days=count) for count in trend_days],
            trend_years=trend_years,
            trend_factor=factor,
            trended_cost=cost * factor,
            loss_ratio=divide(cost * factor, premium),
        ),
        accident_date=future,
        trend=trend,
        loss_ratio=loss_ratio(trend),
        change=change(trend),
        trend_limits=trend_limits,
        change_limits=trend_limits and (change(trend_limits[0]), change(trend_limits[1])),
    )
