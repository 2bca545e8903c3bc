"""The lines of an export that are no data: rules, repeated headers, and the footers of SQL clients."""

import re

import polars as pl

from assets.book.errors import InputError
from assets.sources.cells import as_text, is_plain
from assets.sources.conventions import SAMPLE
from assets.sources.files import BAD_ROWS, File
from assets.sources.raw_table import RawTable, header_key

FURNITURE = "is a rule, a repeated header or a footer"
_BLANK = r"^[\s\x1a\x1f\x00]*$"  # 1a ends old DOS files; 1f joins the cells here
_RULE = r"^[-=+_|*\s\x1f]*[-=_]{3}[-=+_|*\s\x1f]*$"
_COUNT = (
    r"(?i)^[\s\x1f]*\(?(\d[\d,.\x1f]*) (?:rows?|row\(s\)|records?|record\(s\)|zeilen?|lignes?|filas?)"
    r"(?: (?:affected|selected|returned|fetched|retrieved|exported|processed|in set|betroffen|affectées?|afectadas?))?"
    r"\)?\.?(?: \([^)]*\))?[\s\x1f]*$"
)
_CHATTER = r"(?i)^[\s\x1f]*(?:Completion time: |Elapsed: |Time: \d|Total query runtime|SQL> )[^\x1f]*[\s\x1f]*$"


class Furniture:
    """Takes such lines out of a file's batches, and holds the file to any count of rows that its footer gives."""

    def __init__(self, file: File, raw: RawTable) -> None:
        self._file = file
        self._header = raw.header
        self._rows = 0  # since the last footer

    def without(self, batch: pl.DataFrame) -> pl.DataFrame:
        names = [cells.name for cells in batch.iter_columns() if cells.name.isdigit() and is_plain(cells)]
        odd = self._odd_rows(batch, names) if names else batch.clear()
        if odd.is_empty():
            self._rows += len(batch)
            return batch
        cells = pl.DataFrame([as_text(odd[name]).fill_null("") for name in names])
        joined = cells.select(pl.concat_str(pl.all(), separator="\x1f")).to_series()
        keys = joined.str.to_lowercase().str.replace_all(r"[\s_\-\x{feff}]", "")
        is_header = keys == "\x1f".join(header_key(self._header[int(name)]) for name in names)
        is_blank = joined.str.contains(_BLANK)
        is_furniture = ~is_blank & (
            is_header | joined.str.contains("|".join(f"(?:{each})" for each in (_RULE, _COUNT, _CHATTER)))
        )
        rest = batch.filter(~pl.col("line").is_in(odd["line"].filter(is_blank | is_furniture).implode()))
        lines = odd["line"].filter(is_furniture)
        self._file.set_aside.append(
            pl.DataFrame([(line, None, None, FURNITURE) for line in lines], BAD_ROWS, orient="row")
        )
        self._check_counts(rest["line"], lines, joined.filter(is_furniture))
        return rest

    def _odd_rows(self, batch: pl.DataFrame, names: list[str]) -> pl.DataFrame:
        """A quick first sieve, by the first and the last cell."""
        first = as_text(batch[names[0]])
        last = batch[names[-1]]
        title = self._header[int(names[0])]
        if len(names) > 1 and len(batch) > SAMPLE:  # comparing is several times quicker than searching
            odd = (first < "0") | first.is_in([title, title.lower(), title.upper()]) | first.str.starts_with("==")
        elif len(names) > 1:
            odd = first.str.contains(rf"^(?:\W|_|$|(?i:{pl.escape_regex(title[:2] or ' ')}))")
        else:
            odd = first.str.contains(r"[^\d.,]|^$")
        if first.has_nulls() or last.has_nulls() or last.dtype == pl.Struct:
            odd = odd | first.is_null() | as_text(last).is_null()
        return batch.filter(odd) if odd.any() else batch.clear()

    def _check_counts(self, rows: pl.Series, lines: pl.Series, texts: pl.Series) -> None:
        counted_to = 0
        for line, count in zip(lines, texts.str.extract(_COUNT), strict=True):
            if count is None:
                continue
            stated = int(re.sub(r"\D", "", count))
            above = (rows < line).sum()
            found = self._rows + above - counted_to
            if found and stated != found:  # a client may also print the count of a statement that gave no table
                message = f"line {line}: the footer counts {stated:,} rows, but {found:,} stand above it"
                if self._file.source.on_bad_rows == "stop":
                    raise InputError(f"{self._file.name}, {message}. Export the file again, or correct the footer.")
                self._file.notes.append(f"On {message}. Check that the file is whole.")
            self._rows = 0
            counted_to = int(above)
        self._rows += len(rows) - counted_to
