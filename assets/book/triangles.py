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

    origin_months: Months | None = None
    """The length of an origin period in months. By default it is taken from the labels."""
    sum_over: Labels = []
    """Columns whose rows are to be added up, such as a region that splits each cell into several rows."""


class ReadyMade(ByOrigin):
    cumulative: bool
    """`true` if the cells are cumulative, and `false` if they are increments. It is never guessed. Case reserves are
    balances if it is `true`, and movements if it is `false`."""
    measure: Literal["paid", "incurred", "case_reserve", "reported", "closed"] = "paid"
    """What the cells hold. `"reported"` and `"closed"` are counts of claims, and `"outstanding"` is another name for
    `"case_reserve"`."""
    as_at: Day | None = None
    """The date of the last diagonal, which must end a month. By default it is the end of that diagonal's period."""
    segment: str | None = None
    """The segment of the triangle, which by default is the table's NAME. Set it to give one segment several measures. A
    column `segment` in the file overrides it."""
    developments: Literal["from_0", "from_1", "months"] | None = None
    """Whether the development labels count periods from 0, count them from 1, or are ages in months. By default it is
    taken from the labels."""
    development_months: Months | None = None
    """The months from one counted development to the next. By default it is the length of an origin, which it may not
    exceed."""
    earlier_diagonals: Literal["anniversaries", "year_ends"] | None = None
    """Where `as_at` falls inside a year, the dates of the earlier diagonals: `"anniversaries"` if each was cut on that
    same day of the year, or else `"year_ends"`."""
    transposed: bool | None = None
    """`true` if the origins run across the top. By default it is taken from the labels."""
    first_origin: Label | None = None
    """The oldest origin, where the file does not date them: `2015`, `"2015Q1"` or `"2015-01"`."""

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
    to_date: bool | None = None
    """`true` if the open year's row is what has been earned so far. `false` if it is the whole year's premium, which is
    then pro-rated to the valuation. Without the key it is pro-rated, with a finding."""
