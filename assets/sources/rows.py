"""Typed rows from a raw table. Every row below the header is read, set aside with its reason, or stops the run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from actuarial.periods import YEARS
from actuarial.text import listing, nearest
from assets.book.errors import InputError
from assets.book.source import Source
from assets.sources.cells import DTYPES, CellReader, Kind, as_text
from assets.sources.formats import open_table
from assets.sources.numbers import NO_NUMBER
from assets.sources.raw_table import HeaderFit, RawTable, header_key, read_ahead

BAD_ROWS = pl.Schema({"line": pl.Int64(), "column_name": pl.String(), "value": pl.String(), "reason": pl.String()})
TOTAL_ROW = "is a total row"
_TOTAL = r"(?i)^\s*((grand |sub-?)?totals?|sum|summe|gesamt):?\s*$"
_UNREADABLE = {"date": f"is not a date from {YEARS[0]} to {YEARS[-1]}", "text": "is not text"}


@dataclass(frozen=True)
class Field:
    """A column to read. The book's `columns` key may name another header for it."""

    name: str
    kind: Kind
    optional: bool = False  # the file need not have it, and the rows then lack it too
    may_be_empty: bool = False
    also: tuple[str, ...] = ()  # other headers that mean it


@dataclass(frozen=True)
class Rule:
    """A row is bad where `broken` holds. The rule is skipped if the file lacks a column that it uses."""

    column: str
    broken: pl.Expr
    reason: str  # follows the value in a message, as in: "-1" is negative


class File:
    """One input file, with its name in messages and the warehouse. Reading it fills `set_aside` and `notes`."""

    def __init__(self, path: Path, name: str, source: Source) -> None:
        self.path = path
        self.name = name
        self.source = source
        self.set_aside: list[pl.DataFrame] = []
        self.notes: list[str] = []


def read_rows(file: File, fields: Sequence[Field], rules: Sequence[Rule] = ()) -> Iterator[pl.DataFrame]:
    """Batches with the column `line` and one for each field that the file has. There is at least one batch."""
    raw = open_table(file.path, file.name, file.source, header_fit(file.source, fields))
    return typed_rows(file, raw, locate(file, raw, fields), rules)


def header_fit(source: Source, fields: Sequence[Field]) -> HeaderFit:
    needed = [_keys(source, field) for field in fields if not field.optional or field.name in source.columns]

    def fit(row: Sequence[str]) -> float:
        present = set(map(header_key, row))
        return sum(not present.isdisjoint(keys) for keys in needed) / max(len(needed), 1)

    return fit


def _keys(source: Source, field: Field) -> list[str]:
    names = [source.columns[field.name]] if field.name in source.columns else [field.name, *field.also]
    return [header_key(name) for name in names]


def locate(file: File, raw: RawTable, fields: Sequence[Field]) -> dict[Field, int]:
    """The position of each field in the header."""
    names = [field.name for field in fields]
    unread = file.source.columns.keys() - set(names)
    if unread:
        name = min(unread)
        raise InputError(f'book.toml: "{name}" in the columns of {file.name} is not read. {nearest(name, names)}')
    if not any(raw.header):
        raise InputError(f"{file.name} is empty. Export it again, or take it out of book.toml.")
    keys = [header_key(title) for title in raw.header]
    positions = {}
    for wanted in fields:
        key = next((key for key in _keys(file.source, wanted) if key in keys), None)
        if key is not None:
            if keys.count(key) > 1:
                raise InputError(f'{file.name} has two columns "{raw.header[keys.index(key)]}". Rename one of them.')
            positions[wanted] = keys.index(key)
        elif not wanted.optional or wanted.name in file.source.columns:
            titles = listing((title[:40] for title in raw.header if title), 30)
            raise InputError(
                f'{file.name} has no column "{file.source.columns.get(wanted.name, wanted.name)}"; its columns are '
                f'{titles}. Name the right one in book.toml: columns = {{ {wanted.name} = "..." }}.'
            )
    unused = {
        key: title
        for index, (key, title) in enumerate(zip(keys, raw.header, strict=True))
        if index not in positions.values()
    }
    for absent in (field for field in fields if field not in positions):
        for key in get_close_matches(header_key(absent.name), unused, n=1, cutoff=0.85):
            advice = f'If it is that, say so: columns = {{ {absent.name} = "{unused[key]}" }}.'
            file.notes.append(f'The column "{unused[key]}" is not read, though it looks like {absent.name}. {advice}')
    return positions


def typed_rows(file: File, raw: RawTable, positions: dict[Field, int], rules: Sequence[Rule]) -> Iterator[pl.DataFrame]:
    """As `read_rows`, for fields whose positions are known."""

    def texts(kinds: set[Kind]) -> Iterator[pl.DataFrame]:
        wanted = [str(position) for field, position in positions.items() if field.kind in kinds]
        for batch in raw.batches():
            columns = [name for name in wanted if name in batch and batch[name].dtype == pl.String]
            if columns:
                yield batch.select("line", text=pl.concat_list(columns)).explode("text").drop_nulls()

    reader = CellReader(file.name, file.source, texts)
    names = {field.name for field in positions}
    rules = [rule for rule in rules if names.issuperset(rule.broken.meta.root_names())]
    yield pl.DataFrame(schema={"line": pl.Int64, **{field.name: DTYPES[field.kind] for field in positions}})
    for batch in read_ahead(raw.batches()):
        if len(batch):
            yield _good_rows(file, raw, batch, positions, rules, reader)
    file.notes += raw.notes


