"""Delimited text, in any common encoding and with any common separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from assets.book.errors import InputError
from assets.sources.raw_table import HEADER_ROWS, HeaderFit, RawTable, best_header, numbered

SEPARATORS = ",;\t|"
BATCH_BYTES = 30_000_000  # above 32 MB the C library maps fresh memory for every block, which is slow
LONGEST_LINE = 1_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


def delimited_table(path: Path, name: str, encoding: str | None, fit: HeaderFit, ragged: bool) -> RawTable:
    """The table under the separator that gives the best header. `ragged` allows rows that stop short."""
    notes: list[str] = []
    with _open(path, encoding) as file:
        top = [_mended(line) for line in islice(iter(lambda: file.readline(LONGEST_LINE), ""), HEADER_ROWS)]
    candidates = [(best_header([_split(line, mark) for line in top], fit), mark) for mark in SEPARATORS]
    (_, position), separator = max(candidates, key=lambda candidate: candidate[0][0])
    header = _split(top[position], separator) if top else []

    def batches() -> Iterator[pl.DataFrame]:
        with _open(path, encoding) as file:
            line = position + 2
            for raw in _whole_rows(_as_utf8(file), skip=position + 1):
                try:
                    _ = raw.isascii() or raw.decode()
                except UnicodeDecodeError as error:
                    where = line + raw.count(b"\n", 0, error.start)
                    notes[:] = notes or [
                        f"Line {where} is not {encoding or 'UTF-8'} text, so such characters were read as Western "
                        'European. If names look wrong, set the encoding, for example encoding = "cp1250".'
                    ]
                    raw = _mended(raw.decode(errors="surrogateescape")).encode()
                lines = _count(raw, "\n")
                regular = _regular_rows(raw, separator, len(header), lines)
                if regular is None:
                    yield _any_rows(raw.decode(), separator, header, line, name, ragged)
                else:
                    yield numbered(regular, line)
                line += lines

    return RawTable(header, batches, notes)


def _open(path: Path, encoding: str | None) -> io.TextIOWrapper:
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


def _as_utf8(file: io.TextIOWrapper) -> Iterator[bytes]:
    """The file in blocks, with each line break as a line feed. For speed, UTF-8 is not decoded."""
    if codecs.lookup(file.encoding).name not in ("utf-8", "utf-8-sig"):
        while text := file.read(BATCH_BYTES):
            yield text.encode(errors="surrogateescape")
        return
    held = b""  # a carriage return, whose line feed may be in the next block
    while block := bytes(file.buffer.read(BATCH_BYTES)):
        if held or b"\r" in block:
            block = held + block
            held = b"\r" if block.endswith(b"\r") else b""
            block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield block
    yield b"\n" * len(held)


def _whole_rows(blocks: Iterator[bytes], skip: int) -> Iterator[bytes]:
    """Stretches of whole rows after the first lines. A quoted cell may hold line breaks, so quotes must pair up."""
    rest = b""
    for block in blocks:
        while skip and block:
            _, found, block = block.partition(b"\n")
            skip -= len(found)
        end = _last_row_end(block, rest.count(b'"'), len(rest))
        if end:
            yield b"".join([rest, memoryview(block)[:end]])
            rest = b""
        rest += block[end:]
    if rest:
        yield rest if rest.endswith(b"\n") else rest + b"\n"


def _last_row_end(block: bytes, quotes_before: int, held: int) -> int:
    """Just past the last line break outside quotes. A quote that stays open is left for the careful path to name."""
    end = last = block.rfind(b"\n") + 1
    quotes = quotes_before + (_count(memoryview(block)[:end], '"') if b'"' in block else 0)
    while quotes % 2 and end:
        if held + last - end > LONGEST_LINE:
            return last
        start = block.rfind(b"\n", 0, end - 1) + 1
        quotes = quotes - block.count(b'"', start, end)
        end = start
    return end


def _count(raw: bytes | memoryview, character: str) -> int:
    """As `bytes.count`, but quicker, and other threads run meanwhile."""
    codes = np.frombuffer(raw, np.uint8)
    step = 1 << 19
    return sum(int(np.count_nonzero(codes[at : at + step] == ord(character))) for at in range(0, len(codes), step))


def _regular_rows(raw: bytes, separator: str, width: int, lines: int) -> pl.DataFrame | None:
    """The fast path: the cells, if each line is one row with exactly the header's number of cells."""
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    try:
        cells = pl.read_csv(raw, has_header=False, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    separators = _count(raw, separator)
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
    rows = []
    line = first_line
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
