"""Ready-made triangles: giving each cell its date."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import pairwise

import polars as pl

from actuarial import Note
from actuarial.periods import month_of
from assets.book.book import Book
from assets.book.errors import InputError
from assets.subjects.triangles.file_triangle import Cell, FileTriangle
from assets.subjects.triangles.labels import (
    MOST_PERIODS,
    development_counts,
    development_dates,
    origin_periods,
)

MOST_GROWTH = 1.25  # of a first amount on the year before, as far as it is taken to go on


def file_triangles(book: Book, name: str, rows: pl.DataFrame, when: date) -> Iterator[FileTriangle]:
    """The segments in the stored rows of the section [triangles.`name`], under the settings in force `when`."""
    if "segment" not in rows:
        rows = rows.with_columns(segment=pl.lit(book.triangles[name].segment or name))
    by_segment: dict[str, list[Cell]] = {}
    for segment, *cell in rows.sort("file", "line", maintain_order=True).select("segment", *Cell._fields).iter_rows():
        by_segment.setdefault(segment, []).append(Cell(*cell))
    for segment, cells in sorted(by_segment.items()):
        yield _dated(book, name, segment, cells, when)


def _dated(book: Book, name: str, segment: str, cells: list[Cell], when: date) -> FileTriangle:
    source = book.triangles[name]
    settings = book.reserving.for_segment(segment, when)
    notes: list[Note] = []
    origins = _first_places(cells, "origin")
    developments = _first_places(cells, "development")
    dates = development_dates(developments, source, settings.year_end)
    counts, in_months = ({}, False) if dates else development_counts(developments, source)
    step = min((later - earlier for earlier, later in pairwise(sorted(set(counts.values())))), default=0)
    months = step if in_months and step in (3, 12) else 12 if settings.grain == "year" else 3
    periods, dated = origin_periods(origins, source, months, settings.year_end)
    months = len(periods[cells[0].origin])
    if in_months and step not in (0, months) and _is_staircase(cells, periods, counts, step):
        message = f"Its ages step by {step} months and its origins by {months}, so each age is read as one period."
        notes.append(Note("layout_assumed", message))
        counts = {label: (age - min(counts.values())) // step + 1 for label, age in counts.items()}
        in_months = False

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
    lag = 0 if dated else None
    triangle = FileTriangle(f"triangles.{name}", source, segment, periods, dated, placed, lag, last, tuple(notes))
    return _as_at(triangle, source.as_at, in_months) if source.as_at else triangle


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


def _last_month(cells: dict[tuple[int, int], Cell], newest_origin_ends: int, notes: list[Note]) -> int | None:
    """The month of the last diagonal. A lower triangle of nothing but zeros is a sheet's way to leave it empty."""
    known = [(month, cell.value) for (_, month), cell in cells.items() if cell.value is not None]
    lower = [value for month, value in known if month > newest_origin_ends]
    if lower and not any(lower) and len(lower) < len(known):
        message = "All its cells below the newest origin's first diagonal are 0, and are read as not yet seen."
        notes.append(Note("layout_assumed", message))
        known = [(month, value) for month, value in known if month <= newest_origin_ends]
    return max((month for month, _ in known), default=None)


def _as_at(triangle: FileTriangle, as_at: date, in_months: bool) -> FileTriangle:
    """Apply the stated date of the last diagonal."""
    shift = month_of(as_at) - triangle.last_month
    if not triangle.dated or shift >= 0:
        return replace(triangle, lag=shift)
    months = len(next(iter(triangle.periods.values())))
    has_whole_periods = all((month + 1 - start) % months == 0 for start, month in triangle.cells)
    if -shift >= months or not has_whole_periods:
        note = Note("after_as_at", f"Its cells after as_at, {as_at}, are left out.")
        return replace(triangle, last_month=month_of(as_at), notes=(*triangle.notes, note))

    # The columns count whole years, and yet the last diagonal falls inside one.
    day = f"{as_at.day} {as_at:%B}"
    stated = triangle.source.earlier_diagonals
    notes = triangle.notes
    if stated is None and _has_short_last_diagonal(triangle, (months + shift) / months, in_months):
        raise InputError(
            f"book.toml, {triangle.section}: the last diagonal of {triangle.name} is at {as_at}, but the earlier ones "
            "seem to be year-ends, since the newest origin's first amount is only a part of the others'. A part of a "
            f"year cannot be averaged with whole ones. Give the triangle cut at every {day}, or with its quarterly "
            'columns. If it is cut so already, add earlier_diagonals = "anniversaries".'
        )
    if stated is None:
        message = (
            f"It is valued inside a year, so every diagonal is taken to be cut on {day}. If so, add "
            'earlier_diagonals = "anniversaries". If the earlier ones are year-ends, the factors are wrong: cut them '
            "again, or give quarterly figures."
        )
        notes += (Note("diagonals_assumed", message),)
    first_moved = triangle.last_month if stated == "year_ends" else 0
    cells = {
        (start, month + shift if month >= first_moved else month): cell
        for (start, month), cell in triangle.cells.items()
    }
    return replace(triangle, cells=cells, last_month=month_of(as_at), notes=notes)


def _has_short_last_diagonal(triangle: FileTriangle, elapsed: float, in_months: bool) -> bool:
    """Whether the newest first amount is more like the `elapsed` part of its neighbours' than like the whole.

    Columns that are headed 12, 24, 36 speak for year-ends themselves, so a smaller shortfall is enough for them.
    """
    months = len(next(iter(triangle.periods.values())))
    firsts = [cell.value for (start, month), cell in sorted(triangle.cells.items()) if month + 1 - start == months]
    amounts = [float(value) for value in firsts if value is not None]
    if len(amounts) < 2 or amounts[-2] <= 0:
        return False
    growth = amounts[-2] / amounts[-3] if len(amounts) > 2 and amounts[-3] > 0 else 1.0
    whole_year = amounts[-2] * min(max(growth, 1.0), MOST_GROWTH)
    return amounts[-1] < whole_year * elapsed ** (0.25 if in_months else 0.5)
