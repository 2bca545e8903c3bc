"""Ready-made triangles: giving each cell its date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from sys import intern

import polars as pl

from actuarial import Note
from actuarial.periods import PERIOD_NAMES
from actuarial.text import amount_text
from assets.book.book import Book
from assets.book.errors import InputError
from assets.book.triangles import ReadyMade
from assets.subjects.triangles.cells import Cell, Key, first_places, review_parts, summed
from assets.subjects.triangles.development_labels import Developments, read_developments
from assets.subjects.triangles.diagonal import dated_as_at, last_diagonal
from assets.subjects.triangles.file_triangle import FileTriangle
from assets.subjects.triangles.limits import require_few_cells
from assets.subjects.triangles.origin_labels import Hints, Origins, require_regular
from assets.subjects.triangles.origin_readings import origin_readings
from assets.subjects.triangles.other_rows import without_other_rows
from assets.subjects.triangles.spellings import MOST_PERIODS, says_and_later, split_year
from assets.subjects.triangles.staircase import Staircase
from assets.subjects.triangles.totals import without_totals

_STORED = ["file", "line", "origin", "development", "value", "blank", "part"]
_LABELS = ("file", "origin", "development")


@dataclass(frozen=True)
class _Section:
    book: Book
    name: str
    when: date
    origins: list[str]  # the labels of all its segments
    developments: list[str]
    moved: set[tuple[str, str]]  # the origins and developments at which any of them has an amount other than 0


def file_triangles(book: Book, name: str, rows: pl.DataFrame, when: date) -> Iterator[FileTriangle]:
    """The segments in the stored rows of the section [triangles.`name`], under the settings in force `when`."""
    source = book.triangles[name]
    require_few_cells(rows["value"].count(), f"{source.place} has")
    defaults = {"segment": pl.lit(source.segment or name), "blank": pl.lit(False), "part": pl.lit(None, pl.String)}
    rows = rows.with_columns(**{column: value for column, value in defaults.items() if column not in rows})
    rows, notes = without_totals(rows.sort("file", "line", maintain_order=True), source)
    moved = set(rows.filter(pl.col("value") != 0).select("origin", "development").unique().iter_rows())
    labels = [rows[axis].unique().to_list() for axis in ("origin", "development")]
    section = _Section(book, name, when, labels[0], labels[1], moved)
    for (segment,), own in sorted(rows.partition_by("segment", as_dict=True).items()):
        columns = {column: own[column].to_list() for column in _STORED}
        columns |= {column: list(map(intern, columns[column])) for column in _LABELS}  # to save memory
        cells = list(map(Cell, *columns.values()))
        yield _dated(section, segment, cells, notes.get(segment, []))


def _dated(section: _Section, name_in_file: str, cells: list[Cell], notes: list[Note]) -> FileTriangle:
    source = section.book.triangles[section.name]
    name = section.book.segments.renamed.get(name_in_file, name_in_file)
    file = cells[0].file
    cells, apart = without_other_rows(cells, source)
    no_amount = InputError(f"{file} has no amount for {name_in_file}. Fill it in, or take it out.")
    if all(cell.value is None for cell in cells):
        raise no_amount
    origins, developments, assumed = _layout(section, name, cells)
    grouped = _grouped(cells, origins, developments)
    placed = {key: summed(group, name_in_file, source) for key, group in grouped.items()}
    corner = placed[max(placed)] if placed else cells[0]
    among_squares = (corner.origin, corner.development) in section.moved
    last, padding = last_diagonal(placed, origins, source, among_squares)
    if last is None:
        raise no_amount
    notes = [*notes, *apart, *origins.notes, *assumed, *padding]
    if source.sum_over:
        notes += review_parts(placed, last, source)
    if source.empty_amounts == "zero":
        notes += _fill_blanks(placed, last, source)
    triangle = FileTriangle(
        section=f"triangles.{section.name}",
        source=source,
        name=name,
        name_in_file=name_in_file,
        periods=origins.periods,
        dated=origins.dated,
        cells=placed,
        lag=0 if origins.dated else None,
        last_month=last,
        notes=tuple(notes),
    )
    return dated_as_at(triangle, source.as_at, developments.kind == "ages") if source.as_at else triangle


def _layout(section: _Section, name: str, cells: Sequence[Cell]) -> tuple[Origins, Developments, list[Note]]:
    """What the labels mean, and what was assumed to get there."""
    source = section.book.triangles[section.name]
    settings = section.book.reserving_with("grain", "year_end").for_segment(name, section.when)
    places = first_places(cells, "origin")
    columns = first_places(cells, "development")
    developments = read_developments(columns, source, settings.year_end, section.developments)
    hints = Hints(source, settings.year_end, 12 if settings.grain == "year" else 3, developments.step, section.origins)
    staircase = Staircase.of(cells, developments)
    origins = staircase.choose(origin_readings(places, source, hints), source)
    require_regular(origins, places)
    if developments.kind == "dates":
        _require_datable(origins, places, columns, section, settings.year_end)
    notes: list[Note] = []
    if not source.development_months:
        staircase, notes = staircase.with_ages_as_periods(origins)
    is_sparse = 2 * len(places) < len(section.origins) or 2 * len(columns) < len(section.developments)
    staircase.require_fit(origins, places, source, by_chance=is_sparse and not source.cumulative)
    for label in filter(says_and_later, columns):
        message = f'The development "{label}" is read as one period, so its amounts are taken to be paid within it.'
        notes.append(Note("layout_assumed", message, "info"))
    return origins, staircase.developments, notes


def _require_datable(
    origins: Origins, places: Mapping[str, str], columns: Mapping[str, str], section: _Section, year_end: int
) -> None:
    """Developments that are dates need origins that are, and that are no shorter than the time between them."""
    label, place = next(iter(places.items()))
    source = section.book.triangles[section.name]
    if not origins.dated and not all(map(split_year, [*places, *columns])):
        key = "year_end in [reserving]" if split_year(label) else "first_origin"
        raise InputError(
            f'{place}: the developments are dates, but origins such as "{label}" have none. Set {key}; or, if the '
            "origins run across, transposed = true."
        )
    if origins.months < 12 and len(columns) > 2 and len(columns) == len(section.developments):
        step = read_developments(columns, source, year_end, ()).step or 0
        if step > origins.months and len(places) > len(columns):
            raise InputError(
                f"{place}: the origins are {PERIOD_NAMES[origins.months]}s, but are seen only every {step} months. "
                "Sum them into periods of that length."
            )


def _grouped(cells: Sequence[Cell], origins: Origins, developments: Developments) -> dict[Key, list[Cell]]:
    grouped: dict[Key, list[Cell]] = {}
    longest = MOST_PERIODS * origins.months
    for cell in cells:
        period = origins.periods[cell.origin]
        month = developments.month(cell.development, period)
        if 0 <= month - period.start < longest:
            grouped.setdefault((period.start, month), []).append(cell)
        elif cell.value:
            fault = f"lies more than {MOST_PERIODS} periods after its origin. Correct it"
            if month < period.start:
                fault = "lies before its origin. Correct it; or, if the origins run across, add transposed = true"
            raise InputError(f'{cell.place}: the development "{cell.development}" {fault}.')
    return grouped


def _fill_blanks(cells: dict[Key, Cell], last_month: int, source: ReadyMade) -> list[Note]:
    """Make the blank cells up to the last diagonal 0. A column without any amount is not in a cumulative triangle."""
    width = max(month - start for (start, month), cell in cells.items() if cell.value is not None)
    falls = []
    before: dict[int, Decimal | None] = {}
    for (start, month), cell in sorted(cells.items()):
        is_level = source.cumulative and source.measure != "case_reserve"
        if cell.value is not None:
            before[start] = cell.value
        elif cell.blank and month <= last_month and not (is_level and month - start > width):
            cells[start, month] = cell._replace(value=Decimal(0))
            if is_level and before.get(start):
                falls.append((cell, before[start]))
    if not falls:
        return []
    cell, amount = falls[0]
    message = (
        f'With empty_amounts = "zero", cumulative amounts fall to 0 in {len(falls):,} empty cells. The first is origin '
        f"{cell.origin}, development {cell.development}, from {amount_text(float(amount or 0))} ({cell.place}). Fill "
        "them in, or take the key out."
    )
    return [Note("implausible", message)]
