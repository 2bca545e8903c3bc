"""The files of a section taken together: whether they belong together, and what became of each one's rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from actuarial import Note
from actuarial.text import listing
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.engine.warehouse import Warehouse
from assets.sources.files import Facts, describe_bad_row
from assets.sources.finding import Found
from assets.sources.furniture import FURNITURE
from assets.sources.inputs import Input
from assets.sources.numbers import are_one_currency
from assets.sources.tables import SOURCES
from assets.sources.totals import TOTAL_ROW

Stored = Mapping[str, tuple[int, Facts]]  # by `stored_as`: the number of rows, and what was learnt in reading them


def check_section(warehouse: Warehouse, section: Sequence[Found], stored: Stored) -> None:
    """The files of a section have rows, have the same columns and currency, and are not copies of each other."""
    filled = [found for found in section if stored[found.stored_as][0]]
    if not filled:
        unmet = _unmet(section, stored)
        if unmet:
            raise InputError(f"book.toml, {section[0].input.section}.keep: no row has {unmet}. Correct the value.")
        name = section[0].name
        raise InputError(f"{name} has no rows that can be used. Export it again, or take it out of book.toml.")
    pools = dict(warehouse.query("FROM pooled_files").iter_rows())
    tables = {pools.get(found.stored_as, found.stored_as): found for found in filled}
    columns = {table: set(warehouse.columns(f"inputs.{table}")) - {"_stored_as"} for table in tables}
    first = next(iter(tables))
    for table, found in tables.items():
        differ = ", ".join(sorted(columns[table] ^ columns[first]))
        if differ:
            raise InputError(
                f"Only one of {tables[first].name} and {found.name} has {differ}. Give them the same columns."
            )
    seen: dict[str, Found] = {}
    signs: dict[str, str] = {}
    for found in filled:
        twin = seen.setdefault(found.stored_as, found)
        if twin is not found:
            raise InputError(f"{twin.name} and {found.name} are copies, so their rows would count twice. Remove one.")
        signs = dict.fromkeys(stored[found.stored_as][1].currency_signs, found.name) | signs
    if not are_one_currency(signs):
        places = " and ".join(f"{sign} in {name}" for sign, name in sorted(signs.items()))
        raise InputError(f"There are amounts in {places}. Convert them to one currency.")


def account_for(quarter: Quarter, section: Sequence[Found], stored: Stored) -> Output:
    """The section's rows of `sources`, and the findings from reading its files."""
    wanted = section[0].input
    outside = wanted.outside(quarter) if wanted.outside else {}
    sql = "FROM set_aside_rows WHERE stored_as IN (SELECT unnest($names)) ORDER BY line"
    listed = quarter.query(sql, names=[found.stored_as for found in section])
    set_aside = listed.partition_by("stored_as", as_dict=True, include_key=False)
    output = Output()
    for found in section:
        rows, facts = stored[found.stored_as]
        bad = set_aside.get((found.stored_as,))
        output.add(
            SOURCES,
            section=wanted.section,
            file=found.name,
            sha256=found.sha256,
            stored_as=found.stored_as,
            **_counts(rows, 0 if bad is None else len(bad), outside.get(found.name, 0), facts),
        )
        output.add_notes(found.name, *(Note(*note) for note in facts.notes))
        if not rows and not facts.rows_not_kept:
            output.add_notes(found.name, Note("missing_data", "The file has no rows that can be used."))
        if bad is not None:
            output.add_notes(found.name, *_about_rows_set_aside(found.name, bad))
    output.add_notes(wanted.section, *_about_the_section(section, stored))
    return output


def recount(quarter: Quarter, inputs: Sequence[Input]) -> Output:
    """The quarter's rows of `sources`, with the stored rows of its files counted afresh.

    The rows that `keep` leaves out were never stored, so their number is that which was noted in reading the file.
    """
    output = Output()
    noted = quarter.query("FROM stored_files")
    facts = dict(noted.select("stored_as", "facts").drop_nulls().iter_rows()) if "facts" in noted else {}
    set_aside = dict(quarter.query("SELECT stored_as, count(*) FROM set_aside_rows GROUP BY ALL").iter_rows())
    for wanted in inputs:
        sql = f"SELECT file, count(*) FROM {quarter.rows_as_read(wanted.section)} GROUP BY ALL"
        stored = dict(quarter.query(sql).iter_rows())
        outside = wanted.outside(quarter) if wanted.outside else {}
        files = quarter.read(SOURCES).filter(section=wanted.section).select("section", "file", "sha256", "stored_as")
        for names in files.iter_rows(named=True):
            own = Facts.model_validate_json(facts.get(names["stored_as"], "{}"))
            rows = stored.get(names["file"], 0)
            counts = _counts(rows, set_aside.get(names["stored_as"], 0), outside.get(names["file"], 0), own)
            output.add(SOURCES, **names, **counts)
    return output


def _counts(stored: int, set_aside: int, outside: int, facts: Facts) -> dict[str, Any]:
    return {
        "rows_read": stored + set_aside + facts.rows_not_kept,
        "rows_used": stored - outside,
        "rows_set_aside": set_aside,
        "rows_outside": outside + facts.rows_not_kept,
        "unread_columns": ", ".join(facts.unread_columns) or None,
    }


def _about_rows_set_aside(name: str, set_aside: pl.DataFrame) -> Iterator[Note]:
    is_no_data = pl.col("reason").is_in([TOTAL_ROW, FURNITURE])
    for (harmless,), rows in set_aside.group_by(is_no_data, maintain_order=True):
        first = describe_bad_row(name, *rows.row(0))
        message = f"Rows set aside, and in no figure: {len(rows):,}. The first is {first} See set_aside_rows."
        yield Note("rows_set_aside", message, "info" if harmless else "warning")


def _about_the_section(section: Sequence[Found], stored: Stored) -> Iterator[Note]:
    facts = [stored[found.stored_as][1] for found in section]
    not_kept = sum(each.rows_not_kept for each in facts)
    if not_kept:
        total = not_kept + sum(stored[found.stored_as][0] for found in section)
        yield Note("rows_left_out", f"The key keep leaves out {not_kept:,} of {total:,} rows.", "info")
    unmet = _unmet(section, stored) if not_kept else ""
    if unmet:
        yield Note("unused_key", f"keep names {unmet}, which no row has. Correct it, or look for the missing rows.")
    named = sorted({currency for each in facts for currency in each.currencies_named})
    if not are_one_currency(named):
        message = (
            f"Its column of currencies has {listing(named)}, and the amounts are added up as they stand. Convert them, "
            "or choose one currency with keep. If they are converted already, rename that column."
        )
        yield Note("mixed_currencies", message)


def _unmet(section: Sequence[Found], stored: Stored) -> str:
    """The values of `keep` that no row has."""
    met = {pair for found in section for pair in stored[found.stored_as][1].keep_met}
    keep = section[0].input.source.keep
    return listing(f'{key} "{value}"' for key, values in keep.items() for value in values if (key, value) not in met)
