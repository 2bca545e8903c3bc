"""The provision for unallocated claims expenses. Friedland (2010), chapter 22; Kittel (1981).

classical ratio = expenses / claims paid        Kittel's = expenses / mean of claims paid and claims incurred
provision = ratio (work left * unpaid on reported claims + unpaid on unreported claims)
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Refusal
from actuarial.reserving._basis import Basis
from actuarial.reserving._claim_keys import Expenses
from actuarial.reserving._fitting import methods_of
from actuarial.reserving._methods import METHODS
from actuarial.reserving._methods.double_chain_ladder import DoubleChainLadderResult
from actuarial.reserving._segment import Segment
from actuarial.text import listing


def expense_ratio(expenses: ArrayLike, paid: ArrayLike, incurred: ArrayLike | None = None) -> float:
    """The classical ratio from amounts by calendar year; with ``incurred``, Kittel's."""
    claims = np.sum(paid) if incurred is None else (np.sum(paid) + np.sum(incurred)) / 2
    if not claims > 0:
        raise Refusal("the claims of those years add up to nothing, so they give no ratio; state the ratio")
    return float(np.sum(expenses) / claims)


def expense_provision(ratio: float, *, reported: float, unreported: float, work_left: float = 0.5) -> float:
    """From what is unpaid on ``reported`` and on ``unreported`` claims."""
    return ratio * (work_left * reported + unreported)


@dataclass(frozen=True, kw_only=True)
class MeasuredRatio:
    """An expense ratio, with the sums over the years behind it."""

    ratio: float
    years: tuple[str, ...]
    expenses: float
    claims_paid: float
    claims_incurred: float | None


def measured_ratio(keys: Expenses, segments: Sequence[Segment]) -> MeasuredRatio:
    """From the ``amounts`` of the years that have ended, against the claims of all the segments that share them."""
    years = keys.years(min(segments, key=lambda segment: segment.valued_at))
    if not years:
        raise Refusal(f"none of the years {listing(keys.amounts)} had ended by the valuation; add an earlier one")
    first = min(segment.periods[segment.origins[0]].start for segment in segments)
    early = [label for label, months in years.items() if months.stop <= first]
    if early and not keys.claims_paid and all(segment.dated for segment in segments):
        raise Refusal(f"the claims start after {listing(early)}; take those years out, or state claims_paid")

    def claims(measure: str, stated: dict[str, float]) -> float:
        if stated:
            return sum(stated[label] for label in years)
        return sum(_in_year(segment, measure, *year) for year in years.items() for segment in segments)

    paid = claims("paid", keys.claims_paid)
    incurred = claims("incurred", keys.claims_incurred) if keys.method == "kittel" else None
    expenses = sum(keys.amounts[label] for label in years)
    ratio = expense_ratio(expenses, paid, incurred)
    return MeasuredRatio(ratio=ratio, years=tuple(years), expenses=expenses, claims_paid=paid, claims_incurred=incurred)


def _in_year(segment: Segment, measure: str, label: str, year: range) -> float:
    """What the segment's amounts grew by in a calendar year."""
    unknown = Refusal(f"the claims {measure} by {segment.name} in {label} are not known; state claims_{measure}")
    if measure not in segment.triangles or not segment.dated:
        raise unknown
    growth = 0.0
    for row, months in enumerate(segment.periods.values()):
        ages = np.array([year.start, year.stop]) - segment.lag - months.start
        if ages[1] > 0:
            cells = segment.history.cumulative(measure, list(segment.periods.values()), ages.clip(min=0))[row]
            growth += cells[1] - (cells[0] if ages[0] > 0 else 0.0)
    if np.isnan(growth):
        raise unknown
    return float(growth)


@dataclass(frozen=True, kw_only=True)
class Unpaid:
    """A reserve, split by whether its claims have been reported."""

    reported: float
    unreported: float
    split: str  # ``double_chain_ladder``, ``case_reserves`` or ``none``


def unpaid_claims(basis: Basis, reserve: float) -> Unpaid:
    """In the double chain ladder's proportions, if the judgement runs it. Otherwise case reserves, and the rest."""
    reserve = max(reserve, 0.0)
    triangles = basis.segment.triangles
    if "double_chain_ladder" in methods_of(basis.judgement):
        with suppress(Refusal):
            result = METHODS["double_chain_ladder"].fit(replace(basis, name="paid"))
            assert isinstance(result, DoubleChainLadderResult)
            whole = result.rbns.sum() + result.ibnr.sum()
            if whole > 0:
                unreported = reserve * float(np.clip(result.ibnr.sum() / whole, 0, 1))
                return Unpaid(reported=reserve - unreported, unreported=unreported, split="double_chain_ladder")
    if "incurred" not in triangles:
        return Unpaid(reported=0.0, unreported=reserve, split="none")
    case_reserves = float(np.clip((triangles["incurred"].latest - triangles["paid"].latest).sum(), 0, reserve))
    return Unpaid(reported=case_reserves, unreported=reserve - case_reserves, split="case_reserves")
