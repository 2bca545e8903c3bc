"""report.xlsx: a summary, a sheet for each chapter of the report, every segment's figures, and the live formulas."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from io import BytesIO
from typing import Any

import polars as pl
from xlsxwriter import Workbook

from assets.engine.step import Quarter
from assets.report.blocks import Chapter, Format, Grid, Heading, Text, shown
from assets.report.formulas.sheets import add_formula_sheets
from assets.report.pages.credibility.chapters import every_premium
from assets.report.pages.reserving.headline import MOST_ROWS, booked_segments
from assets.report.pages.reserving.view import method_title
from assets.report.sheet import Sheet, Sheets
from assets.subjects.reserving.tables import SELECTION_WEIGHTS

_COLUMNS: dict[str, tuple[str, Format]] = {
    "segment": ("Segment", "text"),
    "origin": ("Origin", "text"),
    "basis": ("Basis", "text"),
    "method": ("Method", "text"),
    "valued_at": ("Valued at", "text"),
    "in_total": ("In the book's total", "text"),
    "paid": ("Paid", "amount"),
    "ultimate": ("Ultimate", "amount"),
    "reserve": ("Reserve", "amount"),
    "ibnr": ("IBNR", "amount"),
    "std_error": ("Standard error", "amount"),
}


def workbook(quarter: Quarter, headlines: Sequence[Chapter], chapters: Sequence[Chapter]) -> bytes:
    """The same quarter gives the same bytes: the file is dated at the valuation."""
    book = quarter.book
    content = BytesIO()
    segments = booked_segments(quarter)
    subtitle = f"{book.name}, valued at {shown(quarter.end)}."
    if book.currency:
        subtitle += f" Amounts are in {book.currency}."
    with Workbook(content, {"in_memory": True}) as file:
        file.set_properties({"title": quarter.label, "created": datetime.combine(quarter.end, time())})
        sheets = Sheets(file)
        contents: list[str] = []
        summary = sheets.add("Summary", f"{book.name}: {quarter.label}", subtitle)
        if len(segments):
            with sheets.add("Reserves by origin", "Reserves by origin", subtitle) as sheet:
                _by_origin(sheet, quarter)
            contents.append("The selected reserve of every segment and origin")
            contents += add_formula_sheets(sheets, quarter, segments, subtitle)
        for chapter in chapters:
            contents.append(": ".join(filter(None, [chapter.kind, chapter.title])))
            name = contents[-1] if chapter.title in sheets.names else chapter.title  # a study named as a segment
            with sheets.add(name, contents[-1], subtitle) as sheet:
                sheet.add(*chapter.blocks)
        for grid in every_premium(quarter):
            contents.append("The premium of every risk")
            with sheets.add(grid.title, grid.title, subtitle) as sheet:
                _add_list(sheet, grid)
        with summary:
            for chapter in headlines:
                summary.add(Heading(chapter.title), *chapter.blocks)
            summary.links(
                [(name, "" if holds == name else holds) for name, holds in zip(sheets.names[1:], contents, strict=True)]
            )
            summary.add(*_every_segment(segments))
    return content.getvalue()


def _grid(title: str, rows: pl.DataFrame) -> Grid:
    return Grid.of(title, rows, {name: column for name, column in _COLUMNS.items() if name in rows})


def _every_segment(segments: pl.DataFrame) -> Iterator[Grid]:
    """The headline stops at the largest."""
    if len(segments) > MOST_ROWS:
        methods = [" and ".join(map(method_title, each or [])) or "Withheld" for each in segments["methods"].to_list()]
        yield _grid("Every segment", segments.with_columns(method=pl.Series(methods)))


def _by_origin(sheet: Sheet, quarter: Quarter) -> None:
    rows = quarter.query("""
        SELECT segment, origin, basis, selections.method, paid, ultimate, reserve, ibnr, std_error, valued_at
        FROM origins JOIN segments USING (quarter, segment)
        LEFT JOIN selections USING (quarter, segment, origin)
        LEFT JOIN (FROM reserves WHERE method = 'selected') USING (quarter, segment, origin, basis)
        WHERE quarter = $quarter ORDER BY segment, reached DESC
    """)
    sheet.add(Text("Only the segments that are valued at the quarter's end are in the book's total."))
    weights = quarter.read(SELECTION_WEIGHTS).rows_by_key(["segment", "origin"], named=True)
    titles = [
        _method_in_words(method, basis, weights.get((segment, origin), []))
        for segment, origin, basis, method in rows.select("segment", "origin", "basis", "method").iter_rows()
    ]
    grid = _grid("Selected reserve, gross of reinsurance and undiscounted", rows.with_columns(method=pl.Series(titles)))
    _add_list(sheet, grid)


def _method_in_words(method: str | None, basis: str | None, weights: list[dict[str, Any]]) -> str:
    """A method's basis is named where it is not the booked one, or where there are several methods."""
    if method is None:
        return "Withheld"
    if method in ("typed", "held") or [each["basis"] for each in weights] in ([], [basis]):
        return method_title(method)
    parts = []
    for each in weights:
        share = f"{each['weight']:.0%} " if len(weights) > 1 else ""
        parts.append(f"{share}{method_title(each['method'])} on {each['basis']}")
    return ", ".join(parts)


def _add_list(sheet: Sheet, grid: Grid) -> None:
    """A long table, with filters and a header that stays in view."""
    header = sheet.next_body - 1
    sheet.add(grid)
    sheet.worksheet.autofilter(header, 0, header + len(grid.rows), len(grid.header) - 1)
    sheet.worksheet.freeze_panes(header + 1, 0)
    sheet.worksheet.repeat_rows(header)
