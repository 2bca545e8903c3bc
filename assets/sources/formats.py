"""Opening a file by what it holds, whatever its extension: Parquet, a workbook, a web page's table, or text."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import polars as pl
from python_calamine import CalamineError

from assets.book.errors import InputError
from assets.book.source import Source
from assets.sources.archives import DAMAGED, unpacked
from assets.sources.delimited import delimited_table
from assets.sources.raw_table import HeaderFit, RawTable, header_key, numbered
from assets.sources.sheets import html_sheets, sheet_table
from assets.sources.text_files import open_text
from assets.sources.workbooks import LARGEST_WORKBOOK, workbook_sheets

BATCH_ROWS = 500_000
UNREADABLE = (OSError, UnicodeError, CalamineError, pl.exceptions.PolarsError, *DAMAGED)
_NOT_READ = {
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "compressed by Zstandard",
    b"%PDF": "a PDF",
}


def open_table(path: Path, name: str, source: Source, fit: HeaderFit | None, ragged: bool = False) -> RawTable:
    """The table of a file that messages call `name`. If no header fits, it has the likeliest."""
    return _with_columns(_table(path, name, source, fit, ragged), folder_columns(name))


def _table(path: Path, name: str, source: Source, fit: HeaderFit | None, ragged: bool) -> RawTable:
    with unpacked(path) as file:
        start = file.read(1000)
        is_plain = type(file) is io.BufferedReader
    if start.startswith(b"PAR1"):
        if source.range:
            raise InputError(f"{name} is Parquet, which has no range of cells. Take the key range out of book.toml.")
        return _parquet_table(path if is_plain else _whole(path, name))
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return sheet_table(workbook_sheets(_whole(path, name), name, source.sheet), name, source, fit)
    if re.match(rb"(?i)\W*<(\?xml|!doctype|!--|html|head|meta|style|table|div|body)", start.replace(b"\0", b"")):
        _whole(path, name)
        with open_text(path, source.encoding) as text:
            return sheet_table(html_sheets(text.read(), name), name, source, fit)
    for mark, kind in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"{name} is {kind}, which is not read. Give its table as CSV, Parquet or a workbook.")
    return delimited_table(path, name, source, fit, ragged)


def _whole(path: Path, name: str) -> bytes:
    with unpacked(path) as file:
        content = bytearray()
        while block := file.read(1 << 24):
            content += block
            if len(content) > LARGEST_WORKBOOK:
                raise InputError(
                    f"{name} unpacks to more than 1 GB. Give it as CSV or plain Parquet, which may be larger."
                )
    return bytes(content)


def _parquet_table(content: Path | bytes) -> RawTable:
    """A row's line is its number, from 1."""
    scan = pl.scan_parquet(content, glob=False, hive_partitioning=False)

    def batches() -> Iterator[pl.DataFrame]:
        for start in range(0, scan.select(pl.len()).collect().item(), BATCH_ROWS):
            cells = scan.slice(start, BATCH_ROWS).collect()
            yield numbered(pl.DataFrame([_plain(column) for column in cells.iter_columns()]), start + 1)

    return RawTable(scan.collect_schema().names(), batches)


def _plain(cells: pl.Series) -> pl.Series:
    """A column of categories, UUIDs or a driver's own type, as the values that it stands for."""
    if isinstance(cells.dtype, pl.BaseExtension):
        cells = cells.ext.storage()
    if isinstance(cells.dtype, pl.Categorical | pl.Enum | pl.Null):
        return cells.cast(pl.String)
    if cells.dtype == pl.Binary and (cells.bin.size() == 16).all():
        return cells.bin.encode("hex").str.replace(r"(.{8})(.{4})(.{4})(.{4})", "${1}-${2}-${3}-${4}-")
    return cells


def folder_columns(name: str) -> dict[str, str]:
    """The columns that a file's folders give it, as in `lake/segment=motor/part-0.parquet`."""
    pairs = (part.split("=", 1) for part in PurePosixPath(name).parts[:-1] if "=" in part)
    return {unquote(key): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for key, value in pairs}


def _with_columns(table: RawTable, columns: dict[str, str]) -> RawTable:
    own = set(map(header_key, table.header))
    added = {title: value for title, value in columns.items() if header_key(title) not in own}
    if not added or not any(table.header):
        return table
    cells = {str(position): pl.lit(value) for position, value in enumerate(added.values(), len(table.header))}
    return replace(
        table,
        header=[*table.header, *added],
        batches=lambda: (batch.with_columns(**cells) for batch in table.batches()),
    )
