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
    """The code of the warning."""
    subject: Label | None = None
    """The segment, study or file that the warning is about. Without it, the entry covers any subject."""
    quarter: QuarterEnd | None = None
    """The quarter for which the warning is accepted. Without it, the entry covers every quarter."""
    why: str
    """The reason, which the report and the sign-off file show."""

    @field_validator("why")
    @classmethod
    def _gives_a_reason(cls, why: str) -> str:
        if not why.strip(" .…\t\n"):  # the dots are those that `close` prints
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

    tolerance: NotNegative | None = None
    """The amount by which a total may differ from the general ledger's. By default it is half a unit where the general
    ledger's figure is whole, and half a cent otherwise."""
    strict: bool = False
    """With `true`, `close` refuses a quarter that has a warning which is not accepted."""
    accept: list[Acceptance] = []
    """The warnings that you have looked into and accept."""

    def needs_rows(self) -> bool:
        return bool(self.model_fields_set - {"strict", "accept"})

    def why_accepted(self, code: str, subject: str, quarter: date) -> str | None:
        """The reason that the book gives for accepting a warning; None if it is open."""
        reasons = (each.why for each in self.accept if each.holds_at(quarter) and each.covers(code, subject))
        return next(reasons, None)
