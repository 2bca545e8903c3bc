"""The DuckDB file: short connections, whole transactions, and the format's version."""

import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
from filelock import FileLock, Timeout

from assets.book.errors import InputError, StepError
from assets.engine.connections import connect
from assets.engine.connections import literal as literal
from assets.engine.tables import Table

FORMAT = 2  # so far, a format has only added tables and columns, which `prepare` does for any older file
PATIENCE = 10.0  # seconds to wait for another program to let go of the file
GLANCE = 0.25  # seconds to wait for the run lock, which `is_being_run` takes for an instant
IN_USE = ("set lock", "another process", "already open", "already attached")  # in DuckDB's errors
MOST_KEPT_ROWS = 10_000  # in an answer that `recall` keeps


class InUseError(InputError):
    """Another program holds the file."""


def quoted(name: str) -> str:
    """A name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


@dataclass
class _ArrowStream:
    """Hands a frame to DuckDB without pyarrow, which DuckDB would import if it saw Polars."""

    rows: pl.DataFrame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.rows.__arrow_c_stream__(requested_schema)


class Warehouse:
    """The warehouse in an output folder. Reads inside `transaction()` see its writes."""

    def __init__(self, output: Path, patience: float | None = None, on_wait: Callable[[], None] = lambda: None) -> None:
        self.path = output / "warehouse.duckdb"
        self._patience = patience
        self._on_wait = on_wait  # called when another program has held the file for a while
        self._open: duckdb.DuckDBPyConnection | None = None
        self._writable = False
        self._closing = ExitStack()
        self._answers: dict[str, dict[str, pl.DataFrame]] = {}  # by table, then by query
        self._untouched: set[str] = set()  # tables that this connection made, and that no statement has named since
        self._has_committed = False
        self._noted: set[str] | None = None
        self._is_sole_writer = False

    @contextmanager
    def run_lock(self, patience: float = GLANCE) -> Iterator[None]:
        """Keep other runs out. One process may hold the lock many times over, and it dies with the process."""
        try:
            self.path.parent.mkdir(exist_ok=True)
            lock = FileLock(self.path.with_name("run.lock"), is_singleton=True, thread_local=False)
            lock.acquire(timeout=patience)
        except Timeout:
            raise InUseError("Another run of this book is under way. Wait for it to end, then try again.") from None
        except OSError as error:
            raise InputError(f"{self.path.parent} cannot be written: {error.strerror}.") from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def as_sole_writer(self) -> Iterator[None]:
        """Under the run lock, while every write goes through this object. `recall` then outlasts a connection."""
        self._is_sole_writer = True
        try:
            yield
        finally:
            self._is_sole_writer = False
            self._forget()

    def is_being_run(self) -> bool:
        """Whether another process holds the run lock."""
        try:
            with self.run_lock(patience=0):
                return False
        except InputError as error:  # in a folder that cannot be written, nothing runs
            return isinstance(error, InUseError)

    @contextmanager
    def reading(self, **config: Any) -> Iterator[duckdb.DuckDBPyConnection]:
        """A connection for several reads in a row."""
        if self._open:
            yield self._open
            return
        if not self.path.exists():
            raise InputError(f"{self.path} does not exist yet. Make it with `quarterend run`.")
        with self._connected(read_only=True, **config) as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """A connection for several transactions in a row. It shuts out every other program, and ends any reading.

        A new file is kept only if something is committed to it.
        """
        if self._open and self._writable:
            yield self._open
            return
        self._closing.close()
        is_new = not self.path.exists()
        self._has_committed = False
        try:
            with self._connected(read_only=False) as connection:
                yield connection
        finally:
            if is_new and not self._has_committed:
                with suppress(OSError):
                    self.path.unlink()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the writes inside, or none."""
        try:
            with self.writing() as connection:
                connection.begin()
                try:
                    yield
                    connection.commit()
                except BaseException:
                    self._forget()
                    with suppress(duckdb.Error):
                        connection.rollback()
                    raise
                self._has_committed = True
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise StepError(f"{self.path} cannot be written: {error}. Free some disk space, and run again.") from error

    @contextmanager
    def noting(self, queries: set[str]) -> Iterator[None]:
        """Add the SQL of each read inside to a set."""
        outer = self._noted
        self._noted = queries
        try:
            yield
        finally:
            self._noted = outer

    def query(self, sql: str, **parameters: object) -> pl.DataFrame:
        """The rows of a query, whose parameters are written `$name`."""
        self._note(sql)
        with self.reading() as connection:
            return pl.DataFrame(connection.sql(sql, params=parameters or None))

    def columns(self, rows: str) -> list[str]:
        """Those of a table, or of a query in brackets, without running it."""
        with self.reading() as connection:
            return connection.sql(f"FROM {rows}").columns

    def recall(self, tables: str, sql: str, **parameters: object) -> pl.DataFrame:
        """As `query`, for one that reads only these tables, which are named with spaces between, and are no views.

        A small answer is kept until `execute` names one of them, a transaction fails, or the connection ends.
        """
        self._note(sql)
        question = f"{sql} {parameters}"
        names = tables.split()
        if all(question in self._answers.get(name, {}) for name in names):
            return self._answers[names[0]][question].clone()
        answer = self.query(sql, **parameters)
        if self._open and len(answer) <= MOST_KEPT_ROWS:
            for name in names:
                self._answers.setdefault(name, {})[question] = answer.clone()
        return answer

    def execute(self, sql: str, rows: pl.DataFrame | None = None, **parameters: object) -> None:
        """Run a statement of the open transaction. It sees the rows as the table `frame`."""
        assert self._open and self._writable, "a write needs a transaction"
        for word in re.findall(r"\w+", sql.lower()):
            self._answers.pop(word, None)
            self._untouched.discard(word)
        if rows is None:
            self._open.execute(sql, parameters or None)
            return
        frame = _ArrowStream(rows)  # DuckDB finds the variable by its name, in half the time of `register`
        self._open.execute(sql, parameters or None)
        frame.rows = rows.clear()  # DuckDB holds on to the stream until the transaction ends

    def has_table(self, name: str) -> bool:
        """Whether the table exists, which it does not before the first run is committed."""
        if name in self._answers or name in self._untouched:
            return True
        if not self.path.exists():
            return False
        with self.reading() as connection:
            try:
                return bool(connection.table(name).columns)
            except duckdb.CatalogException:
                return False

    def may_have_rows(self, table: str) -> bool:
        """False only for a table that is known to be empty without asking, since it has just been made."""
        return table not in self._untouched

    def prepare(self, tables: Iterable[Table]) -> None:
        """Bring the file to the current format, inside the open transaction. Older rows have null in a new column."""
        self.execute("CREATE SCHEMA IF NOT EXISTS inputs")
        self.execute(f"CREATE TABLE IF NOT EXISTS warehouse_format AS SELECT {FORMAT} AS version")
        self.execute(f"UPDATE warehouse_format SET version = {FORMAT} WHERE version < {FORMAT}")
        sql = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE schema_name = 'main' GROUP BY ALL"
        existing = dict(self.query(sql).iter_rows())
        made = set()
        for table in tables:
            columns = {column.name: f"{quoted(column.name)} {column.type}" for column in table.stored_columns}
            if table.name not in existing:
                self.execute(f"CREATE TABLE {table.name} ({', '.join(columns.values())})")
                made.add(table.name)
                continue
            for name, declaration in columns.items():
                if name not in existing[table.name]:
                    self.execute(f"ALTER TABLE {table.name} ADD COLUMN {declaration}")
        self._untouched |= made

    def _note(self, sql: str) -> None:
        if self._noted is not None:
            self._noted.add(sql)

    def _version(self) -> int:
        if not self.has_table("warehouse_format"):
            return 0
        return self.recall("warehouse_format", "SELECT version FROM warehouse_format").item()

    @contextmanager
    def _connected(self, read_only: bool, **config: Any) -> Iterator[duckdb.DuckDBPyConnection]:
        with ExitStack() as self._closing:
            self._open = self._connect(read_only, config)
            self._writable = not read_only
            self._closing.callback(self._disconnected)
            version = self._version()
            if version > FORMAT:
                raise InputError(f"{self.path} has format {version}, from a newer release. Upgrade quarterend.")
            yield self._open

    def _disconnected(self) -> None:
        self._open = None
        if not self._is_sole_writer:
            self._forget()

    def _forget(self) -> None:
        self._answers.clear()
        self._untouched.clear()

    def _connect(self, read_only: bool, config: dict[str, Any]) -> duckdb.DuckDBPyConnection:
        deadline = time.monotonic() + (PATIENCE if self._patience is None else self._patience)
        attempts = 0
        while True:
            try:
                return self._closing.enter_context(connect(self.path, read_only, config))
            except duckdb.Error as error:
                in_use = any(sign in str(error) for sign in IN_USE)
                if not in_use:
                    advice = "Check the disk. If the file is damaged, restore a backup."
                    raise InputError(f"{self.path} cannot be opened: {error}. {advice}") from None
                if time.monotonic() > deadline:
                    advice = "Close the query tool that holds it, or wait for the run to end, and try again."
                    raise InUseError(f"{self.path} is open in another program. {advice}") from None
                attempts += 1
                if attempts == 10:
                    self._on_wait()
                time.sleep(0.2)
