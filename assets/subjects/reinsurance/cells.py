"""A segment's triangles as rows."""

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.reserving import Segment


def cell_rows(segment: Segment, measure: str, **values: Floats) -> pl.DataFrame:
    """A row for each known cell of a measure, with a column for each array of its shape."""
    rows, columns = np.nonzero(~np.isnan(segment.triangles[measure].cumulative))
    places = {
        "segment": segment.name,
        "measure": measure,
        "origin": np.array(segment.origins)[rows],
        "development": columns + 1,
        "age_months": np.array(segment.ages(measure))[columns],
    }
    return pl.DataFrame(places | {name: cells[rows, columns] for name, cells in values.items()})
