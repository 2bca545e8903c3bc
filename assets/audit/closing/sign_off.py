"""Closing and reopening a quarter, and the log of both."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from actuarial.text import listing
from assets.audit.closing.accepting import bearing_on, logged_warnings, record_settings, require_accepted
from assets.audit.closing.seal import (
    altered_reports,
    broken_seals,
    recorded_seal,
    seal_code,
    seal_what_is_kept,
    take_seal,
)
from assets.audit.closing.stamping import stamping
from assets.audit.closing.versions import closes, keep, written_files
from assets.book.book import Book, parse_book, read_settings
from assets.book.errors import InputError
from assets.engine.files import replace_file
from assets.engine.publishing import publish
from assets.engine.staleness import left_behind, open_quarters_after, outdate, resting_on, up_to_date
from assets.engine.step import Quarter
from assets.engine.store import has_changed, now, require_open, run_step
from assets.engine.tables import (
    CLOSINGS,
    FINDINGS,
    QUARTERS,
    SEALS,
    SIGNED_TABLES,
    SIGNED_VERSIONS,
    STEPS,
    Table,
)
from assets.engine.versions import code_version
from assets.report.blocks import shown
from assets.report.findings import findings
from assets.report.step import SIGN_OFF, report_folder
from assets.sources.finding import find_again
from assets.sources.tables import SOURCES
from assets.subjects.controls.acceptance import warnings_with_reasons
from assets.subjects.controls.steps import CONTINUITY_STEP
from assets.subjects.controls.tables import CLOSING_WARNINGS
from assets.subjects.loading import Files, fingerprint_of
from assets.subjects.movements.steps import is_stale
from assets.subjects.reserving.steps import SELECTED_STEP
from assets.subjects.subject import Catalog


def close(quarter: Quarter, folder: Path, person: str, catalog: Catalog, reviewer: str | None = None) -> None:
    """Freeze a quarter that is complete, free of errors, and up to date with the book in the folder.

    A change to `accept` alone needs no new run. It is recorded, and the report is written again to show it.
    """
    person = _stated("--by", person)
    reviewer = None if reviewer is None else _stated("--reviewer", reviewer)
    if reviewer and reviewer.casefold() == person.casefold():
        raise InputError(f"{person} cannot review their own close. Name someone else, or leave --reviewer out.")
    with quarter.warehouse.writing():
        require_open(quarter)
        settings = read_settings(folder)
        book = parse_book(settings)
        files = {wanted.section: find_again(quarter, folder, wanted) for wanted in catalog.inputs(book)}
        obstacle = next(_obstacles(quarter, book, files, catalog), None)
        if obstacle:
            raise InputError(
                f"{quarter.label} cannot be closed. {obstacle} "
                f"Use `quarterend run --quarter {quarter.label}`, review the report, and then close it."
            )
        require_accepted(quarter, book)
        if book.controls.accept != quarter.book.controls.accept:
            report = catalog.steps[-1]
            with quarter.warehouse.transaction():
                record_settings(quarter, settings, fingerprint_of(book, files), report)
            quarter = Quarter(quarter.warehouse, quarter.end)
            run_step(quarter, report, catalog.steps)
            for later in open_quarters_after(quarter):  # their movements name this one's fingerprint
                publish(later, catalog.published, afresh=True)
        publish(quarter, catalog.published, afresh=True)
        with stamping(quarter) as stamp:
            quarter.warehouse.prepare([*catalog.tables, SEALS])
            entry = _log(quarter, "close", person, reviewer=reviewer)
            warnings = warnings_with_reasons(quarter.read(FINDINGS), book.controls, quarter.end)
            _append(quarter, CLOSING_WARNINGS, warnings.with_columns(entry=entry))
            stamp(True, _for_the_report(quarter))  # before the seal, which holds the report's hash
            _keep_version(quarter)
            _append(quarter, SEALS, take_seal(quarter, entry, catalog))
            _write_sign_off(quarter)


def reopen(quarter: Quarter, person: str, reason: str, catalog: Catalog) -> list[str]:
    """A close by a release that kept no versions is kept now. It gives a sentence for each part that cannot be."""
    with stamping(quarter) as stamp:
        closed = closing_entry(quarter)
        if closed is None:
            raise InputError(f"{quarter.label} is not closed, so there is nothing to reopen.")
        quarter.warehouse.prepare([CLOSINGS, SEALS, STEPS, *SIGNED_TABLES])
        entry = _log(quarter, "reopen", person, reason=_stated("--why", reason))
        lost = []
        if SIGNED_VERSIONS.name not in recorded_seal(quarter, closed)["item"]:
            lost = [f"The signed version is not kept. {fault}" for fault in broken_seals(quarter, closed, catalog)]
            if not lost:
                lost = [f"A signed file is not kept. {fault}" for fault in altered_reports(quarter)]
                _keep_version(quarter)
                _append(quarter, SEALS, seal_what_is_kept(quarter, entry))  # the close's own seal is in the minutes
        outdate(quarter, resting_on(left_behind(quarter, catalog.steps), catalog.steps))
        stamp(False, _for_the_report(quarter))
        _write_sign_off(quarter)
    return lost


def _keep_version(quarter: Quarter) -> None:
    for table, rows in keep(quarter).items():
        _append(quarter, table, rows)


def _obstacles(quarter: Quarter, book: Book, files: Files, catalog: Catalog) -> Iterator[str]:
    record = quarter.read(QUARTERS).row(0, named=True)
    if record["code_version"] != code_version():
        yield f"It was run by quarterend {record['code_version']}, and this is {code_version()}."
    if bearing_on(book, quarter.end) != bearing_on(quarter.book, quarter.end):
        yield "Since its run, there are changes to book.toml."
    if book.report.at(quarter.end) != quarter.book.report.at(quarter.end):
        yield "Since its run, there are changes to its commentary, or to other keys of [report] in book.toml."
    if fingerprint_of(quarter.book, files) != record["fingerprint"]:
        hashes = {(found.name, found.sha256) for section in files.values() for found in section}
        changed = sorted({name for name, _ in hashes ^ set(quarter.read(SOURCES).select("file", "sha256").rows())})
        yield f"Since its run, there are changes to {listing(changed) or 'book.toml'}."
    current = up_to_date(quarter)
    if SELECTED_STEP.name in current and is_stale(quarter):
        yield "An earlier quarter has been run since, so its movements are out of date."
    if SELECTED_STEP.name in current and has_changed(quarter, CONTINUITY_STEP, CONTINUITY_STEP.compute(quarter)):
        yield "An earlier quarter has been run since, so its controls are out of date."
    missing = [step.name for step in catalog.steps if step.name not in current]
    if missing:
        yield f"Its run is not complete: it lacks {listing(missing)}."
    for _, subject, message in findings(quarter.read(FINDINGS), "error"):
        yield f"It has an error, which must be put right first. {subject}: {message}"
    yield from altered_reports(quarter)


def _stated(option: str, text: str) -> str:
    if not text.strip():
        raise InputError(f"{option} is empty. The log needs it.")
    return " ".join(text.split())


def _log(quarter: Quarter, action: str, person: str, reason: str | None = None, reviewer: str | None = None) -> int:
    entry = quarter.query("SELECT coalesce(max(entry), 0) + 1 FROM closings").item()
    fingerprint = quarter.read(QUARTERS)["fingerprint"].first()
    row = (entry, action, _stated("--by", person), reason, now(), fingerprint, reviewer)
    _append(quarter, CLOSINGS, pl.DataFrame([row], CLOSINGS.schema, orient="row"))
    return entry


def _append(quarter: Quarter, table: Table, rows: pl.DataFrame) -> None:
    stamped = rows.with_columns(quarter=pl.lit(quarter.end))
    quarter.warehouse.execute(f"INSERT INTO {table.name} BY NAME SELECT * FROM frame", stamped)


def _entries(quarter: Quarter) -> list[dict[str, Any]]:
    return quarter.read(CLOSINGS).sort("entry").to_dicts()


def closing_entry(quarter: Quarter) -> int | None:
    """The entry of the log under which the quarter stands closed."""
    return next((row["entry"] for row in _entries(quarter)[-1:] if row["action"] == "close"), None)


def _described(quarter: Quarter, row: dict[str, Any]) -> str:
    by = f"by {row['person']} on {row['logged_at']:%Y-%m-%d at %H:%M} UTC"
    if row["action"] == "close":
        reviewed = f", reviewed by {row['reviewer']}" if row["reviewer"] else ""
        return f"Closed {by}{reviewed}, with the seal {seal_code(quarter, row['entry'])}."
    return f"Reopened {by}: {row['reason']}"


def _for_the_report(quarter: Quarter) -> str:
    """The log's last entry. The report cannot show the seal, which covers the report."""
    row = _entries(quarter)[-1]
    by = f"by {row['person']} on {shown(row['logged_at'].date())}"
    if row["action"] == "reopen":
        return f"Reopened {by}, and not signed off since."
    reviewed = f", reviewed by {row['reviewer']}" if row["reviewer"] else ""
    return f"{by}{reviewed}. Version {len(closes(quarter))}."


