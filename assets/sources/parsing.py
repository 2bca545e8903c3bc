"""Turning a batch of cells into rows of values, and saying what is wrong with those that give none."""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add

import polars as pl

from assets.book.errors import InputError
from assets.sources.cells import CellReader, as_text, is_plain, text_part, trimmed
from assets.sources.columns import Positions, each_position
from assets.sources.files import BAD_ROWS, Field, File, Kind, Rule
from assets.sources.keeping import Keeper
from assets.sources.raw_table import RawTable

MOST_REASONS = 100  # different unreadable values of a column, in a batch, that each get a reason of their own
NO_FAULTS = pl.DataFrame(schema=BAD_ROWS)


class RowParser:
    """Of a field's several columns, texts are joined by a slash, amounts are added, and dates are put together."""

    def __init__(self, file: File, raw: RawTable, positions: Positions, rules: Sequence[Rule]) -> None:
        self._file = file
        self._raw = raw
        self._positions = {field: each_position(position) for field, position in positions.items()}
        self._reader = CellReader(file, self._texts, raw.day_numbers)
        names = {field.name for field in positions}
        self._rules = [rule for rule in rules if names.issuperset(rule.broken.meta.root_names())]

    def parse(self, batch: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Every row, with null for what cannot be read; and the first fault of each bad one."""
        faults = []
        if batch["problem"].null_count() < len(batch):
            misshapen = batch.filter(pl.col("problem").is_not_null())
            nothing = pl.lit(None, pl.String)
            faults.append(misshapen.select("line", column_name=nothing, value=nothing, reason="problem"))
        columns = [batch["line"]]
        for field in self._positions:
            parts = [self._values(batch, field, *column, faults) for column in self._columns(batch, field)]
            columns.append(_combined(parts, field).alias(field.name))
        rows = pl.DataFrame(columns)
        for rule in self._rules:
            broken = rows.select(rule.broken).to_series()
            if broken.any():
                field = next(field for field in self._positions if field.name == rule.column)
                title, cells = self._columns(batch, field)[0]
                faults.append(_faults(batch["line"].filter(broken), title, cells.filter(broken), rule.reason))
        return rows, pl.concat(faults).unique("line", keep="first").sort("line") if faults else NO_FAULTS

    def _columns(self, batch: pl.DataFrame, field: Field) -> list[tuple[str, pl.Series]]:
        """The titles and cells that a field is parsed from."""
        columns = [(self._raw.header[position], batch[str(position)]) for position in self._positions[field]]
        for title, cells in columns:
            if not is_plain(cells):
                raise InputError(f'{self._file.name}: the column "{title}" holds {cells.dtype}. Export plain values.')
        if field.kind != "date" or len(columns) == 1:
            return columns
        titles = [title for title, _ in columns]
        parts = [trimmed(as_text(cells)).str.strip_suffix(".0") for _, cells in columns]
        parts = [
            "Q" + part.str.strip_chars_start("Qq0") if re.search("(?i)quart|qtr|trim|q$|^q", title) else part
            for title, part in zip(titles, parts, strict=True)
        ]
        joined = reduce(lambda left, right: left + "-" + right, parts).str.replace(r"-(\d\d?:)", " ${1}")
        return [(", ".join(titles), joined)]

    def _values(
        self, batch: pl.DataFrame, field: Field, title: str, cells: pl.Series, faults: list[pl.DataFrame]
    ) -> pl.Series:
        values = self._reader.parse(cells, field)
        if not values.has_nulls() or (field.may_be_empty and values.null_count() == cells.null_count()):
            return values
        absent = values.is_null()
        lines = batch["line"].filter(absent)
        unread = cells.filter(absent)
        empty = self._reader.is_empty(unread, field)
        if field.dispensable and not empty.all():
            self._note_unread(title, as_text(unread.filter(~empty))[0], lines.filter(~empty)[0])
        elif not empty.all():
            texts = as_text(unread.filter(~empty))
            distinct = texts.unique(maintain_order=True).head(MOST_REASONS)
            reasons = {text: self._reader.why_unread(text, field) for text in distinct}
            each = texts.replace_strict(reasons, default=self._reader.why_unread("", field))
            faults.append(_faults(lines.filter(~empty), title, texts, each))
        if field.may_be_empty or not empty.any():
            return values
        if field.kind == "money" and self._file.source.empty_amounts == "zero":
            return values.scatter(absent.arg_true().filter(empty), 0)
        hint = ' (empty_amounts = "zero" reads it as 0)' if field.kind == "money" else ""
        faults.append(_faults(lines.filter(empty), title, unread.filter(empty), f"is empty{hint}"))
        return values

    def _note_unread(self, title: str, text: str, line: int) -> None:
        lead = f'Cells of the column "{title}" that cannot be read are taken as empty'
        if not any(note.startswith(lead) for note in self._file.notes):
            self._file.notes.append(
                f'{lead}, such as "{text[:40]}" on line {line}. Correct them, or list such values in the key empty, '
                'as in empty = ["n/a"].'
            )

    def _texts(self, kinds: set[Kind]) -> Iterator[pl.DataFrame]:
        """The file's text cells of some kinds, row by row. Rows that are not kept have no say."""
        keeper = Keeper(File(self._file.path, self._file.name, self._file.source), self._raw, self._positions)
        for batch in map(keeper.kept, self._raw.batches()):
            fields = [field for field in self._positions if field.kind in kinds]
            parts = (text_part(cells) for field in fields for _, cells in self._columns(batch, field))
            texts = [pl.DataFrame({"line": batch["line"], "text": part}) for part in parts if part is not None]
            if texts:
                cells = pl.concat(texts).drop_nulls().sort("line", maintain_order=True)
                yield cells.filter(~pl.col("text").is_in(self._file.source.empty)) if self._file.source.empty else cells


def _combined(parts: list[pl.Series], field: Field) -> pl.Series:
    if len(parts) == 1:
        return parts[0]
    if field.kind == "text":
        return reduce(lambda left, right: left + "/" + right, parts)
    return reduce(add, parts).cast(parts[0].dtype)


def _faults(lines: pl.Series, title: str, cells: pl.Series, reason: str | pl.Series) -> pl.DataFrame:
    value = as_text(cells).fill_null("").str.head(200)
    return lines.to_frame("line").with_columns(column_name=pl.lit(title), value=value, reason=pl.lit(reason))
