"""Triangles from the sums of the claims ledger."""

from collections.abc import Sequence

import polars as pl

from actuarial.periods import month_of, origin_periods, period_label
from actuarial.reserving import Segment
from assets.book.errors import InputError
from assets.engine.step import Quarter
from assets.subjects.ledger.rows import ledger_rows, movements
from assets.subjects.triangles.spellings import MOST_PERIODS


def month_number(day: str) -> pl.Expr:
    """Of a column of dates, as in `actuarial.periods`."""
    return 12 * pl.col(day).dt.year().cast(pl.Int64) + pl.col(day).dt.month() - 1


ACCIDENT = month_number("accident_month")  # of a row of `ledger_sums`
BOOKED = month_number("booked_in")
SUMMED = ["paid", "case_reserve", "claim_count", "closed_count"]


def ledger_segments(quarter: Quarter) -> list[Segment]:
    """The segments, as yet without triangles. Origins run from the first accident on, with or without claims."""
    if not quarter.book.claims:
        return []
    segments = []
    valued = month_of(quarter.end)
    firsts = quarter.query(f"SELECT segment, min(accident_date) FROM {movements(quarter)} GROUP BY ALL ORDER BY ALL")
    for segment, first in firsts.iter_rows():
        settings = quarter.book.reserving_with("grain", "year_end").for_segment(segment, quarter.end)
        periods = origin_periods(month_of(first), valued, 12 if settings.grain == "year" else 3, settings.year_end)
        if len(periods) > MOST_PERIODS:
            sql = f"SELECT file, line FROM {ledger_rows(quarter)} WHERE accident_date = $first ORDER BY ALL LIMIT 1"
            file, line = quarter.query(sql, first=first).row(0)
            raise InputError(
                f"{file}, line {line}: the accident date {first} would give {segment} {len(periods)} origins, and the "
                f"limit is {MOST_PERIODS}. Correct the date, or set accidents_from."
            )
        origins = {period_label(period): period for period in periods}
        segments.append(Segment(name=segment, periods=origins, valued=valued))
    return segments


def ledger_triangles(sums: pl.DataFrame, segments: Sequence[Segment], same_months: bool = False) -> pl.DataFrame:
    """The cells of every segment's triangles. A past period without a movement adds nothing.

    With `same_months`, only for segments valued inside a year, and of the accident months their newest origin has had.
    """
    origins = pl.DataFrame(
        [
            (segment.name, origin, months.start, reached, segment.period_months, segment.first_age)
            for segment in segments
            for (origin, months), reached in zip(segment.periods.items(), segment.reached, strict=True)
            if not same_months or segment.first_age < segment.period_months
        ],
        {
            "segment": pl.String,
            "origin": pl.String,
            **dict.fromkeys(["start", "reached", "months", "first_age"], pl.Int64),
        },
        orient="row",
    )
    into_origin = (ACCIDENT - pl.col("start")) % pl.col("months")
    after_first_cut = BOOKED - (ACCIDENT - into_origin + pl.col("first_age") - 1)
    placed = (
        sums.join(origins.unique("segment"), on="segment")
        .filter(into_origin < pl.col("first_age") if same_months else pl.lit(True))
        .group_by(
            "segment", start=ACCIDENT - into_origin, development=(1 - (-after_first_cut) // pl.col("months")).clip(1)
        )
        .agg(pl.col(SUMMED).sum())
    )
    cumulative = pl.col(SUMMED).fill_null(0).cum_sum().over("segment", "origin")
    cells = (
        origins.with_columns(development=pl.int_ranges(1, pl.col("reached") + 1))
        .explode("development")
        .join(placed, on=["segment", "start", "development"], how="left", maintain_order="left")
        .with_columns(cumulative, age_months=pl.col("first_age") + (pl.col("development") - 1) * pl.col("months"))
    )
    measures = {
        "paid": (pl.col("paid"), pl.lit(True)),
        "incurred": (pl.col("paid") + pl.col("case_reserve"), pl.col("case_reserve") != 0),
        "claim_count": (pl.col("claim_count"), pl.col("claim_count") != 0),
        "closed_count": (pl.col("closed_count"), pl.col("closed_count").is_not_null()),
    }
    return pl.concat(
        cells.join(sums.filter(present), on="segment", how="semi", maintain_order="left").select(
            "segment", "origin", "development", "age_months", measure=pl.lit(name), value=value.cast(sums["paid"].dtype)
        )
        for name, (value, present) in measures.items()
    )
