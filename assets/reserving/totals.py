"""The book's total."""

import math

from actuarial._common import listing
from assets.reserving.tables import BOOK_TOTALS
from assets.step import Output, Quarter


def book_totals(quarter: Quarter) -> Output:
    """The selected reserve of all segments that are valued at the quarter's end."""
    output = Output()
    current = quarter.query("""
        SELECT segment, paid, ultimate, reserve, std_error FROM segments
        LEFT JOIN (FROM reserve_totals WHERE method = 'selected') USING (quarter, segment)
        WHERE quarter = $quarter AND valued_at = $quarter ORDER BY segment
    """)
    if len(withheld := current.filter(current["ultimate"].is_null())["segment"]):
        output.note(
            "error", "book", f"The book's total is withheld, since {listing(withheld)} has no selected reserve."
        )
    elif len(counted := current.drop_nulls("reserve")):
        sums = {name: math.fsum(counted[name]) for name in ("paid", "ultimate", "reserve")}
        output.add(BOOK_TOTALS, segments=len(counted), **sums)
    return output
