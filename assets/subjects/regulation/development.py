"""The claims development tables of the segments that stand at their year's end."""

from dataclasses import replace

import numpy as np
import polars as pl

from actuarial import Note, regulation
from actuarial.periods import month_of, period_label
from actuarial.reserving import Segment
from assets.engine.step import Output, Quarter
from assets.subjects.regulation.tables import CLAIMS_DEVELOPMENT
from assets.subjects.reserving.segments import load_segments


def development(quarter: Quarter) -> Output:
    reserves = quarter.query("""
        SELECT segment, reserve FROM reserves
        WHERE quarter = $quarter AND method = 'selected' AND reserve IS NOT NULL ORDER BY rowid
    """).partition_by("segment", as_dict=True)
    output = Output()
    for segment in load_segments(quarter):
        paid = segment.triangles.get("paid")
        if paid is None or segment.valued_at != quarter.end or not _at_year_end(quarter, segment):
            continue
        if segment.is_off_quarter or segment.first_age < segment.period_months:
            message = "It has no table of claims development by year, since its origins do not end with the year."
            output.add_notes(segment.name, Note("skipped", message, "info"))
            continue
        _add(output, segment, "paid", paid.cumulative)
        incurred = segment.triangles.get("incurred")
        if incurred and incurred.past.shape == paid.past.shape:
            _add(output, segment, "case_reserve", incurred.cumulative - paid.cumulative)
        if (segment.name,) in reserves:
            reserve = reserves[segment.name,]["reserve"].to_numpy()
            _add(output, segment, "reserve", np.where(paid.past, reserve[:, None], np.nan))
    return output


def _at_year_end(quarter: Quarter, segment: Segment) -> bool:
    if segment.period_months == 12:
        return segment.first_age == 12
    return segment.valued_at.month == quarter.book.reserving.for_segment(segment.name, quarter.end).year_end


def _add(output: Output, segment: Segment, measure: str, cells: np.ndarray) -> None:
    rows = regulation.claims_development(
        replace(segment.triangles["paid"], cumulative=cells),
        balances=measure != "paid",
        idle_periods=segment.reached[-1] - 1,
    )
    if measure == "reserve":
        rows = rows.filter(pl.col("years_back") == pl.col("development_year"))
    if segment.period_months == 12:
        labels = {reached - 1: origin for origin, reached in zip(segment.origins, segment.reached, strict=True)}
    else:
        valued = month_of(segment.valued_at)
        ends = range(valued + 1, valued - 12 * 15, -12)
        labels = {back: period_label(range(end - 12, end)) for back, end in enumerate(ends)}
    origin = rows["years_back"].replace_strict(labels | {15: "Prior"})
    output.add(CLAIMS_DEVELOPMENT, rows, segment=segment.name, measure=measure, origin=origin)
