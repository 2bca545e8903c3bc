"""How large a book's triangles may be. Each limit is tested before the cells are made."""

from collections.abc import Collection

from actuarial.reserving import Segment
from assets.book.errors import InputError

MOST_SEGMENTS = 10_000
MOST_CELLS = 4_000_000  # of all segments and measures: a thousand segments of forty origins have 820,000 a measure


def past_cells(segment: Segment, width: int | None = None) -> int:
    """The cells of one of its triangles, which may end after so many developments."""
    return sum(min(reached, width or reached) for reached in segment.reached)


def require_few_cells(count: int, subject: str = "The book's triangles would have") -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"{subject} at least {count:,} cells; the limit for a book is {MOST_CELLS:,}. Look for a mistyped date or "
            "the wrong segment column. Otherwise use a yearly grain or accidents_from, merge segments, or split the "
            "book."
        )


def require_few_segments(names: Collection[str]) -> None:
    if len(names) > MOST_SEGMENTS:
        raise InputError(
            f"The book has {len(names):,} segments; the limit is {MOST_SEGMENTS:,}. Check the segment column."
        )
