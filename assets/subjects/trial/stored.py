"""What a trial needs of a stored quarter, read in one go so that the warehouse is free again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import duckdb
import polars as pl

from actuarial import Note
from actuarial.reserving import Basis, Hold, Segment
from assets.book.book import Book
from assets.book.errors import InputError, StepError
from assets.book.periods import quarter_label
from assets.engine.staleness import up_to_date
from assets.engine.step import Output, Quarter
from assets.engine.store import why_frozen
from assets.engine.tables import FINDINGS, QUARTERS
from assets.sources.tables import SOURCES
from assets.subjects.controls.acceptance import warnings_with_reasons
from assets.subjects.movements.steps import reserved_quarters
from assets.subjects.reserving.holding import with_ultimates_to_hold
from assets.subjects.reserving.review import review
from assets.subjects.reserving.segments import booked_bases, booked_basis
from assets.subjects.reserving.steps import BOOK_TOTALS_STEP, SELECTED_STEP
from assets.subjects.reserving.tables import BOOK_TOTALS
from assets.subjects.triangles.steps import TRIANGLES_STEP

_PROJECTING = [step.name for step in (*SELECTED_STEP.after, SELECTED_STEP)]
_BOOKED = """
    SELECT segment, total.reserve, total.ibnr, quantiles, origins, ultimates, reserves
    FROM (FROM reserve_totals WHERE quarter = $quarter AND method = 'selected') total
    JOIN (
        SELECT segment, list(origin ORDER BY rowid) AS origins, list(ultimate ORDER BY rowid) AS ultimates,
               list(coalesce(reserve, ibnr) ORDER BY rowid) AS reserves
        FROM reserves WHERE quarter = $quarter AND method = 'selected' GROUP BY segment
    ) USING (segment)
    LEFT JOIN (
        SELECT segment, list(value ORDER BY probability) AS quantiles FROM reserve_quantiles
        WHERE quarter = $quarter AND method = 'selected' AND horizon = 'ultimate' GROUP BY segment
    ) USING (segment) ORDER BY segment
"""


@dataclass(frozen=True)
class Booked:
    """A segment's booked figures. Where it has no paid amounts, its reserve is IBNR."""

    reserve: float
    ultimates: Mapping[str, float]
    reserves: Mapping[str, float]
    quantiles: list[float] | None = None  # at the library's LEVELS

    def __add__(self, other: "Booked") -> "Booked":
        def added(one: Mapping[str, float], two: Mapping[str, float]) -> dict[str, float]:
            return {origin: one.get(origin, 0) + two.get(origin, 0) for origin in {**one, **two}}

        ultimates = added(self.ultimates, other.ultimates)
        return Booked(self.reserve + other.reserve, ultimates, added(self.reserves, other.reserves))


@dataclass(frozen=True)
class Inputs:
    """The segments, and the ultimates that a book holds for them. No edit of this quarter's judgement changes them."""

    end: date
    segments: Mapping[str, Segment]
    holds: Mapping[str, Hold | None]
    blocked: Mapping[str, str]  # why a run would stop at a segment

    def as_written(self, name: str, book: Book) -> Basis:
        return booked_basis(self.segments[name], book, self.end)

    def basis(self, name: str, book: Book) -> Basis:
        """As the run's selection has it, with the ultimates to hold."""
        basis = self.as_written(name, book)
        if basis.judgement.hold is None or name in self.blocked:
            return basis
        return replace(basis, judgement=basis.judgement.model_copy(update={"hold": self.holds[name]}))

    def obstacle(self, basis: Basis) -> str:
        """Why a segment's reserve cannot be worked out from what is stored, if it cannot."""
        return self.blocked.get(basis.segment.name, "") if basis.judgement.hold else ""

    def is_in_total(self, name: str) -> bool:
        segment = self.segments[name]
        return segment.valued_at == self.end and "paid" in segment.triangles


@dataclass(frozen=True)
class Stored:
    """What the last run of a quarter left."""

    end: date
    book: Book
    settings: str
    code_version: str
    closed: str | None  # if it is, a message that says so
    has_triangles: bool
    files: set[tuple[str, str, str]]  # section, file and hash
    booked: Mapping[str, Booked] | None  # None if the run did not get so far; a withheld segment is missing
    warnings: Mapping[str, list[Note]]  # by subject, those that are not accepted
    other_warnings: Mapping[str, list[Note]]  # those of them that a trial does not give, as they are on the data
    experience: Mapping[str, float]  # the step of the movement since the earlier quarter
    later: Mapping[date, bool]  # the later quarters that have been run, and whether each is closed
    total: float | None
    earlier_end: date | None
    earlier: Mapping[str, Booked]  # by today's names
    earlier_total: float | None

    @property
    def label(self) -> str:
        return quarter_label(self.end)

    def require_triangles(self) -> None:
        if not self.has_triangles:
            advice = f"If no run is under way, use `quarterend run --quarter {self.label}`."
            raise InputError(f"The run of {self.label} has not got as far as its triangles. {advice}")


