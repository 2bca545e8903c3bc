"""Whether a quarter's data have arrived. The schedule waits until they have."""

import polars as pl

from actuarial.periods import month_of
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.subjects.controls.acceptance import warnings_with_reasons
from assets.subjects.triangles.tables import SEGMENTS

LONGEST_WAIT = 12  # months; a triangle that ended longer ago is kept for reference


def late_data(quarter: Quarter) -> list[str]:
    """A sentence for each ledger or segment that stops early, or triangle that lacks a diagonal, unless accepted."""
    code = pl.col("code")
    lacks_its_diagonal = (code == "not_in_total") & pl.col("subject").is_in(_due(quarter))
    found = quarter.read(FINDINGS).filter((code == "stale_data") | lacks_its_diagonal)
    late = warnings_with_reasons(found, quarter.book.controls, quarter.end).filter(pl.col("why").is_null())
    return [f"{subject}: {message}" for subject, message in late.select("subject", "message").iter_rows()]


def _due(quarter: Quarter) -> list[str]:
    """The segments whose next diagonal should be there by now."""
    segments = quarter.read(SEGMENTS).select("segment", "valued_at", "period_months")
    return [
        name
        for name, valued_at, period_months in segments.iter_rows()
        if period_months <= month_of(quarter.end) - month_of(valued_at) <= LONGEST_WAIT
    ]
