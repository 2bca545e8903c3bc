"""The digests that are taken when a quarter is closed.

Recomputing shows that results follow from inputs. It cannot show that the inputs are those that were signed, or notice
a change to a column that no figure uses. The seal does both.
"""

import hashlib
from collections.abc import Iterator

import polars as pl

from assets.engine.step import Quarter
from assets.engine.tables import REPORT_FILES, SEALS
from assets.engine.warehouse import literal, quoted
from assets.subjects.subject import Catalog

_MEANINGS = {"quarters": "the stored settings", "closings": "the sign-off log"}


def take_seal(quarter: Quarter, entry: int, catalog: Catalog) -> pl.DataFrame:
    """Rows of `seals` for all that the quarter holds now, with the log up to this entry."""
    mine = f"quarter = DATE '{quarter.end}'"
    stored_files = f"stored_as IN (SELECT stored_as FROM sources WHERE {mine})"
    scopes = {("main", table.name): mine for table in catalog.tables if table not in catalog.other_tables}
    scopes |= {("main", "closings"): f"{mine} AND entry <= {entry}", ("main", "set_aside_rows"): stored_files}
    scopes["main", "closing_warnings"] = scopes["main", "closings"]
    scopes |= {("inputs", name): "true" for name in _file_names(quarter)}
    existing = quarter.query("SELECT schema_name, table_name, list(column_name) FROM duckdb_columns() GROUP BY ALL")
    rows = [
        (entry, name, *_digest(quarter, f"{schema}.{quoted(name)} WHERE {scopes[schema, name]}", columns))
        for schema, name, columns in existing.iter_rows()
        if (schema, name) in scopes
    ]
    return pl.DataFrame(rows, SEALS.schema, orient="row").filter(pl.col("row_count") > 0).sort("item")


def _digest(quarter: Quarter, rows: str, columns: list[str]) -> tuple[int, str]:
    """A sum of the rows' hashes, so that their order is no part of it. Nor is a null, so a later release may add a
    column to a table, or a table to the warehouse, and leave old seals whole.
    """
    cells = ", ".join(f"{literal(f'{name}=')} || {quoted(name)}::TEXT" for name in sorted(columns))
    row_hash = f"('0x' || left(sha256(concat_ws(chr(31), {cells})), 16))::UBIGINT"
    count, total = quarter.query(f"SELECT count(*), sum({row_hash})::TEXT FROM {rows}").row(0)
    return count, hashlib.sha256(f"{count} {total}".encode()).hexdigest()[:16]


def _file_names(quarter: Quarter) -> dict[str, str]:
    return dict(quarter.query("SELECT stored_as, file FROM sources WHERE quarter = $quarter ORDER BY ALL").iter_rows())


def recorded_seal(quarter: Quarter, entry: int) -> pl.DataFrame:
    """The rows of `seals` that were written with an entry of the log."""
    rows = quarter.read(SEALS) if quarter.warehouse.has_table(SEALS.name) else pl.DataFrame(schema=SEALS.schema)
    return rows.filter(entry=entry).sort("item")


def seal_code(quarter: Quarter, entry: int) -> str:
    """One hash of a whole seal, to be kept outside the warehouse."""
    return hashlib.sha256(repr(recorded_seal(quarter, entry).rows()).encode()).hexdigest()[:24]


def broken_seals(quarter: Quarter, entry: int, catalog: Catalog) -> Iterator[str]:
    """A sentence for each table or stored file that is not as it was closed."""
    then, now = (
        {item: f"{count:,} rows with digest {digest}" for _, item, count, digest in rows.iter_rows()}
        for rows in (recorded_seal(quarter, entry), take_seal(quarter, entry, catalog))
    )
    if not then:
        yield f"seals: there is none for entry {entry} of the sign-off log."
        return
    meanings = _MEANINGS | {name: f"the stored rows of {file}" for name, file in _file_names(quarter).items()}
    for item in sorted(then.keys() | now.keys()):
        if then.get(item) != now.get(item):
            name = f"{item} ({meanings[item]})" if item in meanings else item
            yield f"{name}: closed with {then.get(item, 'no rows')}, and now has {now.get(item, 'no rows')}."


def altered_reports(quarter: Quarter) -> Iterator[str]:
    """A sentence for each file of the report that is not as the run wrote it."""
    for file, written in quarter.read(REPORT_FILES).iter_rows():
        try:
            found = hashlib.sha256((quarter.warehouse.path.parent / file).read_bytes()).hexdigest()
        except OSError as error:
            yield f"{file} cannot be read: {error.strerror}."
        else:
            if found != written:
                yield f"{file} was written with SHA-256 {written[:16]}, and now has {found[:16]}."
