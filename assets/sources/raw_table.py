"""What every file format is turned into: a header, and batches of the cells below it."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

import polars as pl

HEADER_ROWS = 50  # how far down a header may lie
MIXED = pl.Struct({"text": pl.String, "number": pl.Float64, "date": pl.Date})  # a sheet's column of several types

# How well a row serves as the header: 1 if it does, and otherwise the share of the needed columns that it has.
HeaderFit = Callable[[Sequence[str]], float]


@dataclass(frozen=True)
class RawTable:
    """A batch has the columns `line`, `problem` (null unless the row is misshapen), and "0", "1", ... for the cells.

    Cells are text, or numbers and dates where the format has them. `batches` starts from the top at each call.
    """

    header: list[str]
    batches: Callable[[], Iterator[pl.DataFrame]]
    notes: list[str] = field(default_factory=list)  # warnings, complete once the batches have been read
    day_numbers: str | None = None  # the `date_format` of a bare number, where the file says


class Header(NamedTuple):
    """The greater of two is the likelier."""

    fit: float
    filled: int  # how many titles it has
    titles: list[str]
    end: int  # the rows down to its last

    @property
    def score(self) -> tuple[float, int]:
        return self.fit, self.filled


@lru_cache(maxsize=10_000)
def header_key(text: str) -> str:
    """A header without its case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\ufeff\u200b]", "", unicodedata.normalize("NFKC", text)).casefold()


def header_of(titles: Sequence[str], end: int, fit: HeaderFit) -> Header:
    tidy = [" ".join(title.split()) for title in titles]
    return Header(fit(tidy), sum(map(bool, tidy)), tidy, end)


def best_header(rows: Sequence[Sequence[str]], fit: HeaderFit | None) -> Header:
    """The first row that fits, or two rows that fit together, or else the likeliest, to be named in a message.

    Without `fit` the table has no header, and every row is data.
    """
    if fit is None:
        return Header(1.0, max(map(len, rows), default=0), [""] * max(map(len, rows), default=0), 0)
    likeliest = Header(0.0, 0, [], 0)
    for end, row in enumerate(rows, 1):
        header = header_of(row, end, fit)
        if header.fit == 1:
            return header
        if header.score > likeliest.score:
            likeliest = header
    for end in range(2, len(rows) + 1):
        pairs = list(zip_longest(rows[end - 2], rows[end - 1], fillvalue=""))
        if any(re.search(r"\d", upper + lower) for upper, lower in pairs):  # titles over data, or data over data
            continue
        for titles in ([lower or upper for upper, lower in pairs], [f"{upper} {lower}" for upper, lower in pairs]):
            header = header_of(titles, end, fit)
            if header.fit == 1:
                return header
    return likeliest


def numbered(cells: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """Well-shaped rows on consecutive lines, as a batch."""
    batch = cells.clone()
    batch.columns = [str(position) for position in range(cells.width)]
    lines = pl.Series("line", range(first_line, first_line + len(cells)), pl.Int64)
    return batch.hstack([lines, pl.Series("problem", dtype=pl.String).clear(len(cells))])


def read_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Make the next batch in a thread of its own while this one is used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch
