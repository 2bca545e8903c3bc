"""The Solvency II risk margin: the cost of holding capital until the claims have run off."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.regulation._discounting import numbers, prices
from actuarial.regulation._run_off import has_large_recoveries, rises, volume
from actuarial.text import listing

Rules = Literal["2015/35", "2026/269"]
COST_OF_CAPITAL: dict[Rules, float] = {"2015/35": 0.06, "2026/269": 0.0475}
RULE_SETS = tuple(COST_OF_CAPITAL)
AMENDED_FROM = date(2027, 1, 30)
LEAST_WEIGHT = 0.5
ABSURD_GROWTH = 10  # of a best estimate, over today's, past which today's is all but nil


@dataclass(frozen=True, eq=False)
class RiskMargin:
    """The margin, and its terms for t = 0, 1, ..."""

    margin: float
    cost_of_capital: float
    capital: Floats  # SCR(t)
    weight: Floats  # w(t)
    discount_factor: Floats  # P(t + 1)
    notes: tuple[Note, ...] = ()


def margin_rules(valuation: date) -> Rules:
    """The rule set in force on a date. To go by the valuation date, rather than the filing date, is a convention."""
    return "2026/269" if valuation >= AMENDED_FROM else "2015/35"


def risk_margin(
    run_off: ArrayLike,
    spot_rates: ArrayLike,
    *,
    capital: float | ArrayLike,
    rules: Rules,
    taper: float = 0.96,
    first_exponent: int = 0,
) -> RiskMargin:
    """The margin on best estimates BE(0), BE(1), ... and today's ``capital``, SCR(0).

        RM = CoC sum_t w(t) SCR(t) P(t + 1),    SCR(t) = SCR(0) V(t) / V(0),    V(t) = max(BE(t), 0)

        2015/35     CoC = 6%       w(t) = 1
        2026/269    CoC = 4.75%    w(t) = max(taper^(t + first_exponent), 0.5)

    Delegated Regulation 2015/35, Art. 37 and 39, as amended by 2026/269. SCR(t) is method 2 of EIOPA's Guidelines on
    technical provisions. The defaults of ``taper`` and ``first_exponent`` are not confirmed against the amended text.

    Where V(0) is nil, or under a tenth of a later V(t), the proportion means nothing and is refused. ``run_off`` may
    have a row for each segment: BE(t) is their sum, and a note says if large recoveries are netted in it.
    ``capital`` may instead give SCR(t) for every year, as ``standard_capital_by_year`` does.
    """
    require_choice("rules", rules, COST_OF_CAPITAL)
    estimates = np.atleast_2d(numbers("run_off", run_off))
    given = numbers("capital", capital)
    if estimates.ndim > 2 or (given < 0).any() or not 0 < taper <= 1:
        raise Refusal("give a best estimate for each year, a capital of zero or more, and a taper above 0 and up to 1")
    years = np.arange(estimates.shape[1], dtype=float)
    if given.ndim == 0:
        held, notes = _in_proportion(float(given), estimates)
    elif given.shape == years.shape:
        held = given
        notes = [note.as_info() for note in _recoveries(estimates)]  # the capital does not rest on them
    else:
        raise Refusal(f"capital must be today's, or one for each of the {len(years)} years of run_off")
    weight = np.maximum(taper ** (years + first_exponent), LEAST_WEIGHT if rules == "2026/269" else 1.0)
    price = prices(spot_rates, years + 1)
    rate = COST_OF_CAPITAL[rules]
    margin = rate * float((weight * held * price).sum())
    return RiskMargin(margin, rate, held, weight, price, tuple(notes))


def _in_proportion(capital: float, estimates: Floats) -> tuple[Floats, list[Note]]:
    """SCR(t) = SCR(0) V(t) / V(0), with a warning where that is doubtful."""
    by_year = volume(estimates)
    today = by_year[0]
    peak = by_year.max()
    if peak > ABSURD_GROWTH * today:
        raise Refusal(
            f"the best estimate is {estimates[:, 0].sum():z,.2f} today and rises to {peak:,.2f} in year "
            f"{by_year.argmax()}, so today's capital cannot run off in proportion to it"
        )
    if today == 0 and capital:
        raise Refusal("the best estimate is nil or negative, so capital cannot run off in proportion to it")
    notes = _recoveries(estimates)
    if rises(estimates):
        message = (
            f"The best estimate rises from {today:,.2f} to {peak:,.2f} in year {by_year.argmax()}, and the capital "
            f"with it, from {capital:,.2f} to {capital * peak / today:,.2f}. The risk margin may be much too high. "
            "Check the recoveries that are expected before then."
        )
        notes.append(Note("rising_best_estimate", message))
    return capital * by_year / (today or 1), notes


def _recoveries(estimates: Floats) -> list[Note]:
    """A warning of large recoveries, whose risk V(t) does not see; or else a remark on any year without capital."""
    if has_large_recoveries(estimates):
        lowest = estimates.clip(max=0).sum(axis=0).min()
        message = (
            f"Expected recoveries make a best estimate negative in the run-off, at its lowest {lowest:,.2f}. The risk "
            "margin holds no capital for their risk. Check that they will be received."
        )
        return [Note("negative_best_estimate", message)]
    total = estimates.sum(axis=0)
    years = np.flatnonzero(total < -1e-12 * np.abs(total).max())
    if not len(years):
        return []
    message = (
        f"The best estimate is negative in year {listing(years)} of its run-off, at its lowest {total.min():,.2f}. "
        "The capital behind the risk margin is nil then."
    )
    return [Note("negative_best_estimate", message, "info")]


def allocate(margin: float, *, by: ArrayLike) -> Floats:
    """Share a margin in proportion to ``by``, such as each segment's capital on its own.

        share[i] = margin w[i] / sum_j w[j],    w = max(by, 0)

    Delegated Regulation 2015/35, Art. 37(3), asks that the shares reflect each line's contribution to the capital
    over the lifetime of its claims. It prescribes no formula, and this one is a convention.
    """
    weights = numbers("by", by).clip(min=0)
    if weights.ndim != 1 or not math.isfinite(margin):
        raise Refusal("give a finite margin, and one amount for each segment to share it by")
    whole = math.fsum(weights)
    if margin and not whole:
        raise Refusal(f"no segment has any capital by which to share a margin of {margin:,.2f}")
    return margin * weights / (whole or 1)
