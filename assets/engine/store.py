"""Writing a step's output, and keeping track of which steps are up to date."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl

from actuarial import Note
from assets.book.errors import InputError, StepError
from assets.engine.step import Check, Output, Quarter, Step
from assets.engine.tables import FINDINGS, STEPS, Table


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


def up_to_date(quarter: Quarter) -> set[str]:
    """The steps whose stored rows come from the quarter's recorded files, settings and code."""
    if not quarter.warehouse.has_table("steps"):
        return set()
    with quarter.warehouse.reading():
        recorded = quarter.recall("quarters", "fingerprint")["fingerprint"].to_list()
        written = quarter.recall("steps", "asset, fingerprint")
    return {asset for asset, fingerprint in written.iter_rows() if fingerprint in recorded}


def run_step(quarter: Quarter, step: Step, all_steps: Sequence[Step]) -> tuple[Output, dict[Check, list[str]]]:
    """Compute a step, replace its rows for the quarter in one transaction, and give each check's failures.

    A step that fails a blocking check does not count as up to date, so nothing builds on it in any later run either.
    """
    with quarter.warehouse.reading():  # one connection for all of the step's queries
        current = up_to_date(quarter)
        stale = ", ".join(sorted({earlier.name for earlier in step.after} - current))
        if stale:
            raise StepError(f"{step.name} needs {stale} for {quarter.label}. Materialise that first.")
        output = step.compute(quarter)
    with quarter.warehouse.transaction():
        require_open(quarter)
        if step.name in current and has_changed(quarter, step, output):
            for name in resting_on({step.name}, all_steps):
                replace_rows(quarter, STEPS, pl.DataFrame(), name)
        store(quarter, step, output)
        failures = {check: check.failures(quarter) for check in step.checks}
        blocking = [text for check in step.checks if check.blocking for text in failures[check]]
        if blocking:
            output.add_notes(step.name, *(Note("check_failed", text, "error") for text in blocking))
            replace_rows(quarter, FINDINGS, output.frame(FINDINGS), step.name)
            replace_rows(quarter, STEPS, pl.DataFrame(), step.name)
        status = "complete" if up_to_date(quarter) >= {each.name for each in all_steps} else "incomplete"
        if status != quarter.recall("quarters", "status").item():
            sql = "UPDATE quarters SET status = $status WHERE quarter = $quarter"
            quarter.warehouse.execute(sql, status=status, quarter=quarter.end)
        for path in output.obsolete - output.files.keys():
            remove_file(quarter.warehouse.path.parent / path)
        for path, content in output.files.items():
            replace_file(quarter.warehouse.path.parent / path, content)
    return output, failures


def has_changed(quarter: Quarter, step: Step, output: Output) -> bool:
    """The same inputs give other rows where a step looks back at a quarter that has since been run again."""
    for table in [*step.tables, FINDINGS]:
        stored = quarter.read(table)
        if not output.frame(table).equals(stored.filter(asset=step.name).drop("asset") if table.shared else stored):
            return True
    return False


def resting_on(names: set[str], all_steps: Sequence[Step]) -> set[str]:
    """The named steps, and all that are computed from them."""
    found = set(names)
    for step in all_steps:
        if any(earlier.name in found for earlier in step.after):
            found.add(step.name)
    return found


def store(quarter: Quarter, step: Step, output: Output) -> None:
    """Write a step's rows inside the open transaction."""
    tables = [*step.tables, FINDINGS]
    assert output.tables <= set(tables), f"{step.name} gave rows for a table that it does not declare"
    for table in tables:
        replace_rows(quarter, table, output.frame(table), step.name)
    fingerprint = quarter.recall("quarters", "fingerprint").item()
    replace_rows(quarter, STEPS, pl.DataFrame({"fingerprint": fingerprint, "written_at": now()}), step.name)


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


def replace_file(path: Path, content: bytes) -> None:
    """Write all of a file or none of it."""
    draft = path.with_name(f"{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        advice = "Close it if it is open in Excel or a viewer, check the disk, and run again."
        raise StepError(f"{path} cannot be written: {error.strerror}. {advice}") from error


def remove_file(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise StepError(f"{path} is out of date, and cannot be removed: {error.strerror}. Close it.") from error
