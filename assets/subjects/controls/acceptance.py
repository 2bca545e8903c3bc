"""A quarter's warnings against the book's `accept`."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from actuarial import Note
from actuarial.text import nearest
from assets.book.controls import Controls

ACCEPT = "controls.accept"  # the subject of findings about the entries themselves, which need no accepting


def warnings_with_reasons(found: pl.DataFrame, controls: Controls, quarter: date) -> pl.DataFrame:
    """Code, subject, message and `why` it is accepted, which is null for an open one."""
    warnings = (
        found.filter(pl.col("severity") == "warning", pl.col("subject") != ACCEPT)
        .select("code", "subject", "message")
        .unique()
        .sort("subject", "code", "message")
    )
    reasons = [controls.why_accepted(code, subject, quarter) for code, subject, _ in warnings.iter_rows()]
    return warnings.with_columns(why=pl.Series(reasons, dtype=pl.String))


def idle_acceptances(found: pl.DataFrame, controls: Controls, quarter: date) -> Iterator[Note]:
    """The entries for this quarter that cover no warning: each is misspelt, or would hide a later one."""
    warnings = warnings_with_reasons(found, controls, quarter).select("code", "subject").unique(maintain_order=True)
    pairs = warnings.rows()
    for entry in controls.accept:
        if not entry.holds_at(quarter) or any(entry.covers(code, subject) for code, subject in pairs):
            continue
        subjects = [subject for code, subject in pairs if code == entry.code]
        if subjects:
            problem = f'No warning {entry.code} is about "{entry.subject}". {nearest(entry.subject or "", subjects)}'
        else:
            codes = sorted(set(warnings["code"]))
            problem = f'No warning has the code "{entry.code}". {nearest(entry.code, codes) if codes else ""}'
        yield Note("unused_key", f"{problem.strip()} Correct that entry of accept, or take it out.")
