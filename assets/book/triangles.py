"""The sections [triangles.NAME] and [premiums]."""

from datetime import date
from typing import Literal

from pydantic import field_validator

from actuarial.periods import last_day, month_of
from assets.book.section import Day, Label
from assets.book.source import Labels, Source

Months = Literal[1, 3, 6, 12]


class ByOrigin(Source):
    """The keys of a file whose rows belong to origins."""

    origin_months: Months | None = None  # the length of an origin, where its label does not say
    sum_over: Labels = []  # the columns that tell apart rows which are to be added up


class ReadyMade(ByOrigin):
    cumulative: bool
    measure: Literal["paid", "incurred", "case_reserve", "reported", "closed"] = "paid"
    as_at: Day | None = None
    segment: str | None = None  # by default, the section's name
    developments: Literal["from_0", "from_1", "months"] | None = None
    development_months: Months | None = None  # the time from one counted development to the next
    earlier_diagonals: Literal["anniversaries", "year_ends"] | None = None  # where as_at falls inside a year
    transposed: bool | None = None  # whether origins run across; by default, as the labels show
    first_origin: Label | None = None  # the oldest origin, where the file does not date them

    @field_validator("as_at")
    @classmethod
    def _ends_a_month(cls, day: Day) -> Day:
        end = last_day(month_of(day))
        if day != end:
            raise ValueError(f"{day} is not the last day of a quarter or a month. Write a date such as {end}.")
        return day

    @field_validator("measure", mode="before")
    @classmethod
    def _other_name(cls, measure: object) -> object:
        return "case_reserve" if measure == "outstanding" else measure

    @field_validator("first_origin", mode="before")
    @classmethod
    def _date_as_label(cls, given: object) -> object:
        return given.isoformat() if isinstance(given, date) else given


class Premiums(ByOrigin):
    to_date: bool | None = None  # whether the row of a period still open is what is earned so far
