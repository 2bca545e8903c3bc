"""Running one step: keeping its rows if nothing that it read has changed, or else computing and writing them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
import polars as pl

from actuarial import Note
from assets.book.errors import InputError, StepError
from assets.engine.files import remove_file, replace_file, sha256_of
from assets.engine.reads import noting, versions_of
from assets.engine.staleness import (
    LOOKED_BACK_AT,
    outdate,
    outdate_later_quarters,
    resting_on,
    up_to_date,
    update_status,
)
from assets.engine.step import Check, Output, Quarter, Step
from assets.engine.tables import FINDINGS, RATE_FILES, REPORT_FILES, STEPS, Table
from assets.engine.versions import digest_of_rows


@dataclass(frozen=True)
class Outcome:
    """What a step has stored for a quarter."""

    fingerprint: str  # the quarter's
    rows: dict[Table, pl.DataFrame]  # its findings included
    failures: dict[Check, list[str]]
    was_kept: bool = False

    @cached_property
    def data_version(self) -> str:
        return digest_of_rows(self.rows.values())

    @property
    def blocking(self) -> list[str]:
        return [text for check, texts in self.failures.items() if check.blocking for text in texts]

    @property
    def files(self) -> dict[str, str]:
        """The hash of each, by its path from the output folder."""
        return dict(
            row for table in (REPORT_FILES, RATE_FILES) if table in self.rows for row in self.rows[table].rows()
        )


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def why_frozen(quarter: Quarter) -> str | None:
    """If the quarter is closed, a message that says so."""
    if not quarter.warehouse.has_table("closings"):
        return None
    last = quarter.recall("closings", "action, person, logged_at", order="entry").tail(1)
    if "close" not in last["action"].to_list():
        return None
    _, person, when = last.row(0)
    return f"{quarter.label} was closed by {person} on {when:%Y-%m-%d}. To change it, use `quarterend reopen`."


def require_open(quarter: Quarter) -> None:
    """Every write to a quarter passes here."""
    message = why_frozen(quarter)
    if message:
        raise InputError(message)


def run_step(quarter: Quarter, step: Step, all_steps: Sequence[Step]) -> Outcome:
    """Bring a step up to date, in one transaction.

    A step that fails a blocking check does not count as up to date, so nothing builds on it in any later run either.
    """
    reads: set[str] = set()
    with quarter.warehouse.reading():  # one connection for all of the step's queries
        require_open(quarter)
        current = up_to_date(quarter)
        stale = ", ".join(sorted({earlier.name for earlier in step.after} - current))
        if stale:
            raise StepError(f"{step.name} needs {stale} for {quarter.label}. Materialise that first, or the whole job.")
        kept = still_right(quarter, step, all_steps)
        if kept and step.name in current:
            return kept
        if not kept:
            with noting(quarter, step, all_steps, reads) as noted:
                output = step.compute(noted)

    with quarter.warehouse.transaction():
        require_open(quarter)
        before = _data_version(quarter, step)
        outcome = _take_up(quarter, step, kept) if kept else _write(quarter, step, all_steps, output, reads)
        is_changed = before != _data_version(quarter, step)
        if is_changed:
            outdate(quarter, resting_on({step.name}, all_steps) - {step.name})
        if step.group in LOOKED_BACK_AT and (is_changed or step.name not in current):
            outdate_later_quarters(quarter, all_steps)
        update_status(quarter, all_steps)
    return outcome


def still_right(quarter: Quarter, step: Step, all_steps: Sequence[Step]) -> Outcome | None:
    """What the step stored, if all that it read is unchanged, and nobody has altered its rows or its files."""
    records = quarter.recall("steps")["asset", "data_version", "reads", "failed_checks"].filter(asset=step.name)
    if records["reads"].is_null().all():
        return None
    _, data_version, reads, failed_checks = records.row(0)
    as_read = json.loads(reads)
    if versions_of(as_read, quarter, all_steps) != as_read:
        return None
    failed = json.loads(failed_checks)
    failures = {check: failed.get(check.name, []) for check in step.checks}
    outcome = Outcome(quarter.fingerprint, stored_by(quarter, step), failures, was_kept=True)
    has_its_files = all(sha256_of(quarter.warehouse.path.parent / file) == own for file, own in outcome.files.items())
    return outcome if has_its_files and outcome.data_version == data_version else None


def stored_by(quarter: Quarter, step: Step) -> dict[Table, pl.DataFrame]:
    rows = {table: quarter.read(table) for table in [*step.tables, FINDINGS]}
    return {table: own.filter(asset=step.name).drop("asset") if table.shared else own for table, own in rows.items()}


def has_changed(quarter: Quarter, step: Step, output: Output) -> bool:
    """The same inputs give other rows where a step looks back at a quarter that has since been run again."""
    return any(not output.frame(table).equals(rows) for table, rows in stored_by(quarter, step).items())


def _data_version(quarter: Quarter, step: Step) -> str | None:
    return dict(quarter.recall("steps")["asset", "data_version"].iter_rows()).get(step.name)


def _take_up(quarter: Quarter, step: Step, kept: Outcome) -> Outcome:
    sql = "UPDATE steps SET fingerprint = $fingerprint WHERE quarter = $quarter AND asset = $asset"
    quarter.warehouse.execute(sql, fingerprint=kept.fingerprint, quarter=quarter.end, asset=step.name)
    return kept


def _write(quarter: Quarter, step: Step, all_steps: Sequence[Step], output: Output, reads: set[str]) -> Outcome:
    rows = store(quarter, step, output)
    with noting(quarter, step, all_steps, reads) as noted:
        outcome = Outcome(quarter.fingerprint, rows, {check: check.failures(noted) for check in step.checks})
    if outcome.blocking:
        output.add_notes(step.name, *(Note("check_failed", text, "error") for text in outcome.blocking))
        rows[FINDINGS] = output.frame(FINDINGS)
        replace_rows(quarter, FINDINGS, rows[FINDINGS], step.name)
        replace_rows(quarter, STEPS, pl.DataFrame(), step.name)
    else:
        record(quarter, step, outcome, versions_of(reads, quarter, all_steps))
    for path in output.obsolete - output.files.keys():
        remove_file(quarter.warehouse.path.parent / path)
    for path, content in output.files.items():
        replace_file(quarter.warehouse.path.parent / path, content)
    return outcome


def store(quarter: Quarter, step: Step, output: Output) -> dict[Table, pl.DataFrame]:
    """Write a step's rows inside the open transaction."""
    rows = {table: output.frame(table) for table in [*step.tables, FINDINGS]}
    assert output.tables <= rows.keys(), f"{step.name} gave rows for a table that it does not declare"
    for table, own in rows.items():
        replace_rows(quarter, table, own, step.name)
    return rows


def record(quarter: Quarter, step: Step, outcome: Outcome, reads: dict[str, str | None]) -> None:
    """Mark a step as up to date."""
    row = {
        "fingerprint": outcome.fingerprint,
        "written_at": now(),
        "data_version": outcome.data_version,
        "reads": json.dumps(reads),
        "failed_checks": json.dumps({check.name: texts for check, texts in outcome.failures.items()}),
    }
    replace_rows(quarter, STEPS, pl.DataFrame(row), step.name)


def replace_rows(quarter: Quarter, table: Table, rows: pl.DataFrame, asset: str) -> None:
    if len(rows):
        _require_finite(table, rows, asset)
    keys = {"quarter": quarter.end, **({"asset": asset} if table.shared else {})}
    mine = " AND ".join(f"{key} = ${key}" for key in keys)
    if quarter.warehouse.may_have_rows(table.name):
        quarter.warehouse.execute(f"DELETE FROM {table.name} WHERE {mine}", None, **keys)
    if len(rows):
        stamped = rows.with_columns(**{key: pl.lit(value) for key, value in keys.items()})
        quarter.warehouse.execute(f"INSERT INTO {table.name} BY NAME SELECT * FROM frame", stamped)


def _require_finite(table: Table, rows: pl.DataFrame, asset: str) -> None:
    for column in rows.iter_columns():
        if column.dtype == pl.Float64 and np.isfinite(column.to_numpy()).sum() + column.null_count() < len(column):
            culprit = rows.filter(~column.is_finite()).row(0)
            raise StepError(f"{table.name}.{column.name} is not finite in {culprit}, so {asset} stored nothing.")
