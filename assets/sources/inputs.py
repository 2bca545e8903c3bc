"""How a section of the book declares its files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from assets.book.source import Source
from assets.engine.step import Quarter
from assets.engine.warehouse import Warehouse
from assets.sources.rows import File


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


def rows_where(quarter: Quarter, section: str, condition: str, **parameters: object) -> dict[str, int]:
    """By file, how many of a section's rows meet an SQL condition."""
    sql = f"SELECT file, count(*) FROM {quarter.rows(section)} WHERE {condition} GROUP BY file"
    return dict(quarter.query(sql, **parameters).iter_rows())
