"""Claims development by year, shaped like the template S.19.01 of Implementing Regulation 2015/2450."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from actuarial._common import Ints, Refusal

if TYPE_CHECKING:
    from actuarial.reserving import Triangle

PRIOR = 15  # the template gathers the origins of this many years back, and all older ones, in one row


def claims_development(triangle: "Triangle", *, balances: bool = False, idle_periods: int = 0) -> pl.DataFrame:
    """The columns years_back, development_year and amount, from a triangle that is valued at a year's end.

    An amount is the year's increment, or with ``balances`` the level at its end; null if unknown. Origins N-14 to N are
    ``years_back`` 14 to 0. All older ones are 15, with one cell, for the latest year. ``idle_periods`` is how many
    periods have passed since the newest origin's ended. Nothing moves after the triangle's last development.
    """
    if triangle.elapsed < 1 or idle_periods < 0:
        raise Refusal("the template is for a valuation at a year's end, on or after the end of the newest origin")
    periods_back = idle_periods + np.arange(len(triangle.origins))[::-1]  # also each origin's column at the valuation
    last_column = triangle.cumulative.shape[1] - 1
    if (np.minimum(periods_back, last_column) != triangle.latest_index).any():
        raise Refusal("the origins must follow one another to one last diagonal; give idle_periods for a run-off book")
    template_row = np.minimum(periods_back // triangle.periods_per_year, PRIOR)

    cells = []
    for years_back in np.unique(template_row)[::-1].tolist():
        origins = np.flatnonzero(template_row == years_back)
        development_years = [PRIOR] if years_back == PRIOR else range(years_back + 1)
        for year in development_years:
            years_ago = years_back - year
            closing_columns = periods_back[origins] - years_ago * triangle.periods_per_year
            closing = _level(triangle, origins, closing_columns)
            opening = _level(triangle, origins, closing_columns - triangle.periods_per_year)
            cells.append((years_back, year, closing if balances else closing - opening))
    schema = {"years_back": pl.Int64, "development_year": pl.Int64, "amount": pl.Float64}
    return pl.DataFrame(cells, schema, orient="row").fill_nan(None)


def _level(triangle: "Triangle", origins: Ints, columns: Ints) -> float:
    """The sum of one cell of each origin: nil before its first column, and unchanged after its last."""
    level = 0.0
    for origin, column in zip(origins, columns, strict=True):
        if column >= 0:
            level += triangle.cumulative[origin, min(column, triangle.latest_index[origin])]
    return level
