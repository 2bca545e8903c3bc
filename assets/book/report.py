"""[report]: how the figures are shown. Nothing here bears on a figure, so none of it is in a quarter's fingerprint."""

from datetime import date
from typing import Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from assets.book.section import QuarterEnd, Section


class Report(Section):
    segments: int = Field(default=20, ge=0)  # how many of the largest get pages of their own
    units: Literal["units", "thousands", "millions"] | None = None
    commentary: dict[QuarterEnd, str] = {}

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
