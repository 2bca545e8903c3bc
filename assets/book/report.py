"""[report]: how the figures are shown. Nothing here bears on a figure, so none of it is in a quarter's fingerprint."""

from datetime import date
from typing import Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from assets.book.section import QuarterEnd, Section


class Report(Section):
    segments: int = Field(default=20, ge=0)
    """How many of the largest segments get pages of their own."""
    units: Literal["units", "thousands", "millions"] | None = None
    """The unit in which amounts are shown. By default it is chosen by the size of the book."""
    commentary: dict[QuarterEnd, str] = {}
    """Your own words for each quarter, as plain text, under a key such as `2025Q4`. A blank line starts a paragraph."""

    @field_validator("commentary", mode="wrap")
    @classmethod
    def _one_for_each_quarter(cls, given: Any, read: ValidatorFunctionWrapHandler) -> dict[date, str]:
        if isinstance(given, str):
            raise ValueError('name the quarter that it is for: under [report.commentary], write 2025Q4 = "...".')
        commentary: dict[date, str] = read(given)
        if len(commentary) < len(given):
            raise ValueError("two of its keys name the same quarter. Keep one.")
        return commentary

    def at(self, end: date) -> tuple[object, ...]:
        """All that bears on one quarter's report."""
        return self.segments, self.units, self.commentary.get(end, "")
