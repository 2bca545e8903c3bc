"""What the quarter that is compared with had booked, under the names that its segments have now."""

import polars as pl

from assets.engine.step import Quarter
from assets.subjects.movements.tables import COMPARISONS


def opening_quarter(quarter: Quarter) -> Quarter | None:
    """The one that the movement starts from."""
    ends = quarter.read(COMPARISONS)["opening_quarter"]
    return Quarter(quarter.warehouse, ends[0]) if len(ends) else None


def present_names(quarter: Quarter, opening: Quarter) -> pl.Expr:
    """For the column `segment` of the opening quarter's rows."""
    return pl.col("segment").replace(quarter.book.segments.successors(opening.book.segments))


def earlier_ultimates(quarter: Quarter, segment: str) -> tuple[str, dict[str, float]]:
    """The opening quarter's label, and the segment's ultimate then by origin. None if any part of it was withheld."""
    opening = opening_quarter(quarter)
    if opening is None:
        return "", {}
    sql = """
        SELECT segment, origin, ultimate FROM segments
        LEFT JOIN (FROM reserves WHERE method = 'selected') USING (quarter, segment)
        WHERE quarter = $quarter ORDER BY ALL
    """
    every = opening.warehouse.recall("segments reserves", sql, quarter=opening.end)
    rows = every.filter(present_names(quarter, opening) == segment)
    if rows["ultimate"].has_nulls():
        return opening.label, {}
    return opening.label, dict(rows.group_by("origin").agg(pl.sum("ultimate")).rows())
