"""Where the booked reserve sits in a range that is left where its model puts it."""

from collections.abc import Iterator

from actuarial.reserving import LEVELS
from assets.engine.step import Quarter
from assets.report.blocks import Block, Text
from assets.subjects.reserving.tables import BOOK_TOTALS, RESERVE_TOTALS, SELECTED


def percentile_in_words(level: float) -> str:
    """Such as `at the 62nd percentile`."""
    if not LEVELS[0] <= level <= LEVELS[-1]:
        return "below the 0.5th percentile" if level < LEVELS[0] else "above the 99.5th percentile"
    number = min(max(round(100 * level), 1), 99)
    ending = "th" if 11 <= number <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"at the {number}{ending} percentile"


def percentile_blocks(quarter: Quarter, segment: str | None = None) -> Iterator[Block]:
    """Of a segment, or else of the book. There is none where the range is centred on the booked reserve."""
    if segment is None:
        rows = quarter.read(BOOK_TOTALS)
    else:
        rows = quarter.read(RESERVE_TOTALS).filter(segment=segment, method=SELECTED)
    for level in rows.drop_nulls(["range_mean", "percentile"])["percentile"]:
        yield Text(
            f"The range stays where the model puts it. The booked reserve sits {percentile_in_words(level)} of it. "
            "Capital and the risk adjustment are measured from the booked reserve."
        )
