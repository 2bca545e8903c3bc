"""Ready-made triangles: giving each cell its date, and cutting them at a valuation."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from actuarial.periods import last_day, month_of
from actuarial.text import listing
from assets.book.book import Book
from assets.book.errors import InputError
from assets.subjects.triangles.labels import consecutive_origins, development_counts, development_dates, origin_periods
from assets.subjects.triangles.outline import MOST_PERIODS, Outline


class Cell(NamedTuple):
    file: str
    line: int
    origin: str
    development: str
    value: Decimal | None

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"


@dataclass
class Dated:
    """One segment's cells, by the first month of their origin and their own month."""

    name: str  # of its section
    segment: str
    periods: dict[str, range]
    dated: bool
    cells: dict[tuple[int, int], Cell]
    lag: int | None  # the real month less the month as counted here; None if the triangle has no date at all
    limit: int  # the last month that counts
    notes: list[str]

    @property
    def newest(self) -> date | None:
        return None if self.lag is None else last_day(self.limit + self.lag)


@dataclass
class Cut:
    """One segment's triangle at a valuation. It has no outline if all of it lies later."""

    measure: str
    outline: Outline | None = None
    values: dict[str, list[Decimal | None]] = field(default_factory=dict)  # by origin: cumulative
    used: list[Cell] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def dated_triangles(book: Book, name: str, rows: pl.DataFrame, when: date) -> Iterator[Dated]:
    """The segments in the stored rows of the section [triangles.`name`], under the settings in force `when`."""
    if "segment" not in rows:
        rows = rows.with_columns(segment=pl.lit(book.triangles[name].segment or name))
    by_segment: dict[str, list[Cell]] = {}
    for segment, *cell in rows.sort("file", "line", maintain_order=True).select("segment", *Cell._fields).iter_rows():
        by_segment.setdefault(segment, []).append(Cell(*cell))
    for segment, cells in sorted(by_segment.items()):
        yield _dated(book, name, segment, cells, when)


