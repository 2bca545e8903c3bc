"""Explicit inflation: payments are brought to today's money, projected, and inflated again as they fall due.

    increment in today's money = increment * index[latest diagonal] / index[its own calendar period]
    future payment = projected increment * (1 + rate)^(years after the latest diagonal)

Plain chain ladder already projects past inflation, so adding a rate to it would count twice. Taylor (2000), Loss
Reserving: An Actuarial Perspective, chapter 3.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial.reserving._cash_flows import cash_flows
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._pattern import Choices, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import for_same_months, same_months
from actuarial.reserving._triangle import Triangle


@dataclass(frozen=True, eq=False, kw_only=True)
class InflatedResult(Reserves):
    """Its ``pattern`` is in today's money."""

    in_todays_money: Floats  # per origin: the reserve before future inflation
    payments: Floats  # by origin and period after the valuation, inflated


def inflated_chain_ladder(
    paid: Triangle, choices: Choices | None = None, *, index: ArrayLike, future: float | Sequence[float]
) -> InflatedResult:
    """``index`` has the average price level of each diagonal, oldest first.

    ``future`` is a yearly rate, or one for each year, of which the last goes on. Selected factors and a tail are in
    today's money.
    """
    levels = np.asarray(index, dtype=float)
    diagonals = np.add.outer(np.arange(len(paid.origins)), np.arange(len(paid.ages)))
    count = diagonals[paid.past].max() + 1
    if levels.shape != (count,) or not (np.isfinite(levels) & (levels > 0)).all():
        raise Refusal(f"index needs a positive value for each of the {count} diagonals, without a gap")
    real = in_todays_money(paid, levels[diagonals.clip(max=count - 1)] / levels[-1])
    result = chain_ladder(real, choices)
    payments = Timing.of(real, choices or Choices(), future).payments(result.reserve)
    reserve = payments.sum(axis=1)
    return InflatedResult(
        origins=paid.origins,
        latest=paid.latest,
        ultimate=paid.latest + reserve,
        reserve=reserve,
        pattern=result.pattern,
        notes=result.notes,
        in_todays_money=result.reserve,
        payments=payments,
    )


def in_todays_money(paid: Triangle, prices: Floats) -> Triangle:
    """Each increment over its cell's price level, which is 1 today. Across unknown cells, payments fall evenly."""

    def restated(cumulative: Floats) -> Floats:
        columns = np.arange(cumulative.shape[1])
        filled = np.zeros(cumulative.shape)
        for row, cells in enumerate(cumulative):
            known = ~np.isnan(cells)
            filled[row] = np.interp(columns, np.append(-1, columns[known]), np.append(0, cells[known]))
        return np.where(np.isnan(cumulative), np.nan, (np.diff(filled, prepend=0.0) / prices).cumsum(axis=1))

    same = None if paid.same_months is None else restated(paid.same_months)
    return replace(paid, cumulative=restated(paid.cumulative), same_months=same)


@dataclass(frozen=True, eq=False)
class Timing:
    """When a reserve in today's money is paid, by origin and period after the valuation, and at what prices."""

    of_nil: Floats  # the payments of a reserve of nil, which are not all nil where the pattern also falls
    of_each_unit: Floats
    prices: Floats  # per period

    @classmethod
    def of(cls, real: Triangle, choices: Choices, future: float | Sequence[float]) -> Self:
        """From a paid triangle in today's money."""
        rates = np.atleast_1d(np.asarray(future, dtype=float))
        if rates.ndim != 1 or not len(rates) or not (np.isfinite(rates) & (rates > -1)).all():
            raise Refusal("future inflation is a yearly rate above -1, or a list of them")
        size = float(np.abs(real.latest).max()) or 1.0
        of_nil = _flows(real, choices, 0.0)
        of_each_unit = (_flows(real, choices, size) - of_nil) / size
        years = np.arange(of_nil.shape[1]) // real.periods_per_year
        prices = ((1 + rates[years.clip(max=len(rates) - 1)]) ** (1 / real.periods_per_year)).cumprod()
        return cls(of_nil, of_each_unit, prices)

    def payments(self, real_reserve: Floats) -> Floats:
        """The inflated payments of a reserve in today's money."""
        return (self.of_nil + self.of_each_unit * real_reserve[:, None]) * self.prices

    def real(self, reserve: Floats) -> Floats:
        """The reserve in today's money whose inflated payments add up to this one."""
        return (reserve - self.of_nil @ self.prices) / (self.of_each_unit @ self.prices)


def _flows(real: Triangle, choices: Choices, amount: float) -> Floats:
    """Those of the same reserve in each origin. An open origin's accidents so far are paid sooner than its year's."""
    reserve = np.full(len(real.origins), amount)
    reserves = Reserves(origins=real.origins, latest=real.latest, ultimate=real.latest + reserve, reserve=reserve)
    flows = cash_flows(reserves, real, choices)
    part_year = fit_pattern(real, choices).part_year
    own = for_same_months(real, choices)
    if own and part_year and part_year.same_months_ldf is not None and (part_year.same_months_ldf > 0).all():
        factors = dict(enumerate(part_year.same_months_ldf, 1)) | dict(own.factors)
        flows[-1] = cash_flows(reserves, same_months(real), replace(choices, factors=factors))[-1]
    return flows


def expected_prices(real: Triangle, choices: Choices, prices: Floats, timing: Timing) -> Floats:
    """Per origin, the average price level at which the pattern has it paid, from first to last."""
    pattern = fit_pattern(real, choices)
    steps = np.where(real.past, np.nan_to_num(np.diff(1 / pattern.cdf, prepend=0.0)), 0.0)
    seen = steps.sum(axis=1)
    past = np.divide((steps * prices).sum(axis=1), seen, out=np.ones(len(seen)), where=seen != 0)
    developed = 1 / pattern.to_ultimate(real)
    return developed * past + (1 - developed) * (timing.of_each_unit @ timing.prices)
