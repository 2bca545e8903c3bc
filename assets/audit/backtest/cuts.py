"""Cutting a book twice in a scratch warehouse: at a past quarter, and as late as its data allow at the same ages."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import TypeVar

from actuarial.periods import last_day, month_of
from assets.book.book import Book
from assets.book.errors import InputError, StepError
from assets.book.periods import quarter_end
from assets.book.reserving import DatedJudgement
from assets.engine.step import Output, Quarter
from assets.engine.store import run_step
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.subjects.ledger.steps import LEDGER
from assets.subjects.loading import ingest
from assets.subjects.reserving.backtest_tables import BACKTEST_FINDINGS
from assets.subjects.reserving.cases import Case, load_cases
from assets.subjects.reserving.steps import RESERVING
from assets.subjects.subject import Catalog
from assets.subjects.triangles.steps import TRIANGLES_SUBJECT

J = TypeVar("J", bound=DatedJudgement)
Cases = dict[tuple[str, str], Case]  # by segment and basis
_DATA = Catalog([LEDGER, TRIANGLES_SUBJECT])


@dataclass(frozen=True)
class _Hindsight(Quarter):
    """A later quarter under the judgement of an earlier one, so that its triangles keep their grain and year end."""

    judged_at: date = date.max

    @cached_property
    def book(self) -> Book:
        book = Quarter(self.warehouse, self.end).book
        segments = {name: self._frozen(own) for name, own in book.reserving.segments.items()}
        reserving = self._frozen(book.reserving).model_copy(update={"segments": segments})
        return book.model_copy(update={"reserving": reserving})

    def _frozen(self, scope: J) -> J:
        since = {start: layer for start, layer in scope.since.items() if start <= self.judged_at}
        return scope.model_copy(update={"since": since})


def cut_twice(folder: Path, scratch: Warehouse, end: date) -> tuple[list[tuple[Case, Case | None]], Output]:
    """Each case at the quarter, with its later self if it has gained a diagonal; and findings on the data."""
    then = ingest(folder, scratch, end, Catalog([*_DATA.subjects, RESERVING]))
    cases, output = _cases(then), Output()
    output.add(BACKTEST_FINDINGS, then.read(FINDINGS).filter(severity="warning"))
    newest = ingest(folder, scratch, None, _DATA)
    last_entry = then.book.claims and then.query(f"SELECT max(transaction_date) FROM {then.rows('claims')}").item()

    @cache
    def cases_at(later: date) -> Cases:
        if later != newest.end:
            ingest(folder, scratch, later, _DATA)
        return _cases(_Hindsight(scratch, later, judged_at=end))

    def later_self(case: Case) -> Case | None:
        key, outline = (case.segment, case.basis), case.outline
        if outline.section == "claims":  # a ledger has a diagonal at any date, even one that it does not reach
            known_to = month_of(min(newest.end, quarter_end(last_entry or end)))
        else:
            known_to = cases_at(newest.end)[key].outline.valued
        month = known_to - (known_to - outline.valued) % outline.months
        if month <= outline.valued:
            return None
        is_newest = outline.section != "claims" and month == known_to
        later = cases_at(newest.end if is_newest else quarter_end(last_day(month)))[key]
        if later.outline.first_age != outline.first_age or later.outline.valued <= outline.valued:
            return None
        return replace(later, triangle=replace(later.triangle, elapsed=case.triangle.elapsed))

    pairs = [(case, later_self(case) if newest.end > end else None) for case in cases.values()]
    if not any(later for _, later in pairs):
        raise InputError(
            f"No triangle has gained a whole diagonal since {then.label}: the book's data end in {newest.label}. "
            "Name an earlier quarter; yearly triangles need a year of later data."
        )
    ledger_to = max(
        (later.outline.valued for case, later in pairs if later and case.outline.section == "claims"), default=0
    )
    if last_entry and month_of(last_entry) < ledger_to:
        message = (
            f"The ledger ends on {last_entry}. If it lacks entries up to {last_day(ledger_to)}, outcomes are too low."
        )
        output.add(BACKTEST_FINDINGS, severity="warning", subject="claims", message=message)
    return pairs, output


def _cases(quarter: Quarter) -> Cases:
    with quarter.warehouse.writing():
        for step in _DATA.steps:
            _, failures = run_step(quarter, step, _DATA.steps)
            for failure in (text for check, texts in failures.items() if check.blocking for text in texts):
                raise StepError(f"The triangles of {quarter.label} fail a check, so nothing is scored. {failure}")
        return {(case.segment, case.basis): case for case in load_cases(quarter)}
