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

    def empty(self) -> pl.DataFrame:
        """A frame with the table's columns and no rows."""
        return self._empty.clone()

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)


QUARTERS = Table(
    "quarters",
    "The settings and code behind each quarter, and whether its run is complete.",
    """
    status        TEXT       `incomplete` while an asset is out of date; then `withheld` if a figure is, else `complete`
    settings      TEXT       book.toml as it stood
    code_version  TEXT       the release, and a hash of its source
    fingerprint   TEXT       a hash of the files, settings and code together
    loaded_at     TIMESTAMP  when these inputs were recorded, in UTC
    libraries     TEXT       the versions of Python and of the libraries that computed it
    """,
)
STEPS = Table(
    "steps",
    "The last write of each asset. It is up to date if its fingerprint is the quarter's.",
    """
    fingerprint    TEXT       that of the inputs for which its rows are right; null once what it rests on has changed
    written_at     TIMESTAMP  when it was last computed, in UTC
    data_version   TEXT       a hash of its rows
    reads          TEXT       as JSON, a hash of each thing that it read; while none changes, a run keeps its rows
    failed_checks  TEXT       as JSON, the failures of each check that only warns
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
    reviewer     TEXT       as given with --reviewer
    """,
)
SEALS = Table(
    "seals",
    "A digest of all that a quarter held each time it was closed. Rows are only ever added.",
    """
    entry      BIGINT  that of the close, in `closings`; or of a reopening that kept an earlier release's close
    item       TEXT    a table of results, or a stored file's table in the schema `inputs`
    row_count  BIGINT  the rows that it had for the quarter
    digest     TEXT    a hash of those rows, in any order
    """,
)
SIGNED_VERSIONS = Table(
    "signed_versions",
    "The settings behind each close, and where its report is kept. Rows are only ever added.",
    """
    entry         BIGINT  that of the close, in `closings`
    version       BIGINT  which of the quarter's closes it is, from 1
    folder        TEXT    that of its report, from the output folder
    settings      TEXT    book.toml as it stood
    code_version  TEXT    the release that ran it
    """,
)
_ENTRY = """
    entry    BIGINT  that of the close, in `closings`"""
_BOOKED = """
    paid           DOUBLE  paid to date
    ultimate       DOUBLE  the booked ultimate
    reserve        DOUBLE  ultimate less paid
    std_error      DOUBLE  of the reserve, to ultimate
    best_estimate  DOUBLE  the reserve's present value
    net            DOUBLE  the reserve net of reinsurance"""
_MARGINS = """
    capital           DOUBLE  for one year at 99.5%
    standard_capital  DOUBLE  reserve risk by the standard formula
    risk_margin       DOUBLE  under the rules in force
    risk_adjustment   DOUBLE  under IFRS 17
    claims_expenses   DOUBLE  the provision for unallocated ones"""
SIGNED_RESERVES = Table(
    "signed_reserves",
    "The booked figures of each close, by origin. Rows are only ever added.",
    f"""{_ENTRY}
    segment  TEXT    the line of business
    origin   TEXT    the accident period
    method   TEXT    as in `selections`{_BOOKED}
    ibnr     DOUBLE  ultimate less incurred
    """,
)
SIGNED_SEGMENTS = Table(
    "signed_segments",
    "The booked figures and provisions of each close, by segment. Rows are only ever added.",
    f"""{_ENTRY}
    segment  TEXT    the line of business{_BOOKED}
    ibnr     DOUBLE  ultimate less incurred{_MARGINS}
    """,
)
SIGNED_TOTALS = Table(
    "signed_totals",
    "The book's figures and provisions at each close. Rows are only ever added.",
    _ENTRY + _BOOKED + _MARGINS,
)
SIGNED_FIGURES = [SIGNED_TOTALS, SIGNED_SEGMENTS, SIGNED_RESERVES]
SIGNED_FILES = Table(
    "signed_files",
    "The files of each close. Rows are only ever added.",
    """
    entry   BIGINT  that of the close, in `closings`
    role    TEXT    `report` or `rates`, of which a copy is kept; or `input`, of which only this hash is
    file    TEXT    the copy's path from the output folder, or the input's name as in `sources`
    sha256  TEXT    the hash of its content
    """,
)
SIGNED_TABLES = [SIGNED_VERSIONS, *SIGNED_FIGURES, SIGNED_FILES]
REPORT_FILES = Table(
    "report_files",
    "The files of the quarter's report, as the run wrote them.",
    """
    file    TEXT  its path from the output folder
    sha256  TEXT  the hash of its content
    """,
)
RATE_FILES = Table(
    "rate_files",
    "The quarter's exported rate tables and prices, as the run wrote them.",
    REPORT_FILES.definition,
)
FINDINGS = Table(
    "findings",
    "What a reader of the figures should know.",
    """
    severity  TEXT  `info`, `warning`, or `error` where a figure is withheld
    subject   TEXT  the segment, study or file
    message   TEXT  what was found, and what to do
    code      TEXT  the kind of finding, from the list of finding codes; null in a quarter that was run in format 1
    """,
    shared=True,
)
