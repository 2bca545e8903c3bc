"""What was paid or incurred since an earlier valuation, against what was expected then."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._amounts import exact_total
from actuarial.reserving._basis import Basis
from actuarial.reserving._cash_flows import cash_flows as spread_by_pattern
from actuarial.reserving._judgement import Judgement
from actuarial.reserving._result import Reserves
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
    return _compared(opening, closing, "paid", cash_flows)


def incurred_vs_expected(
    opening: Segment, closing: Segment, judgement: Judgement, ultimates: Mapping[str, Decimal | float]
) -> ActualVsExpected:
    """The change in incurred, against the IBNR of the opening ``ultimates`` run off by the incurred pattern."""
    if "incurred" not in opening.triangles or set(ultimates) != set(opening.origins):
        raise Refusal("the opening segment needs incurred amounts, and an ultimate for each of its origins")
    incurred = opening.triangles["incurred"]
    ultimate = np.array([float(ultimates[origin]) for origin in opening.origins])
    latest = incurred.latest
    ibnr = Reserves(origins=opening.origins, latest=latest, ultimate=ultimate, reserve=ultimate - latest)
    emerging = spread_by_pattern(ibnr, incurred, Basis(opening, judgement, "incurred", 1).choices)
    return _compared(opening, closing, "incurred", emerging)


def _compared(opening: Segment, closing: Segment, measure: str, cash_flows: Floats) -> ActualVsExpected:
    route = current_route(opening, closing)
    start = route.start
    run_off = route.run_off
    if not route.months or start.period_months != opening.period_months or measure not in closing.triangles:
        raise Refusal(f"the closing segment has no new {measure} diagonal at the opening grain")
    if measure not in start.triangles:
        raise Refusal(f"the opening segment has no {measure} amounts")
    then = dict(zip(start.origins, start.triangles[measure].latest, strict=True))
    now = dict(zip(run_off.origins, run_off.triangles[measure].latest, strict=True))

    periods, months = divmod(route.months, opening.period_months)
    shares = _early_shares(opening, measure, periods, months) if months else np.full(len(opening.origins), np.nan)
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
        actual=tuple(exact_total([amount, -then.get(origin, 0.0)]) for origin, amount in now.items()),
        year_share=np.array([share_of.get(origin, np.nan) for origin in run_off.origins]),
        notes=tuple(notes),
    )


def _early_shares(opening: Segment, measure: str, years: int, months: int) -> Floats:
    """The share of each origin's cash flow, in the year after so many ``years``, that falls in its first ``months``.

    It is the share that the older origins paid in those months of the same development, from 0 to 1. Where no ledger
    shows that, payments are taken to fall evenly.
    """
    even = months / opening.period_months
    ledger = opening.ledger
    triangle = opening.triangles[measure]
    if ledger is None:
        return np.full(len(opening.origins), even)
    starts = np.array(opening.ages(measure)[:-1], dtype=int)

    def by_origin(cells: Floats, accidents: list[range]) -> Floats:
        early = ledger.cumulative(measure, accidents, starts + months) - cells[:, :-1]
        in_the_months = np.where(triangle.past[:, 1:], early, 0.0).sum(axis=0)
        in_the_year = np.nansum(np.diff(cells), axis=0)
        shows_it = in_the_year > 0 if measure == "paid" else in_the_year != 0  # incurred amounts may well fall
        by_step = np.divide(in_the_months, in_the_year, out=np.full(len(starts), even), where=shows_it)
        return np.append(by_step.clip(0, 1), even)[np.minimum(triangle.latest_index + years, len(starts))]

    shares = by_origin(triangle.cumulative, list(opening.periods.values()))
    if triangle.same_months is not None:
        same_months = [period[: opening.accident_months] for period in opening.periods.values()]
        shares[-1] = by_origin(triangle.same_months, same_months)[-1]
    return shares
