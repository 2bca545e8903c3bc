"""The Solvency II risk margin: the cost of holding capital until the claims have run off."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial.regulation._discounting import numbers, prices

Rules = Literal["2015/35", "2026/269"]
COST_OF_CAPITAL: dict[Rules, float] = {"2015/35": 0.06, "2026/269": 0.0475}
AMENDED_FROM = date(2027, 1, 30)
LEAST_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class RiskMargin:
    """The margin, and its terms for t = 0, 1, ..."""

    margin: float
    cost_of_capital: float
    capital: Floats  # SCR(t)
    weight: Floats  # w(t)
    discount_factor: Floats  # P(t + 1)


def margin_rules(valuation: date) -> Rules:
    """The rule set in force on a date. To go by the valuation date, rather than the filing date, is a convention."""
    return "2026/269" if valuation >= AMENDED_FROM else "2015/35"


def risk_margin(
    run_off: ArrayLike,
    spot_rates: ArrayLike,
    *,
    capital: float,
    rules: Rules,
    taper: float = 0.96,
    first_exponent: int = 0,
) -> RiskMargin:
    """The margin on best estimates BE(0), BE(1), ... and today's ``capital``, SCR(0).

        RM = CoC sum_t w(t) SCR(t) P(t + 1),    SCR(t) = SCR(0) BE(t) / BE(0)

        2015/35     CoC = 6%       w(t) = 1
        2026/269    CoC = 4.75%    w(t) = max(taper^(t + first_exponent), 0.5)

    Delegated Regulation 2015/35, Art. 37 and 39, as amended by 2026/269. SCR(t) is method 2 of EIOPA's Guidelines on
    technical provisions. The defaults of ``taper`` and ``first_exponent`` are not confirmed against the amended text.
    """
    require_choice("rules", rules, COST_OF_CAPITAL)
    estimates = numbers("run_off", run_off)
    if estimates.ndim != 1 or not 0 <= capital < np.inf or not 0 < taper <= 1:
        raise Refusal("give a best estimate for each year, a capital of zero or more, and a taper above 0 and up to 1")
    for year in np.flatnonzero(estimates < -1e-12 * np.abs(estimates).max()):
        raise Refusal(f"the best estimate at year {year} is negative, so capital cannot run off in proportion to it")
    if estimates[0] == 0 and capital:
        raise Refusal("the best estimate is nil, so capital cannot run off in proportion to it")
    years = np.arange(len(estimates), dtype=float)
    held = capital * estimates / (estimates[0] or 1)
    weight = np.maximum(taper ** (years + first_exponent), LEAST_WEIGHT if rules == "2026/269" else 1.0)
    price, rate = prices(spot_rates, years + 1), COST_OF_CAPITAL[rules]
    return RiskMargin(rate * float((weight * held * price).sum()), rate, held, weight, price)
