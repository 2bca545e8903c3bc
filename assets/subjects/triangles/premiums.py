"""Earned premiums by origin: reading them, and fitting them to each segment's origins."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial

import polars as pl

from actuarial import Note
from actuarial.periods import month_of, period_named
from actuarial.reserving import Segment
from actuarial.text import listing
from assets.book.book import Book
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.sources.inputs import Input
from assets.subjects.triangles.file_triangle import FileTriangle
from assets.subjects.triangles.premium_rows import Row, Triangles, dated_rows, read_premiums, stored_premiums
from assets.subjects.triangles.spellings import says_total
from assets.subjects.triangles.totals import named_like_totals

SHORTFALL = Decimal("0.95")  # an open period's row below this share of the one before may be for part of it only
LIKELY_GROWTH = Decimal("1.3")  # premium to date that is earned faster than this may be for more months


def inputs(book: Book) -> list[Input]:
    if not book.premiums:
        return []
    read = partial(read_premiums, book.premiums)
    variant = book.premiums.model_dump_json(include={"sum_over"})
    return [Input("premiums", "premiums", book.premiums, read, variant=variant, outside=_later)]


def _later(quarter: Quarter) -> dict[str, int]:
    later: dict[str, int] = {}
    for row in quarter.query(f"FROM {quarter.rows('premiums')}").iter_rows(named=True):
        year_end = quarter.book.reserving_with("year_end").for_segment(row.get("segment", ""), quarter.end).year_end
        months = period_named(row["origin"], year_end)
        if months and months.start > month_of(quarter.end):
            later[row["file"]] = later.get(row["file"], 0) + 1
    return later


def monthly_premiums(
    quarter: Quarter, segments: Mapping[str, Segment], from_ledger: Collection[str], output: Output
) -> dict[str, dict[int, Decimal]]:
    """By segment, the premium earned in each month that the file covers. Findings are added to `output`."""
    if not quarter.book.premiums or not segments:
        return {}
    stored = stored_premiums(quarter)
    if "segment" not in stored:
        if len(segments) > 1:
            raise InputError(f"{stored['file'][0]} needs a segment column, as the book has {len(segments)} segments.")
        stored = stored.with_columns(segment=pl.lit(next(iter(segments))))
    given: dict[str, dict[str, pl.DataFrame]] = {}  # by segment, and then by its name in the file
    for (name,), own in stored.partition_by("segment", as_dict=True).items():
        given.setdefault(quarter.book.segments.renamed.get(name, name), {})[name] = own
    strays = sorted(given.keys() - segments.keys())
    if strays:
        message = f"Premiums are not used for {listing(strays)}: no triangle has that name."
        output.add_notes(
            "premiums", Note("premium_unused", message, "info" if all(map(says_total, strays)) else "warning")
        )

    to_date = quarter.book.premiums.to_date
    accidents_from = quarter.book.claims and quarter.book.claims.accidents_from
    triangles = Triangles(quarter)
    monthly = {}
    for name, segment in segments.items():
        if name not in given:
            continue
        parts = {}
        output.add_notes(name, *_about_sum_over(pl.concat(given[name].values())))
        for part, own in given[name].items():
            rows, notes = dated_rows(segment, own, quarter.book.premiums, triangles)
            output.add_notes(name, *notes, *_about_the_open_row(segment, rows, to_date))
            parts[part] = _by_month(segment, rows, bool(to_date))
        monthly[name] = _merged(parts)
        if name in quarter.book.segments.merge and name not in from_ledger:
            output.add_notes(name, *_about_the_parts(name, parts, triangles.of(name)))
        if accidents_from and name in from_ledger:  # earlier accidents are left out, and so is their premium
            left_out = range(month_of(accidents_from) - 12, month_of(accidents_from))
            monthly[name] |= dict.fromkeys(left_out, Decimal(0))
    return monthly


def earned(segment: Segment, monthly: Mapping[int, Decimal]) -> list[Decimal | None]:
    """Each origin's premium up to the valuation; None unless every month of it is covered."""
    premiums: list[Decimal | None] = []
    for period in segment.periods.values():
        months = range(period.start, min(period.stop, segment.valued + 1))
        is_covered = all(month in monthly for month in months)
        premiums.append(round(sum((monthly[month] for month in months), Decimal(0)), 6) if is_covered else None)
    return premiums


