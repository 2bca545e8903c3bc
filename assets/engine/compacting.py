"""Rewriting the warehouse, since DuckDB leaves the bytes of removed rows in its file until it reuses their space.

The rows are copied into a new file, which takes the old one's name only after it has been read back and found equal.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import duckdb

from assets.book.errors import StepError
from assets.engine.warehouse import Warehouse, literal, quoted


def compact(warehouse: Warehouse) -> tuple[int, int]:
    """Rewrite the file under the run lock, and give its size in bytes before and after."""
    path = warehouse.path.resolve()
    draft = path.with_name(f"{path.name}.part")
    with warehouse.run_lock():
        before = sum(file.stat().st_size for file in (path, _log_of(path)) if file.exists())
        try:
            _remove(draft)  # that of a compaction that was killed
            with warehouse.writing() as connection:
                shutil.rmtree(f"{path}.tmp", ignore_errors=True)  # rows that a killed run spilled
                connection.execute("CHECKPOINT warehouse")  # the old file's log must not be replayed on the new one
                _copy(connection, path, draft)
            draft.replace(path)  # Windows cannot replace a file that is open
        except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            cause = error.strerror if isinstance(error, OSError) else str(error).splitlines()[0]
            advice = "Check that the disk has room for a second copy, and that no other program has the file open."
            raise StepError(f"{path} cannot be compacted, and keeps all its rows: {cause}. {advice}") from error
        finally:
            with suppress(OSError):
                _remove(draft)
        return before, path.stat().st_size


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def _remove(path: Path) -> None:
    path.unlink(missing_ok=True)
    _log_of(path).unlink(missing_ok=True)


def _copy(connection: duckdb.DuckDBPyConnection, path: Path, draft: Path) -> None:
    try:
        connection.execute(f"ATTACH {literal(str(draft))} AS draft")
        _copy_access(path, draft)
        connection.execute("COPY FROM DATABASE warehouse TO draft; CHECKPOINT draft; DETACH draft")
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        _log_of(draft).unlink(missing_ok=True)  # what is compared must be in the file itself
        connection.execute(f"ATTACH {literal(str(draft))} AS draft (READ_ONLY)")
        if _contents(connection, "draft") != _contents(connection, "warehouse"):
            raise StepError(f"The copy of {path} differs from it, so it is left as it was. Check the disk.")
    finally:
        with suppress(duckdb.Error):  # the engine is used again
            connection.execute("DETACH DATABASE IF EXISTS draft")


def _copy_access(path: Path, draft: Path) -> None:
    """Only an administrator can keep another account as the owner. Any member of the file's group can keep that."""
    if hasattr(os, "chown"):
        status = path.stat()
        for owner in (-1, status.st_uid):
            with suppress(PermissionError):
                os.chown(draft, owner, status.st_gid)
    shutil.copymode(path, draft)


def _contents(connection: duckdb.DuckDBPyConnection, database: str) -> dict[tuple[str, str], object]:
    """Each view's SQL, and a hash of each table's rows in their order, which the steps rely on."""
    listed = "SELECT schema_name, view_name, sql FROM duckdb_views() WHERE database_name = ? AND NOT internal"
    views = connection.execute(listed, [database]).fetchall()
    contents: dict[tuple[str, str], object] = {(schema, name): sql for schema, name, sql in views}
    listed = "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = ?"
    for schema, name in connection.execute(listed, [database]).fetchall():
        hashes = f"SELECT hash(row_number() OVER (), _row) AS hash FROM {database}.{quoted(schema)}.{quoted(name)} _row"
        contents[schema, name] = connection.execute(f"SELECT count(*), sum(hash) FROM ({hashes})").fetchall()
    return contents
