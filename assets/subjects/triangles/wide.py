"""Finding the parts of a wide triangle: the labels down its side, those across its top, and which are the origins."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from assets.book.errors import InputError
from assets.book.triangles import ReadyMade
from assets.sources.formats import open_table
from assets.sources.raw_table import header_key
from assets.sources.rows import Field, File
from assets.subjects.triangles.grid import Grid, is_amount
from assets.subjects.triangles.headers import is_even, is_matrix_row, runs
from assets.subjects.triangles.spellings import development_number, is_dated, says_prior, says_total
from assets.subjects.triangles.table_end import cut_at_its_end, name_another


@dataclass(frozen=True)
class Wide:
    grid: Grid
    side: int  # the position of the labels of the rows
    across: range  # the positions of the amounts
    transposed: bool


def open_wide(file: File, source: ReadyMade, origin: Field, development: Field) -> Wide | None:
    """None if the file has no such header, and `first_origin` does not say that it needs none."""
    raw = open_table(file.path, file.name, source, lambda row: float(bool(runs(row, source))), ragged=True)
    if not runs(raw.header, source):
        return _bare(file, source) if source.first_origin else None
    grid = Grid.open(file, raw).with_row_names()
    across, *beside = runs(grid.header, source)
    has_labels = any((grid.text[str(at)] != "").any() for at in range(across.start))
    if across.start == 0 or (source.first_origin and not has_labels):
        return _bare(file, source) if source.first_origin else None

    grid = _without_neighbours(grid, across, beside)
    transposed = _is_transposed(grid, across) if source.transposed is None else source.transposed
    if transposed and across.start > 1 and says_prior(grid.header[across.start - 1]):
        across = range(across.start - 1, across.stop)
    side = _side(grid, across, development if transposed else origin, source, transposed)
    return Wide(cut_at_its_end(grid, side, across, source, transposed), side, across, transposed)


def _without_neighbours(grid: Grid, across: range, beside: Sequence[range]) -> Grid:
    """Name the triangles to its right, and take their titles and the rows that only they have away."""
    if not beside:
        return grid
    starts = []
    for before, run in pairwise([across, *beside]):
        start = max(before.stop, run.start - across.start)
        own = grid.text.filter(pl.any_horizontal(pl.col(str(at)) != "" for at in run))
        if len(own):
            name_another(grid, grid.cell_range(range(grid.header_line, own["line"][-1] + 1), range(start, run.stop)))
        starts.append(start)
    empty = grid.text.filter(pl.col(str(at)) == "" for at in range(across.stop))["line"]
    header = [title if at < starts[0] else "" for at, title in enumerate(grid.header)]
    return grid.without(empty.to_list()).headed(header)


def _is_transposed(grid: Grid, across: range) -> bool:
    """Periods across the top and ages down the side are origins and developments, if the amounts keep to one corner."""
    if development_number(grid.header[across.start]) is not None:
        return False
    has_amount = [pl.col(str(at)).str.contains("[1-9]") for at in across]
    rows = grid.text.filter(pl.any_horizontal(has_amount)).head(2)
    if len(rows) < 2:
        return False
    titles = grid.header[across.start : across.stop]
    oldest = across[0] if titles[0] < titles[-1] or not titles[0][:4].isdigit() else across[-1]
    for position in range(across.start):
        numbers = [development_number(label) for label in rows[str(position)]]
        if None not in numbers and is_even(rows[str(position)].to_list()) and (numbers[0] or 0) <= 12:
            return bool(rows[str(oldest)].str.contains("[1-9]").all())
    return False


def _side(grid: Grid, across: range, field: Field, source: ReadyMade, transposed: bool) -> int:
    """The column that the book or its title names; or the one whose cells fit; or else the first with a title."""
    stated = source.headers(field.name)
    for title in stated or [field.name, *field.also]:
        position = grid.position(title)
        if position is not None and position < across.start:
            return position
    if stated:
        raise InputError(f'{grid.file.name} has no column "{stated[0]}" left of its amounts. Correct it in book.toml.')
    spoken_for = {*map(header_key, ["segment", *source.headers("segment"), *source.sum_over, *source.keep])}
    free = [at for at in range(across.start) if header_key(grid.header[at]) not in spoken_for] or [across.start - 1]

    def fits(position: int) -> bool:
        labels = [label for label in grid.text[str(position)].head(6) if label and not says_total(label)]
        count = sum(development_number(label) is not None if transposed else is_dated(label) for label in labels)
        return 2 * count > len(labels)

    titled = [at for at in free if grid.header[at]]
    return next(filter(fits, [*titled, *free]), titled[0] if titled else free[-1])


def _bare(file: File, source: ReadyMade) -> Wide | None:
    """A matrix that lacks its developments, its origins or both. What it lacks is numbered from 1."""
    raw = open_table(file.path, file.name, source, lambda row: float(is_matrix_row(row)), ragged=True)
    if len(raw.header) == 1 and not source.separator:  # blanks divide its amounts, and not their thousands
        return _bare(file, source.model_copy(update={"separator": " "}))
    grid = Grid.open(file, raw)
    if grid.text.is_empty():
        return None
    header = list(grid.header)
    if is_matrix_row(header) and not _heads_the_rows(grid):
        grid = grid.with_header_as_row()
        header = []
    used = [at for at in range(len(grid.header)) if (grid.text[str(at)] != "").any()]
    if not used:
        return None
    labels = grid.text[str(used[0])].to_list()
    has_side = _are_labels(labels)
    across = range(used[0] + has_side, used[-1] + 1)
    is_kept = is_even(header[across.start : across.stop])
    titles = [""] * len(grid.header)
    for number, at in enumerate(across, 1):
        titles[at] = header[at] if is_kept else str(number)
    grid = grid.headed(titles)
    if has_side:
        return Wide(grid, used[0], across, bool(source.transposed))
    blank = grid.text.filter(pl.col(str(at)) == "" for at in across)["line"].to_list()
    grid = grid.without(blank)
    lines = grid.text["line"]
    gaps = [later for earlier, later in pairwise(lines) if later > earlier + 1]
    if gaps:
        raise InputError(
            f"{file.name}, line {gaps[0]}: an empty row lies above it, and the matrix has no labels to say whether "
            "that is an origin. Fill it with zeros, take it out, or set range."
        )
    numbers = [str(number) for number in range(1, len(lines) + 1)]
    return Wide(grid.with_column("", numbers), len(titles), across, bool(source.transposed))


def _heads_the_rows(grid: Grid) -> bool:
    """Whether a first row of 1, 2, 3 is a header: the row below it is then as long."""
    titles = [title for title in grid.header if title]
    below = [cell for cell in grid.text.row(0)[1:] if cell]
    return is_even(titles) and len(below) >= len(titles)


def _are_labels(column: Sequence[str]) -> bool:
    """Whether the first column is years, row numbers or words, rather than amounts."""
    if all(map(str.isdigit, column)) and {abs(int(a) - int(b)) for a, b in pairwise(column)} == {1}:
        return (len(column) > 2 and min(map(int, column)) <= 1) or all(map(is_dated, column))
    return all(label and not is_amount(label) and label.lower() not in ("-", "?", "na") for label in column)
