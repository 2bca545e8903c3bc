"""The claims development tables of the segments that stand at their year's end."""

from dataclasses import replace

import numpy as np
import polars as pl

from actuarial import regulation
from actuarial.periods import month_of, period_label
from assets.engine.step import Output, Quarter
from assets.subjects.regulation.tables import CLAIMS_DEVELOPMENT
from assets.subjects.reserving.cases import Case, cases_by_segment


def development(quarter: Quarter) -> Output:
    reserves = quarter.query("""
        SELECT segment, reserve FROM reserves
        WHERE quarter = $quarter AND method = 'selected' AND reserve IS NOT NULL ORDER BY rowid
    """).partition_by("segment", as_dict=True)
    output = Output()
    for segment, cases in cases_by_segment(quarter).items():
        if not (case := cases.get("paid")) or case.outline.valued != month_of(quarter.end) or not _at_year_end(case):
            continue
        paid = case.triangle
        _add(output, case, "paid", paid.cumulative)
        if (incurred := cases.get("incurred")) and incurred.triangle.past.shape == paid.past.shape:
            _add(output, case, "case_reserve", incurred.triangle.cumulative - paid.cumulative)
        if (segment,) in reserves:
            _add(
                output, case, "reserve", np.where(paid.past, reserves[segment,]["reserve"].to_numpy()[:, None], np.nan)
            )
    return output


def _at_year_end(case: Case) -> bool:
    outline = case.outline
    return outline.first_age == 12 if outline.months == 12 else outline.valued % 12 + 1 == case.settings.year_end


def _add(output: Output, case: Case, measure: str, cells: np.ndarray) -> None:
    outline, origins = case.outline, case.triangle.origins
    rows = regulation.claims_development(
        replace(case.triangle, cumulative=cells),
        balances=measure != "paid",
        idle_periods=outline.reached(origins[-1]) - 1,
    )
    if measure == "reserve":
        rows = rows.filter(pl.col("years_back") == pl.col("development_year"))
    if outline.months == 12:
        labels = {outline.reached(origin) - 1: origin for origin in origins}
    else:
        ends = range(outline.valued + 1, outline.valued - 12 * 15, -12)
        labels = {back: period_label(range(end - 12, end)) for back, end in enumerate(ends)}
    origin = rows["years_back"].replace_strict(labels | {15: "Prior"})
    output.add(CLAIMS_DEVELOPMENT, rows, segment=case.segment, measure=measure, origin=origin)
