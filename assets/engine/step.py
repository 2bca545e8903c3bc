"""A step of the run: what it may read (`Quarter`), what it gives (`Output`), and how it is declared (`Step`).

A step computes from the warehouse alone, recorded settings included, so a quarter can be recomputed without its files.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import duckdb
import numpy as np
import polars as pl

from actuarial import Note
from assets.book.book import Book, parse_book
from assets.book.errors import InputError
from assets.book.periods import quarter_label
from assets.engine.tables import FINDINGS, Table
from assets.engine.warehouse import Warehouse, literal, quoted
from assets.engine.workers import Workers

Group = Literal["ingest", "triangles", "reserving", "rating", "credibility", "aggregate", "report"]


class Output:
    """The rows, findings and files of a step. Nothing is written until the step has finished."""

    def __init__(self) -> None:
        self._rows: dict[Table, list[tuple[int, dict[str, Any]]]] = {}  # a frame for each `add` would be slow
        self.files: dict[Path, bytes] = {}  # by path under the output folder
        self.obsolete: set[Path] = set()  # files of the step's last run, to remove unless they are written again

    def add(self, table: Table, frame: pl.DataFrame | None = None, /, **columns: Any) -> None:
        """Add rows from a frame, from columns, or from both. A scalar fills its column; a column left out is null."""
        schema = table.schema
        unknown = columns.keys() - schema.keys()
        if unknown:
            raise KeyError(f"{table.name} has no column {unknown}")
        given: dict[str, Any] = {} if frame is None else {name: frame[name] for name in frame.columns if name in schema}
        given |= {
            name: value.copy() if isinstance(value, np.ndarray | list) else value for name, value in columns.items()
        }
        lengths = {len(value) for value in given.values() if _is_column(value)} or {1}
        if len(lengths) > 1:
            raise ValueError(f"the columns for {table.name} have the lengths {lengths}")
        self._rows.setdefault(table, []).append((lengths.pop(), given))

    def add_notes(self, subject: str, *notes: Note) -> None:
        """Add findings about a segment, a study or a file."""
        for note in notes:
            self.add(FINDINGS, severity=note.severity, subject=subject, message=note.message, code=note.code)

    def extend(self, *others: "Output") -> Self:
        for other in others:
            for table, parts in other._rows.items():
                self._rows.setdefault(table, []).extend(parts)
            self.files |= other.files
            self.obsolete |= other.obsolete
        return self

    @property
    def tables(self) -> set[Table]:
        return set(self._rows)

    def frame(self, table: Table) -> pl.DataFrame:
        """All rows of a table, in the order added. A finding that was made twice appears once."""
        parts = self._rows.get(table)
        if not parts:
            return table.empty()
        lengths = [length for length, _ in parts]
        columns = [
            _joined(name, [given.get(name) for _, given in parts], kind, lengths) for name, kind in table.schema.items()
        ]
        rows = pl.DataFrame(columns)
        self._rows[table] = [(len(rows), rows.to_dict())]
        return rows.unique(maintain_order=True) if table is FINDINGS else rows


def _is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range | pl.Series) or getattr(value, "ndim", 0) > 0


def _joined(name: str, values: list[Any], kind: pl.DataType, lengths: list[int]) -> pl.Series:
    if not any(map(_is_column, values)):
        scalars = pl.Series(name, values, dtype=kind)
        return scalars if set(lengths) == {1} else scalars[np.repeat(np.arange(len(values)), lengths)]
    parts = [_column(name, value, kind, length) for value, length in zip(values, lengths, strict=True)]
    return pl.concat(parts, rechunk=True)


def _column(name: str, value: Any, kind: pl.DataType, length: int) -> pl.Series:
    if isinstance(value, pl.Series | np.ndarray) and _is_column(value):
        return pl.Series(name, value).cast(kind)
    return pl.Series(name, list(value) if _is_column(value) else [value] * length, dtype=kind)


def stored_rows(warehouse: Warehouse, files: Sequence[tuple[str, ...]]) -> str:
    """SQL for the rows of stored files, given as (file, stored_as). A pool of small files is read once for them all."""
    has_pools = len(files) > 1 and warehouse.has_table("pooled_files")
    pools = dict(warehouse.recall("pooled_files", "FROM pooled_files").iter_rows()) if has_pools else {}
    selects = []
    pooled: dict[str, list[str]] = {}
    for file, stored_as in files:
        if stored_as in pools:
            pooled.setdefault(pools[stored_as], []).append(f"{stored_as} {file}")
        else:
            selects.append(f"SELECT {literal(file)} AS file, * FROM inputs.{quoted(stored_as)}")
    for pool, entries in pooled.items():
        listed = literal("\n".join(entries))  # one long text is far quicker to parse than a list of values
        names = f"""
            SELECT split_part(entry, ' ', 1) AS _stored_as, entry[strpos(entry, ' ') + 1:] AS file
            FROM unnest(string_split({listed}, chr(10))) AS entries(entry)
        """
        selects.append(f"SELECT * EXCLUDE (_stored_as) FROM ({names}) JOIN inputs.{pool} USING (_stored_as)")
    return f"({' UNION ALL BY NAME '.join(selects)})"


@dataclass(frozen=True)
class Quarter:
    """One valuation of one book, as the warehouse has it."""

    warehouse: Warehouse
    end: date
    workers: Workers = field(default_factory=Workers)

    @property
    def label(self) -> str:
        return quarter_label(self.end)

    @property
    def fingerprint(self) -> str:
        return self.recall("quarters", "fingerprint").item()

    @cached_property
    def book(self) -> Book:
        """The settings that were recorded with the quarter's files."""
        recorded = self.recall("quarters", "settings")
        if recorded.is_empty():
            raise InputError(f"{self.label} has not been run. Run it with `quarterend run --quarter {self.label}`.")
        return parse_book(recorded.item())

    def query(self, sql: str, **parameters: object) -> pl.DataFrame:
        """The rows of a query, in which `$quarter` is this quarter's end."""
        return self.warehouse.query(sql, **parameters, **({"quarter": self.end} if "$quarter" in sql else {}))

    def recall(self, table: str, columns: str = "*", order: str = "") -> pl.DataFrame:
        """Columns of this quarter's rows of a table. Asking again costs nothing until the table is written."""
        ordered = f"ORDER BY {order}" if order else ""
        sql = f"SELECT {columns} FROM {table} WHERE quarter = $quarter {ordered}"
        return self.warehouse.recall(table, sql, quarter=self.end)

    def read(self, table: Table) -> pl.DataFrame:
        """This quarter's rows of a table, in the order they were written.

        A column that is newer than the file is null, and such a table is empty.
        """
        try:
            rows = self.recall(table.name, order="asset, rowid" if table.shared else "rowid")
        except duckdb.CatalogException:
            rows = table.empty().with_columns(asset=pl.lit(None, pl.String))
        newer = {name: pl.lit(None, kind) for name, kind in table.schema.items() if name not in rows}
        if newer:
            rows = rows.with_columns(**newer)
        return rows[[*table.schema, "asset"] if table.shared else list(table.schema)]

    def rows(self, section: str) -> str:
        """SQL for the stored rows of the files of a section, such as `claims`, each with its `file` and `line`.

        Segments have the names that [segments] gives them.
        """
        return self.with_segments_renamed(self.rows_as_read(section))

    def with_segments_renamed(self, rows: str) -> str:
        renamed = self.book.segments.renamed
        if not renamed or "segment" not in self.warehouse.columns(rows):
            return rows
        cases = " ".join(f"WHEN {literal(old)} THEN {literal(new)}" for old, new in renamed.items())
        return f"(SELECT * REPLACE (CASE segment {cases} ELSE segment END AS segment) FROM {rows})"

    def rows_as_read(self, section: str) -> str:
        """As `rows`, with each segment's name as the files have it."""
        return stored_rows(self.warehouse, self.files(section)["file", "stored_as"].rows())

    def files(self, section: str) -> pl.DataFrame:
        """A section's rows of `sources`."""
        sql = "FROM sources WHERE quarter = $quarter AND section = $section ORDER BY file"
        return self.warehouse.recall("sources", sql, quarter=self.end, section=section)

    def seed(self, *names: str) -> tuple[int, ...]:
        """A random stream of its own for a segment or study, whatever else is in the book."""
        return (self.book.seed, *(zlib.crc32(name.encode()) for name in names))


@dataclass(frozen=True)
class Check:
    """A test of what a step stored. `failures` gives a sentence for each case that fails."""

    name: str
    description: str
    failures: Callable[[Quarter], list[str]]
    blocking: bool = True  # otherwise later steps go on
    grave: bool = False  # Dagster shows its failure as an error, though it does not block


@dataclass(frozen=True)
class Step:
    """One Dagster asset. The docstring of `compute` is its description, and the first table is its main one."""

    name: str
    group: Group
    compute: Callable[[Quarter], Output]
    after: Sequence["Step"] = ()
    tables: Sequence[Table] = ()
    checks: Sequence[Check] = ()
    lineage: Mapping[str, Sequence[str]] = field(default_factory=dict)  # a main column from "asset.column"
    looks_back: Callable[[Book], bool] = lambda book: False  # whether it reads earlier quarters
    plotted: Sequence[str] = ()  # columns of a main table of one row, which Dagster plots over the quarters