def sign_off_state(quarter: Quarter) -> str:
    """Whether the quarter is signed off, and by whom."""
    entries = _entries(quarter)
    state = "is signed off" if closing_entry(quarter) else "is open, and not signed off"
    return " ".join([f"{quarter.label} {state}.", *(_described(quarter, row) for row in entries[-1:])])


def sign_off_path(quarter: Quarter) -> Path:
    return quarter.warehouse.path.parent / report_folder(quarter) / SIGN_OFF


def _write_sign_off(quarter: Quarter) -> None:
    """The whole log, with the seals and the hashes that the report itself cannot hold."""
    lines = [sign_off_state(quarter), "", "Log"]
    lines += [f"  {row['entry']}. {_described(quarter, row)}" for row in _entries(quarter)]
    entry = closing_entry(quarter)
    if entry:
        lines += logged_warnings(quarter, entry)
        lines += ["", "SHA-256 of the files that are signed off"]
        lines += [f"  {sha256}  {Path(file).name}" for _, file, sha256 in written_files(quarter)]
    kept = [f"  {number}. {row['folder']}" for number, row in enumerate(closes(quarter), 1) if row["folder"]]
    if kept:
        lines += ["", "Signed versions, in the output folder", *kept]
    replace_file(sign_off_path(quarter), "\n".join([*lines, ""]).encode())
