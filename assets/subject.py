"""How a subject, such as reserving or rating, plugs into the run: its files, their review, its steps and pages."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from assets.book import Book
from assets.reading.rows import File
from assets.report.blocks import Chapter
from assets.settings import Source
from assets.step import Output, Quarter, Step
from assets.tables import CLOSINGS, FINDINGS, QUARTERS, STEPS, Table
from assets.warehouse import Warehouse


@dataclass(frozen=True)
class Input:
    """The files of one section of the book. Their rows are stored once, and read with `Quarter.rows(section)`."""

    section: str  # as in book.toml: `claims`, `triangles.liability`
    view: str  # the view that shows the rows of all such sections to a user
    source: Source
    read: Callable[[File], Iterator[pl.DataFrame]]
    variant: str = ""  # whatever `read` depends on beyond the keys of `Source`; a change reloads the files
    newest: Callable[[Warehouse, str], date | None] | None = None  # the newest data, given SQL for the rows
    outside: Callable[[Quarter], Mapping[str, int]] | None = None  # by file, the rows outside the quarter's dates


@dataclass(frozen=True)
class Subject:
    """`review` sees the loaded files before they are committed. It gives findings, or raises `InputError`."""

    steps: Sequence[Step]
    inputs: Callable[[Book], list[Input]] = lambda book: []
    review: Callable[[Quarter], Output] = lambda quarter: Output()
    headline: Callable[[Quarter], Chapter | None] = lambda quarter: None  # tiles and tables; also printed by `run`
    chapters: Callable[[Quarter], list[Chapter]] = lambda quarter: []


def tables_of(subjects: Sequence[Subject]) -> list[Table]:
    """The tables that record a quarter, and those of the subjects' steps."""
    written = [table for subject in subjects for step in subject.steps for table in step.tables]
    return list(dict.fromkeys([QUARTERS, STEPS, CLOSINGS, FINDINGS, *written]))


def rows_where(quarter: Quarter, section: str, condition: str, **parameters: object) -> dict[str, int]:
    """By file, how many of a section's rows meet an SQL condition."""
    sql = f"SELECT file, count(*) FROM {quarter.rows(section)} WHERE {condition} GROUP BY file"
    return dict(quarter.query(sql, **parameters).iter_rows())
