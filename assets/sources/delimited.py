"""Delimited text. Polars reads the stretches that are regular, and the csv module the others."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import polars as pl

from assets.book.errors import InputError
from assets.book.source import Source, cell_range
from assets.sources.dialects import Dialect, OpenQuote, find_header
from assets.sources.raw_table import HEADER_ROWS, HeaderFit, RawTable, numbered
from assets.sources.text_files import (
    LONGEST_LINE,
    LineTooLong,
    count_of,
    lines_of,
    mended,
    open_text,
    utf8_blocks,
    whole_rows,
)

PIECE_BYTES = 250_000  # how much one irregular line sends down the careful path


def delimited_table(path: Path, name: str, source: Source, fit: HeaderFit | None, ragged: bool) -> RawTable:
    """The table under the separator that gives the best header. `ragged` allows rows that stop short."""
    lines = cell_range(source.range)[0] if source.range else slice(0, None)
    seen: list[str] = []
    with open_text(path, source.encoding) as file:
        try:
            seen += islice(lines_of(file), min(lines.start + HEADER_ROWS, lines.stop or lines.start + HEADER_ROWS))
        except LineTooLong:
            raise _too_long(name, len(seen) + 1) from None
    dialect, header = find_header(seen[lines.start :], source, fit)
    rows = _Rows(name, source, dialect, header.titles, ragged or bool(source.range))

    def batches() -> Iterator[pl.DataFrame]:
        line = lines.start + header.end + 1
        with open_text(path, source.encoding) as file:
            try:
                for raw in whole_rows(utf8_blocks(file), source.quote, skip=line - 1):
                    count = count_of("\n", raw)
                    if lines.stop is not None and line + count > lines.stop:
                        count = max(lines.stop + 1 - line, 0)
                        yield rows.read(b"".join(raw.splitlines(keepends=True)[:count]), line, count)
                        return
                    yield rows.read(raw, line, count)
                    line += count
            except LineTooLong:
                raise _too_long(name, line) from None

    return RawTable(header.titles, batches, rows.notes)


def _too_long(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: the line is over {LONGEST_LINE:,} characters long. Its rows may have lost their line "
        "ends; export it again."
    )


@dataclass
class _Rows:
    name: str
    source: Source
    dialect: Dialect
    header: list[str]
    ragged: bool
    notes: list[str] = field(default_factory=list)
    _noted: set[str] = field(default_factory=set)

    def read(self, raw: bytes, first_line: int, lines: int) -> pl.DataFrame:
        """A batch from a stretch of whole rows."""
        raw = self._as_utf8(raw, first_line)
        regular = self._regular(raw, lines)
        if regular is not None:
            return numbered(regular, first_line)
        if len(raw) <= PIECE_BYTES:
            return self._irregular(raw, first_line)
        pieces = []
        blocks = (raw[at : at + PIECE_BYTES] for at in range(0, len(raw), PIECE_BYTES))
        try:
            for piece in whole_rows(blocks, self.dialect.quote):
                count = count_of("\n", piece)
                cells = self._regular(piece, count)
                pieces.append(self._irregular(piece, first_line) if cells is None else numbered(cells, first_line))
                first_line += count
        except LineTooLong:
            raise _too_long(self.name, first_line) from None
        return pl.concat(pieces, rechunk=True)

    def _note(self, kind: str, message: str) -> None:
        if kind not in self._noted:
            self._noted.add(kind)
            self.notes.append(message)

    def _as_utf8(self, raw: bytes, first_line: int) -> bytes:
        try:
            _ = raw.isascii() or raw.decode()
        except UnicodeDecodeError as error:
            line = first_line + raw.count(b"\n", 0, error.start)
            self._note(
                "encoding",
                f"Line {line} is not {self.source.encoding or 'UTF-8'} text, so such characters were read as Western "
                'European. If names look wrong, set the encoding, for example encoding = "cp1250".',
            )
            return mended(raw.decode(errors="surrogateescape")).encode()
        return raw

    def _regular(self, raw: bytes, lines: int) -> pl.DataFrame | None:
        """The fast path: the cells, if each line is one row with exactly the header's number of cells."""
        separator = self.dialect.separator
        quote = self.dialect.quote
        if separator == " " or self.source.range or not (separator + quote).isascii():
            return None
        width = len(self.header)
        separators = count_of(separator, raw)
        has_quotes = bool(quote) and quote.encode() in raw
        if separators != lines * (width - 1) and not has_quotes:
            return None
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        try:
            cells = pl.read_csv(raw, has_header=False, separator=separator, quote_char=quote or None, schema=schema)
        except pl.exceptions.PolarsError:
            return None
        if has_quotes:
            if cells.select(pl.any_horizontal(pl.all().str.contains(quote, literal=True)).any()).item():
                return None
            inside = pl.all().str.count_matches(separator, literal=True).sum()
            separators -= cells.select(pl.sum_horizontal(inside)).item()
        return cells if len(cells) == lines and separators == lines * (width - 1) else None

    def _irregular(self, raw: bytes, first_line: int) -> pl.DataFrame:
        """The careful path, for blank lines, line breaks in cells, and rows with too few or too many cells."""
        width = len(self.header)
        text = re.sub(r'" +$', '"', raw.decode(), flags=re.MULTILINE)
        lines = [f"{line}\n" for line in text.split("\n")[:-1]]
        rows = []
        try:
            for start, end, cells in self.dialect.records(lines):
                if end - start > 1:
                    self._note_swallowed_rows(lines[start:end], first_line + start)
                if any(cell.strip() for cell in cells):
                    padded = [*(cell or None for cell in cells[:width]), *[None] * (width - len(cells))]
                    rows.append([*padded, first_line + start, self._problem(cells)])
        except OpenQuote as error:
            raise InputError(
                f"{self.name}, line {first_line + error.args[0]}: a quotation mark is not closed properly. Mend it; "
                'or, if the file never quotes its cells, add quote = "" to its section of book.toml.'
            ) from None
        schema = {**dict.fromkeys(map(str, range(width)), pl.String), "line": pl.Int64, "problem": pl.String}
        return pl.DataFrame(rows, schema=schema, orient="row")

    def _problem(self, cells: list[str]) -> str | None:
        width = len(self.header)
        if len(cells) == width:
            return None
        if any(cell.strip() for cell in cells[width:]):
            separator = self.dialect.separator
            return f"has {len(cells)} cells where the header has {width}; quote any cell that holds {separator!r}"
        named = max((position + 1 for position, title in enumerate(self.header) if title), default=0)
        if len(cells) < named and not self.ragged:
            return f"has {len(cells)} cells where the header has {named}; the file may be cut short"
        return None

    def _note_swallowed_rows(self, lines: list[str], first_line: int) -> None:
        separators = len(self.header) - 1
        if separators and all(line.count(self.dialect.separator) >= separators for line in lines if line.strip()):
            self._note(
                "quotes",
                f"Lines {first_line} to {first_line + len(lines) - 1} each look like a whole row, but a quotation mark "
                'makes them one, so only one of them counts. If the file never quotes its cells, set quote = "".',
            )
