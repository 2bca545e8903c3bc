"""The double chain ladder, which splits the reserve between reported claims and unreported ones.

Chain ladder on the counts and on the payments gives the incremental patterns b and B. With n the new claims:

    B[j] = sum_l b[j-l] pi[l]        m = ultimate paid / ultimate count        payment[j] = m sum_l n[j-l] pi[l]

pi is the delay from report to payment. Martínez-Miranda, Nielsen and Verrall (2012), ASTIN Bulletin 42(1).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._judgement import Options
from actuarial.reserving._method import Method, money
from actuarial.reserving._pattern import Choices, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import RunOff, averages_only, require_alike, tail_of
from actuarial.reserving._run_off_working import require_paid, run_off_working, states_a_tail
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

Delay = Literal["adjusted", "raw"]
Counts = Literal["observed", "fitted"]

ROUNDING = 1e-9
MOST_MOVED = 0.1  # of the payments: what the adjustment of the delay may move without a warning


@dataclass(frozen=True, eq=False, kw_only=True)
class DoubleChainLadderResult(RunOff):
    """With a tail, ``rbns`` and ``ibnr`` are the payments up to the last development."""

    delay: Floats  # pi, by periods from report to payment
    cost: Floats  # per origin: m
    rbns: Floats  # per origin: to be paid on claims that are reported but not settled
    ibnr: Floats  # per origin: to be paid on claims that are not yet reported


def double_chain_ladder(
    paid: Triangle,
    reported: Triangle,
    choices: Choices | None = None,
    *,
    delay: Delay = "adjusted",
    counts: Counts = "observed",
    to_last_age: bool = False,
) -> DoubleChainLadderResult:
    """The adjusted ``delay`` is a distribution: it ends where the raw one first turns negative or reaches a sum of 1.

    With the raw delay, fitted ``counts`` and ``to_last_age``, the reserve is chain ladder's.
    """
    require_choice("delay", delay, ("adjusted", "raw"))
    require_choice("counts", counts, ("observed", "fitted"))
    require_alike(paid, reported)
    if paid.ages[0] < paid.period_months or paid.elapsed < 1:
        raise Refusal(
            "its delay from report to payment needs periods of one length, and inside a year the first is shorter; "
            'use it at a year\'s end, or with grain = "quarter"'
        )
    choices = choices or Choices()
    ultimate_count, reporting = _levels_and_shares(reported, averages_only(choices, reported))
    ultimate_paid, paying = _levels_and_shares(paid, replace(choices, tail=1.0))
    uncounted = (ultimate_count <= 0) & (ultimate_paid != 0)
    if uncounted.any():
        raise Refusal(f"origin {listing(np.array(paid.origins)[uncounted])} has payments but no claims reported")
    cost = np.divide(ultimate_paid, ultimate_count, out=np.zeros(len(ultimate_count)), where=ultimate_count > 0)

    raw = _delay(reporting, paying)
    delays = _adjusted(raw) if delay == "adjusted" else raw
    width = len(raw)
    if delay == "adjusted":
        cost /= np.convolve(reporting, delays)[:width].sum()

    fitted = ultimate_count[:, None] * reporting
    new_claims = np.where(paid.past, reported.incremental if counts == "observed" else fitted, 0.0)
    if np.isnan(new_claims).any():
        raise Refusal(f"it needs every past count, unlike {paid.name_cells(np.isnan(new_claims))}; supply them")
    future = np.arange(2 * width - 1) > paid.latest_index[:, None]

    def payments(claims: Floats) -> Floats:
        return future * cost[:, None] * np.array([np.convolve(row, delays) for row in claims])

    rbns = payments(new_claims)
    ibnr = payments(np.where(paid.past, 0.0, fitted))
    at_last_age = paid.latest + (rbns + ibnr)[:, :width].sum(axis=1)
    tail = tail_of(paid, choices, to_last_age)
    ultimate = paid.latest + (rbns + ibnr).sum(axis=1) if tail is None else at_last_age * tail
    end = None if tail is None else width
    return DoubleChainLadderResult(
        origins=paid.origins,
        latest=paid.latest,
        ultimate=ultimate,
        reserve=ultimate - paid.latest,
        notes=tuple(_about_the_delay(raw, delays)),
        at_last_age=at_last_age,
        tail=tail,
        delay=delays,
        cost=cost,
        rbns=rbns[:, :end].sum(axis=1),
        ibnr=ibnr[:, :end].sum(axis=1),
    )


def _levels_and_shares(triangle: Triangle, choices: Choices) -> tuple[Floats, Floats]:
    """Chain ladder's ultimates, and the share of them that each development adds."""
    pattern = fit_pattern(triangle, choices)
    if not (pattern.cdf > 0).all():
        raise Refusal("it needs a positive factor for every development, of both counts and payments")
    return triangle.latest * pattern.to_ultimate(triangle), np.diff(1 / pattern.cdf, prepend=0.0)


