"""How a warehouse table is declared, and the tables that record what lies behind each quarter."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import polars as pl

MONEY = pl.Decimal(38, 6)
TYPES = {
    "TEXT": pl.String(),
    "DATE": pl.Date(),
    "TIMESTAMP": pl.Datetime("us"),
    "BOOLEAN": pl.Boolean(),
    "BIGINT": pl.Int64(),
    "DOUBLE": pl.Float64(),
    "DECIMAL(38,6)": MONEY,
}


class Column(NamedTuple):
    name: str
    type: str
    meaning: str


@dataclass(frozen=True)
class Table:
    """A table whose first column is `quarter`. `definition` has a line for each other column: name, type, meaning.

    A `shared` table has several writers. It ends with the column `asset`, and each writer replaces its own rows.
    """

    name: str
    description: str
    definition: str
    shared: bool = False

    @cached_property
    def columns(self) -> list[Column]:
        """The columns that a step supplies."""
        return [Column(*re.split(r"\s+", line.strip(), maxsplit=2)) for line in self.definition.strip().splitlines()]

    @property
    def stored_columns(self) -> list[Column]:
        writer = [Column("asset", "TEXT", "the asset that wrote the row")] if self.shared else []
        return [Column("quarter", "DATE", "the valuation date"), *self.columns, *writer]

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: TYPES[column.type] for column in self.columns})


QUARTERS = Table(
    "quarters",
    "The settings and code behind each quarter, and whether its run is complete.",
    """
    status        TEXT       `complete` once every asset is up to date with these inputs; else `incomplete`
    settings      TEXT       book.toml as it stood
    code_version  TEXT       the release, and a hash of its source
    fingerprint   TEXT       a hash of the files, settings and code together
    loaded_at     TIMESTAMP  when these inputs were recorded, in UTC
    """,
)
STEPS = Table(
    "steps",
    "The last write of each asset. It is up to date if its fingerprint is the quarter's.",
    """
    fingerprint  TEXT       that of the inputs it was computed from
    written_at   TIMESTAMP  in UTC
    """,
    shared=True,
)
CLOSINGS = Table(
    "closings",
    "Who closed or reopened each quarter. Rows are only ever added.",
    """
    entry        BIGINT     its place in the book's log, from 1
    action       TEXT       `close` or `reopen`; a quarter is closed if its last entry is `close`
    person       TEXT       as given with --by
    reason       TEXT       as given with --why
    logged_at    TIMESTAMP  in UTC
    fingerprint  TEXT       that of the quarter's inputs at the time
    """,
)
SEALS = Table(
    "seals",
    "A digest of all that a quarter held each time it was closed. Rows are only ever added.",
    """
    entry      BIGINT  that of the close, in `closings`
    item       TEXT    a table of results, or a stored file's table in the schema `inputs`
    row_count  BIGINT  the rows that it had for the quarter
    digest     TEXT    a hash of those rows, in any order
    """,
)
REPORT_FILES = Table(
    "report_files",
    "The files of the quarter's report, as the run wrote them.",
    """
    file    TEXT  its path from the output folder
    sha256  TEXT  the hash of its content
    """,
)
FINDINGS = Table(
    "findings",
    "What a reader of the figures should know.",
    """
    severity  TEXT  `info`, `warning`, or `error` where a figure is withheld
    subject   TEXT  the segment, study or file
    message   TEXT  what was found, and what to do
    code      TEXT  the kind of finding, as docs/findings.md lists it; null in a quarter that was run in format 1
    """,
    shared=True,
)
