"""Whether a quarter's data have arrived. The schedule waits until they have."""

import polars as pl

from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.subjects.controls.acceptance import warnings_with_reasons

LATE = ("stale_data", "not_in_total")  # a ledger or a segment that stops early; a triangle that lacks its diagonal


def late_data(quarter: Quarter) -> list[str]:
    """A sentence for each such warning that the book does not accept."""
    found = quarter.read(FINDINGS).filter(pl.col("code").is_in(LATE))
    late = warnings_with_reasons(found, quarter.book.controls, quarter.end).filter(pl.col("why").is_null())
    return [f"{subject}: {message}" for subject, message in late.select("subject", "message").iter_rows()]
