"""The first step of a run: load every file, review it, and record what the quarter rests on. All or nothing."""

import hashlib
from datetime import date
from pathlib import Path

import polars as pl

from assets.book.book import Book, parse_book, read_settings
from assets.book.errors import InputError
from assets.book.periods import FIRST_QUARTER, quarter_before, quarter_end
from assets.engine.staleness import outdate, outdate_later_quarters, status_of, up_to_date
from assets.engine.step import Output, Quarter, Step, stored_rows
from assets.engine.store import Outcome, now, record, replace_rows, require_open, still_right, store
from assets.engine.tables import FINDINGS, QUARTERS
from assets.engine.versions import code_version, libraries
from assets.engine.warehouse import Warehouse
from assets.sources.accounting import Stored, account_for, check_section
from assets.sources.finding import Found, find, find_again
from assets.sources.stored_files import store_files, stored_facts, tidy
from assets.sources.tables import FILE_TABLES, SOURCES
from assets.subjects.subject import Catalog

Files = dict[str, list[Found]]  # by section


def _recorded(quarter: Quarter) -> Output:
    """The book's files, each stored once under its content hash, with the rows read, used and set aside."""
    output = Output()
    findings = quarter.read(FINDINGS)
    output.add(SOURCES, quarter.read(SOURCES))
    output.add(FINDINGS, findings.filter(asset="sources"))
    return output


SOURCES_STEP = Step("sources", "ingest", _recorded, tables=[SOURCES])


def ingest(folder: Path, warehouse: Warehouse, end: date | None, catalog: Catalog) -> Quarter:
    """Record the book as it now stands for a quarter: by default, that of its newest data."""
    require_ended(end)
    settings = read_settings(folder)
    book = parse_book(settings)
    files = {wanted.section: find(folder, wanted) for wanted in catalog.inputs(book)}
    with warehouse.transaction():
        warehouse.prepare(catalog.tables)
        warehouse.execute(FILE_TABLES)
        for section in files.values():
            store_files(warehouse, section)
        stored = stored_facts(warehouse)
        for section in files.values():
            check_section(warehouse, section, stored)
        quarter = Quarter(warehouse, end or _newest_quarter(warehouse, files))
        require_open(quarter)
        fingerprint = fingerprint_of(book, files)
        recorded = quarter.recall("quarters", "fingerprint, libraries").rows()
        is_loaded = SOURCES_STEP.name in up_to_date(quarter) and still_right(quarter, SOURCES_STEP, catalog.steps)
        if recorded != [(fingerprint, libraries())] or not is_loaded:
            _record_inputs(quarter, settings, fingerprint, catalog)
            output = _account_for_rows(quarter, files, stored)
            output.extend(*(subject.review(quarter) for subject in catalog.subjects))
            record(quarter, SOURCES_STEP, Outcome(fingerprint, store(quarter, SOURCES_STEP, output), {}), {})
            tidy(warehouse)
        elif settings != quarter.recall("quarters", "settings").item():
            record_for_report(quarter, settings, catalog.steps[-1])
    return Quarter(warehouse, quarter.end)


def require_ended(end: date | None) -> None:
    if end and not FIRST_QUARTER <= end <= quarter_before(date.today()):
        raise InputError(f"The quarter must have ended, and be from 1970 on. The one to {end} is not.")


def _record_inputs(quarter: Quarter, settings: str, fingerprint: str, catalog: Catalog) -> None:
    """Every step goes out of date, and so does whatever a later quarter took from them."""
    outdate(quarter, up_to_date(quarter))
    row = {
        "status": "incomplete",
        "settings": settings,
        "code_version": code_version(),
        "fingerprint": fingerprint,
        "loaded_at": now(),
        "libraries": libraries(),
    }
    replace_rows(quarter, QUARTERS, pl.DataFrame(row), "")
    outdate_later_quarters(quarter, catalog.steps)


def record_for_report(quarter: Quarter, settings: str, report: Step) -> None:
    """Take on settings that change no figure. Only the report goes out of date."""
    sql = "UPDATE quarters SET settings = $text WHERE quarter = $quarter"
    quarter.warehouse.execute(sql, text=settings, quarter=quarter.end)
    outdate(quarter, [report.name])


def changes_since_loading(quarter: Quarter, folder: Path, catalog: Catalog) -> str | None:
    """A sentence, unless the quarter was loaded from the book as it now stands, by this code."""
    if status_of(quarter) is None:
        return f"{quarter.label} has not been loaded."
    recorded = quarter.read(QUARTERS).row(0, named=True)
    if (recorded["code_version"], recorded["libraries"]) != (code_version(), libraries()):
        return f"quarterend or its libraries have changed since {quarter.label} was loaded."
    if read_settings(folder) != recorded["settings"]:
        return f"book.toml has changed since {quarter.label} was loaded."
    files = {wanted.section: find_again(quarter, folder, wanted) for wanted in catalog.inputs(quarter.book)}
    if fingerprint_of(quarter.book, files) != recorded["fingerprint"]:
        return f"The input files have changed since {quarter.label} was loaded."
    return None


def fingerprint_of(book: Book, files: Files) -> str:
    """A key that states its default counts, since it overrides what an earlier table stated."""
    settings = book.model_dump_json(exclude_unset=True, exclude={"report", "schedule"})
    stored = [(section, found.name, found.stored_as) for section in files for found in files[section]]
    return hashlib.sha256(f"{code_version()} {settings} {stored}".encode()).hexdigest()[:16]


def _newest_quarter(warehouse: Warehouse, files: Files) -> date:
    last_ended = quarter_before(date.today())
    days = []
    for section in files.values():
        newest = section[0].input.newest
        if newest:
            rows = stored_rows(warehouse, [(found.name, found.stored_as) for found in section])
            days.append(newest(warehouse, rows))
    return max(FIRST_QUARTER, min(last_ended, quarter_end(max(filter(None, days), default=last_ended))))


def _account_for_rows(quarter: Quarter, files: Files, stored: Stored) -> Output:
    every = [found for section in files.values() for found in section]
    listed = [(found.input.section, found.name, found.sha256, found.stored_as) for found in every]
    names = pl.DataFrame(listed, dict.fromkeys(["section", "file", "sha256", "stored_as"], pl.String), orient="row")
    replace_rows(quarter, SOURCES, names, "")  # so that `Quarter.rows` works for what follows
    output = Output().extend(*(account_for(quarter, section, stored) for section in files.values()))
    if every and not output.frame(SOURCES)["rows_used"].sum():
        raise InputError(
            f"No row of the book's files lies within the dates of {quarter.label}. Choose a later quarter."
        )
    return output
