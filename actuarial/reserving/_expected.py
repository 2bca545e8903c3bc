"""Actual payments since an earlier valuation, against the cash flows that were expected then."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._movements import exact_total
from actuarial.reserving._routes import current_route
from actuarial.reserving._segment import Segment


@dataclass(frozen=True, eq=False, kw_only=True)
class ActualVsExpected:
    """By origin, for the accidents up to the opening date."""

    origins: tuple[str, ...]
    expected: Floats
    actual: tuple[Decimal, ...]
    year_share: Floats  # the share taken of a year's cash flow; NaN if only whole periods have passed
    notes: tuple[Note, ...]


def actual_vs_expected(opening: Segment, closing: Segment, cash_flows: Floats) -> ActualVsExpected:
    """``cash_flows`` are those of the opening projection. Part of a year takes the share that older origins paid."""
    route = current_route(opening, closing)
    start = route.start
    run_off = route.run_off
    if not route.months or start.period_months != opening.period_months or "paid" not in closing.triangles:
        raise Refusal("the closing segment has no new paid diagonal at the opening grain")
    paid_then = dict(zip(start.origins, start.triangles["paid"].latest, strict=True))
    paid_now = dict(zip(run_off.origins, run_off.triangles["paid"].latest, strict=True))

    periods, months = divmod(route.months, opening.period_months)
    shares = _early_shares(opening, periods, months) if months else np.full(len(opening.origins), np.nan)
    of_part_year = np.nan_to_num(shares) * cash_flows[:, periods : periods + 1].sum(axis=1)
    due = dict(zip(opening.origins, cash_flows[:, :periods].sum(axis=1) + of_part_year, strict=True))
    share_of = dict(zip(opening.origins, shares, strict=True))

    notes = []
    if route.share < 1:
        message = (
            "A ready-made triangle has no accident dates, so its payments include those on new accidents in "
            f"{run_off.origins[-1]}, and that origin's ultimate is split by months."
        )
        notes.append(Note("even_accidents", message, "info"))
    return ActualVsExpected(
        origins=run_off.origins,
        expected=np.array([due.get(origin, 0.0) for origin in run_off.origins]),
        actual=tuple(exact_total([paid, -paid_then.get(origin, 0.0)]) for origin, paid in paid_now.items()),
        year_share=np.array([share_of.get(origin, np.nan) for origin in run_off.origins]),
        notes=tuple(notes),
    )


def _early_shares(opening: Segment, years: int, months: int) -> Floats:
    """The share of each origin's cash flow, in the year after so many ``years``, that falls in its first ``months``.

    It is the share that the older origins paid in those months of the same development, from 0 to 1. Where no ledger
    shows that, payments are taken to fall evenly.
    """
    even = months / opening.period_months
    ledger = opening.ledger
    paid = opening.triangles["paid"]
    if ledger is None:
        return np.full(len(opening.origins), even)
    starts = np.array(opening.ages("paid")[:-1], dtype=int)

    def by_origin(cells: Floats, accidents: list[range]) -> Floats:
        early = ledger.cumulative("paid", accidents, starts + months) - cells[:, :-1]
        in_the_months = np.where(paid.past[:, 1:], early, 0.0).sum(axis=0)
        in_the_year = np.nansum(np.diff(cells), axis=0)
        by_step = np.divide(in_the_months, in_the_year, out=np.full(len(starts), even), where=in_the_year > 0)
        return np.append(by_step.clip(0, 1), even)[np.minimum(paid.latest_index + years, len(starts))]

    shares = by_origin(paid.cumulative, list(opening.periods.values()))
    if paid.same_months is not None:
        same_months = [period[: opening.accident_months] for period in opening.periods.values()]
        shares[-1] = by_origin(paid.same_months, same_months)[-1]
    return shares
