"""Where a wide triangle ends: at the first row that is no origin. Totals, factors or other triangles may follow."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from assets.book.triangles import ReadyMade
from assets.sources.totals import TOTAL_ROW
from assets.subjects.triangles.grid import Grid
from assets.subjects.triangles.headers import runs
from assets.subjects.triangles.spellings import development_number, is_dated, says_prior, says_total, years_from_n

_FACTORS = re.compile(r"(?i)\b(fa[ck]t(o|eu)r\w*|[lc]dfs?|ata|ratios?|av(era)?ge?|mean|weighted|selected|tail)\b")
NO_ORIGIN = "is no part of the triangle above it. To leave such rows out without a word, set range"


@dataclass(frozen=True)
class _Row:
    line: int
    label: str  # in the column down the side
    key: tuple[str, ...]  # all that stands left of the amounts
    filled: int  # how many amounts it has
    belongs: bool  # whether its label is an origin, or in a transposed triangle a development


def cut_at_its_end(grid: Grid, side: int, across: range, source: ReadyMade, transposed: bool) -> Grid:
    """The rows of the triangle. Those with amounts that are left out are set aside, and other triangles are named."""
    text = grid.text
    belongs = _label_test(text[str(side)].filter(text[str(side)] != "").head(4).to_list(), source, transposed)
    verdicts = {label: belongs(label) for label in text[str(side)].unique()}
    if all(verdicts.values()):
        return grid
    filled = text.select(pl.sum_horizontal(pl.col(str(at)).str.contains(r"\d") for at in across)).to_series()
    keys = text.select(map(str, range(across.start))).iter_rows()
    rows = [
        _Row(line, label, key, count, verdicts[label])
        for line, label, key, count in zip(text["line"], text[str(side)], keys, filled, strict=True)
    ]
    end = _end(rows)
    titles = grid.header[across.start : across.stop]
    repeats = set(text.filter(pl.col(str(at)) == title for at, title in zip(across, titles, strict=True))["line"])
    dropped = [row for row in rows[:end] if not row.belongs and (row.line in repeats or _is_furniture(row))]
    dropped += rows[end:]
    title = grid.header[side] or f"number {side + 1}"
    grid.set_aside(
        [
            (row.line, None, None, TOTAL_ROW) if _is_total(row) else (row.line, title, row.label, NO_ORIGIN)
            for row in dropped
            if row.filled and row.line not in repeats
        ]
    )
    _name_other_triangles(grid, rows, end, source)
    return grid.without([row.line for row in dropped])


def _label_test(first: Sequence[str], source: ReadyMade, transposed: bool) -> Callable[[str], bool]:
    """By the kind of the first labels. One that may be a mistyped period belongs, so that it is refused."""
    has_dates = any(is_dated(label, source.date_format) for label in first)
    has_numbers = sum(bool(re.search(r"\d", label)) for label in first) * 2 >= len(first)

    def belongs(label: str) -> bool:
        digits = sum(map(str.isdigit, label))
        if transposed:
            return development_number(label) is not None or is_dated(label, source.date_format)
        if is_dated(label, source.date_format) or says_prior(label):
            return True
        if not label or says_total(label) or _FACTORS.search(label):
            return False
        if has_dates:
            return digits > 2
        return digits > 0 or years_from_n(label) is not None or not has_numbers

    return belongs


def _end(rows: Sequence[_Row]) -> int:
    """The position of the first row after the triangle. One that comes between different origins does not end it."""
    seen: dict[tuple[str, ...], int] = {}
    interruption = None  # where the latest stretch of other rows began
    for at, row in enumerate(rows):
        if not row.belongs:
            if seen and rows[at - 1].belongs:
                interruption = at
        elif interruption is not None and seen.get(row.key, at) < interruption:
            return interruption
        else:
            seen.setdefault(row.key, at)
    if interruption is None or rows[-1].belongs:
        return len(rows)
    row = rows[interruption]
    above = rows[interruption - 1]
    is_next_step = row.line == above.line + 1 and row.filled == above.filled - 1 and not _is_furniture(row)
    return interruption + 1 if is_next_step else interruption  # an origin with a wrong label must not go unnoticed


def _is_total(row: _Row) -> bool:
    return not row.belongs and any(map(says_total, row.key))


def _is_furniture(row: _Row) -> bool:
    return not row.filled or _is_total(row) or bool(_FACTORS.search(row.label))


def _name_other_triangles(grid: Grid, rows: Sequence[_Row], end: int, source: ReadyMade) -> None:
    for at in range(end, len(rows) - 1):
        if rows[at].belongs or not rows[at + 1].belongs:
            continue
        cells = grid.text.row(at)[1:]
        found = runs(cells, source)
        if not found:
            continue
        stop = next((later for later in range(at + 1, len(rows)) if not rows[later].belongs), len(rows))
        is_wider = any(batch.filter(line=rows[at].line)["problem"].count() for batch in grid.batches)
        lines = range(rows[at].line, rows[stop - 1].line + 1)
        columns = range(found[0].stop + (240 if is_wider else 0))
        caption = " ".join(rows[at - 1].key).strip() if at > end and not rows[at - 1].filled else ""
        name_another(grid, grid.cell_range(lines, columns), caption)


def name_another(grid: Grid, cells: str, caption: str = "") -> None:
    called = f', "{caption}",' if caption else ""
    grid.file.notes.append(
        f'Only its first triangle is read. Another one{called} is not: to read it, give a section range = "{cells}".'
    )