def _delay(reporting: Floats, paying: Floats) -> Floats:
    delay = np.zeros(len(paying))
    for step in range(len(paying)):
        delay[step] = (paying[step] - reporting[step:0:-1] @ delay[:step]) / reporting[0]
        if abs(delay[step]) > 1 + ROUNDING:
            raise Refusal(
                "no delay from report to payment explains both patterns, as happens when most claims are reported "
                "after their first period; use a coarser grain or another method"
            )
    return delay


def _adjusted(raw: Floats) -> Floats:
    ends = (raw < -ROUNDING) | (raw.cumsum() >= 1)
    last = int(ends.argmax()) if ends.any() else len(raw) - 1
    adjusted = np.zeros(len(raw))
    adjusted[:last] = raw[:last]
    adjusted[last] = 1 - raw[:last].sum()
    return adjusted


def _about_the_delay(raw: Floats, delay: Floats) -> Iterator[Note]:
    moved = np.abs(delay.cumsum() - raw.cumsum()).max()
    if moved > MOST_MOVED:
        message = (
            f"The adjusted delay moves {moved:.0%} of the payments to other periods than the triangle shows. Set "
            'double_chain_ladder = { delay = "raw" }, or use another method.'
        )
        yield Note("poor_fit", message)


class DoubleChainLadderOptions(Options):
    """The options of the method `double_chain_ladder`."""

    table = "double_chain_ladder"

    delay: Delay = "adjusted"
    """The shares paid at each delay after a claim is reported. `"raw"` keeps negative shares, and need not add up to
    1."""
    counts: Counts = "observed"
    """Whether future payments on reported claims follow the observed counts, or those that chain ladder fits."""


def _run(basis: Basis) -> Reserves:
    require_paid(basis)
    options = basis.judgement.options(DoubleChainLadderOptions)
    return double_chain_ladder(
        basis.triangle,
        basis.segment.triangles["claim_count"],
        basis.choices,
        delay=options.delay,
        counts=options.counts,
        to_last_age=states_a_tail(basis),
    )


def _lines(basis: Basis, result: DoubleChainLadderResult, row: int) -> Iterator[str]:
    shares = ", ".join(f"{share:z.4f}" for share in np.trim_zeros(result.delay, "b"))
    yield f"The shares of a claim that are paid 0, 1, 2, ... periods after its report are {shares}."
    cost = result.cost[row]
    for claims, amount in (("Reported claims", result.rbns[row]), ("Unreported claims", result.ibnr[row])):
        yield f"{claims}: {amount / cost if cost else 0:z,.4f} left to pay × {cost:,.4f} a claim = {money(amount)}"
    total = result.latest[row] + result.rbns[row] + result.ibnr[row]
    name = "Ultimate" if result.tail is None else f"Paid at {basis.ages[-1]} months"
    parts = f"{money(result.latest[row])} paid + {money(result.rbns[row])} + {money(result.ibnr[row])}"
    yield f"{name} = {parts} = {money(total)}"


METHODS = [
    Method("double_chain_ladder", "Double chain ladder", _run, partial(run_off_working, _lines), needs=("claim_count",))
]
