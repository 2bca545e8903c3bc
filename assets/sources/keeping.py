"""The key `keep`, which chooses a file's rows by the values in some of its columns."""

import polars as pl

from assets.book.errors import InputError
from assets.sources.cells import as_text, trimmed
from assets.sources.columns import Positions, each_position, position_of, titles_of
from assets.sources.files import File
from assets.sources.raw_table import RawTable, header_key


class Keeper:
    """A key of `keep` is a header, or the name of a field."""

    def __init__(self, file: File, raw: RawTable, positions: Positions) -> None:
        self._file = file
        self._alike: set[str] = set()
        self.positions: dict[str, tuple[int, ...]] = {}
        fields = {field.name: position for field, position in positions.items()}
        for key in file.source.keep:
            position = fields[key] if key in fields else position_of(file, raw, [header_key(key)])
            if position is None:
                raise InputError(
                    f'{file.name} has no column "{key}" to keep rows by; its columns are {titles_of(raw)}.'
                )
            self.positions[key] = each_position(position)

    def kept(self, batch: pl.DataFrame) -> pl.DataFrame:
        """A misshapen row stays, since its cells cannot be trusted to say whose it is."""
        facts = self._file.facts
        for key, positions in self.positions.items():
            wanted = self._file.source.keep[key]
            parts = pl.DataFrame([trimmed(as_text(batch[str(position)])).fill_null("") for position in positions])
            text = parts.select(pl.concat_str(pl.all(), separator="/")).to_series()
            present = set(text.unique())
            facts.keep_met |= {(key, value) for value in present.intersection(wanted)}
            self._note_alike(key, present.difference(wanted))
            is_kept = text.is_in(wanted) | batch["problem"].is_not_null()
            facts.rows_not_kept += len(batch) - int(is_kept.sum())
            batch = batch.filter(is_kept)
        return batch

    def _note_alike(self, key: str, others: set[str]) -> None:
        wanted = {_loosely(value): value for value in self._file.source.keep[key]}
        for value in sorted(others - self._alike):
            if _loosely(value) in wanted:
                self._alike.add(value)
                self._file.notes.append(
                    f'Rows with {key} "{value}" are left out, though keep names "{wanted[_loosely(value)]}". If they '
                    "belong to the book, add that spelling."
                )


def _loosely(value: str) -> str:
    return header_key(value).removesuffix(".0").lstrip("0")
