"""Storing each file's rows once, under the hash of its content.

A file has a table of its own in the schema `inputs`. A table takes 256 KB at least, so in a section of many files the
small ones share a pool, and each has a view of its part under the same name.
"""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import chain

import polars as pl

from actuarial import Note
from assets.book.errors import InputError
from assets.engine.warehouse import Warehouse, quoted
from assets.engine.workers import counted
from assets.sources.archives import on_disk
from assets.sources.files import BAD_ROWS, Facts, File
from assets.sources.finding import Found, file_state
from assets.sources.formats import UNREADABLE
from assets.sources.raw_table import read_ahead

MOST_TABLES = 16  # a section of more files than this pools its small ones
POOLED_ROWS = 100_000  # a file is small up to so many rows, and so many are written to a pool at a time
WRITTEN_ROWS = 8 * 122_880  # whole row groups of DuckDB's, since it writes a part of one twice
_STORED = {
    "stored_as": pl.String(),
    "view_name": pl.String(),
    "rows_stored": pl.Int64(),
    "notes": pl.List(pl.String),
    "facts": pl.String(),
}


def store_files(warehouse: Warehouse, section: Sequence[Found]) -> None:
    """Load a section's files inside the open transaction, but for those that are there already."""
    known = set(warehouse.query("SELECT stored_as FROM stored_files")["stored_as"])
    pools = _Pools(warehouse)
    records = []
    set_aside = []
    for found in section:
        if found.stored_as in known:
            continue
        known.add(found.stored_as)
        file = File(found.path, found.name, found.input.source)
        rows = _store(warehouse, found, file, pools if len(section) > MOST_TABLES else None)
        notes = [note if isinstance(note, Note) else Note("file_reading", note) for note in file.notes]
        file.facts.notes = [(note.code, note.message, note.severity) for note in notes]
        messages = [note.message for note in notes]
        records.append((found.stored_as, found.input.view, rows, messages, file.facts.model_dump_json()))
        set_aside += [
            bad.select(pl.lit(found.stored_as).alias("stored_as"), *BAD_ROWS) for bad in file.set_aside if len(bad)
        ]
    pools.write()
    if set_aside:
        warehouse.execute("INSERT INTO set_aside_rows FROM frame", pl.concat(set_aside))
    if records:
        warehouse.execute("INSERT INTO stored_files BY NAME FROM frame", pl.DataFrame(records, _STORED, orient="row"))


def _store(warehouse: Warehouse, found: Found, file: File, pools: "_Pools | None") -> int:
    table = f"inputs.{quoted(found.stored_as)}"
    rows = 0
    try:
        batches = found.input.read(file)
        if pools:
            start = list(_first_batches(batches))
            rows = sum(map(len, start))
            if rows <= POOLED_ROWS:
                pools.add(found, pl.concat(start))
                return rows
            batches = chain(start, batches)
            rows = 0
        for number, batch in enumerate(counted(read_ahead(_in_row_groups(batches)), found.name)):
            sql = f"INSERT INTO {table} FROM frame" if number else f"CREATE TABLE {table} AS FROM frame"
            warehouse.execute(sql, batch)
            rows += len(batch)
    except UNREADABLE as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{found.name} cannot be read: {cause}. It may be damaged or cut short; export it again."
        ) from None
    finally:  # a file that is being written looks damaged, so this is the better message
        if not on_disk(found.path).exists() or file_state(found.path) != found.state:
            raise InputError(f"{found.name} changed while it was being read. Run again once it is complete.")
    return rows


