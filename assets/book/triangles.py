"""The sections [triangles.NAME] and [premiums]."""

from typing import Literal

from pydantic import field_validator

from assets.book.periods import quarter_end
from assets.book.section import Day
from assets.book.source import Source


class ReadyMade(Source):
    cumulative: bool
    measure: Literal["paid", "incurred"] = "paid"
    as_at: Day | None = None
    segment: str | None = None  # by default, the section's name
    developments: Literal["from_0", "from_1", "months"] | None = None
    earlier_diagonals: Literal["anniversaries", "year_ends"] | None = None  # where as_at falls inside a year

    @field_validator("as_at")
    @classmethod
    def _ends_a_quarter(cls, day: Day) -> Day:
        if day != quarter_end(day):
            raise ValueError(f"{day} is not the last day of a quarter. Write a date such as {quarter_end(day)}.")
        return day


class Premiums(Source):
    to_date: bool | None = None  # whether the row of a period still open is what is earned so far
