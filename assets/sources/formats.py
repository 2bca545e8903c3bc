"""Opening a file by what it holds, whatever its extension: Parquet, a workbook, or delimited text."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import fastexcel
import polars as pl

from actuarial.text import nearest
from assets.book.errors import InputError
from assets.book.source import Source
from assets.sources.delimited import delimited_table
from assets.sources.raw_table import HEADER_ROWS, HeaderFit, RawTable, best_header, numbered

BATCH_ROWS = 500_000
LARGEST_WORKBOOK = 1_000_000_000  # bytes, unpacked: a full sheet of twenty columns
UNREADABLE = (OSError, UnicodeError, zipfile.BadZipFile, fastexcel.FastExcelError, pl.exceptions.PolarsError)


def open_table(path: Path, name: str, source: Source, fit: HeaderFit, ragged: bool = False) -> RawTable:
    """The table of a file that messages call `name`. If no header fits, it has the likeliest."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1":
        return _parquet_grid(path)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _workbook_grid(path, name, source.sheet, fit)
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{name} is compressed. Unpack it first.")
    return delimited_table(path, name, source.encoding, fit, ragged)


def _parquet_grid(path: Path) -> RawTable:
    """A row's line is its number, from 1."""
    scan = pl.scan_parquet(path, glob=False)

    def batches() -> Iterator[pl.DataFrame]:
        for start in range(0, scan.select(pl.len()).collect().item(), BATCH_ROWS):
            yield numbered(scan.slice(start, BATCH_ROWS).collect(), start + 1)

    return RawTable(scan.collect_schema().names(), batches)


def _workbook_grid(path: Path, name: str, sheet: str | None, fit: HeaderFit) -> RawTable:
    """The one sheet that has the header. A row's line is its number in that sheet."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
                raise InputError(f"{name} unpacks to more than 1 GB. Save the sheet as CSV, which has no limit.")
    workbook = fastexcel.read_excel(path.read_bytes())
    if sheet is not None and sheet not in workbook.sheet_names:
        raise InputError(f'{name} has no sheet "{sheet}". {nearest(sheet, workbook.sheet_names)}')
    found = {}
    for title in workbook.sheet_names if sheet is None else [sheet]:
        top = workbook.load_sheet(title, header_row=None, skip_rows=0, n_rows=HEADER_ROWS, dtypes="string").to_polars()
        rows = [[(cell or "").strip() for cell in row] for row in top.iter_rows()]
        score, position = best_header(rows, fit)
        found[title] = (score, position, rows[position] if rows else [])
    fitting = [title for title, (score, _, _) in found.items() if score[0] == 1]
    if len(fitting) > 1:
        raise InputError(f'{name} has such a table on the sheets {", ".join(fitting)}. Choose: sheet = "{fitting[0]}".')
    title = max(found, key=lambda title: found[title][0])
    _, position, header = found[title]

    def batches() -> Iterator[pl.DataFrame]:
        below = workbook.load_sheet(title, header_row=None, skip_rows=position + 1, schema_sample_rows=None)
        yield numbered(below.to_polars(), position + 2)

    return RawTable(header, batches)
