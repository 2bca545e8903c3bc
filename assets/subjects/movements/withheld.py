"""The segments that a movement must leave out."""

from assets.engine.step import Quarter


def withheld(quarter: Quarter) -> list[str]:
    """The segments that would be in the quarter's total, but have no selected reserve."""
    return quarter.query("""
        SELECT segment FROM segments ANTI JOIN (FROM reserve_totals WHERE method = 'selected') USING (quarter, segment)
        WHERE quarter = $quarter AND valued_at = $quarter ORDER BY segment
    """)["segment"].to_list()
