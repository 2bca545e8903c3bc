"""The cells of a triangle's file, held whole, since its shape must be seen before any of them is read."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import polars as pl

from assets.book.errors import InputError
from assets.book.source import cell_range
from assets.sources.cells import as_text, is_plain
from assets.sources.files import BAD_ROWS, File
from assets.sources.formats import open_table
from assets.sources.raw_table import HeaderFit, RawTable, header_key, numbered

MOST_IN_A_FILE = 30_000_000  # cells, those that are empty or not read included


@dataclass(frozen=True)
class Grid:
    file: File
    raw: RawTable
    batches: list[pl.DataFrame]

    @classmethod
    def open(cls, file: File, raw: RawTable) -> Self:
        batches = []
        cells = 0
        for batch in raw.batches():
            cells += len(batch) * len(raw.header)
            if cells > MOST_IN_A_FILE:
                raise InputError(
                    f"{file.name} has more than {MOST_IN_A_FILE:,} cells, the limit for a triangle's file. Sum its "
                    "rows by origin and development, or give them as a ledger in [claims]."
                )
            batches.append(batch)
        return cls(file, raw, batches)

    @property
    def header(self) -> list[str]:
        return self.raw.header

    @cached_property
    def text(self) -> pl.DataFrame:
        """`line`, and each cell as written under its position, with "" for an empty one."""
        names = [str(position) for position in range(len(self.header))]
        parts = [pl.DataFrame(schema={"line": pl.Int64(), **dict.fromkeys(names, pl.String())})]
        for batch in self.batches:
            parts.append(batch.select("line", *(_written(batch, name).alias(name) for name in names)))
        return pl.concat(parts)

    @property
    def table(self) -> RawTable:
        return replace(self.raw, batches=lambda: iter(self.batches))

    def position(self, title: str) -> int | None:
        keys = [header_key(each) for each in self.header]
        return keys.index(header_key(title)) if header_key(title) in keys else None

    def headed(self, header: Sequence[str]) -> Self:
        return replace(self, raw=replace(self.raw, header=list(header)))

    def without(self, lines: Collection[int]) -> Self:
        if not lines:
            return self
        return replace(self, batches=[batch.filter(~pl.col("line").is_in(list(lines))) for batch in self.batches])

    def with_header_as_row(self) -> Self:
        """For a file whose first row is data."""
        has_types = any(kind != pl.String for batch in self.batches for kind in batch.drop("line").dtypes)
        if has_types:  # a header is text, and a sheet's numbers must not become that
            whole = self.open(self.file, open_table(self.file.path, self.file.name, self.file.source, None))
            return whole.without(range(self.header_line))
        cells = pl.DataFrame({str(at): [cell or None] for at, cell in enumerate(self.header)}).cast(pl.String)
        return replace(self, batches=[numbered(cells, self.header_line), *self.batches])

    def with_column(self, title: str, labels: Sequence[str]) -> Self:
        """With a further column on the right, which has a label for each row."""
        name = str(len(self.header))
        column = pl.col("line").replace_strict(self.text["line"], labels, return_dtype=pl.String).alias(name)
        batches = [batch.with_columns(column) for batch in self.batches]
        return replace(self, batches=batches).headed([*self.header, title])

    def with_row_names(self) -> Self:
        """R writes a name before each row, and no title above the names."""
        if not self.batches or any(batch["problem"].has_nulls() for batch in self.batches) or self.text.is_empty():
            return self
        width = len(self.header) + 1
        first = list(self.text.row(0)[1:])
        fit: HeaderFit = lambda row: float(len(row) == width and list(row[:-1]) == first)  # noqa: E731
        raw = open_table(self.file.path, self.file.name, self.file.source, fit, ragged=False)
        if fit(raw.header) < 1 or not raw.header[-1]:
            return self
        return self.open(self.file, raw).with_header_as_row().headed(["", *self.header])

    @property
    def header_line(self) -> int:
        return max(self.text["line"][0] - 1, 1) if len(self.text) else 1

    def cell_range(self, lines: range, columns: range) -> str:
        """As the key `range` has it."""
        stated = self.file.source.range
        left = cell_range(stated)[1].start if stated else 0
        return f"{_letters(left + columns[0])}{lines[0]}:{_letters(left + columns[-1])}{lines[-1]}"

    def set_aside(self, rows: Sequence[tuple[int, str | None, str | None, str]]) -> None:
        """Each is a line, a column, its value and the reason."""
        self.file.set_aside.append(pl.DataFrame(rows, BAD_ROWS, orient="row"))


def is_amount(cell: str) -> bool:
    """Whether it looks like one, under any convention."""
    return bool(re.fullmatch(r"[-+−(]?\s*[$€£¥]?\s*-?\d[\d.,'’ \xa0]*(e[-+]?\d+)?\s*[$€£¥]?[-)]?", cell.lower()))


def _written(batch: pl.DataFrame, name: str) -> pl.Series:
    if name not in batch or not is_plain(batch[name]):
        return pl.repeat("", len(batch), eager=True)
    return as_text(batch[name]).fill_null("").str.strip_chars()


def _letters(column: int) -> str:
    """0 is A, and 26 is AA."""
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
