"""The disposal rate method, which projects when claims will close and what each closure will cost.

With M the ultimate count, D the claims closed, and k an origin's latest development:

    d[j] = sum D[j] / sum M,    and 1 one step after the last development
    closures[j] = (M - D[k]) (d[j] - d[j-1]) / (1 - d[k])
    cost[j] = sum of the payments at j, trended to the newest origin / sum of the closures at j

It assumes that claims are paid when they close. Friedland (2010), Estimating Unpaid Claims Using Basic Techniques,
chapter 11.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Bools, Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._judgement import Age, Options
from actuarial.reserving._method import Method, money
from actuarial.reserving._on_level import Rate, yearly_trend
from actuarial.reserving._pattern import Choices
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import RunOff, averages_only, ignoring, kept_ratios, tail_of, to_date
from actuarial.reserving._run_off_working import checked_for_part_payments, require_paid, run_off_working, states_a_tail
from actuarial.reserving._triangle import Triangle


@dataclass(frozen=True, eq=False, kw_only=True)
class DisposalResult(RunOff):
    """``future_closed`` and ``cost`` have one more development than the triangle, for the claims that close later."""

    ultimate_count: Floats  # per origin
    rates: Floats  # per development: d
    future_closed: Floats  # origin by development
    cost: Floats  # per closure, at the newest origin's level
    trend: float  # a year
    level: Floats  # per origin: its cost over the newest origin's


def disposal(
    paid: Triangle,
    reported: Triangle,
    closed: Triangle,
    choices: Choices | None = None,
    *,
    trend: float | None = None,
    pool_from: int | None = None,
    ultimate_count: ArrayLike | None = None,
    rates: ArrayLike | None = None,
    to_last_age: bool = False,
) -> DisposalResult:
    """``trend`` is the yearly growth of the cost by origin; by default, that of chain ladder's ultimate per claim.

    The developments from ``pool_from`` on share one cost, which also serves after the triangle. The pool starts earlier
    where a development has no closures. ``ultimate_count`` is by default chain ladder's.
    """
    choices = choices or Choices()
    if trend is not None and not trend > -1:
        raise Refusal(f"trend must be above -1, not {trend}")
    if pool_from is not None and pool_from < 1:
        raise Refusal(f"pool_from must be a development, from 1, not {pool_from}")
    if paid.elapsed < 1 and (ultimate_count is not None or rates is not None):
        raise Refusal("stated counts and rates cannot be split by accident month; leave them out inside a year")
    to_last_age = to_last_age or choices.tail != 1

    def project(paid: Triangle, reported: Triangle, closed: Triangle, choices: Choices) -> DisposalResult:
        counts = chain_ladder(reported, averages_only(choices, reported)).ultimate
        counts = counts if ultimate_count is None else _stated("ultimate_count", ultimate_count, len(counts))
        cells = _kept_cells(paid, closed, choices)
        disposed = _rates(closed, counts, cells) if rates is None else _stated("rates", rates, len(paid.ages))
        yearly = _cost_trend(paid, counts, choices) if trend is None else trend
        level = (1 + yearly) ** -(np.arange(len(counts))[::-1] / paid.periods_per_year)
        cost = _cost(paid.incremental / level[:, None], closed.incremental, cells, choices, pool_from)
        future = _closures(closed, counts, disposed)
        payments = future * cost * level[:, None]
        at_last_age = paid.latest + payments[:, :-1].sum(axis=1)
        tail = tail_of(paid, choices, to_last_age)
        ultimate = at_last_age + payments[:, -1] if tail is None else at_last_age * tail
        notes = list(ignoring(choices, "factors"))
        if trend is None:
            message = f"The cost of a claim is measured to grow by {yearly:z.1%} a year. State it as disposal.trend."
            notes.append(Note("trend_measured", message, "info"))
        return DisposalResult(
            origins=paid.origins,
            latest=paid.latest,
            ultimate=ultimate,
            reserve=ultimate - paid.latest,
            notes=tuple(notes),
            at_last_age=at_last_age,
            tail=tail,
            ultimate_count=counts,
            rates=disposed,
            future_closed=future,
            cost=cost,
            trend=yearly,
            level=level,
        )

    return to_date(project, [paid, reported, closed], [choices])


def _stated(argument: str, values: ArrayLike, count: int) -> Floats:
    given = np.asarray(values, dtype=float)
    if given.shape != (count,) or not (given >= 0).all():
        raise Refusal(f"{argument} needs {count} values of zero or more")
    return given


def _kept_cells(paid: Triangle, closed: Triangle, choices: Choices) -> Bools:
    """Those that end a link ratio in use, and the first of each origin in the window."""
    first = np.arange(len(paid.origins))[::-1] < (choices.n_periods or len(paid.origins))
    cells = np.column_stack([first, kept_ratios(paid, choices)])
    return cells & ~np.isnan(paid.incremental + closed.incremental)


def _rates(closed: Triangle, counts: Floats, cells: Bools) -> Floats:
    claims = counts @ cells
    if (claims <= 0).any():
        raise Refusal(f"development {(claims <= 0).argmax() + 1} has no claims to give a disposal rate; exclude less")
    return np.where(cells, closed.cumulative, 0.0).sum(axis=0) / claims


def _cost_trend(paid: Triangle, counts: Floats, choices: Choices) -> float:
    ultimate = chain_ladder(paid, averages_only(choices, paid)).ultimate
    trend = yearly_trend(ultimate, counts, paid.periods_per_year, weights=np.abs(paid.latest))
    if trend is None:
        raise Refusal("too few origins have payments to measure the trend in their cost; state disposal.trend")
    return trend


def _cost(payments: Floats, closures: Floats, cells: Bools, choices: Choices, pool_from: int | None) -> Floats:
    payments = np.where(cells, payments, 0.0)
    closures = np.where(cells, closures, 0.0)
    by_development = closures.sum(axis=0)
    pooled = min(pool_from or len(by_development), len(by_development)) - 1
    while pooled > 0 and (by_development[pooled:].sum() <= 0 or (by_development[:pooled] <= 0).any()):
        pooled -= 1
    if by_development[pooled:].sum() <= 0:
        raise Refusal("no claim has closed, so there is no cost per closure")
    cost = np.full(len(by_development) + 1, payments[:, pooled:].sum() / by_development[pooled:].sum())
    for column in range(pooled):
        closing = closures[:, column] > 0
        if choices.average == "simple":
            cost[column] = (payments[closing, column] / closures[closing, column]).mean()
        elif choices.average == "regression":
            cost[column] = payments[:, column] @ closures[:, column] / (closures[:, column] ** 2).sum()
        else:
            cost[column] = payments[:, column].sum() / by_development[column]
    return cost


def _closures(closed: Triangle, counts: Floats, rates: Floats) -> Floats:
    steps = np.diff(rates, prepend=0.0, append=1.0)
    future = np.zeros((len(counts), len(steps)))
    for row, (reached, to_close) in enumerate(zip(closed.latest_index, counts - closed.latest, strict=True)):
        if rates[reached] >= 1:
            future[row, reached + 1] = to_close
        else:
            future[row, reached + 1 :] = to_close * steps[reached + 1 :] / (1 - rates[reached])
    return future


class DisposalOptions(Options):
    """The options of the method `disposal`."""

    table = "disposal"

    trend: Rate | None = None
    """The yearly growth in the cost of a claim from origin to origin. By default it is measured on chain ladder's
    ultimate per claim."""
    pool_from: Age | None = None
    """Claims that close from this age in months on share one average cost, which also serves beyond the triangle. By
    default it is the last age. The pool starts earlier where an age has no closures."""


def _run(basis: Basis) -> Reserves:
    require_paid(basis)
    options = basis.judgement.options(DisposalOptions)
    triangles = basis.segment.triangles
    result = disposal(
        basis.triangle,
        triangles["claim_count"],
        triangles["closed_count"],
        basis.choices,
        trend=options.trend,
        pool_from=options.pool_from and int(np.searchsorted(basis.ages, options.pool_from)) + 1,
        to_last_age=states_a_tail(basis),
    )
    return checked_for_part_payments(basis, result)


def _lines(basis: Basis, result: DisposalResult, row: int) -> Iterator[str]:
    closures = result.future_closed[row]
    yield f"Claims: {result.ultimate_count[row]:,.4f} in the end, of which {closures.sum():z,.4f} have yet to close"
    yield f"Costs are {result.level[row]:.6f} of the newest origin's, at a trend of {result.trend:z.4%} a year."
    ages = [*(f"By {age} months" for age in basis.ages), "Later"]
    for column in np.flatnonzero(closures if result.tail is None else closures[:-1]):
        cost = result.cost[column] * result.level[row]
        yield f"{ages[column]}: {closures[column]:,.4f} closures × {cost:,.4f} = {money(closures[column] * cost)}"
    total = result.ultimate[row] if result.tail is None else result.at_last_age[row]
    name = "Ultimate" if result.tail is None else f"Paid at {basis.ages[-1]} months"
    yield f"{name} = {money(result.latest[row])} paid + {money(total - result.latest[row])} = {money(total)}"


METHODS = [
    Method("disposal", "Disposal rates", _run, partial(run_off_working, _lines), needs=("claim_count", "closed_count"))
]
