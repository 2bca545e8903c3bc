"""The average cost method, which projects the number of claims and their cost apart.

    ultimate = chain ladder on the claims reported * chain ladder on the average cost

The average is incurred per reported claim, or paid per closed claim. It nearly repeats chain ladder, unless count and
cost are selected apart. Friedland (2010), Estimating Unpaid Claims Using Basic Techniques, chapter 11.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial._settings import Positive
from actuarial.reserving._basis import Basis
from actuarial.reserving._judgement import AgeKey, Options
from actuarial.reserving._method import Method, money
from actuarial.reserving._pattern import Choices, fit_pattern, step_factors
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import RunOff, averages_only, tail_of, to_date
from actuarial.reserving._run_off_working import checked_for_part_payments, run_off_working, states_a_tail
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing


@dataclass(frozen=True, eq=False, kw_only=True)
class AverageCostResult(RunOff):
    """Each detail is per origin."""

    count: Floats  # reported so far
    ultimate_count: Floats
    average: Floats  # so far
    ultimate_average: Floats


def average_cost(
    amounts: Triangle,
    reported: Triangle,
    choices: Choices | None = None,
    *,
    closed: Triangle | None = None,
    count_factors: Mapping[int, float] | None = None,
    cost_factors: Mapping[int, float] | None = None,
    to_last_age: bool = False,
) -> AverageCostResult:
    """The average is per ``closed`` claim if those are given. Claims still open at the last development then cost it.

    A factor in ``choices`` is for the amounts, so the average takes what the count leaves of it. ``count_factors`` and
    ``cost_factors`` select the two apart, by development.
    """
    choices = choices or Choices()
    to_last_age = to_last_age or choices.tail != 1
    if amounts.elapsed < 1 and amounts.latest_index[-1] + 1 in (count_factors or {}):
        raise Refusal("the open origin's count factor would include accidents yet to happen; select only later ones")
    project = partial(_project, count_factors or {}, cost_factors or {}, to_last_age)
    return to_date(project, [amounts, reported, closed or reported], [choices])


def _project(
    count_factors: Mapping[int, float],
    cost_factors: Mapping[int, float],
    to_last_age: bool,
    amounts: Triangle,
    reported: Triangle,
    divisor: Triangle,
    choices: Choices,
) -> AverageCostResult:
    of_counts = fit_pattern(reported, replace(averages_only(choices, reported), factors=count_factors))
    ultimate_count = reported.latest * of_counts.to_ultimate(reported)
    unmeasured = (divisor.latest <= 0) & ((amounts.latest != 0) | (reported.latest != 0))
    if unmeasured.any():
        origins = listing(np.array(amounts.origins)[unmeasured])
        raise Refusal(f"origin {origins} has no claim to average over; select another method")

    counted = divisor.cumulative > 0
    cells = np.divide(amounts.cumulative, divisor.cumulative, out=np.full(counted.shape, np.nan), where=counted)
    averages = replace(amounts, cumulative=cells)
    _, growth, _ = step_factors(divisor, averages_only(choices, divisor))
    growth = np.where(growth > 0, growth, 1.0)
    left_to_cost = {development: factor / growth[development - 1] for development, factor in choices.factors.items()}
    of_cost = fit_pattern(averages, replace(averages_only(choices, averages), factors={**left_to_cost, **cost_factors}))
    average = np.nan_to_num(averages.diagonal)
    ultimate_average = average * of_cost.to_ultimate(averages)

    at_last_age = ultimate_count * ultimate_average * _share_counted(reported, divisor)
    tail = tail_of(amounts, choices, to_last_age)
    ultimate = ultimate_count * ultimate_average if tail is None else at_last_age * tail
    return AverageCostResult(
        origins=amounts.origins,
        latest=amounts.latest,
        ultimate=ultimate,
        reserve=ultimate - amounts.latest,
        at_last_age=at_last_age,
        tail=tail,
        count=reported.latest,
        ultimate_count=ultimate_count,
        average=average,
        ultimate_average=ultimate_average,
    )


def _share_counted(reported: Triangle, divisor: Triangle) -> Floats:
    """Per origin, the share of its claims that the average is over at the last development."""
    there = reported.past[:, -1] & (reported.latest > 0)
    if not there.any():
        return np.ones(len(there))
    share = np.full(len(there), divisor.latest[there].sum() / reported.latest[there].sum())
    share[there] = divisor.latest[there] / reported.latest[there]
    return share


class AverageCostOptions(Options):
    """The options of the method `average_cost`."""

    table = "average_cost"

    paid_per: Literal["closed", "reported"] = "closed"
    """The claims by which paid amounts are divided. `"reported"` suits claims that are paid in parts."""
    count_factors: dict[AgeKey, Positive] = {}
    """Selected factors for the number of claims reported, by starting age in months."""
    cost_factors: dict[AgeKey, Positive] = {}
    """Selected factors for the average cost, by starting age in months. They apply to the booked basis only."""


def _per_closed_claim(basis: Basis) -> bool:
    return basis.name == "paid" and basis.judgement.options(AverageCostOptions).paid_per == "closed"


def _run(basis: Basis) -> Reserves:
    options = basis.judgement.options(AverageCostOptions)
    triangles = basis.segment.triangles
    if _per_closed_claim(basis) and "closed_count" not in triangles:
        raise Refusal('it needs a triangle of closed_count; or set average_cost = { paid_per = "reported" }')
    cost_factors = options.cost_factors if basis.booked else {}
    starts = basis.ages[:-1]

    def by_development(factors: Mapping[int, float]) -> dict[int, float]:
        return {starts.index(age) + 1: factor for age, factor in factors.items() if age in starts}

    result: RunOff = average_cost(
        basis.triangle,
        triangles["claim_count"],
        basis.choices,
        closed=triangles["closed_count"] if _per_closed_claim(basis) else None,
        count_factors=by_development(options.count_factors),
        cost_factors=by_development(cost_factors),
        to_last_age=states_a_tail(basis),
    )
    if _per_closed_claim(basis) and not (options.count_factors or cost_factors):
        result = checked_for_part_payments(basis, result)
    unused = sorted({*options.count_factors, *cost_factors} - {*starts})
    if not unused:
        return result
    message = (
        f"The count or cost factor for age {listing(unused)} is not used, since at this valuation the factors start "
        f"from ages {listing(starts, 4)}."
    )
    return replace(result, notes=(*result.notes, Note("factor_unused", message)))


def _lines(basis: Basis, result: AverageCostResult, row: int) -> Iterator[str]:
    count = result.ultimate_count[row]
    average = result.ultimate_average[row]
    claim = "closed" if _per_closed_claim(basis) else "reported"
    yield f"Claims: {result.count[row]:,.0f} reported, which chain ladder takes to {count:,.4f}"
    yield f"Average: {result.average[row]:,.4f} {basis.name} per {claim} claim, which it takes to {average:,.4f}"
    product = f"{count:,.4f} × {average:,.4f} = {money(count * average)}"
    if result.tail is None:
        yield f"Ultimate = {product}"
    else:
        yield f"Claims × average = {product}, of which {money(result.at_last_age[row])} by {basis.ages[-1]} months"


METHODS = [Method("average_cost", "Average cost", _run, partial(run_off_working, _lines), needs=("claim_count",))]
