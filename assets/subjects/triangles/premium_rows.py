"""The rows of a file of premiums: reading them, and finding the months of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import polars as pl

from actuarial import Note
from actuarial.periods import months_named
from actuarial.reserving import Segment
from actuarial.text import amount_text
from assets.book.errors import InputError
from assets.book.triangles import Premiums
from assets.engine.step import Quarter
from assets.sources.formats import open_table
from assets.sources.rows import Field, File, Rule, header_fit, locate
from assets.subjects.triangles.file_triangle import FileTriangle
from assets.subjects.triangles.origin_labels import Hints, calendar_readings
from assets.subjects.triangles.reader import DEVELOPMENT, ORIGIN, SEGMENT, labelled_rows, part_fields, with_part
from assets.subjects.triangles.sections import ready_made
from assets.subjects.triangles.spellings import Places, is_dated, says_prior, two_digit_year

FIELDS = [SEGMENT, ORIGIN, Field("premium", "money", also=("earned_premium",))]
RULES = [Rule("premium", pl.col("premium") < 0, "is negative")]
REPEATED_BY = Field("development", "text", optional=True, may_be_empty=True, also=DEVELOPMENT.also)


class Row(NamedTuple):
    place: str
    origin: str
    months: range
    premium: Decimal


@dataclass(frozen=True)
class Triangles:
    """The ready-made triangles, which are read only if premiums need their labels."""

    quarter: Quarter

    def of(self, segment: str) -> list[FileTriangle]:
        return self._by_segment.get(segment, [])

    @cached_property
    def _by_segment(self) -> dict[str, list[FileTriangle]]:
        found: dict[str, list[FileTriangle]] = {}
        for triangle in ready_made(self.quarter):
            found.setdefault(triangle.name, []).append(triangle)
        return found


def read_premiums(source: Premiums, file: File) -> Iterator[pl.DataFrame]:
    """Line, origin, premium, part, development and perhaps segment."""
    raw = open_table(file.path, file.name, source, header_fit(source, FIELDS))
    parts = part_fields(raw.header, file, source)
    rows = labelled_rows(file, raw, locate(file, raw, [*FIELDS, REPEATED_BY, *parts]), RULES)
    absent = {} if "development" in rows else {"development": pl.lit(None, pl.String)}
    yield with_part(rows, parts).with_columns(**absent)


def stored_premiums(quarter: Quarter) -> pl.DataFrame:
    """The rows, with segments as the files name them. A long triangle's file repeats a premium, and it counts once."""
    rows = quarter.query(f"FROM {quarter.rows_as_read('premiums')} ORDER BY file, line")
    rows = rows.with_columns(**{name: pl.lit(None, pl.String) for name in ("part", "development") if name not in rows})
    shared = quarter.query("""
        SELECT premiums.file, triangles.section FROM sources premiums JOIN sources triangles USING (quarter, sha256)
        WHERE quarter = $quarter AND premiums.section = 'premiums' AND triangles.section LIKE 'triangles.%'
    """)
    plain = [  # where the triangle's rows differ in nothing but development, whatever that column is called
        file
        for file, section in shared.iter_rows()
        if "development" in (source := quarter.book.triangles[section.removeprefix("triangles.")]).columns
        and (not source.sum_over or rows["part"].count())
    ]
    development = pl.when(pl.col("file").is_in(plain)).then(pl.col("line").cast(pl.String)).otherwise("development")
    origin = ["file", "origin", "part", *(["segment"] if "segment" in rows else [])]
    repeats = (development.is_not_null() & development.is_unique()).all().over(origin)
    is_stated = (pl.col("premium") != 0) | (pl.col("premium") == 0).all().over(origin)
    return rows.filter(~repeats | (is_stated & pl.col("premium").is_first_distinct().over(origin)))


def dated_rows(
    segment: Segment, rows: pl.DataFrame, source: Premiums, triangles: Triangles
) -> tuple[list[Row], list[Note]]:
    """One segment's rows, added up over `sum_over`, with the months of each."""
    notes = []
    amounts: dict[tuple[str, int], tuple[str, Decimal]] = {}
    times: dict[tuple[str, str | None], int] = {}
    for file, line, origin, premium, part in rows.select("file", "line", "origin", "premium", "part").iter_rows():
        place = f"{file}, line {line}"
        if says_prior(origin) and origin not in segment.periods:
            message = f'The premium of {amount_text(float(premium))} for "{origin}" ({place}) belongs to no origin.'
            notes.append(Note("prior_years", message, "info"))
            continue
        times[origin, part] = times.get((origin, part), 0) + 1  # a repeat stays a row of its own, and is refused
        first_place, before = amounts.get((origin, times[origin, part]), (place, Decimal(0)))
        amounts[origin, times[origin, part]] = first_place, before + premium
    places = {origin: place for (origin, _), (place, _) in reversed(amounts.items())}
    periods = _periods(segment, dict(reversed(places.items())), source, triangles) if places else {}
    dated = [
        Row(place, origin, periods[origin], premium)
        for (origin, _), (place, premium) in amounts.items()
        if origin in periods
    ]
    if places and not dated:
        message = (
            f'Its premiums are not used, since origins such as "{next(iter(places))}" are not among those of its '
            f"triangle, {segment.origins[0]} to {segment.origins[-1]}. Label them alike."
        )
        notes.append(Note("premium_unused", message))
    return dated, notes


def _periods(segment: Segment, places: Places, source: Premiums, triangles: Triangles) -> dict[str, range]:
    """The months of each label. Where labels leave them open, they mean what they do in the triangle."""
    if not segment.dated:
        return {label: segment.periods[label] for label in places if label in segment.periods}
    named = {label: months for label in places if (months := months_named(label, segment.year_end))}
    if len(named) == len(places) and not source.origin_months:
        return named
    if all(is_dated(label, source.date_format) for label in places):
        hints = Hints(source, segment.year_end, segment.period_months, segment.period_months)
        readings = calendar_readings(places, hints)
        own = set(segment.periods.values())
        alike = [reading for reading in readings if not own.isdisjoint(reading.periods.values())]
        likeliest = next(iter([*alike, *(reading for reading in readings if not reading.doubt)]), None)
        if likeliest:
            return likeliest.periods
        if readings:
            raise InputError(readings[0].doubt)
    periods = named | {label: months for each in triangles.of(segment.name) for label, months in each.periods.items()}
    for label, place in places.items():
        year = two_digit_year(label)
        months = periods.get(label) or months_named(str(year), segment.year_end)
        if not months:
            raise InputError(
                f'{place}: the origin "{label}" is not a period, nor a label of the triangle. Write it as 2025 '
                "or 2025Q4."
            )
        periods[label] = months
    return {label: periods[label] for label in places}
