"""Stretches without rows: at the end of the ledger or of a segment, and inside them."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from actuarial import Note
from actuarial.periods import first_day, month_of
from actuarial.text import amount_text, counted
from assets.book.periods import quarter_before, quarter_end
from assets.engine.step import Output, Quarter
from assets.engine.tables import FINDINGS
from assets.subjects.controls.gaps import Gap, unusual_gaps
from assets.subjects.controls.snapshot_dates import missing_cuts
from assets.subjects.ledger.rows import has_snapshots
from assets.subjects.triangles.from_ledger import ACCIDENT, BOOKED

FEW_DAYS = 12  # with rows; fewer do not show how often a ledger has them
LONGER = 2  # than the longest gap so far


def timeliness(quarter: Quarter, days: pl.DataFrame, sums: pl.DataFrame) -> Output:
    """`days` has each segment's days in order, with `n` rows. What the whole ledger lacks is said once, of `claims`."""
    output = Output()
    ledger = days.group_by("day").agg(pl.sum("n")).sort("day")
    shared = _gaps(quarter, ledger)
    output.add_notes("claims", *_ledger_ends(quarter, ledger["day"].to_numpy(), shared, sums))
    output.add_notes("claims", *_holes(quarter, shared, sums))
    by_segment = sums.partition_by("segment", as_dict=True)
    for (name,), own in days.partition_by("segment", as_dict=True).items():
        if (name,) not in by_segment:  # all its accidents are left out
            continue
        gaps = [gap for gap in _gaps(quarter, own) if not _is_among(gap, shared)]
        output.add_notes(name, *_holes(quarter, gaps, by_segment[name,]))
        if gaps and gaps[-1].last == quarter.end:
            output.add_notes(name, _segment_ends(gaps[-1], by_segment[name,]))
        elif not shared:
            output.add_notes(name, *_accidents_end(quarter, by_segment[name,]))
    if has_snapshots(quarter):
        stale = set(output.frame(FINDINGS).filter(severity="warning")["subject"])
        output.extend(missing_cuts(quarter, days, sums, stale))
    return output


def _gaps(quarter: Quarter, days: pl.DataFrame) -> list[Gap]:
    return list(unusual_gaps(days["day"].to_numpy(), days["n"].to_numpy(), quarter.end))


def _is_among(gap: Gap, shared: list[Gap]) -> bool:
    """Whether most of a segment's gap is one of the whole ledger."""
    common = (min(gap.last, other.last) - max(gap.first, other.first) for other in shared)
    return any(2 * length > gap.last - gap.first for length in common)


def _ledger_ends(quarter: Quarter, days: np.ndarray, gaps: list[Gap], sums: pl.DataFrame) -> Iterator[Note]:
    newest = days[-1].item()
    lead = f"The ledger ends on {newest}, so nothing counts as paid since."
    advice = "If it is out of date, so are the reserves: export it again."
    if gaps and gaps[-1].last == quarter.end:
        yield Note("stale_data", f"{lead} {_usually(gaps[-1], sums)} {advice}")
    elif newest <= quarter_before(quarter.end):
        silence = np.datetime64(quarter.end) - days[-1]
        is_doubtful = len(days) < FEW_DAYS or silence > LONGER * np.diff(days).max()
        yield Note("stale_data", f"{lead} {advice}", "warning" if is_doubtful else "info")


def _segment_ends(gap: Gap, sums: pl.DataFrame) -> Note:
    newest = gap.first - timedelta(days=1)
    has_recent_accidents = (sums["accident_month"] > newest - timedelta(days=400)).any()
    if not has_recent_accidents and not sums["case_reserve"].sum():
        return Note("stale_data", f"Its rows end on {newest}. It seems to have run off.", "info")
    advice = "If its file is out of date, so is its reserve: export it again."
    return Note("stale_data", f"Its rows end on {newest}. {_usually(gap, sums)} {advice}")


def _accidents_end(quarter: Quarter, sums: pl.DataFrame) -> Iterator[Note]:
    """A segment that had accidents every month, and has payments still, but no accident of the last months.

    A line that has just closed looks the same, so this is only a remark.
    """
    accidents, booked = sums.select(accident=ACCIDENT, booked=BOOKED).to_numpy().T
    valued = month_of(quarter.end)
    newest = accidents.max()
    if not 3 <= valued - newest < 12 or booked.max() < valued or len(set(accidents[accidents > newest - 24])) < 24:
        return
    earlier_cuts = range(newest - (newest + 1) % 3, newest - 18, -3)
    usual = max(cut - accidents[booked <= cut].max(initial=0) for cut in earlier_cuts)
    if valued - newest >= usual + 3:
        year = amount_text(float(sums.filter(ACCIDENT.is_between(newest - 23, newest - 12))["paid"].sum()))
        yield Note(
            "missing_data",
            f"It has no accident after {first_day(int(newest)):%Y-%m}, though its payments go on, and had one in "
            f"every month before. The accidents of an earlier year have {year} paid. Unless the line has closed, "
            "export it again.",
            "info",
        )


def _holes(quarter: Quarter, gaps: list[Gap], sums: pl.DataFrame) -> Iterator[Note]:
    if has_snapshots(quarter):  # a later balance makes up for a missing one, so only the cuts matter
        return
    for gap in gaps:
        if gap.last < quarter.end:
            advice = "If a file is missing, paid amounts and factors are wrong: add it."
            if len(sums.filter(pl.col("booked_in") > gap.last)) <= 2:
                advice = (
                    f"Hardly any rows come later. Check the dates of those after {gap.last}: a wrong one makes the "
                    "default quarter wrong too."
                )
            yield Note(
                "missing_data", f"No row is dated from {gap.first} to {gap.last}. {_usually(gap, sums)} {advice}"
            )


def _usually(gap: Gap, sums: pl.DataFrame) -> str:
    before = quarter_before(gap.first)
    year = sums.filter(pl.col("booked_in").is_between(_year_before(before), before, closed="right"))
    paid = amount_text(float(year["paid"].sum()))
    return (
        f"A period like this usually has rows on {counted(gap.usual_days, 'day')}, and the year to {before} paid "
        f"{paid}."
    )


def _year_before(end: date) -> date:
    return quarter_end(end - timedelta(days=370))
