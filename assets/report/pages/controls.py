"""The report's chapter on the controls: each one's result, what was accepted, the tie, and the dates of the data."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from actuarial.text import counted
from assets.book.periods import quarter_label
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.report.blocks import Block, Chapter, Format, Grid, Heading, Mark, Notices, Text
from assets.report.findings import MOST_FINDINGS
from assets.subjects.controls.acceptance import warnings_with_reasons
from assets.subjects.controls.steps import EVERY_CONTROL
from assets.subjects.controls.tables import CONTINUITY, CONTROL_TOTALS, LEDGER_SPANS

MOST_ROWS = 60
FAILED = Mark(heat=0.8, look="strong")


def chapters(quarter: Quarter) -> list[Chapter]:
    found = quarter.read(FINDINGS)
    blocks = [*_results(quarter, found), *_accepted(quarter, found), *_tie(quarter), *_dates(quarter)]
    return [Chapter("Controls", blocks)] if blocks else []


def _results(quarter: Quarter, found: pl.DataFrame) -> Iterator[Block]:
    rows = []
    marks = {}
    notices = []
    for at, control in enumerate(EVERY_CONTROL):
        warnings = warnings_with_reasons(control.warnings(found), quarter.book.controls, quarter.end)
        still_open = warnings.filter(pl.col("why").is_null())
        notices += [("warning", subject, message) for _, subject, message, _ in still_open.iter_rows()]
        if len(still_open):
            result = counted(len(still_open), "warning")
            marks[at, 2] = FAILED
        elif len(warnings):
            result = "Accepted"
        elif control.applies(quarter):
            result = "Passed"
        else:
            result = "Not applied"
            marks[at, 2] = Mark(look="faint")
        rows.append((control.claim, control.code, result))
    if all(result == "Not applied" for _, _, result in rows):
        return
    previous = quarter.read(CONTINUITY)["previous_quarter"]
    if len(previous):
        note = f"Segments and rows are compared with those of {quarter_label(previous[0])}."
    else:
        note = "There is no earlier quarter to compare with, so a segment that is gone would not show."
    if not quarter.book.controls.place:
        note += " For a tie to the general ledger, name a file of its totals in [controls]."
    yield Grid("Controls on the data", ["Control", "Code", "Result"], rows, ["text"], marks=marks, note=note)
    if notices:
        yield Notices(notices[:MOST_FINDINGS])


def _accepted(quarter: Quarter, found: pl.DataFrame) -> Iterator[Block]:
    accepted = warnings_with_reasons(found, quarter.book.controls, quarter.end).drop_nulls("why")
    if accepted.is_empty():
        return
    yield Heading("Accepted warnings")
    yield Notices(
        [
            ("info", subject, f"{message} Accepted ({code}): {why}")
            for code, subject, message, why in accepted.head(MOST_FINDINGS).iter_rows()
        ]
    )
    if len(accepted) > MOST_FINDINGS:
        yield Text(f"{len(accepted) - MOST_FINDINGS:,} more are accepted. The sign-off file lists them all.")


def _rest(rows: pl.DataFrame, table: str) -> str:
    return f" {len(rows) - MOST_ROWS:,} more rows are in the table {table}." if len(rows) > MOST_ROWS else ""


def _tie(quarter: Quarter) -> Iterator[Grid]:
    rows = quarter.read(CONTROL_TOTALS).sort("ties", maintain_order=True)
    if rows.is_empty():
        return
    titles = {"paid": "Paid to date", "case_reserve": "Case reserves"}
    grid = Grid.of(
        "Tie to the general ledger",
        rows.head(MOST_ROWS).with_columns(pl.col("measure").replace(titles)),
        {
            "segment": ("Segment", "text"),
            "measure": ("Amount", "text"),
            "triangles": ("Triangles", "amount"),
            "left_out": ("Earlier accidents", "amount"),
            "general_ledger": ("General ledger", "amount"),
            "difference": ("Difference", "amount"),
            "ties": ("Ties", "count"),
        },
        _rest(rows, CONTROL_TOTALS.name).strip(),
    )
    yield replace(grid, marks={(at, len(grid.header) - 1): FAILED for at, row in enumerate(grid.rows) if not row[-1]})


def _dates(quarter: Quarter) -> Iterator[Grid]:
    spans = quarter.read(LEDGER_SPANS)
    if spans.is_empty():
        return
    by_segment = spans.group_by("segment").agg(
        pl.sum("row_count"), pl.min("first_transaction"), pl.max("last_transaction")
    )
    tables = {"by file and segment": spans}
    if len(by_segment) < len(spans):
        tables = {"by segment": by_segment.sort("segment")} | tables
    for title, rows in tables.items():
        if len(rows) > MOST_ROWS:  # those that end first are the ones to look at
            rows = rows.sort("last_transaction", maintain_order=True)
        columns: dict[str, tuple[str, Format]] = {
            "file": ("File", "text"),
            "segment": ("Segment", "text"),
            "first_transaction": ("First transaction", "text"),
            "last_transaction": ("Last transaction", "text"),
            "row_count": ("Rows", "count"),
        }
        note = f"Rows outside the quarter's dates are included.{_rest(rows, LEDGER_SPANS.name)}"
        kept = {name: column for name, column in columns.items() if name in rows}
        yield Grid.of(f"The ledger's dates {title}", rows.head(MOST_ROWS), kept, note)
