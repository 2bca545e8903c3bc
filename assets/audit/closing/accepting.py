"""The warnings at a close, and entries of `accept` that were written after the run."""

from datetime import date
from typing import Any

import polars as pl

from actuarial.text import counted
from assets.book.book import Book
from assets.book.controls import acceptance_line
from assets.book.errors import InputError
from assets.engine.step import Quarter, Step
from assets.engine.tables import FINDINGS, QUARTERS
from assets.subjects.controls.acceptance import idle_acceptances, warnings_with_reasons
from assets.subjects.controls.tables import CLOSING_WARNINGS
from assets.subjects.loading import record_for_report

MOST_SHOWN = 30
_NO_BEARING: dict[str, Any] = {"controls": {"accept"}, "report": True, "schedule": True, "reserving": True}


def bearing_on(book: Book, end: date) -> dict[str, Any]:
    """The stated settings that bear on a figure or a finding of a quarter. A later quarter's judgement does not."""
    settings = book.model_dump(exclude_unset=True, exclude=_NO_BEARING)
    for layer in book.reserving.as_of(end).layers():
        if stated := layer.keys.model_dump(exclude_unset=True, exclude={"since", "segments"}):
            settings[layer.place] = stated
    return {"controls": {}} | settings


def require_accepted(quarter: Quarter, book: Book) -> None:
    """A strict book closes only when every warning is accepted."""
    found = quarter.read(FINDINGS)
    still_open = warnings_with_reasons(found, book.controls, quarter.end).filter(pl.col("why").is_null())
    if not book.controls.strict or still_open.is_empty():
        return
    lines = [
        f"{quarter.label} cannot be closed. The book is strict, and has {counted(len(still_open), 'open warning')}:"
    ]
    lines += [f"  {subject}: {message}" for _, subject, message, _ in still_open.head(MOST_SHOWN).iter_rows()]
    if len(still_open) > MOST_SHOWN:
        lines.append(f"  {len(still_open) - MOST_SHOWN:,} more are in the table of findings.")
    lines += idle_acceptances(found, book.controls, quarter.end)
    where = "these entries to accept in" if book.controls.accept else "this to"
    lines.append(f"Put each right and run again. Or add {where} [controls], with your reasons, and close again:")
    kinds = still_open.select("code", "subject").unique(maintain_order=True)
    entries = [f"    {acceptance_line(code, subject, quarter.end)}," for code, subject in kinds.iter_rows()]
    lines += entries if book.controls.accept else ["accept = [", *entries, "]"]
    raise InputError("\n".join(lines))


def record_settings(quarter: Quarter, settings: str, fingerprint: str, report: Step) -> None:
    """Take on settings that differ only in `accept`. All stays up to date but the report, and so do later quarters."""
    keys = {"quarter": quarter.end, "old": quarter.read(QUARTERS)["fingerprint"].item(), "new": fingerprint}
    execute = quarter.warehouse.execute
    record_for_report(quarter, settings, report)
    for table in ("quarters", "steps"):
        execute(f"UPDATE {table} SET fingerprint = $new WHERE quarter = $quarter AND fingerprint = $old", None, **keys)
    closed = "SELECT quarter FROM closings GROUP BY quarter HAVING arg_max(action, entry) = 'close'"
    for table in ("comparisons", "year_to_date_quarters"):
        execute(
            f"UPDATE {table} SET opening_fingerprint = $new "
            f"WHERE opening_quarter = $quarter AND opening_fingerprint = $old AND quarter NOT IN ({closed})",
            None,
            **keys,
        )


def logged_warnings(quarter: Quarter, entry: int | None) -> list[str]:
    """Lines for a reader: the warnings that were left open at a close, and those that were accepted."""
    logged = quarter.read(CLOSING_WARNINGS).filter(entry=entry).drop("entry")
    lines = []
    for title, rows in (("Open", logged.filter(pl.col("why").is_null())), ("Accepted", logged.drop_nulls("why"))):
        if len(rows):
            lines += ["", f"{title} warnings"]
        for code, subject, message, why in rows.iter_rows():
            lines.append(f"  {code}, {subject}: {message}")
            if why:
                lines.append(f"    Why: {why}")
    return lines
