"""Cash flows between their two forms: a matrix by origin and period, and the rows of a table."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.reserving import Segment


def cash_flow_rows(segment: Segment, **amounts: Floats) -> pl.DataFrame:
    """A column for each matrix, and a row for each origin and period in which any of them has a payment."""
    rows, columns = np.nonzero(np.any(list(amounts.values()), axis=0))
    periods = (columns + 1).tolist()
    places = {
        "origin": pl.Series([segment.origins[row] for row in rows], dtype=pl.String),
        "period": pl.Series(periods, dtype=pl.Int64),
        "period_ends": pl.Series([segment.period_end(period) for period in periods], dtype=pl.Date),
    }
    return pl.DataFrame(places | {name: cells[rows, columns] for name, cells in amounts.items()})


def cash_flow_matrix(rows: pl.DataFrame, origins: Sequence[str]) -> Floats:
    """One segment's stored amounts, by origin and period. Without rows, it is one period of zeros."""
    periods = rows["period"].to_numpy()
    flows = np.zeros((len(origins), periods.max(initial=1)))
    flows[[origins.index(origin) for origin in rows["origin"]], periods - 1] = rows["amount"].to_numpy()
    return flows
