"""The last diagonal of a ready-made triangle: where it lies among padded cells, and what date it has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from actuarial import Note
from actuarial.periods import month_of
from assets.book.errors import InputError
from assets.book.triangles import ReadyMade
from assets.subjects.triangles.cells import Cell, Key
from assets.subjects.triangles.file_triangle import FileTriangle
from assets.subjects.triangles.origin_labels import Origins

MOST_GROWTH = 1.25  # of a first amount on the year before, as far as it is taken to go on


def last_diagonal(
    cells: Mapping[Key, Cell], origins: Origins, source: ReadyMade, among_squares: bool
) -> tuple[int | None, list[Note]]:
    """Its month. Diagonals of nothing but zeros are a sheet's way to leave the future empty.

    Zero increments are more likely real `among_squares`, where another segment has an amount in the last corner.
    """
    known = {key: cell.value for key, cell in cells.items() if cell.value is not None}
    if not known:
        return None, []
    written = max(month for _, month in known)
    stated = month_of(source.as_at) if source.as_at and origins.dated else None
    zero_is_usual = not source.cumulative or source.measure == "case_reserve"
    if zero_is_usual and stated == written:
        return written, []

    moved = max((month for (_, month), value in known.items() if value), default=None)
    newest_ends = max(period[-1] for period in origins.periods.values())
    upper = max((month for _, month in known if month <= newest_ends), default=None)
    last = written
    if upper is not None and (moved is None or moved <= newest_ends):
        last = upper
    if moved is not None and moved < last:
        if not zero_is_usual:
            last = moved if _falls_to_zero(known, moved, last) else last
        elif (
            not among_squares
            and (stated is None or stated <= moved)
            and _is_padding(known, moved, in_run_off=last == written)
        ):
            last = moved
    if last == written:
        return last, []
    message = (
        "Its last diagonals are nothing but zeros, and are read as not yet seen: "
        f"{sum(month > last for _, month in known):,} cells. If they are real, set as_at to the date of the last one."
    )
    is_settled = stated is not None and stated == last
    return last, [Note("layout_assumed", message, "info" if is_settled else "warning")]


def _falls_to_zero(known: Mapping[Key, Decimal], moved: int, last: int) -> bool:
    """Whether a cumulative amount would vanish after the last diagonal that has any."""
    live = {start for (start, month), value in known.items() if month == moved and value}
    return any(start in live and moved < month <= last for start, month in known)


def _is_padding(known: Mapping[Key, Decimal], moved: int, in_run_off: bool) -> bool:
    """Whether zero increments fill the rectangle, from a diagonal on which older origins always had some."""
    oldest = min(start for start, _ in known)
    newest = max(start for start, _ in known)
    width = max(month - start for start, month in known)
    if (newest, newest + width) not in known:
        return False
    if in_run_off and moved <= oldest + width:
        return True
    following = min(month for _, month in known if month > moved)
    ages = [month - start for start, month in known if month == following]
    columns = [
        [value for (start, month), value in known.items() if month - start == age and month <= moved] for age in ages
    ]
    return len(ages) > 1 and any(len(column) > 1 and all(column) for column in columns)


def nil_reserves(triangles: Sequence[FileTriangle]) -> Iterator[tuple[str, Note]]:
    """The segments whose future may be filled in. A section in which any other runs to its corner is taken as real."""
    rectangles = [each for each in triangles if each.source.measure in ("paid", "incurred") and each.is_rectangle]
    real = {each.section for each in rectangles if not each.has_idle_corner}
    message = (
        "Every origin has reached the last development, so chain ladder gives a reserve of 0 with an error of 0. If "
        "the future cells are filled with zeros or with the latest amount, empty them. Or set as_at to the date of the "
        "last real diagonal."
    )
    for triangle in rectangles:
        is_stated = triangle.source.as_at and triangle.dated and not triangle.lag
        if triangle.section not in real and not is_stated:
            yield triangle.name, Note("nil_reserve", message)


def dated_as_at(triangle: FileTriangle, as_at: date, in_months: bool) -> FileTriangle:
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
