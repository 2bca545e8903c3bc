"""Figures that come from a simulation, and are written with only the digits that another seed would about repeat."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from assets.report.blocks import Grid

SIGNIFICANT = 2
PERCENTILES = ("5%", "95%", "99.5%")
SPREADS = (
    "Standard error",
    "One-year error",
    "One-year capital",
    "Capital, modelled",
    "Net standard error",
    "Net one-year capital",
)


class Rough(float):
    """A number that keeps all its digits, for the workbook, and says how many to write."""

    decimals: int  # as `round` takes them

    def __new__(cls, value: float, size: float | None = None) -> "Rough":
        """To two significant digits of `size`, which is the value itself unless it is given."""
        rough = super().__new__(cls, value)
        size = abs(value if size is None else size)
        rough.decimals = SIGNIFICANT - 1 - math.floor(math.log10(size)) if 0 < size < math.inf else 2
        return rough


def rough(value: float | None, is_simulated: bool = True) -> float | None:
    return Rough(value) if is_simulated and value is not None else value


def rough_range(points: Sequence[float]) -> list[Rough]:
    """Percentiles, to two digits of the width between them. One near nil gets a third, so that it is not lost."""
    width = max(points, default=0) - min(points, default=0)
    return [Rough(point, min(width, max(abs(point), width / 10))) for point in points]


def with_rough_rows(grid: "Grid", simulated: Collection[int]) -> "Grid":
    """With the errors, capital and percentiles of these rows rounded. Footer rows count on."""
    rows = [list(row) for row in (*grid.rows, *grid.footer)]
    for row in (rows[at] for at in simulated):
        numbers = {column: cell for column, cell in enumerate(row) if isinstance(cell, float)}
        points = {column: cell for column, cell in numbers.items() if grid.header[column] in PERCENTILES}
        for column, point in zip(points, rough_range(list(points.values())), strict=True):
            row[column] = point
        for column, cell in numbers.items():
            if grid.header[column] in SPREADS:
                row[column] = Rough(cell)
    return replace(grid, rows=rows[: len(grid.rows)], footer=rows[len(grid.rows) :])
