"""How a table fits across a printed page: as it is, in smaller type, or in stretches of columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from assets.report.blocks import Grid

PAGE = 77  # in ems of a table's type
DENSE_PAGE = 88  # and of its smaller type
PADDING = 1.1
DENSE_PADDING = 0.7
LONG_WORD = 20  # in characters; a longer one may break anywhere


@dataclass(frozen=True)
class Stretch:
    columns: list[int]
    rows: list[tuple[int, list[str]]]  # the numbered rows that have something in these columns


@dataclass(frozen=True)
class Fit:
    whole: Stretch  # for a screen, which can scroll
    printed: list[Stretch]  # none if the whole fits a page
    dense: bool


def fit(grid: Grid) -> Fit:
    texts = grid.texts()
    whole = Stretch(list(range(len(grid.header))), list(enumerate(texts)))
    widths = [_width(grid, [row[column] for row in texts], column) for column in whole.columns]
    if sum(widths) + PADDING * len(widths) <= PAGE:
        return Fit(whole, [], dense=False)
    padded = np.array(widths) + DENSE_PADDING
    if padded.sum() <= DENSE_PAGE:
        return Fit(whole, [], dense=True)
    room = DENSE_PAGE - padded[0]
    others = np.array(whole.columns[1:])
    for count in range(min(math.ceil(padded[1:].sum() / room), len(others)), len(others) + 1):
        parts = np.array_split(others, count)
        if all(padded[part].sum() <= room for part in parts):
            break
    printed = [
        Stretch([0, *part.tolist()], [(at, row) for at, row in whole.rows if not index or any(row[c] for c in part)])
        for index, part in enumerate(parts)
    ]
    return Fit(whole, printed, dense=True)


def has_long_word(text: str) -> bool:
    return any(len(word) > LONG_WORD for word in text.split())


def _width(grid: Grid, cells: Sequence[str], column: int) -> float:
    """In ems, with room for bold type. Headings and text wrap between words."""
    words = grid.header[column].split()
    if grid.format_of(column) == "text":
        words += [word for cell in cells for word in cell.split()]
        cells = []
    widest_word = 0.68 * min(max(map(len, words), default=0), LONG_WORD)
    widest_cell = max((0.7 * len(cell) - 0.32 * (cell.count(",") + cell.count(".")) for cell in cells), default=0)
    return max(widest_word, widest_cell)
