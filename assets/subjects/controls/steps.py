"""The controls' assets and checks."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from assets.engine.step import Check, Output, Quarter, Step
from assets.engine.tables import FINDINGS
from assets.subjects.controls import claims, general_ledger
from assets.subjects.controls.arrival import late_data
from assets.subjects.controls.continuity import continuity
from assets.subjects.controls.names import refuse_merged_names
from assets.subjects.controls.overlap import review_overlaps
from assets.subjects.controls.starts import late_starts
from assets.subjects.controls.tables import CONTINUITY, CONTROL_TOTALS, LEDGER_SPANS
from assets.subjects.controls.timeliness import timeliness
from assets.subjects.ledger.rows import all_rows, ledger_columns
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.subject import Subject
from assets.subjects.triangles.steps import TRIANGLES_STEP

ABOUT_THE_DATA = ("sources", "triangles", "continuity", "controls")  # the assets whose findings the controls show


def _has_ledger(quarter: Quarter) -> bool:
    return bool(quarter.book.claims)


@dataclass(frozen=True)
class Control:
    """It fails where the data draw a warning with its code, accepted or not."""

    check: str
    code: str
    claim: str
    applies: Callable[[Quarter], bool] = _has_ledger
    subject: str | None = None  # where the code has other uses

    def warnings(self, found: pl.DataFrame) -> pl.DataFrame:
        own = found.filter(pl.col("asset").is_in(ABOUT_THE_DATA), severity="warning", code=self.code)
        return own.filter(subject=self.subject) if self.subject else own

    def failures(self, quarter: Quarter) -> list[str]:
        own = self.warnings(quarter.read(FINDINGS))
        return [f"{subject}: {message}" for subject, message in own.select("subject", "message").iter_rows()]


EVERY_CONTROL = [
    Control("no_overlap", "overlap", "No two files hold the same rows."),
    Control(
        "nothing_is_missing",
        "missing_data",
        "No segment, stretch of rows, snapshot or open claim is missing.",
        lambda quarter: bool(quarter.book.claims or quarter.book.triangles),
    ),
    Control("data_are_current", "stale_data", "Each segment's rows run up to the valuation."),
    Control(
        "history_is_whole", "late_start", "Payments go back to the first accidents, and the first origin is whole."
    ),
    Control("no_future_dates", "future_date", "No row is dated after the day on which it was loaded."),
    Control(
        "claims_keep_their_segment",
        "moved_claims",
        "No claim changes segment.",
        lambda quarter: _has_ledger(quarter) and "claim_id" in ledger_columns(quarter),
    ),
    Control(
        "rows_are_movements",
        "layout_assumed",
        "Transactions do not look like balances, nor snapshots like payments.",
        subject="claims",
    ),
    Control(
        "ties_to_general_ledger",
        "control_total",
        "Paid to date and case reserves are those of the general ledger.",
        lambda quarter: bool(quarter.book.controls.place),
    ),
]


def review(quarter: Quarter) -> Output:
    refuse_merged_names(quarter.book)
    general_ledger.review_general_ledger(quarter)
    return review_overlaps(quarter)


def controls(quarter: Quarter) -> Output:
    """Whether the data are whole and up to date, and tie to the general ledger."""
    output = Output()
    left_out = None
    if quarter.book.claims:
        left_out = claims.left_out(quarter)
        for name, note in claims.open_claims_left_out(quarter, left_out):
            output.add_notes(name, note)
        output.extend(_of_the_ledger(quarter))
    return output.extend(general_ledger.tie(quarter, left_out))


def _of_the_ledger(quarter: Quarter) -> Output:
    output = Output()
    counts = quarter.query(
        f"SELECT file, segment, transaction_date AS day, count(*) AS n FROM {all_rows(quarter)} GROUP BY ALL"
    )
    spans = counts.group_by("file", "segment").agg(
        row_count=pl.sum("n"), first_transaction=pl.min("day"), last_transaction=pl.max("day")
    )
    output.add(LEDGER_SPANS, spans.sort("file", "segment"))
    sums = quarter.read(LEDGER_SUMS)
    if sums.is_empty():
        return output
    days = (
        counts.filter(pl.col("day") <= quarter.end).group_by("segment", "day").agg(pl.sum("n")).sort("segment", "day")
    )
    output.extend(timeliness(quarter, days, sums))
    output.extend(late_starts(quarter, sums))
    output.add_notes("claims", *claims.moved_claims(quarter, sums))
    output.add_notes("claims", *claims.balances_as_payments(quarter, sums, int(days["n"].sum())))
    return output


_ARRIVAL = Check(
    "data_have_arrived",
    "No ledger or triangle stops early, unless the book accepts it.",
    late_data,
    blocking=False,
    grave=True,
)
CONTINUITY_STEP = Step(
    "continuity", "triangles", continuity, after=[TRIANGLES_STEP], tables=[CONTINUITY], looks_back=lambda book: True
)
CONTROLS_STEP = Step(
    "controls",
    "triangles",
    controls,
    after=[CONTINUITY_STEP],
    tables=[LEDGER_SPANS, CONTROL_TOTALS],
    checks=[*(Check(each.check, each.claim, each.failures, blocking=False) for each in EVERY_CONTROL), _ARRIVAL],
)
CONTROLS = Subject([CONTINUITY_STEP, CONTROLS_STEP], general_ledger.inputs, review)
