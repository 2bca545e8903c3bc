"""Recomputing a quarter from the warehouse alone, and comparing it with what is stored. Nothing is written.

Each step is recomputed from the stored rows of the steps before it, which are themselves compared. So if nothing
differs, every figure follows from the stored inputs; and a difference shows at the step where it enters.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from assets.audit.closing.seal import altered_reports, altered_versions, broken_seals
from assets.audit.closing.sign_off import closing_entry
from assets.book.errors import InputError
from assets.engine.step import Quarter, Step
from assets.engine.tables import FINDINGS, QUARTERS, REPORT_FILES, SEALS, STEPS, Table
from assets.sources.finding import Found
from assets.sources.tables import SOURCES
from assets.subjects.controls.steps import CONTINUITY_STEP
from assets.subjects.loading import code_version, fingerprint_of
from assets.subjects.movements.steps import MOVEMENTS, is_stale
from assets.subjects.movements.tables import DETAILS as MOVEMENT_DETAILS
from assets.subjects.subject import Catalog

MOST_ROWS = 5  # named for each table
RELATIVE_NOISE = 1e-12  # of the largest value in a column
MONEY_NOISE = 1e-4  # in a sum of amounts that were each rounded to six decimals
ADDED_IN_FORMAT_2 = {
    "interim_cells",
    "ledger_sums.closed_count",
    "ledger_sums.shared_claims",
    "relativities_by_year",
    "double_lift",
    "selection_weights",
    *(f"tariff.{name}" for name in ("costed_share", "premium", "cost")),
    *(table.name for table in MOVEMENT_DETAILS),
    *(f"selections.{name}" for name in ("share", "by_methods", "raised_to_floor", "adjusted_by")),
}


@dataclass
class Verdict:
    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    steps: int = 0  # how many were recomputed, and gave the stored rows
    exact: bool = True  # whether to the last digit; another release may round differently


def verify(quarter: Quarter, catalog: Catalog) -> Verdict:
    """Check a closed quarter's seal; and for any complete quarter, its fingerprint, report files and every step."""
    verdict = Verdict()
    entry = closing_entry(quarter)
    record = quarter.read(QUARTERS)
    if entry is not None:
        verdict.differences += broken_seals(quarter, entry, catalog)
    elif "complete" not in record["status"]:
        raise InputError(f"{quarter.label} is not complete. Finish it with `quarterend run --quarter {quarter.label}`.")
    verdict.differences += [*_lost_entries(quarter), *altered_reports(quarter), *altered_versions(quarter)]
    try:
        _ = quarter.book
    except InputError as error:
        verdict.differences.append(f"The stored settings cannot be read, so nothing is recomputed. {error}")
        return verdict
    version = record["code_version"][0]
    if version != code_version():
        verdict.notes.append(f"It was run by quarterend {version}, and is recomputed by {code_version()}.")
        verdict.notes.append("So figures are compared to nine digits, and findings are left to the seal.")
        verdict.exact = False
    elif (stored := record["fingerprint"][0]) != (found := _stored_fingerprint(quarter, catalog)):
        verdict.differences.append(
            f"quarters: the fingerprint is stored as {stored}, but the stored settings and file hashes give {found}."
        )
    _recompute(quarter, catalog, verdict, is_sealed=entry is not None)
    return verdict


def _recompute(quarter: Quarter, catalog: Catalog, verdict: Verdict, is_sealed: bool) -> None:
    was_run = set(quarter.read(STEPS)["asset"])
    for step in (step for step in catalog.steps if step.name in was_run and REPORT_FILES not in step.tables):
        differences = _step_differences(quarter, step, verdict.exact)
        looks_back = step is CONTINUITY_STEP or (step in MOVEMENTS.steps and is_stale(quarter))
        if differences and is_sealed and looks_back:
            verdict.notes.append(
                f"The earlier quarter that {step.name} starts from has been run again since the close, so {step.name} "
                "is checked against the seal and not by recomputing."
            )
        else:
            verdict.differences += differences
            verdict.steps += not differences
    for table in dict.fromkeys([FINDINGS, *(table for step in catalog.steps for table in step.tables if table.shared)]):
        if quarter.warehouse.has_table(table.name):
            writers = [step.name for step in catalog.steps if table in (*step.tables, FINDINGS)]
            strays = quarter.read(table).filter(~pl.col("asset").is_in(writers).fill_null(False))
            verdict.differences += _row_differences(table, strays, strays.clear())


