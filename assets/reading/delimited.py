"""Delimited text, in any common encoding and with any common separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO

import polars as pl

from assets.errors import InputError
from assets.reading.grid import HEADER_ROWS, Grid, HeaderFit, best_header, numbered

SEPARATORS = ",;\t|"
BATCH_CHARACTERS = 24_000_000
LONGEST_LINE = 1_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


def delimited_grid(path: Path, name: str, encoding: str | None, fit: HeaderFit, ragged: bool) -> Grid:
    """The grid under the separator that gives the best header. `ragged` allows rows that stop short."""
    notes: list[str] = []
    with _open(path, encoding) as file:
        top = [_mended(line) for line in islice(iter(lambda: file.readline(LONGEST_LINE), ""), HEADER_ROWS)]
    candidates = [(best_header([_split(line, mark) for line in top], fit), mark) for mark in SEPARATORS]
    (_, position), separator = max(candidates, key=lambda candidate: candidate[0][0])
    header = _split(top[position], separator) if top else []

    def batches() -> Iterator[pl.DataFrame]:
        with _open(path, encoding) as file:
            for _ in range(position + 1):
                file.readline()
            line = position + 2
            while text := _next_rows(file):
                try:
                    raw = text.encode()
                except UnicodeEncodeError as error:
                    where = line + text.count("\n", 0, error.start)
                    notes[:] = notes or [
                        f"Line {where} is not {encoding or 'UTF-8'} text, so such characters were read as Western "
                        'European. If names look wrong, set the encoding, for example encoding = "cp1250".'
                    ]
                    raw = _mended(text).encode()
                lines = raw.count(b"\n")
                regular = _regular_rows(raw, separator, len(header), lines)
                if regular is None:
                    yield _any_rows(raw.decode(), separator, header, line, name, ragged)
                else:
                    yield numbered(regular, line)
                line += lines

    return Grid(header, batches, notes)


def _open(path: Path, encoding: str | None) -> TextIO:
    with path.open("rb") as file:
        start = file.read(4)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    unmarked = "utf-16-le" if start[1::2] == b"\0\0" else "utf-16-be" if start[::2] == b"\0\0" else "utf-8"
    return path.open(encoding=marked or encoding or unmarked, errors="surrogateescape")


def _mended(text: str) -> str:
    """Text whose undecodable bytes are read as Windows' Western European code page."""
    return _UNDECODED.sub(lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _next_rows(file: TextIO) -> str:
    """The next stretch of whole rows. A quoted cell may hold line breaks, so it ends where the quotes pair up."""
    parts = [file.read(BATCH_CHARACTERS), file.readline()]
    quotes = sum(part.count('"') for part in parts if '"' in part)
    while quotes % 2 and len(parts) < 10_000 and (line := file.readline()):
        parts.append(line)
        quotes += line.count('"')
    text = "".join(parts)
    return text if not text or text.endswith("\n") else text + "\n"


def _regular_rows(raw: bytes, separator: str, width: int, lines: int) -> pl.DataFrame | None:
    """The fast path: the cells, if each line is one row with exactly the header's number of cells."""
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    try:
        cells = pl.read_csv(raw, has_header=False, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    separators = raw.count(separator.encode())
    if b'"' in raw:
        if cells.select(pl.any_horizontal(pl.all().str.contains('"', literal=True)).any()).item():
            return None
        separators -= cells.select(pl.sum_horizontal(pl.all().str.count_matches(separator, literal=True).sum())).item()
    return cells if len(cells) == lines and separators == lines * (width - 1) else None


def _any_rows(text: str, separator: str, header: list[str], first_line: int, name: str, ragged: bool) -> pl.DataFrame:
    """The careful path, for blank lines, line breaks in cells, and rows with too few or too many cells."""
    width = len(header)
    named = max((position + 1 for position, title in enumerate(header) if title), default=0)
    text = re.sub(r'" +$', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = [], first_line
    try:
        for cells in reader:
            problem = None
            if any(cell.strip() for cell in cells[width:]):
                problem = (
                    f"has {len(cells)} cells where the header has {width}; quote any cell that holds {separator!r}"
                )
            elif len(cells) < named and not ragged:
                problem = f"has {len(cells)} cells where the header has {named}; the file may be cut short"
            if any(cell.strip() for cell in cells):
                rows.append([*cells[:width], *[None] * (width - len(cells)), line, problem])
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: a quotation mark is not closed properly ({error}). Mend it.") from None
    schema = {**dict.fromkeys(map(str, range(width)), pl.String), "line": pl.Int64, "problem": pl.String}
    return pl.DataFrame(rows, schema=schema, orient="row")
