"""What Dagster is told of a step. It is small and plain, so that it can be sent to another process."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from assets.engine.step import Quarter, Step
from assets.engine.store import Outcome
from assets.engine.tables import FINDINGS
from assets.engine.versions import digest
from assets.subjects.loading import SOURCES_STEP

PREVIEW_ROWS = 8
MOST_FAILURES = 20  # that are shown of a check


@dataclass(frozen=True)
class Receipt:
    step: str
    was_computed: bool
    has_rows: bool
    seconds: float
    data_version: str
    state: str  # it changes whenever the step's row of `steps` does
    numbers: dict[str, float]
    previews: dict[str, str]  # as Markdown
    files: list[Path]
    failures: dict[str, tuple[int, list[str]]]  # by check: how many, and the first
    histories: dict[date, str]  # by quarter, a hash of those before it, where that is news


def receipt_of(quarter: Quarter, step: Step, outcome: Outcome, seconds: float, histories: dict[date, str]) -> Receipt:
    main = outcome.rows[step.tables[0]]
    numbers = {column: figure for column in step.plotted for figure in main[column].drop_nulls()}
    numbers["dagster/row_count"] = len(main)
    numbers |= {f"{table.name} rows": len(rows) for table, rows in outcome.rows.items() if table is not step.tables[0]}
    shown = {"preview": main, "findings": outcome.rows[FINDINGS]}
    return Receipt(
        step=step.name,
        was_computed=not outcome.was_kept,
        has_rows=any(len(rows) for rows in outcome.rows.values()),
        seconds=seconds,
        data_version=outcome.fingerprint if step is SOURCES_STEP else outcome.data_version,
        state=digest(outcome.fingerprint, outcome.data_version),
        numbers=numbers,
        previews={name: _markdown(rows.head(PREVIEW_ROWS)) for name, rows in shown.items() if len(rows)},
        files=[quarter.warehouse.path.parent / file for file in outcome.files],
        failures={check.name: (len(texts), texts[:MOST_FAILURES]) for check, texts in outcome.failures.items()},
        histories=histories,
    )


def _markdown(rows: pl.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, str):  # users' text stays text
            return re.sub(r"([^\w\s])", r"\\\1", " ".join(value.split()))
        return "" if value is None else f"{value:,.10g}" if isinstance(value, float) else str(value)

    lines = [rows.columns, ["---"] * rows.width, *([cell(value) for value in row] for row in rows.iter_rows())]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
