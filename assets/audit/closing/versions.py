"""What each close keeps, so that it can still be read and compared after the quarter has been run again."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from assets.book.errors import InputError
from assets.engine.files import replace_file
from assets.engine.step import Output, Quarter
from assets.engine.tables import (
    CLOSINGS,
    QUARTERS,
    RATE_FILES,
    REPORT_FILES,
    SIGNED_FIGURES,
    SIGNED_FILES,
    SIGNED_TABLES,
    SIGNED_VERSIONS,
    Table,
)
from assets.sources.tables import SOURCES
from assets.subjects.expenses.tables import CLAIMS_EXPENSES
from assets.subjects.regulation.tables import DISCOUNTED_RESERVES, PROVISION_TOTALS, PROVISIONS
from assets.subjects.reinsurance.tables import NET_BOOK_TOTALS, NET_RESERVES, NET_TOTALS
from assets.subjects.reserving.tables import BOOK_TOTALS, CDR_TOTALS, RESERVE_TOTALS, RESERVES, SELECTED, SELECTIONS


@dataclass(frozen=True)
class Version:
    """A quarter as it was signed, or as it now stands."""

    figures: dict[Table, pl.DataFrame]  # the rows of each of `SIGNED_FIGURES`
    inputs: pl.DataFrame  # the file and sha256 of each
    settings: str
    code_version: str


def closes(quarter: Quarter) -> list[dict[str, Any]]:
    """The log's row for each signed version, from the first, with the `folder` of its report if it is kept."""
    folders = quarter.read(SIGNED_VERSIONS).select("entry", "folder")
    rows = quarter.read(CLOSINGS).filter(action="close")
    return rows.join(folders, on="entry", how="left").sort("entry").to_dicts()


def as_it_stands(quarter: Quarter) -> Version:
    record = quarter.read(QUARTERS).row(0, named=True)
    inputs = quarter.read(SOURCES).select("file", "sha256").unique(maintain_order=True)
    return Version(_booked_figures(quarter), inputs, record["settings"], record["code_version"])


def as_signed(quarter: Quarter, entry: int) -> Version | None:
    """None if that close was not kept."""
    record = quarter.read(SIGNED_VERSIONS).filter(entry=entry)
    if record.is_empty():
        return None
    inputs = quarter.read(SIGNED_FILES).filter(entry=entry, role="input").select("file", "sha256")
    figures = {table: quarter.read(table).filter(entry=entry) for table in SIGNED_FIGURES}
    return Version(figures, inputs, record["settings"][0], record["code_version"][0])


def keep(quarter: Quarter) -> dict[Table, pl.DataFrame]:
    """Copy the report and the rates of the last close into a folder of its own, and give the rows to add to each table.

    A file that is no longer as the run wrote it is not the signed one, and is left out.
    """
    signed = closes(quarter)
    entry = signed[-1]["entry"]
    folder = Path("signed", quarter.label, f"{len(signed)}_{signed[-1]['logged_at']:%Y-%m-%d_%H%M%S}")
    version = as_it_stands(quarter)
    rows = Output()
    record = {"settings": version.settings, "code_version": version.code_version}
    rows.add(SIGNED_VERSIONS, entry=entry, version=len(signed), folder=folder.as_posix(), **record)
    for table, figures in version.figures.items():
        rows.add(table, figures, entry=entry)
    rows.add(SIGNED_FILES, version.inputs, entry=entry, role="input")
    output = quarter.warehouse.path.parent
    for role, file, sha256 in written_files(quarter):
        try:
            content = (output / file).read_bytes()
        except FileNotFoundError:
            continue
        except OSError as error:
            raise InputError(f"{output / file} cannot be read, so it cannot be kept: {error.strerror}.") from None
        if hashlib.sha256(content).hexdigest() == sha256:
            copy = folder / Path(file).name
            replace_file(output / copy, content)
            rows.add(SIGNED_FILES, entry=entry, role=role, file=copy.as_posix(), sha256=sha256)
    return {table: rows.frame(table) for table in SIGNED_TABLES}


def written_files(quarter: Quarter) -> Iterator[tuple[str, str, str]]:
    """The role, the path and the hash of each file of the run that a close signs."""
    for role, table in {"report": REPORT_FILES, "rates": RATE_FILES}.items():
        for file, sha256 in quarter.read(table).iter_rows():
            yield role, file, sha256


def kept_reports(quarter: Quarter) -> Iterator[tuple[str, str]]:
    """The path and the hash of each kept file."""
    yield from quarter.read(SIGNED_FILES).filter(pl.col("role") != "input").select("file", "sha256").iter_rows()


def _booked_figures(quarter: Quarter) -> dict[Table, pl.DataFrame]:
    def selected(table: Table) -> pl.DataFrame:
        return quarter.read(table).filter(method=SELECTED).drop("method")

    def joined(rows: pl.DataFrame, others: pl.DataFrame, *keys: str) -> pl.DataFrame:
        new = [name for name in others.columns if name not in rows]
        return rows.join(others.select(*keys, *new), on=keys, how="left", maintain_order="left")

    book = quarter.read(BOOK_TOTALS).with_columns(book=1)
    book = joined(book, quarter.read(PROVISION_TOTALS).with_columns(book=1), "book")
    segments = joined(selected(RESERVE_TOTALS), selected(CDR_TOTALS), "segment")
    segments = joined(segments, quarter.read(PROVISIONS), "segment")
    origins = joined(selected(RESERVES), quarter.read(SELECTIONS), "segment", "origin")
    origins = joined(origins, quarter.read(DISCOUNTED_RESERVES), "segment", "origin")
    expenses = quarter.read(CLAIMS_EXPENSES).select("segment", claims_expenses="provision")
    book = joined(book, quarter.read(NET_BOOK_TOTALS).select("net").with_columns(book=1), "book")
    book = book.with_columns(claims_expenses=pl.lit(expenses["claims_expenses"].sum() if len(expenses) else None))
    segments = joined(segments, quarter.read(NET_TOTALS).select("segment", "net"), "segment")
    segments = joined(segments, expenses, "segment")
    origins = joined(origins, quarter.read(NET_RESERVES), "segment", "origin")
    return dict(zip(SIGNED_FIGURES, (book, segments, origins), strict=True))
