"""Tables whose cells later formulas refer to. A reference is a `Formula`, so it can stand in a cell or in a text."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_rowcol_to_cell

from actuarial import Floats
from assets.report.blocks import Format, Grid
from assets.report.sheet import Entry, Formula, Sheet, value_of

NONE = "–"  # where there is no figure
Cells = list[Formula]


def live(text: object, value: float) -> Formula:
    return Formula(str(text), float(value) if math.isfinite(value) else NONE)


def entry(value: float | None) -> Entry:
    """An input, which is empty where there is no figure."""
    return Entry(None if value is None or np.isnan(value) else float(value))


def number(cell: object) -> float:
    """NaN where a cell holds none."""
    value = value_of(cell)
    return float(value) if isinstance(value, int | float) else np.nan


def numbers(cells: Iterable[object]) -> Floats:
    return np.array([number(cell) for cell in cells])


def span(cells: Sequence[Formula]) -> str:
    """The range from the first of some neighbouring cells to the last."""
    return f"{cells[0]}:{cells[-1].text.rpartition('!')[2]}"


def first_number(preferred: Formula, otherwise: Formula) -> Formula:
    value = number(otherwise if np.isnan(number(preferred)) else preferred)
    return live(f"IF(ISNUMBER({preferred}),{preferred},{otherwise})", value)


def product(cells: Sequence[Formula]) -> Formula:
    """Of neighbouring cells. There is none if one of them has no figure."""
    return live(f'IF(COUNT({span(cells)})={len(cells)},PRODUCT({span(cells)}),"{NONE}")', numbers(cells).prod())


def total(cells: Sequence[Formula]) -> Formula:
    return live(f"SUM({span(cells)})", np.nansum(numbers(cells)))


def agree(computed: Floats, stored: Floats) -> bool:
    """Whether formulas give the stored figures, but for rounding."""
    return bool(np.allclose(computed, stored, rtol=1e-9, atol=1e-11 * np.abs(stored).max(initial=1)))


class Table:
    """The next table of a sheet, built by rows or by columns. Nothing else may go on that sheet until it is written."""

    def __init__(self, sheet: Sheet, header: Sequence[str], labels: Sequence[object] = (), style: Format = "amount"):
        self._sheet = sheet
        self._top = sheet.next_body
        self._header = list(header)
        first: Format = "text"
        self._formats = [first, *(style for _ in header[1:])]
        self._rows: list[list[object]] = [[label] for label in labels]
        self._totals: dict[int, Formula] = {}

    def at(self, row: int, column: int, cell: Any = None) -> Formula:
        """A reference to a cell of the body, with the value of what is to stand there."""
        return live(self._sheet.prefix + xl_rowcol_to_cell(self._top + row, column), number(cell))

    def row(self, label: object, cells: Iterable[object]) -> Cells:
        self._rows.append([label])
        return [self.append(cell) for cell in cells]

    def append(self, cell: object) -> Formula:
        """One more cell in the last row."""
        self._rows[-1].append(cell)
        return self.at(len(self._rows) - 1, len(self._rows[-1]) - 1, cell)

    def column(self, title: str, cells: Iterable[object], style: Format = "amount", summed: bool = True) -> Cells:
        """A column of amounts gets a total, unless it is not to be `summed`."""
        column = len(self._header)
        self._header.append(title)
        self._formats.append(style)
        for row, cell in zip(self._rows, cells, strict=True):
            row.append(cell)
        references = [self.at(at, column, row[-1]) for at, row in enumerate(self._rows)]
        if style == "amount" and summed:
            self._totals[column] = total(references)
        return references

    @property
    def last_total(self) -> Formula:
        """A reference to the total of the column that was added last."""
        column = len(self._header) - 1
        return self.at(len(self._rows), column, self._totals[column])

    def tie_out(self, name: str, cells: Cells, stored: Iterable[float]) -> None:
        """Add the warehouse's figures, and the difference from them."""
        kept = self.column(f"Stored {name}", map(float, stored))
        pairs = zip(cells, kept, strict=True)
        self.column("Difference", [live(f"{now}-{then}", number(now) - number(then)) for now, then in pairs])

    def write(self, title: str, note: str = "") -> None:
        assert self._sheet.next_body == self._top, "the sheet has moved on since the table was begun"
        totals = ["Total", *(self._totals.get(column) for column in range(1, len(self._header)))]
        if self._rows:
            footer = [totals] if self._totals else []
            self._sheet.add(Grid(title, self._header, self._rows, self._formats, footer, note=note))
