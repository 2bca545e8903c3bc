"""Claims development by year, shaped like the template S.19.01 of Implementing Regulation 2015/2450."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from actuarial._common import Refusal

if TYPE_CHECKING:
    from actuarial.reserving import Triangle

PRIOR = 15


def claims_development(triangle: "Triangle", *, balances: bool = False, idle_periods: int = 0) -> pl.DataFrame:
    """The columns years_back, development_year and amount, from a triangle that is valued at a year's end.

    An amount is the year's increment, or with ``balances`` the level at its end; null if unknown. Origins N-14 to N are
    ``years_back`` 14 to 0. All older ones are 15, with one cell, for the latest year. ``idle_periods`` is how many
    periods have passed since the newest origin's ended. Nothing moves after the triangle's last development.
    """
    if triangle.elapsed < 1 or idle_periods < 0:
        raise Refusal("the template is for a valuation at a year's end, on or after the end of the newest origin")
    per_year, count = triangle.periods_per_year, len(triangle.origins)
    age = idle_periods + np.arange(count)[::-1]  # each origin's column at the valuation
    if (np.minimum(age, triangle.cumulative.shape[1] - 1) != triangle.latest_index).any():
        raise Refusal("the origins must follow one another to one last diagonal; give idle_periods for a run-off book")
    cells = []
    for back in range(min(age[0] // per_year, PRIOR), age[-1] // per_year - 1, -1) or [PRIOR]:
        rows = np.flatnonzero(np.minimum(age // per_year, PRIOR) == back)
        columns = age[rows, None] - per_year * np.arange(back + 2)[::-1]  # year-ends, from the one before the first
        known = triangle.cumulative[rows[:, None], columns.clip(0, triangle.latest_index[rows, None])]
        levels = np.where(columns < 0, 0.0, known).sum(axis=0)
        amounts = levels[1:] if balances else np.diff(levels)
        cells += [(back, year, amounts[year]) for year in range(PRIOR if back == PRIOR else 0, back + 1)]
    schema = {"years_back": pl.Int64, "development_year": pl.Int64, "amount": pl.Float64}
    return pl.DataFrame(cells, schema, orient="row").fill_nan(None)