def _under(quarter: Quarter, book: Book) -> Quarter:
    """The quarter's rows, with other settings than those recorded."""
    other = replace(quarter)
    vars(other)["book"] = book
    return other


def read_inputs(quarter: Quarter, book: Book, history: Quarter | None = None) -> Inputs:
    """Settings that a run would refuse are refused. `history` has the earlier quarters, if they are elsewhere."""
    quarter = _under(quarter, book)
    history = _under(history or quarter, book)
    holds = {}
    blocked = {}
    try:
        review(quarter)
        bases = booked_bases(quarter)
        for name, basis in bases.items():
            try:
                holds[name] = with_ultimates_to_hold(history, basis, Output()).judgement.hold
            except StepError as error:
                blocked[name] = str(error)
    except (duckdb.CatalogException, duckdb.BinderException):
        advice = f"Run it again with `quarterend run --quarter {quarter.label}`."
        raise InputError(f"{quarter.label} was stored by an earlier release. {advice}") from None
    return Inputs(quarter.end, {name: basis.segment for name, basis in bases.items()}, holds, blocked)


def read_stored(quarter: Quarter) -> Stored:
    book = quarter.book
    record = quarter.read(QUARTERS).row(0, named=True)
    current = up_to_date(quarter)
    later = quarter.query("SELECT quarter FROM quarters WHERE quarter > $quarter ORDER BY ALL")["quarter"]
    sql = "SELECT segment, amount::DOUBLE FROM movements WHERE quarter = $quarter AND step = 'experience'"
    found = quarter.read(FINDINGS).filter(pl.col("asset").is_in(current))
    earlier_end, earlier = _earlier(quarter, book)
    return Stored(
        end=quarter.end,
        book=book,
        settings=record["settings"],
        code_version=record["code_version"],
        closed=why_frozen(quarter),
        has_triangles=TRIANGLES_STEP.name in current,
        files=set(quarter.read(SOURCES).select("section", "file", "sha256").rows()),
        booked=_booked(quarter) if SELECTED_STEP.name in current else None,
        warnings=_warnings(quarter, found),
        other_warnings=_warnings(quarter, found.filter(~pl.col("asset").is_in(_PROJECTING))),
        experience=dict(quarter.query(sql).iter_rows()) if "movements" in current else {},
        later={end: bool(why_frozen(Quarter(quarter.warehouse, end))) for end in later},
        earlier_end=earlier_end,
        earlier=earlier,
        total=_total(quarter),
        earlier_total=_total(Quarter(quarter.warehouse, earlier_end)) if earlier_end else None,
    )


def _total(quarter: Quarter) -> float | None:
    totals = quarter.read(BOOK_TOTALS)["reserve"]
    return totals.item() if len(totals) and BOOK_TOTALS_STEP.name in up_to_date(quarter) else None


def _earlier(quarter: Quarter, book: Book) -> tuple[date | None, dict[str, Booked]]:
    """The latest earlier quarter that has reserves, and its figures under the names that its segments have now."""
    end = max((end for end, _ in reserved_quarters(quarter) if end < quarter.end), default=None)
    if end is None:
        return None, {}
    then = Quarter(quarter.warehouse, end)
    successors = book.segments.successors(then.book.segments)
    figures: dict[str, Booked] = {}
    for old, booked in _booked(then).items():
        name = successors.get(old, old)
        figures[name] = figures[name] + booked if name in figures else booked
    return end, figures


def _booked(quarter: Quarter) -> dict[str, Booked]:
    return {
        row["segment"]: Booked(
            reserve=row["ibnr"] if row["reserve"] is None else row["reserve"],
            ultimates=dict(zip(row["origins"], row["ultimates"], strict=True)),
            reserves=dict(zip(row["origins"], row["reserves"], strict=True)),
            quantiles=row["quantiles"],
        )
        for row in quarter.query(_BOOKED).iter_rows(named=True)
    }


def _warnings(quarter: Quarter, found: pl.DataFrame) -> dict[str, list[Note]]:
    warnings: dict[str, list[Note]] = {}
    for code, subject, message, why in warnings_with_reasons(found, quarter.book.controls, quarter.end).iter_rows():
        if why is None:
            warnings.setdefault(subject, []).append(Note(code or "warning", message))
    return warnings
