"""A table among the cells of a sheet. Each cell keeps its type, so a number is never read as text."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from html.parser import HTMLParser
from itertools import islice

import polars as pl

from actuarial.text import level_name
from assets.book.errors import InputError
from assets.book.source import Source, cell_range
from assets.sources.raw_table import HEADER_ROWS, MIXED, HeaderFit, RawTable, best_header, numbered
from assets.sources.text_files import mended

BATCH_CELLS = 1_000_000
Row = Sequence[object]


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]  # from the cell A1 on, all of one length; an empty cell is ""
    day_numbers: str | None = None


def sheet_table(sheets: Mapping[str, Sheet], name: str, source: Source, fit: HeaderFit | None) -> RawTable:
    """The table on the one sheet that has the header. A row's line is its number in that sheet."""
    lines, columns = cell_range(source.range) if source.range else (slice(0, None), slice(0, None))

    def rows_of(sheet: Sheet) -> Iterator[Row]:
        return (row[columns] for row in islice(sheet.rows(), lines.start, lines.stop))

    headers = {
        title: best_header([[_text(cell) for cell in row] for row in islice(rows_of(sheet), HEADER_ROWS)], fit)
        for title, sheet in sheets.items()
    }
    fitting = [title for title, header in headers.items() if header.fit == 1 and header.filled]
    if len(fitting) > 1:
        raise InputError(f'{name} has such a table on the sheets {", ".join(fitting)}. Choose: sheet = "{fitting[0]}".')
    if not headers:
        raise InputError(f"{name} holds no table. Export it again as CSV, Parquet or a workbook.")
    title = max(headers, key=lambda title: headers[title].score)
    header = headers[title]

    def batches() -> Iterator[pl.DataFrame]:
        below = islice(rows_of(sheets[title]), header.end, None)
        line = lines.start + header.end + 1
        while rows := list(islice(below, BATCH_CELLS // max(len(header.titles), 1))):
            cells = {str(position): _column(column) for position, column in enumerate(zip(*rows, strict=True))}
            yield numbered(pl.DataFrame(cells), line)
            line += len(rows)

    alike = [other for other, own in headers.items() if other != title and own.filled == header.filled > 2]
    notes = [
        f'Only the sheet "{title}" is read, though "{other}" has as many columns. If its rows continue there, save it '
        f'as a file of its own, with the same header. If not, say so: sheet = "{title}".'
        for other in alike[:1]
    ]
    return RawTable(header.titles, batches, notes, day_numbers=sheets[title].day_numbers)


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.date().isoformat()
    return level_name(cell).strip()


def _column(cells: Row) -> pl.Series:
    """Text, numbers or dates; or all three side by side, where the column holds several."""
    types = set(map(type, cells))
    parts = []
    if types & {float, int}:
        parts.append(pl.Series("number", [cell if type(cell) in (float, int) else None for cell in cells], pl.Float64))
    if types & {date, datetime}:
        days = [cell.date() if type(cell) is datetime else cell if type(cell) is date else None for cell in cells]
        parts.append(pl.Series("date", days, pl.Date))
    if types - {float, int, date, datetime}:
        typed = (float, int, date, datetime)
        texts = [None if type(cell) in typed else level_name(cell) or None for cell in cells]
        if any(texts) or not parts:
            parts.append(pl.Series("text", texts, pl.String))
    if len(parts) == 1:
        return parts[0]
    return pl.concat([pl.DataFrame(schema=MIXED.to_schema()), pl.DataFrame(parts)], how="diagonal").to_struct()


class _Tables(HTMLParser):
    """The rows of all tables of a page, one after the other, as a spreadsheet shows them."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._open_cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self._open_cell = None
        elif tag in ("td", "th") and self.rows:
            span = dict(attrs).get("colspan") or ""
            self._open_cell = len(self.rows[-1])
            self.rows[-1] += [""] * (min(max(int(span), 1), 1000) if span.isdecimal() else 1)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._open_cell = None

    def handle_data(self, data: str) -> None:
        if self._open_cell is not None:
            self.rows[-1][self._open_cell] += data


def html_sheets(page: str, name: str) -> dict[str, Sheet]:
    """Many systems export a web page under the extension .xls."""
    tables = _Tables()
    tables.feed(mended(page))
    if not tables.rows:
        raise InputError(f"{name} is XML or a web page without a table. Open it, and save it as a workbook or as CSV.")
    if 'rowspan="' in page.lower().replace('rowspan="1"', "") or "rowspan=2" in page.lower():
        raise InputError(f"{name} is a web page with cells merged down. Open it, and save it as a workbook or as CSV.")
    width = max(map(len, tables.rows))
    return {name: Sheet(lambda: ([*row, *[""] * (width - len(row))] for row in tables.rows))}