def _dated(book: Book, name: str, segment: str, cells: list[Cell], when: date) -> Dated:
    source, settings, notes = book.triangles[name], book.reserving.for_segment(segment, when), []
    origins, developments = _first_places(cells, "origin"), _first_places(cells, "development")
    dates = development_dates(developments, source, settings.year_end)
    counts, in_months = ({}, False) if dates else development_counts(developments, source)
    step = min((later - earlier for earlier, later in pairwise(sorted(set(counts.values())))), default=0)
    months = step if in_months and step in (3, 12) else 12 if settings.grain == "year" else 3
    periods, dated = origin_periods(origins, source, months, settings.year_end)
    months = len(periods[cells[0].origin])
    if in_months and step not in (0, months) and _is_staircase(cells, periods, counts, step):
        notes.append(f"Its ages step by {step} months and its origins by {months}, so each age is read as one period.")
        counts, in_months = {label: (age - min(counts.values())) // step + 1 for label, age in counts.items()}, False

    placed: dict[tuple[int, int], Cell] = {}
    for cell in cells:
        start = periods[cell.origin].start
        month = (
            dates[cell.development] if dates else start + counts[cell.development] * (1 if in_months else months) - 1
        )
        if not 0 <= month - start < MOST_PERIODS * months:
            if cell.value:
                where = f"before its origin, or more than {MOST_PERIODS} periods after it"
                raise InputError(f'{cell.place}: the development "{cell.development}" lies {where}. Correct it.')
        elif (twin := placed.setdefault((start, month), cell)) is not cell:
            raise InputError(
                f"{cell.place}: origin {cell.origin}, development {cell.development} of {segment} is also on line "
                f"{twin.line}. Keep one of them; if they belong to different segments, add a segment column."
            )
    last = _last_month(placed, max(period[-1] for period in periods.values()), notes)
    if last is None:
        raise InputError(f"{cells[0].file} has no amount for {segment}. Fill it in, or take it out.")
    triangle = Dated(name, segment, periods, dated, placed, 0 if dated else None, last, notes)
    return _as_at(triangle, source.as_at, months) if source.as_at else triangle


def _first_places(cells: list[Cell], axis: str) -> dict[str, str]:
    first: dict[str, Cell] = {}
    for cell in cells:
        first.setdefault(getattr(cell, axis), cell)
    return {label: cell.place for label, cell in first.items()}


def _is_staircase(cells: list[Cell], periods: dict[str, range], ages: dict[str, int], step: int) -> bool:
    """Whether the two newest origins are one column apart."""
    reached: Counter[int] = Counter()
    for cell in (cell for cell in cells if cell.value is not None):
        start = periods[cell.origin].start
        reached[start] = max(reached[start], ages[cell.development])
    newest = [reached[start] for start in sorted(reached)[-2:]]
    return len(newest) == 2 and newest[0] - newest[1] == step


def _last_month(cells: dict[tuple[int, int], Cell], newest_origin_ends: int, notes: list[str]) -> int | None:
    """The month of the last diagonal. A lower triangle of nothing but zeros is a sheet's way to leave it empty."""
    known = [(month, cell.value) for (_, month), cell in cells.items() if cell.value is not None]
    lower = [value for month, value in known if month > newest_origin_ends]
    if lower and not any(lower) and len(lower) < len(known):
        notes.append("All its cells below the newest origin's first diagonal are 0, and are read as not yet seen.")
        known = [(month, value) for month, value in known if month <= newest_origin_ends]
    return max((month for month, _ in known), default=None)


def _as_at(triangle: Dated, as_at: date, months: int) -> Dated:
    """Apply the stated date of the last diagonal."""
    shift = month_of(as_at) - triangle.limit
    if not triangle.dated or shift >= 0:
        triangle.lag = shift
        return triangle
    triangle.limit += shift
    ages = {(month - start + 1) % months for start, month in triangle.cells}
    if -shift < months and ages == {0}:
        triangle.cells = {(start, month + shift): cell for (start, month), cell in triangle.cells.items()}
        triangle.notes.append(
            f"It is valued inside a year, so every diagonal is taken to be cut on {as_at.day} {as_at:%B}. If the "
            "earlier ones are year-ends, the factors are wrong: cut them again, or give quarterly figures."
        )
    else:
        triangle.notes.append(f"Its cells after as_at, {as_at}, are left out.")
    return triangle


def cut_at(book: Book, triangle: Dated, end: date) -> Cut:
    """The triangle as it stood on its last diagonal up to the valuation. One without a date is taken to be current."""
    source = book.triangles[triangle.name]
    cut, lag = Cut(source.measure, notes=list(triangle.notes)), triangle.lag
    if lag is None:
        lag = month_of(end) - triangle.limit
        cut.notes.append("Its origins are not dates, so it is taken to stand at the valuation. Set as_at to say so.")
    limit = min(triangle.limit, month_of(end) - lag)
    known = [key for key, cell in triangle.cells.items() if cell.value is not None and key[1] <= limit]
    if not known:
        return cut
    last = max(month for _, month in known)
    origins = consecutive_origins(triangle.periods, triangle.dated, last)
    cut.outline = outline = Outline(
        triangle.segment, f"triangles.{triangle.name}", origins, triangle.dated, last, last + lag
    )
    width = max((month - start) // outline.months + 1 for start, month in known)
    rows: dict[int, dict[int, Decimal | None]] = {}
    for (start, month), cell in sorted(triangle.cells.items()):
        if month <= last:
            rows.setdefault(start, {})[month] = cell.value
            cut.used.append(cell)

    absent, gaps = [], 0
    for origin, period in origins.items():
        row = rows.get(period.start, {})
        months = range(period.start + outline.first_age - 1, last + 1, outline.months)[:width]
        if not row:
            absent.append(origin)
            cut.values[origin] = [Decimal(0)] * len(months)
        elif source.cumulative:
            cut.values[origin] = [row.get(month) for month in months]
        else:
            gaps += sum(month not in row for month in months)
            cut.values[origin] = [_total([step for at, step in row.items() if at <= month]) for month in months]
    cut.notes += [f"Origin {listing(absent)} is not in the file, and is taken to have no claims."] * bool(absent)
    cut.notes += [f"Past cells that are not in the file are taken as increments of 0: {gaps} of them."] * bool(gaps)
    return cut


def _total(steps: list[Decimal | None]) -> Decimal | None:
    return None if None in steps else sum(filter(None, steps), Decimal(0))