def _good_rows(
    file: File,
    raw: RawTable,
    batch: pl.DataFrame,
    positions: dict[Field, int],
    rules: Sequence[Rule],
    reader: CellReader,
) -> pl.DataFrame:
    rows = batch.select("line")
    faults = [_faults(batch, batch["problem"].is_not_null(), None, None, pl.col("problem"))]
    for wanted, position in positions.items():
        cells = batch[str(position)]
        title = raw.header[position]
        if cells.dtype.is_nested() or cells.dtype == pl.Binary:
            raise InputError(f'{file.name}: the column "{title}" holds {cells.dtype}. Export it as plain values.')
        values = reader.parse(cells, wanted.kind)
        if values.has_nulls():
            text = as_text(cells).fill_null("").str.strip_chars()
            empty = values.is_null() & text.str.to_lowercase().is_in(NO_NUMBER if wanted.may_be_empty else [""])
            unreadable = pl.lit(_UNREADABLE.get(wanted.kind, "is not a number"))
            faults.append(_faults(batch, values.is_null() & ~empty, title, cells, unreadable))
            if not wanted.may_be_empty and wanted.kind == "money" and file.source.empty_amounts == "zero":
                values = values.fill_null(0)
            elif not wanted.may_be_empty:
                hint = ' (empty_amounts = "zero" reads it as 0)' if wanted.kind == "money" else ""
                faults.append(_faults(batch, empty, title, cells, pl.lit(f"is empty{hint}")))
        rows = rows.with_columns(values.alias(wanted.name))
    for rule in rules:
        position = next(position for field, position in positions.items() if field.name == rule.column)
        broken = rows.select(rule.broken).to_series()
        faults.append(_faults(batch, broken, raw.header[position], batch[str(position)], pl.lit(rule.reason)))

    bad = pl.concat(faults).unique("line", keep="first", maintain_order=True)
    blank, totals = _blank_and_total_lines(batch, bad["line"])
    bad = bad.filter(~pl.col("line").is_in([*blank, *totals])).sort("line")
    if len(bad) and file.source.on_bad_rows == "stop":
        raise InputError(describe_bad_rows(file.name, bad))
    file.set_aside += [bad, pl.DataFrame([(line, None, None, TOTAL_ROW) for line in totals], BAD_ROWS, orient="row")]
    dropped = [*bad["line"], *blank, *totals]
    return rows.filter(~pl.col("line").is_in(dropped)) if dropped else rows


def _faults(
    batch: pl.DataFrame, where: pl.Series, title: str | None, cells: pl.Series | None, reason: pl.Expr
) -> pl.DataFrame:
    if not where.any():
        return pl.DataFrame(schema=BAD_ROWS)
    value = pl.lit(None, pl.String) if cells is None else as_text(cells.filter(where)).fill_null("").str.head(200)
    return batch.filter(where).select("line", column_name=pl.lit(title, pl.String), value=value, reason=reason)


def _blank_and_total_lines(batch: pl.DataFrame, bad_lines: pl.Series) -> tuple[list[int], list[int]]:
    """Among bad rows, those with nothing in them and those that say `Total`; also a last row that starts so."""
    suspects = batch.filter(pl.col("line").is_in(bad_lines.implode())) if len(bad_lines) else batch.clear()
    names = [
        name for name, kind in batch.schema.items() if name.isdigit() and not (kind.is_nested() or kind == pl.Binary)
    ]
    cells = [pl.col(name).cast(pl.String).fill_null("") for name in names]
    is_blank = pl.all_horizontal(cell.str.contains(r"^[\s\x1a]*$") for cell in cells)  # 1a ends old DOS files
    totals = suspects.filter(pl.any_horizontal(cell.str.contains(_TOTAL) for cell in cells))["line"]
    last = batch.tail(1).filter(cells[0].str.contains(_TOTAL))["line"]
    return suspects.filter(is_blank)["line"].to_list(), sorted({*totals, *last})


def describe_bad_row(name: str, line: int, column: str | None, value: str | None, reason: str) -> str:
    if column is None:
        return f"{name}, line {line}: the row {reason}."
    return f'{name}, line {line}, column "{column}": "{value}" {reason}.'


def describe_bad_rows(name: str, bad: pl.DataFrame) -> str:
    lines = [describe_bad_row(name, *row) for row in bad.head(5).iter_rows()]
    more = [f"At least {len(bad) - 5:,} more rows cannot be read."] if len(bad) > 5 else []
    advice = 'Correct the file, or add on_bad_rows = "set_aside" to its section of book.toml to run without such rows.'
    return "\n".join([*lines, *more, advice])