def _stored_fingerprint(quarter: Quarter, catalog: Catalog) -> str:
    sources = quarter.read(SOURCES).select("section", "file", "sha256").rows()
    files = {
        wanted.section: [
            Found(wanted, file, Path(), (), sha256) for at, file, sha256 in sources if at == wanted.section
        ]
        for wanted in catalog.inputs(quarter.book)
    }
    return fingerprint_of(quarter.book, files)


def _lost_entries(quarter: Quarter) -> Iterator[str]:
    if quarter.warehouse.has_table(SEALS.name):
        sql = "SELECT DISTINCT entry FROM seals ANTI JOIN closings USING (quarter, entry) WHERE quarter = $quarter"
        for entry in quarter.query(sql)["entry"].sort():
            yield f"closings: entry {entry} has a seal, but is no longer in the log."


def _step_differences(quarter: Quarter, step: Step, exact: bool) -> list[str]:
    differences: list[str] = []
    try:
        output = step.compute(quarter)
        for table in [*step.tables, FINDINGS] if exact else step.tables:
            stored = quarter.read(table) if quarter.warehouse.has_table(table.name) else output.frame(table)
            if "asset" in stored:
                stored = stored.filter(asset=step.name).drop("asset")
            computed = output.frame(table)
            if not exact:
                computed = _as_another_release_stored_it(table, stored, computed)
            differences += _row_differences(table, stored, computed)
    except Exception as error:  # altered rows can break a step in any way, and that is a result too
        return [f"{step.name} cannot be recomputed from what is stored. {type(error).__name__}: {error}"]
    return differences


def _as_another_release_stored_it(table: Table, stored: pl.DataFrame, computed: pl.DataFrame) -> pl.DataFrame:
    """The computed rows without what that release did not write yet, and with its value where only rounding differs."""
    if table.name in ADDED_IN_FORMAT_2 and stored.is_empty():
        return stored
    if len(stored) != len(computed):
        return computed
    columns = []
    for old, new in zip(stored.iter_columns(), computed.iter_columns(), strict=True):
        if f"{table.name}.{old.name}" in ADDED_IN_FORMAT_2 and old.is_null().all():
            new = old
        elif old.dtype.is_float() or old.dtype.is_decimal():
            then = old.cast(pl.Float64)
            now = new.cast(pl.Float64)
            noise = RELATIVE_NOISE * np.abs(then.drop_nulls().to_numpy()).max(initial=0)
            is_rounding = then.is_close(
                now, rel_tol=1e-9, abs_tol=max(noise, MONEY_NOISE if old.dtype.is_decimal() else 0)
            )
            new = old.zip_with(is_rounding.fill_null(False), new)
        columns.append(new)
    return pl.DataFrame(columns)


def _row_differences(table: Table, stored: pl.DataFrame, computed: pl.DataFrame) -> Iterator[str]:
    if stored.equals(computed):
        return
    only_stored = _lacking(stored, computed)
    only_computed = _lacking(computed, stored)
    if len(only_stored) == len(only_computed):
        for old, new in zip(*(rows.head(MOST_ROWS).to_dicts() for rows in (only_stored, only_computed)), strict=True):
            changed = [name for name in old if old[name] != new[name]]
            values = "; ".join(f"{name} is stored as {old[name]}, and recomputed as {new[name]}" for name in changed)
            yield f"{table.name}, {_row_name(table, new, changed)}: {values}."
    else:
        for rows, fault in ((only_stored, "stored, but not recomputed"), (only_computed, "recomputed, but not stored")):
            for row in rows.head(MOST_ROWS).to_dicts():
                yield f"{table.name}: this row is {fault}: {', '.join(f'{name} {row[name]}' for name in row)}."
    count = max(len(only_stored), len(only_computed))
    if count > MOST_ROWS:
        yield f"{table.name}: {count:,} rows differ in all."


def _lacking(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """The rows that the others lack. A repeated row counts each time."""
    repeat = pl.int_range(pl.len()).over(rows.columns).alias("_repeat")
    left = rows.with_columns(repeat)
    right = others.with_columns(repeat)
    return left.join(right, on=left.columns, how="anti", nulls_equal=True, maintain_order="left").drop("_repeat")


def _row_name(table: Table, row: dict[str, Any], changed: list[str]) -> str:
    """By its labels, which are the columns before its first amount."""
    labels = []
    for name, kind, _ in table.columns:
        if kind in ("DOUBLE", "DECIMAL(38,6)") and name != "probability":
            break
        if name not in changed:
            labels.append(f"{name} {row[name]}")
    return ", ".join(labels) or "its row"
