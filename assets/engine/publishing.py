"""A complete quarter's tables as Parquet files, for other tools to read while the warehouse is busy.

The files are written to a folder apart, which then takes the place of the published one. So a reader finds every table
of one run, or no folder, and never a mixture.
"""

import json
import shutil
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import duckdb
import polars as pl

from assets.book.errors import StepError
from assets.engine import warehouse
from assets.engine.files import replace_file, sha256_of
from assets.engine.staleness import status_of
from assets.engine.step import Quarter
from assets.engine.tables import QUARTERS, Table
from assets.engine.versions import digest, digest_of_rows
from assets.engine.warehouse import literal


def published_folder(quarter: Quarter) -> Path:
    return quarter.warehouse.path.parent / "published" / quarter.label


def publish(quarter: Quarter, tables: Sequence[Table], afresh: bool = False) -> None:
    """Unless the quarter is not complete, or is published already as it stands. Hold the run lock."""
    with quarter.warehouse.reading():
        if status_of(quarter) != "complete":
            return
        folder = published_folder(quarter)
        state = _state(quarter)
        if not afresh and _manifest(quarter).is_file() and _manifest(quarter).read_bytes() == _listing(folder, state):
            return
        draft = _manifest(quarter).with_suffix(".new")
        try:
            _write(quarter, tables, draft)
            _swap(draft, folder)
        except (OSError, duckdb.IOException) as error:
            advice = "Check the disk, close any program that has a file of it open, and run again."
            raise StepError(f"{folder} cannot be written: {error}. {advice}") from error
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    replace_file(_manifest(quarter), _listing(folder, state))


def altered_files(quarter: Quarter, tables: Sequence[Table]) -> Iterator[str]:
    """A sentence for each published file that does not hold the warehouse's rows.

    The files of a quarter that is not complete are those of an earlier run, and a folder may be deleted as a whole.
    """
    folder = published_folder(quarter)
    if status_of(quarter) != "complete" or not folder.is_dir():
        return
    stored = {f"{table.name}.parquet": table for table in tables if quarter.warehouse.has_table(table.name)}
    listed = json.loads(_manifest(quarter).read_bytes())["files"] if _manifest(quarter).is_file() else stored
    for name in sorted({*listed, *(path.name for path in folder.glob("*.parquet"))}):
        place = f"published/{quarter.label}/{name}"
        if name not in stored:
            yield f"{place} is no table of the quarter."
            continue
        try:
            found = pl.read_parquet(folder / name, glob=False)
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            yield f"{place} is missing, or cannot be read."
            continue
        rows = quarter.query(_rows(quarter, stored[name]))
        added_since = [column.name for column in rows if column.name not in found and column.is_null().all()]
        if not found.equals(rows.drop(added_since)):
            yield f"{place} does not hold the rows of the warehouse."


def _rows(quarter: Quarter, table: Table) -> str:
    order = "asset, rowid" if table.shared else "rowid"
    return f"FROM {table.name} WHERE quarter = DATE '{quarter.end}' ORDER BY {order}"


def _state(quarter: Quarter) -> str:
    steps = quarter.recall("steps", "asset, data_version", order="asset")
    return digest(digest_of_rows([quarter.read(QUARTERS), steps]))


def _manifest(quarter: Quarter) -> Path:
    """The file that says what was last published. It lies outside `published`, with the drafts."""
    return quarter.warehouse.path.parent / "publishing" / f"{quarter.label}.json"


def _listing(folder: Path, state: str) -> bytes:
    files = {path.name: sha256_of(path) for path in sorted(folder.glob("*.parquet"))}
    return json.dumps({"state": state, "files": files}, indent=1).encode()


def _write(quarter: Quarter, tables: Sequence[Table], draft: Path) -> None:
    shutil.rmtree(draft, ignore_errors=True)  # a killed run's
    draft.mkdir(parents=True)
    with quarter.warehouse.reading() as connection:
        for table in tables:
            target = literal(str(draft / f"{table.name}.parquet"))
            connection.execute(f"COPY ({_rows(quarter, table)}) TO {target} (FORMAT parquet)")


def _swap(draft: Path, folder: Path) -> None:
    replaced = draft.with_suffix(".old")
    shutil.rmtree(replaced, ignore_errors=True)
    folder.parent.mkdir(exist_ok=True)
    if folder.exists():
        _rename(folder, replaced)
    try:
        _rename(draft, folder)
    except OSError:
        if replaced.exists():
            replaced.rename(folder)
        raise
    shutil.rmtree(replaced, ignore_errors=True)


def _rename(old: Path, new: Path) -> None:
    """Windows refuses while a reader has one of the folder's files open."""
    deadline = time.monotonic() + warehouse.PATIENCE
    while True:
        try:
            old.rename(new)
            return
        except PermissionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)
