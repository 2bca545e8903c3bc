"""Earned premiums by origin: reading them, and fitting them to each segment's origins."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl

from actuarial.periods import month_of, months_named
from actuarial.text import listing
from assets.book.book import Book
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.sources.inputs import Input
from assets.sources.rows import Field, Rule, read_rows
from assets.subjects.triangles.outline import Outline
from assets.subjects.triangles.reader import ORIGIN, SEGMENT

FIELDS = [SEGMENT, ORIGIN, Field("premium", "money", also=("earned_premium",))]
RULES = [Rule("premium", pl.col("premium") < 0, "is negative")]
Row = tuple[str, str, Decimal]  # place, origin, premium


def inputs(book: Book) -> list[Input]:
    if not book.premiums:
        return []
    return [Input("premiums", "premiums", book.premiums, lambda file: read_rows(file, FIELDS, RULES), outside=_later)]


def _later(quarter: Quarter) -> dict[str, int]:
    later: dict[str, int] = {}
    for row in quarter.query(f"FROM {quarter.rows('premiums')}").iter_rows(named=True):
        year_end = quarter.book.reserving.for_segment(row.get("segment", ""), quarter.end).year_end
        if (months := months_named(row["origin"], year_end)) and months.start > month_of(quarter.end):
            later[row["file"]] = later.get(row["file"], 0) + 1
    return later


def earned_premiums(quarter: Quarter, outlines: Sequence[Outline]) -> tuple[dict[tuple[str, str], Decimal], Output]:
    """The premium of each (segment, origin) that the file covers in full, and the findings."""
    output = Output()
    if not quarter.book.premiums or not outlines:
        return {}, output
    rows = quarter.query(f"FROM {quarter.rows('premiums')} ORDER BY file, line")
    if "segment" not in rows:
        if len(outlines) > 1:
            raise InputError(f"{rows['file'][0]} needs a segment column, as the book has {len(outlines)} segments.")
        rows = rows.with_columns(segment=pl.lit(outlines[0].segment))
    given: dict[str, list[Row]] = {}
    for segment, file, line, origin, premium in rows.select("segment", "file", "line", "origin", "premium").iter_rows():
        given.setdefault(segment, []).append((f"{file}, line {line}", origin, premium))
    if strays := sorted(given.keys() - {outline.segment for outline in outlines}):
        output.note("warning", "premiums", f"Premiums are not used for {listing(strays)}: no triangle has that name.")

    earned = {}
    accidents_from = quarter.book.claims and quarter.book.claims.accidents_from
    for outline in (outline for outline in outlines if outline.segment in given):
        by_month = _by_month(outline, given[outline.segment])
        first = month_of(accidents_from) if accidents_from and outline.section == "claims" else 0
        for origin, period in outline.origins.items():
            months = range(max(period.start, first), min(period.stop, outline.cut + 1))
            if all(month in by_month for month in months):
                earned[outline.segment, origin] = round(sum((by_month[month] for month in months), Decimal(0)), 6)
    return earned, output


def _by_month(outline: Outline, rows: list[Row]) -> dict[int, Decimal]:
    """Each row's premium, earned evenly over its months."""
    by_month: dict[int, Decimal] = {}
    for place, origin, premium in rows:
        months = outline.months_named(origin) or outline.origins.get(origin, range(0))
        if outline.dated and not months:
            raise InputError(f'{place}: the origin "{origin}" is not a year or quarter. Write it as 2025 or 2025Q4.')
        if not by_month.keys().isdisjoint(months):
            raise InputError(f"{place}: an earlier row has premium for {outline.segment} in {origin}. Keep one.")
        by_month |= {month: premium / len(months) for month in months}
    return by_month