def _in_row_groups(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    waiting = next(batches)
    for batch in batches:
        waiting = pl.concat([waiting, batch], rechunk=False)
        while len(waiting) > WRITTEN_ROWS:
            yield waiting.head(WRITTEN_ROWS)
            waiting = waiting.slice(WRITTEN_ROWS)
    yield waiting


def _first_batches(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """All of a small file's, and enough of another's to tell."""
    rows = 0
    for batch in batches:
        yield batch
        rows += len(batch)
        if rows > POOLED_ROWS:
            return


class _Pools:
    """There is a pool for each view and set of columns."""

    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse = warehouse
        self._waiting: dict[str, dict[str, pl.DataFrame]] = {}
        self._rows = 0

    def add(self, found: Found, rows: pl.DataFrame) -> None:
        pool = f"{found.input.view}_pool_{hashlib.sha256(repr(rows.schema).encode()).hexdigest()[:8]}"
        self._waiting.setdefault(pool, {})[found.stored_as] = rows
        self._rows += len(rows)
        if self._rows > POOLED_ROWS:
            self.write()

    def write(self) -> None:
        execute = self._warehouse.execute
        for pool, files in self._waiting.items():
            names = pl.Series("stored_as", list(files))
            lengths = pl.Series([len(rows) for rows in files.values()])
            whose = pl.select(pl.lit(names).repeat_by(lengths).explode().drop_nulls()).to_series()
            rows = pl.concat(files.values(), rechunk=True).with_columns(_stored_as=whose)
            execute(f"CREATE TABLE IF NOT EXISTS inputs.{pool} AS FROM frame LIMIT 0", rows.clear())
            execute(f"INSERT INTO inputs.{pool} FROM frame", rows)
            execute("INSERT INTO pooled_files SELECT stored_as, $pool FROM frame", names.to_frame(), pool=pool)
            part = f"SELECT * EXCLUDE (_stored_as) FROM inputs.{pool} WHERE _stored_as"
            execute("; ".join(f"CREATE VIEW inputs.{name} AS {part} = '{name}'" for name in files))
        self._waiting.clear()
        self._rows = 0


def stored_facts(warehouse: Warehouse) -> dict[str, tuple[int, Facts]]:
    """For each stored file, its number of rows and what was learnt in reading it."""
    stored = warehouse.query("SELECT stored_as, rows_stored, coalesce(facts, '{}') FROM stored_files")
    return {name: (rows, Facts.model_validate_json(facts)) for name, rows, facts in stored.iter_rows()}


def tidy(warehouse: Warehouse) -> None:
    """Drop the files that no quarter rests on, and point the views at the rest."""
    stored = warehouse.query("""
        SELECT stored_as, view_name, pool, stored_as IN (SELECT stored_as FROM sources) AS kept
        FROM stored_files LEFT JOIN pooled_files USING (stored_as) ORDER BY ALL
    """)
    unused = stored.filter(~pl.col("kept"))
    for name, pool in unused.select("stored_as", "pool").iter_rows():
        warehouse.execute(f"DROP {'VIEW' if pool else 'TABLE'} inputs.{quoted(name)}")
    if len(unused):
        for pool in unused["pool"].drop_nulls().unique():
            warehouse.execute(f"DELETE FROM inputs.{pool} WHERE _stored_as IN (SELECT stored_as FROM frame)", unused)
        for table in ("stored_files", "set_aside_rows", "pooled_files"):
            warehouse.execute(f"DELETE FROM {table} WHERE stored_as IN (SELECT stored_as FROM frame)", unused)
    for (view,), files in stored.group_by("view_name"):
        kept = files.filter("kept")
        selects = [
            f"SELECT s.quarter, s.section, s.file, r.* FROM sources s, inputs.{name} r WHERE s.stored_as = '{name}'"
            for name in kept.filter(pl.col("pool").is_null())["stored_as"]
        ]
        selects += [
            f"SELECT s.quarter, s.section, s.file, r.* EXCLUDE (_stored_as) FROM sources s "
            f"JOIN inputs.{pool} r ON s.stored_as = r._stored_as"
            for pool in kept["pool"].drop_nulls().unique(maintain_order=True)
        ]
        warehouse.execute(f"DROP VIEW IF EXISTS {view}")
        if selects:
            warehouse.execute(f"CREATE VIEW {view} AS {' UNION ALL BY NAME '.join(selects)}")
