"""A ledger whose payments begin after its accidents, and a first origin that is only part of a period."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from actuarial import Ints, Note
from actuarial.periods import first_day, month_of
from actuarial.text import amount_text
from assets.engine.step import Output, Quarter
from assets.subjects.ledger.rows import first_accident
from assets.subjects.triangles.from_ledger import ACCIDENT, BOOKED

LATE_BY_CHANCE = 1e-4
PARTIAL_BY_CHANCE = 1e-3
FEWEST_MONTHS = 3  # that a first origin must lack


def usual_wait(accidents: Ints, first_paid: Ints) -> int | None:
    """If the oldest accidents waited too long for a payment, the quarters that later ones wait at least; else None.

    Both arguments are in quarters, with an entry for each accident month. The chance that all the early months wait
    so long is taken from the months after the first payment. Where those are few, the wait must be far beyond theirs.
    """
    begins = first_paid.min()
    is_early = accidents < begins
    waits = begins - accidents[is_early]
    later = np.sort((first_paid - accidents)[~is_early])
    if len(later) < 2 or waits.max(initial=0) < 2:
        return None
    as_long = len(later) - np.searchsorted(later, waits)
    log_chance = np.log((as_long + 1) / (len(later) + 1)).sum()
    margin = 2 if len(later) >= 6 else 4
    is_far_beyond = waits.max() >= later[-1] + margin + 3 * (later[-1] - later[0])
    return int(later[0]) if log_chance < np.log(LATE_BY_CHANCE) or is_far_beyond else None


def starts_part_way(months: Ints, elapsed: int) -> bool:
    """Whether the first year lacks months in which later years have accidents. Months count from that year's start."""
    skipped = months.min()
    whole_years = elapsed // 12
    later_years = (elapsed - skipped) // 12
    if skipped < FEWEST_MONTHS or later_years < 1:
        return False
    has_accidents = np.zeros((whole_years + 1, 12), dtype=bool)
    has_accidents.flat[months] = True
    same_months = has_accidents[1 : later_years + 1, :skipped]
    share = (same_months.sum() + 0.5) / (same_months.size + 1)
    is_steady = (
        len(same_months) >= 2
        and (same_months == same_months[0]).all()
        and same_months[0, : skipped + 1 - FEWEST_MONTHS].any()
        and (has_accidents[:whole_years, skipped:] == has_accidents[0, skipped:]).all()
    )
    return bool(is_steady or (1 - share) ** skipped < PARTIAL_BY_CHANCE)


def late_starts(quarter: Quarter, sums: pl.DataFrame) -> Output:
    output = Output()
    firsts = quarter.query("""
        SELECT segment, arg_min(origin, starts), min(starts), min(period_months)
        FROM origins JOIN segments USING (quarter, segment)
        WHERE quarter = $quarter AND section = 'claims' GROUP BY segment ORDER BY segment
    """)
    by_month = (
        sums.group_by("segment", month=ACCIDENT)
        .agg(pl.col("paid").sum(), first_paid=BOOKED.filter(pl.col("paid") != 0).min())
        .partition_by("segment", as_dict=True)
    )
    oldest = firsts[:, 2].min()
    for name, origin, starts, period in firsts.iter_rows():
        own = by_month[name,]
        notes = list(_late_payments(own, month_of(starts), period))
        if not notes and period == 12 and first_accident(quarter) <= starts:  # `triangles` speaks of accidents_from
            notes = list(_partial_origin(quarter, own, origin, starts, is_new_line=starts != oldest))
        output.add_notes(name, *notes)
    return output


def _late_payments(by_month: pl.DataFrame, start: int, period: int) -> Iterator[Note]:
    paid = by_month.drop_nulls("first_paid")
    if paid.is_empty():
        return
    months = paid["month"].to_numpy()
    first_paid = paid["first_paid"].to_numpy() // 3
    wait = usual_wait(months // 3, first_paid)
    if wait is None:
        return
    begins = 3 * int(first_paid.min())
    complete = begins - 3 * wait
    complete += (start - complete) % period
    amount = amount_text(float(paid.filter(pl.col("month") < complete)["paid"].sum()))
    yield Note(
        "late_start",
        f"Its accidents go back to {first_day(int(months.min())):%Y-%m}, but nothing is paid before "
        f"{first_day(begins)}. The origins before that, with {amount} paid, seem to lack their early payments, which "
        f"makes the factors too high. Add those payments, or set accidents_from = {first_day(complete)}.",
    )


def _partial_origin(
    quarter: Quarter, by_month: pl.DataFrame, origin: str, starts: date, is_new_line: bool
) -> Iterator[Note]:
    """A line that is younger than the ledger began when it seems to, so nothing is missing from it."""
    start = month_of(starts)
    months = by_month["month"].to_numpy()
    if not starts_part_way(months - start, month_of(quarter.end) + 1 - start):
        return
    amount = amount_text(float(by_month.filter(pl.col("month") < start + 12)["paid"].sum()))
    advice = (
        "Consider excluding them." if is_new_line else f"Exclude them, or set accidents_from = {first_day(start + 12)}."
    )
    yield Note(
        "late_start",
        f"Origin {origin}, with {amount} paid, has accidents only from {first_day(int(months.min())):%Y-%m}. They are "
        f"younger than a full year's, so its link ratios run high. {advice}",
        "info" if is_new_line else "warning",
    )
