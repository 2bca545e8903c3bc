"""The header of a wide triangle: a caption or two, and then a run of developments, or of origins."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from assets.book.triangles import ReadyMade
from assets.subjects.triangles.grid import is_amount
from assets.subjects.triangles.spellings import (
    development_number,
    is_dated,
    says_prior,
    says_total,
    two_digit_year,
    years_from_n,
)


def runs(row: Sequence[str], source: ReadyMade) -> list[range]:
    """The positions of each triangle's labels, if the row can head one. Several stand side by side."""
    found: list[range] = []
    for is_label, group in groupby(range(len(row)), lambda at: _is_label(row[at], source)):
        positions = list(group)
        if is_label:
            restarts = [at for at in positions if row[at] == row[positions[0]]]
            found += [range(start, stop) for start, stop in pairwise([*restarts, positions[-1] + 1])]
    if found and not source.transposed and len(found[0]) > 2 and _is_caption(row, found[0]):
        found[0] = found[0][1:]
    if not found and source.transposed:
        return _mere_labels(row)
    if not found or not _is_a_run(row, found[0], source):
        return []
    first = row[found[0].start]
    others = [run for run in found[1:] if row[run.start] == first]
    strays = [row[run.start] for run in found[1:] if run not in others]
    is_dates = development_number(first) is None
    if any(is_dates == (development_number(title) is None) for title in strays if is_amount(title) or is_dates):
        return []  # a title between them is mistyped
    return [found[0], *others]


def is_even(labels: Sequence[str]) -> bool:
    """Whether they count as developments do: 1, 2, 3 or 12, 24, 36."""
    numbers = [number for number in map(development_number, labels) if number is not None]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return len(numbers) == len(labels) > 1 and len(steps) == 1 and min(steps) in (1, 3, 6, 12) and numbers[0] <= 24


def is_matrix_row(row: Sequence[str]) -> bool:
    """Whether it is mostly amounts."""
    filled = [cell for cell in row if cell.strip().lower() not in ("", "-", "?", "na") and not cell.startswith("#")]
    return 2 * sum(map(is_amount, filled)) >= len(filled) > 0


def _is_label(title: str, source: ReadyMade) -> bool:
    if is_dated(title, source.date_format) or (years_from_n(title) is not None and source.transposed):
        return not says_total(title)
    if source.transposed:
        return bool(two_digit_year(title)) or development_number(title) is not None
    return development_number(title) is not None and not says_prior(title)


def _mere_labels(row: Sequence[str]) -> list[range]:
    """Origins that are said to run across may have any names. The first title, or none, stands above the ages."""
    filled = [at for at, title in enumerate(row) if title]
    if len(filled) < 3 or any(map(is_amount, row)) or filled[-1] - filled[0] >= len(filled):
        return []
    return [range(max(filled[0], 1), filled[-1] + 1)]


def _is_caption(row: Sequence[str], run: range) -> bool:
    """`N` may stand above the origins, before 1, 2, 3 or 12, 24, 36."""
    return run.start == 0 and not row[0][-1].isdigit() and row[1].isdigit()


def _is_a_run(row: Sequence[str], run: range, source: ReadyMade) -> bool:
    labels = row[run.start : run.stop]
    numbers = [number for number in map(development_number, labels) if number is not None]
    if len(labels) < 2 or (run.start and is_amount(row[run.start - 1]) and not is_even(labels)):
        return False
    if not numbers:
        return len(set(labels)) == len(labels) and (
            run.start > 0 or not all(map(is_amount, labels)) or _are_years(labels)
        )
    if source.transposed and not all(map(is_amount, labels)):
        return True
    rises = all(earlier < later for earlier, later in pairwise(numbers))
    if source.transposed:
        return len(numbers) == len(labels) and all(abs(a - b) in (1, 99) for a, b in pairwise(numbers))
    if len(numbers) < len(labels) or not rises:
        return False
    return is_even(labels) or (run.start > 0 and not source.first_origin)


def _are_years(labels: Sequence[str]) -> bool:
    return all(map(str.isdigit, labels)) and all(abs(int(a) - int(b)) == 1 for a, b in pairwise(labels))
