"""Typed rows from a raw table. Every row below the header is read, set aside with its reason, or stops the run."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import polars as pl

from assets.sources.cells import as_text, trimmed
from assets.sources.columns import Positions, header_fit, locate, unread_columns
from assets.sources.files import DTYPES, Field, File, Rule
from assets.sources.formats import open_table
from assets.sources.furniture import Furniture
from assets.sources.keeping import Keeper
from assets.sources.parsing import RowParser
from assets.sources.raw_table import RawTable, header_key, read_ahead
from assets.sources.sorting import Sorter

__all__ = ["Field", "File", "Rule", "header_fit", "locate", "read_rows", "typed_rows"]

_CURRENCY_HEADERS = ("currency", "currencycode", "ccy", "curr", "währung", "devise")


def read_rows(file: File, fields: Sequence[Field], rules: Sequence[Rule] = ()) -> Iterator[pl.DataFrame]:
    """Batches with the column `line` and one for each field that the file has. There is at least one batch."""
    raw = open_table(file.path, file.name, file.source, header_fit(file.source, fields))
    return typed_rows(file, raw, locate(file, raw, fields), rules)


def typed_rows(file: File, raw: RawTable, positions: Positions, rules: Sequence[Rule]) -> Iterator[pl.DataFrame]:
    """As `read_rows`, for fields whose positions are known."""
    furniture = Furniture(file, raw)
    keeper = Keeper(file, raw, positions)
    parser = RowParser(file, raw, positions, rules)
    sorter = Sorter(file, positions)
    used = {raw.header[position] for each in keeper.positions.values() for position in each}
    file.facts.unread_columns = [title for title in unread_columns(raw, positions) if title not in used]
    currency = [str(at) for at, title in enumerate(raw.header) if header_key(title) in _CURRENCY_HEADERS]

    cleared = (keeper.kept(furniture.without(batch)) for batch in raw.batches() if len(batch))
    batches = (batch for batch in (read_ahead(cleared) if file.is_large else cleared) if len(batch))
    is_empty = True
    for batch, following in pairwise(chain(batches, [None])):
        assert batch is not None
        rows = sorter.sound_rows(batch, *parser.parse(batch), is_last=following is None)
        if following is None:
            rows = sorter.with_held_rows(rows)
        for name in currency:
            named = as_text(batch[name]).filter(batch["line"].is_in(rows["line"].implode())).unique()
            file.facts.currencies_named |= set(trimmed(named).drop_nulls()) - {"", "NULL"}
        is_empty = False
        yield rows
    if is_empty:
        yield pl.DataFrame(schema={"line": pl.Int64, **{field.name: DTYPES[field.kind] for field in positions}})
    file.notes += raw.notes
