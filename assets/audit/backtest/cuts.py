"""Cutting a book twice in a scratch warehouse: at a past quarter, and as late as its data allow at the same ages."""

from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from pathlib import Path

from actuarial import Note
from actuarial.periods import last_day, month_of
from actuarial.reserving import Basis, Segment
from assets.audit.backtest.scoring import add_backtest_notes
from assets.book.book import Book
from assets.book.errors import InputError, StepError
from assets.book.periods import quarter_end
from assets.engine.step import Output, Quarter
from assets.engine.store import run_step
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.subjects.controls.steps import CONTROLS
from assets.subjects.ledger.rows import all_rows
from assets.subjects.ledger.steps import LEDGER
from assets.subjects.loading import ingest
from assets.subjects.reserving.backtest_tables import BACKTEST_FINDINGS
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.steps import RESERVING
from assets.subjects.subject import Catalog
from assets.subjects.triangles.steps import TRIANGLES_SUBJECT

_DATA = Catalog([LEDGER, TRIANGLES_SUBJECT])


@dataclass(frozen=True)
class _Hindsight(Quarter):
    """A later quarter under the judgement of an earlier one, so that its triangles keep their grain and year end."""

    judged_at: date = date.max

    @cached_property
    def book(self) -> Book:
        book = Quarter(self.warehouse, self.end).book
        return book.model_copy(update={"reserving": book.reserving.as_of(self.judged_at)})


def cut_twice(folder: Path, scratch: Warehouse, end: date) -> tuple[list[tuple[Basis, Segment | None]], Output]:
    """Each segment at the quarter, with its later self if it has gained a diagonal; and findings on the data."""
    output = Output()
    then = ingest(folder, scratch, end, Catalog([*_DATA.subjects, CONTROLS, RESERVING]))
    bases = _bases(then)
    output.add(BACKTEST_FINDINGS, then.read(FINDINGS).filter(severity="warning"))
    newest = ingest(folder, scratch, None, _DATA)
    last_entry = None
    if then.book.claims:
        sql = f"SELECT max(transaction_date) FROM {all_rows(then)} WHERE transaction_date <= $today"
        last_entry = then.query(sql, today=date.today()).item()

    @cache
    def segments_at(later: date) -> dict[str, Segment]:
        if later != newest.end:
            ingest(folder, scratch, later, _DATA)
        return {name: basis.segment for name, basis in _bases(_Hindsight(scratch, later, judged_at=end)).items()}

    def later_self(segment: Segment) -> Segment | None:
        if newest.end <= end:
            return None
        if segment.ledger:  # it has a diagonal at any date, even one that it does not reach
            known_to = min(newest.end, quarter_end(last_entry or end))
        else:
            known_to = segments_at(newest.end)[segment.name].valued_at
        anniversary = _last_anniversary(segment, known_to)
        if anniversary <= segment.valued_at:
            return None
        is_newest = not segment.ledger and anniversary == known_to
        later = segments_at(newest.end if is_newest else quarter_end(anniversary))[segment.name]
        return later if later.first_age == segment.first_age and later.valued_at > segment.valued_at else None

    pairs = [(basis, later_self(basis.segment)) for basis in bases.values()]
    if not any(later for _, later in pairs):
        raise InputError(
            f"No triangle has gained a whole diagonal since {then.label}: the book's data end in {newest.label}. "
            "Name an earlier quarter; yearly triangles need a year of later data."
        )
    ledger_to = max((later.valued_at for _, later in pairs if later and later.ledger), default=date.min)
    if last_entry and month_of(last_entry) < month_of(ledger_to):
        message = f"The ledger ends on {last_entry}. If it lacks entries up to {ledger_to}, outcomes are too low."
        add_backtest_notes(output, "claims", Note("stale_data", message))
    return pairs, output


def _last_anniversary(segment: Segment, by: date) -> date:
    """The last date, up to another, that is a whole number of the segment's periods after its valuation."""
    months_over = (month_of(by) - month_of(segment.valued_at)) % segment.period_months
    return last_day(month_of(by) - months_over)


def _bases(quarter: Quarter) -> dict[str, Basis]:
    for step in _DATA.steps:
        blocking = run_step(quarter, step, _DATA.steps).blocking
        if blocking:
            raise StepError(f"The triangles of {quarter.label} fail a check, so nothing is scored. {blocking[0]}")
    return booked_bases(quarter)
