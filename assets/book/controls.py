"""The section [controls]."""

from datetime import date

from pydantic import field_validator

from assets.book.periods import quarter_label
from assets.book.section import Label, NotNegative, QuarterEnd, Section
from assets.book.source import Source
from assets.book.writing import written


class Acceptance(Section):
    """Warnings that have been looked into. Without `subject` or `quarter`, it holds for every one."""

    code: str
    subject: Label | None = None
    quarter: QuarterEnd | None = None
    why: str

    @field_validator("why")
    @classmethod
    def _gives_a_reason(cls, why: str) -> str:
        if not why.strip():
            raise ValueError("say why the warning is accepted. The report and the sign-off log show it.")
        return " ".join(why.split())

    def holds_at(self, quarter: date) -> bool:
        return self.quarter in (None, quarter)

    def covers(self, code: str, subject: str) -> bool:
        return self.code == code and self.subject in (None, subject)


def acceptance_line(code: str, subject: str, quarter: date) -> str:
    """An entry of `accept`, to be pasted into book.toml."""
    return written({"code": code, "subject": subject, "quarter": quarter_label(quarter), "why": "..."})


class Controls(Source):
    """Its file, if it names one, has the general ledger's totals."""

    tolerance: NotNegative | None = None  # by default, the rounding of the general ledger's figure
    strict: bool = False
    accept: list[Acceptance] = []

    def needs_rows(self) -> bool:
        return bool(self.model_fields_set - {"strict", "accept"})

    def why_accepted(self, code: str, subject: str, quarter: date) -> str | None:
        """The reason that the book gives for accepting a warning; None if it is open."""
        reasons = (each.why for each in self.accept if each.holds_at(quarter) and each.covers(code, subject))
        return next(reasons, None)
