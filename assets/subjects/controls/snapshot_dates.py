"""Snapshots that are missing at the dates where the triangles are cut."""

import polars as pl

from actuarial import Note
from actuarial.periods import last_day, month_of
from actuarial.text import amount_text, listing
from assets.engine.step import Output, Quarter
from assets.subjects.triangles.tables import SEGMENTS

MOST = 0.9
MOST_DAYS_A_MONTH = 1.2
USUALLY = 0.7  # the share of the ledger's snapshots in which a segment is, if it is meant to be in all


def missing_cuts(quarter: Quarter, days: pl.DataFrame, sums: pl.DataFrame, stale: set[str]) -> Output:
    """Only for snapshots that are taken on set dates. Those taken whenever a claim changes hold until the next.

    `stale` has the subjects that are known to stop early.
    """
    output = Output()
    every_day = days["day"].unique().sort()
    ledger_months = {month_of(day) for day in every_day}
    at_the_turn = (every_day.dt.day() >= 25) | (every_day.dt.day() == 1)
    if at_the_turn.sum() < MOST * len(every_day) or len(every_day) > MOST_DAYS_A_MONTH * len(ledger_months):
        return output
    periods = dict(quarter.read(SEGMENTS).filter(section="claims").select("segment", "period_months").rows())
    by_segment = sums.partition_by("segment", as_dict=True)
    valued = month_of(quarter.end)
    for (name,), own in days.partition_by("segment", as_dict=True).items():
        if name not in periods:
            continue
        months = {month_of(day) for day in own["day"]}
        first = min(months)
        is_in_all = len(months) >= USUALLY * sum(month >= first for month in ledger_months)
        cuts = range(valued, first - 1, -periods[name])
        missing = [
            cut
            for cut in cuts
            if cut not in ledger_months or (is_in_all and cut not in months and _is_open(by_segment[name,], cut))
        ]
        is_said = missing == [valued] and not stale.isdisjoint([name, "claims"])
        if missing and not is_said:
            n_periods = quarter.book.reserving_with("n_periods").for_segment(name, quarter.end).n_periods
            sound_steps = cuts.index(missing[0]) - 1
            output.add_notes(name, _note(missing, sound_steps, n_periods, by_segment[name,]))
    return output


def _is_open(sums: pl.DataFrame, cut: int) -> bool:
    return bool(sums.filter(pl.col("booked_in") <= last_day(cut))["case_reserve"].sum())


def _note(missing: list[int], sound_steps: int, n_periods: int | str, sums: pl.DataFrame) -> Note:
    dates = listing(last_day(cut) for cut in reversed(missing))
    message = f"Its triangles are cut on {dates}, where it has no snapshot, so earlier balances stand in."
    if isinstance(n_periods, int) and n_periods <= sound_steps:
        return Note("missing_data", f"{message} With n_periods = {n_periods}, no factor rests on them.", "info")
    paid = amount_text(float(sums["paid"].sum()))
    message += f" That distorts the factors on all of the {paid} paid. Add those snapshots"
    if sound_steps > 0:
        return Note("missing_data", f"{message}, or set n_periods = {sound_steps} to use only the later diagonals.")
    return Note("missing_data", f"{message}, or select the factors.")