def _merged(parts: Mapping[str, dict[int, Decimal]]) -> dict[int, Decimal]:
    """The sum by month. A part adds nothing before its first row or after its last; a gap between them stays one."""
    total: dict[int, Decimal] = {}
    gaps: set[int] = set()
    for monthly in filter(None, parts.values()):
        gaps |= set(range(min(monthly), max(monthly))) - monthly.keys()
        for month, premium in monthly.items():
            total[month] = total.get(month, Decimal(0)) + premium
    return {month: premium for month, premium in total.items() if month not in gaps}


def _about_the_parts(
    name: str, parts: Mapping[str, dict[int, Decimal]], triangles: Sequence[FileTriangle]
) -> Iterator[Note]:
    """Premium under the merged name alone is for the whole. Otherwise each part needs its own."""
    if parts.keys() == {name} or len({triangle.name_in_file for triangle in triangles}) < 2:
        return
    for triangle in triangles:
        own = parts.get(triangle.name_in_file, {})
        lacking = [origin for origin, months in triangle.segment.periods.items() if months.start not in own]
        if lacking and (triangle.dated or not own):
            message = (
                f"{triangle.name_in_file} has claims but no premium for {listing(lacking)}, so the merged premium of "
                "those origins is too low. Complete the file."
            )
            yield Note("missing_data", message)


def _about_sum_over(rows: pl.DataFrame) -> Iterator[Note]:
    """A total among the parts, or a part that stops before the others."""
    if "part" not in rows or rows["part"].has_nulls():
        return
    yield from named_like_totals(rows["part"].unique().sort().to_list(), "parts")
    lasts = rows.group_by("part").agg(pl.max("origin")).sort("part")
    early = lasts.filter(pl.col("origin") < pl.max("origin"))
    if len(early):
        message = f"The premium of {listing(early['part'])} stops before that of the other parts of sum_over."
        yield Note("missing_data", f"{message} If it has ended, give it a row of 0 for {rows['origin'].max()!s}.")


def _is_open(segment: Segment, row: Row) -> bool:
    return row.months.start <= segment.valued < row.months[-1]


def _is_newest(row: Row, rows: list[Row]) -> bool:
    return all(other.months.start <= row.months.start for other in rows)


def _by_month(segment: Segment, rows: list[Row], to_date: bool) -> dict[int, Decimal]:
    """Each row's premium, earned evenly over its months. With `to_date`, those of the last row end at the valuation."""
    by_month: dict[int, Decimal] = {}
    for row in rows:
        months = row.months
        if not by_month.keys().isdisjoint(months):
            advice = 'Keep one, or name the column that tells them apart: sum_over = ["..."] adds them up.'
            raise InputError(f"{row.place}: an earlier row has premium for {segment.name} in {row.origin}. {advice}")
        if to_date and _is_open(segment, row) and _is_newest(row, rows):
            months = range(months.start, segment.valued + 1)
        by_month |= dict.fromkeys(months, row.premium / len(months))
    return by_month


def _about_the_open_row(segment: Segment, rows: list[Row], to_date: bool | None) -> Iterator[Note]:
    """A row for a period that is still open may be the whole period's premium, or what is earned so far."""
    row = next((row for row in rows if _is_open(segment, row)), None)
    if row is None or to_date is False or not row.premium:
        return
    elapsed = Decimal(segment.valued + 1 - row.months.start) / len(row.months)
    before = next((other for other in rows if other.months.stop == row.months.start and other.premium), None)
    ratio = row.premium / len(row.months) / (before.premium / len(before.months)) if before else None
    subject = f"The premium of {row.premium:,.2f} for {row.origin} ({row.place})"
    if to_date and _is_newest(row, rows):
        if ratio and ratio > elapsed * LIKELY_GROWTH:
            message = (
                f"{subject} is taken as earned by {segment.valued_at}, which is {ratio / elapsed:.0%} of the rate "
                "before. If the file runs to a later date, give this period's premium by quarter."
            )
            yield Note("premium_to_date", message)
        return
    message = (
        f"{subject} is taken to be for the whole period, so {row.premium * elapsed:,.2f} of it counts as earned. If it "
        "is what is earned so far, set to_date = true in [premiums]; if not, set to_date = false."
    )
    if to_date:
        message = f"{subject} is not the file's last, so only {row.premium * elapsed:,.2f} of it counts as earned."
    is_doubtful = ratio < SHORTFALL if ratio else not to_date
    yield Note("premium_to_date", message, "warning" if is_doubtful else "info")
