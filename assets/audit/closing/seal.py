"""The digests that are taken when a quarter is closed.

Recomputing shows that results follow from inputs. It cannot show that the inputs are those that were signed, or notice
a change to a column that no figure uses. The seal does both.
"""

import hashlib
from collections.abc import Iterable, Iterator

import polars as pl

from assets.audit.closing.versions import kept_reports, written_files
from assets.engine.step import Quarter
from assets.engine.tables import CLOSINGS, SEALS, SIGNED_TABLES
from assets.engine.warehouse import literal, quoted
from assets.subjects.subject import Catalog

Scopes = dict[tuple[str, str], str]  # by schema and table, the condition on its rows
_LOG = ["closings", "closing_warnings"]
_MEANINGS = {"quarters": "the stored settings", "closings": "the sign-off log"}


def take_seal(quarter: Quarter, entry: int, catalog: Catalog) -> pl.DataFrame:
    """Rows of `seals` for all that the quarter holds now, with the log up to this entry."""
    mine = f"quarter = DATE '{quarter.end}'"
    stored_files = f"stored_as IN (SELECT stored_as FROM sources WHERE {mine})"
    scopes = {("main", table.name): mine for table in catalog.tables if table not in catalog.other_tables}
    scopes["main", "set_aside_rows"] = stored_files
    scopes |= {("inputs", name): "true" for name in _file_names(quarter) if name}
    return _digests(quarter, entry, scopes | _kept_scopes(quarter, entry))


def seal_what_is_kept(quarter: Quarter, entry: int) -> pl.DataFrame:
    """Those rows of `seals` that stay true after a new run: of the log up to this entry, and of its last close."""
    return _digests(quarter, entry, _kept_scopes(quarter, entry))


def _kept_scopes(quarter: Quarter, entry: int) -> Scopes:
    mine = f"quarter = DATE '{quarter.end}'"
    log = f"{mine} AND entry <= {entry}"
    last_close = f"{mine} AND entry = (SELECT max(entry) FROM closings WHERE {log} AND action = 'close')"
    return {("main", name): log for name in _LOG} | {("main", table.name): last_close for table in SIGNED_TABLES}


def _digests(quarter: Quarter, entry: int, scopes: Scopes) -> pl.DataFrame:
    digests = []
    with quarter.warehouse.reading() as connection:
        for (schema, name), scope in scopes.items():
            table = f"{schema}.{quoted(name)}"
            rows = f"{table} WHERE {scope}"
            if quarter.warehouse.has_table(table) and connection.execute(f"SELECT 1 FROM {rows} LIMIT 1").fetchall():
                digests.append((entry, name, *_digest(quarter, rows, quarter.warehouse.columns(table))))
    return pl.DataFrame(digests, SEALS.schema, orient="row").sort("item")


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
    return quarter.read(SEALS).filter(entry=entry).sort("item")


def seal_code(quarter: Quarter, entry: int) -> str:
    """One hash of a whole seal, to be kept outside the warehouse."""
    return hashlib.sha256(repr(recorded_seal(quarter, entry).rows()).encode()).hexdigest()[:24]


def broken_seals(quarter: Quarter, entry: int, catalog: Catalog) -> Iterator[str]:
    """A sentence for each table or stored file that is not as it was closed."""
    then = _in_words(recorded_seal(quarter, entry))
    now = _in_words(take_seal(quarter, entry, catalog))
    if not then:
        yield f"seals: there is none for entry {entry} of the sign-off log."
        return
    meanings = _MEANINGS | {name: f"the stored rows of {file}" for name, file in _file_names(quarter).items()}
    for item in sorted(then.keys() | now.keys()):
        if then.get(item) != now.get(item):
            name = f"{item} ({meanings[item]})" if item in meanings else item
            yield f"{name}: closed with {then.get(item, 'no rows')}, and now has {now.get(item, 'no rows')}."


def _in_words(seal: pl.DataFrame) -> dict[str, str]:
    return {item: f"{count:,} rows with digest {digest}" for _, item, count, digest in seal.iter_rows()}


def altered_versions(quarter: Quarter) -> Iterator[str]:
    """A sentence for each kept table or file, of any signed version, that is not as it was kept."""
    version = 0
    for entry, action in quarter.read(CLOSINGS).sort("entry").select("entry", "action").iter_rows():
        version += action == "close"
        then = _in_words(recorded_seal(quarter, entry))
        now = _in_words(seal_what_is_kept(quarter, entry))
        signed = [table.name for table in SIGNED_TABLES]
        for item in [*_LOG, *signed] if then.keys() & signed else []:
            if then.get(item) != now.get(item):
                change = f"was kept with {then.get(item, 'no rows')}, and now has {now.get(item, 'no rows')}"
                yield f"{item}: version {version} {change}."
    yield from _altered_files(quarter, kept_reports(quarter))


def altered_reports(quarter: Quarter) -> Iterator[str]:
    """A sentence for each file of the report or of the rates that is not as the run wrote it."""
    return _altered_files(quarter, ((file, sha256) for _, file, sha256 in written_files(quarter)))


def _altered_files(quarter: Quarter, hashes: Iterable[tuple[str, ...]]) -> Iterator[str]:
    for file, written in hashes:
        try:
            found = hashlib.sha256((quarter.warehouse.path.parent / file).read_bytes()).hexdigest()
        except OSError as error:
            yield f"{file} cannot be read: {error.strerror}."
        else:
            if found != written:
                yield f"{file} was written with SHA-256 {written[:16]}, and now has {found[:16]}."
