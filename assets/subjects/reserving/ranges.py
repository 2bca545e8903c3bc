"""The stored ranges of the selected reserves, and that of the book."""

from collections.abc import Sequence

import numpy as np

from actuarial.reserving import Range
from assets.engine.step import Quarter

_RANGES = """
    SELECT segment, coalesce(range_mean, reserve), std_error, list(value ORDER BY probability)
    FROM reserve_totals JOIN reserve_quantiles USING (quarter, segment, basis, method)
    WHERE quarter = $quarter AND method = 'selected' AND horizon = 'ultimate' GROUP BY ALL
"""


def selected_ranges(quarter: Quarter) -> dict[str, Range]:
    """To ultimate, for each segment that has one."""
    rows = quarter.query(_RANGES).rows()
    return {segment: Range(mean, std_error, np.array(quantiles)) for segment, mean, std_error, quantiles in rows}


def book_range(ranges: dict[str, Range], segments: Sequence[str], std_error: float | None) -> Range | None:
    """Of these segments together, whose standard error is given. None unless each has a range."""
    if std_error is None or not ranges.keys() >= set(segments):
        return None
    return Range.total([ranges[segment] for segment in segments], std_error)
