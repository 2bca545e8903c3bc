"""What every file format is turned into: a header, and batches of the cells below it."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import polars as pl

HEADER_ROWS = 50  # how far down a header may lie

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


def header_key(text: str) -> str:
    """A header without its case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\ufeff\u200b]", "", unicodedata.normalize("NFKC", text)).casefold()


def best_header(rows: Sequence[Sequence[str]], fit: HeaderFit) -> tuple[tuple[float, int], int]:
    """The score and position of the first row that fits, or else of the likeliest, to be named in a message."""
    scores = [(fit(row), sum(bool(cell.strip()) for cell in row)) for row in rows] or [(0.0, 0)]
    position = next((index for index, score in enumerate(scores) if score[0] == 1), scores.index(max(scores)))
    return scores[position], position


def numbered(cells: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """Well-shaped rows on consecutive lines, as a batch."""
    renamed = cells.rename({name: str(position) for position, name in enumerate(cells.columns)})
    lines = pl.int_range(first_line, first_line + len(cells), dtype=pl.Int64)
    return renamed.with_columns(line=lines, problem=pl.lit(None, pl.String))


def read_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Make the next batch in a thread of its own while this one is used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch
