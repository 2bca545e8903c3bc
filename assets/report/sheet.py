"""Blocks laid out down one sheet of a workbook. Numbers stay numbers, and only a `Formula` becomes a formula."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from assets.report.blocks import Block, Format, Grid, Heading, Mark, Notices, Text, Tiles, shown
from assets.report.charts import BLUE, INK

SOFT = "#5b6775"
RULE = "#d9dfe5"
NARROWEST, WIDEST = 11, 44  # a column, in characters
PROSE = 110  # a paragraph, in characters
PAGE = 220  # a printed page, in characters
LINE = 13.5  # the height of a line of text, in points
MOST_ROWS = 1_000_000  # tables stop here, which leaves room for their notes, as a sheet ends at 1,048,576
LONGEST_TEXT = 32_767  # that Excel holds in a cell
CUT = " … (cut to fit the cell)"
_A3, _A4 = 8, 9  # Excel's numbers for them
_LOOKS: dict[str, dict[str, Any]] = {
    "": {},
    "strong": {"bold": True},
    "struck": {"font_strikeout": True, "font_color": SOFT},
    "faint": {"font_color": "#8793a1"},
    "boxed": {"border": 1},
    "title": {"bold": True, "font_size": 16},
    "heading": {"bold": True, "font_size": 13, "font_color": BLUE},
    "note": {"font_size": 9, "font_color": SOFT},
    "header": {"bold": True, "font_color": "#ffffff", "bg_color": BLUE, "valign": "bottom", "text_wrap": True},
    "footer": {"bold": True, "top": 1, "top_color": RULE},
    "input": {"font_color": "#0000ff", "bg_color": "#fffbe6"},
    "link": {"font_color": BLUE, "underline": 1},
    "info": {},
    "warning": {"bg_color": "#fdf7ea"},
    "error": {"bg_color": "#fbeceb"},
}


@dataclass(frozen=True)
class Formula:
    """A live cell, with the value that a viewer shows until it recalculates."""

    text: str
    value: float | str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Entry:
    """A cell that formulas read, and that a reviewer may type over."""

    value: object


class Sheets:
    """The sheets of an xlsxwriter workbook, and the cell formats that they share."""

    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self.names: list[str] = []
        self.format = cache(lambda **properties: workbook.add_format(properties))

    def add(self, name: str, title: str, subtitle: str) -> "Sheet":
        self.names.append(safe_name(name, self.names))
        return Sheet(self, self._workbook.add_worksheet(self.names[-1]), title, subtitle)


def safe_name(wanted: str, taken: Iterable[str]) -> str:
    """A name that Excel accepts: at most 31 UTF-16 units, with no reserved character, and unique whatever its case."""
    plain = " ".join(re.sub(r"[][:*?/\\\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", wanted).replace("'", "’").split())
    reserved = {name.upper().casefold() for name in [*taken, "History"]}
    number = 1
    while True:
        suffix = f" ({number})" if number > 1 else ""
        cut = (plain or "Sheet").encode("utf-16-le")[: 2 * (31 - len(suffix))].decode("utf-16-le", "ignore")
        name = cut.rstrip() + suffix
        if name.upper().casefold() not in reserved:
            return name
        number += 1


class Sheet:
    """Use it in a `with` block: paragraphs and row heights wait until the columns' widths are known."""

    def __init__(self, sheets: Sheets, worksheet: Any, title: str, subtitle: str) -> None:
        self._sheets = sheets
        self.worksheet = worksheet
        self._row = self._last_value = 0
        self._widths: dict[int, float] = {}
        self._prose: list[tuple[int, int, str, str]] = []  # row, first column, text, look
        self._wrapped: list[tuple[int, int, str]] = []  # row, column, text
        self._unbroken: list[int] = [0]  # the rows before which a printed page may end
        self._paragraph(title, "title")
        self._paragraph(subtitle, "note")

    @property
    def prefix(self) -> str:
        """What leads a reference to one of its cells. Its own formulas are written without it."""
        return f"'{self.worksheet.name}'!"

    @property
    def next_body(self) -> int:
        """The row, from 0, on which the next table's first row of values will stand."""
        return self._row + 3

    def add(self, *blocks: Block) -> None:
        for block in _without_charts(blocks):
            if isinstance(block, Heading):
                self.heading(block.text)
            elif isinstance(block, Text):
                self._paragraph(block.text, "")
            elif isinstance(block, Tiles):
                self._tiles(block)
            elif isinstance(block, Notices):
                self._notices(block)
            elif isinstance(block, Grid):
                self._grid(block)

    def heading(self, text: str) -> None:
        self._space()
        self._paragraph(text, "heading")

    def links(self, sheets: Sequence[tuple[str, str]]) -> None:
        """Links to sheets, given by name, each with what it holds."""
        self.heading("Sheets")
        for name, holds in sheets:
            self.worksheet.write_url(self._row, 0, f"internal:'{name}'!A1")
            self._cell(0, name, "text", "link")
            self._paragraph(holds, "", column=1)

    def _space(self) -> None:
        if self._last_value > self._unbroken[-1]:  # a heading stays with the table below it
            self._unbroken.append(self._row)
        self._row += 1

    def _paragraph(self, text: str, look: str, column: int = 0) -> None:
        self._prose.append((self._row, column, text, look))
        self._row += 1

    def _tiles(self, tiles: Tiles) -> None:
        self._space()
        cents = all(abs(tile.value) < 1_000 for tile in tiles.tiles if isinstance(tile.value, float))
        for tile in tiles.tiles:
            self._cell(0, tile.label, "text", "strong")
            self._cell(1, tile.value, tile.style, "strong", cents)
            self._paragraph(tile.caption, "note", column=2)
        self._row += 1

    def _notices(self, notices: Notices) -> None:
        self._space()
        for at, (severity, subject, message) in enumerate(notices.findings):
            if at:
                self._unbroken.append(self._row)
            self._cell(0, subject, "text", severity)
            self._paragraph(f"Error: {message}" if severity == "error" else message, severity, column=1)

    def _grid(self, grid: Grid) -> None:
        self._space()
        self._paragraph(grid.title, "strong")
        styles = grid.styles
        for column, title in enumerate(grid.header):
            self._cell(column, title, styles[column], "header")
        self._row += 1
        cents = _needs_cents(grid)
        plain = Mark()
        body = grid.rows[: max(MOST_ROWS - self._row, 0)]
        for at, row in enumerate([*body, *grid.footer]):
            usual = "footer" if at >= len(body) else ""
            for column, value in enumerate([*row, *[None] * (len(styles) - len(row))] if usual else row):
                mark = grid.marks.get((at, column), plain)
                self._cell(column, value, styles[column], mark.look or usual, cents, mark.heat)
            self._row += 1
        if len(body) < len(grid.rows):
            self._paragraph(f"{len(grid.rows) - len(body):,} more rows do not fit, and are in the warehouse.", "error")
        if grid.note:
            self._paragraph(grid.note, "note")

    def _cell(self, column: int, given: object, style: Format, look: str, cents: bool = False, heat: float = 0) -> None:
        value = value_of(given)
        self._last_value = self._row
        properties = _LOOKS["input" if isinstance(given, Entry) else look] | _tint(heat)
        properties |= {"align": "left" if style == "text" else "right", "num_format": _pattern(value, style, cents)}
        properties |= {"indent": 1} if column and style == "text" else {}  # clear of a number to its left
        text = shown(value, style, cents)
        if isinstance(value, str) and (len(text) > WIDEST or look == "header"):
            self._wrapped.append((self._row, column, text))
            properties |= {"text_wrap": True}
            text = max(text.split(), key=len, default="") if look == "header" else text
        self._widths[column] = max(self._widths.get(column, NARROWEST), min(len(text), WIDEST) * 1.05 + 3)
        if isinstance(given, Formula):
            formula = given.text.replace(self.prefix, "")
            self.worksheet.write_formula(self._row, column, f"={formula}", self._format(properties), value)
        elif isinstance(value, date):
            self.worksheet.write_datetime(self._row, column, value, self._format(properties))
        elif _is_number(value):
            self.worksheet.write_number(self._row, column, float(value), self._format(properties))
        else:
            self._text(self._row, column, shown(value, "text"), properties)

    def _text(self, row: int, column: int, text: str, properties: dict[str, Any]) -> None:
        if text.startswith(("=", "+", "-", "@")):
            properties = properties | {"quote_prefix": True}  # it stays text even when the cell is edited
        if len(text) > LONGEST_TEXT:
            text = text[: LONGEST_TEXT - len(CUT)] + CUT
        if text:  # xlsxwriter takes a text in <r> tags for its own markup
            plain = f"{text} " if text.endswith("</r>") else text
            self.worksheet.write_string(row, column, plain, self._format(properties))
        else:
            self.worksheet.write_blank(row, column, None, self._format(properties))

    def _format(self, properties: dict[str, Any]) -> Any:
        return self._sheets.format(**{"font_size": 10, "font_color": INK, "valign": "top"} | properties)

    def __enter__(self) -> "Sheet":
        return self

    def __exit__(self, *_: object) -> None:
        widths = [self._widths.get(column, NARROWEST) for column in range(max(self._widths, default=0) + 1)]
        while sum(widths) < PROSE or len(widths) < 4:
            widths.append(NARROWEST)
        last = next(column for column in range(3, len(widths)) if sum(widths[: column + 1]) >= PROSE)
        heights: dict[int, float] = {}
        spans = [(row, text, widths[column], 1.0) for row, column, text in self._wrapped]
        for row, column, text, look in self._prose:
            self.worksheet.merge_range(row, column, row, last, "")
            indent = {"indent": 1} if column else {}
            self._text(row, column, text, _LOOKS[look] | {"text_wrap": True, "align": "left"} | indent)
            spans.append((row, text, sum(widths[column : last + 1]), _LOOKS[look].get("font_size", 10) / 10))
        for row, text, width, size in spans:
            heights[row] = min(max(heights.get(row, 15), _lines(text, width / size) * LINE * size + 2), 409)
        for row, height in heights.items():
            self.worksheet.set_row(row, height)
        for column, width in enumerate(widths):
            self.worksheet.set_column(column, column, width)
        self.worksheet.hide_gridlines(2)
        self.worksheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # origins are labels
        self._set_up_printing(sum(widths), heights)

    def _set_up_printing(self, width: float, heights: dict[int, float]) -> None:
        """Landscape A4, or A3 if wide, shrunk to fit across, with pages that end between tables where they can."""
        paper, size = (_A4, 1.0) if width <= PAGE else (_A3, 1.45)
        across = math.ceil(width / size / PAGE)
        repeated_width = 20 if across > 1 else 0
        scale = min(1.0, 140 * across / (width + repeated_width))  # as if the page were A4
        breaks = []
        filled = 0.0
        for start, end in zip(self._unbroken, [*self._unbroken[1:], self._row], strict=True):
            height = scale * sum(heights.get(row, 15) for row in range(start, end))
            if filled + height > 490 and height <= 490:
                breaks.append(start)
                filled = 0
            filled = (filled + height) % 490
        self.worksheet.set_paper(paper)
        self.worksheet.set_landscape()
        self.worksheet.set_margins(0.4, 0.4, 0.5, 0.7)
        self.worksheet.fit_to_pages(across, 0)
        self.worksheet.set_h_pagebreaks(breaks)
        self.worksheet.set_footer("&L&8&A&R&8&P of &N")
        if across > 1:
            self.worksheet.repeat_columns(0)


def _without_charts(blocks: Iterable[Block]) -> Iterator[Block]:
    """Charts are in the HTML report only. A heading of nothing but charts goes with them."""
    heading = None
    for block in blocks:
        if isinstance(block, Heading):
            heading = block
        elif isinstance(block, Text | Tiles | Notices | Grid):
            yield from filter(None, [heading, block])
            heading = None


def value_of(cell: object) -> Any:
    return cell.value if isinstance(cell, Formula | Entry) else cell


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool) and math.isfinite(value)


def _needs_cents(grid: Grid) -> bool:
    return all(abs(value) < 1_000 for value in map(value_of, grid.amounts()) if _is_number(value))


def _pattern(value: Any, style: Format, cents: bool) -> str:
    """The number format that writes a value as `shown` does."""
    if isinstance(value, date):
        return "d mmmm yyyy"
    if style == "number" and _is_number(value):
        digits = shown(value, style)
        return "0.000E+00" if "e" in digits else f"#,##0.{'0' * len(digits.partition('.')[2])}".rstrip(".")
    patterns = {"amount": "#,##0.00" if cents else "#,##0", "count": "#,##0", "factor": "#,##0.0000", "percent": "0.0%"}
    return patterns.get(style, "General")


@lru_cache(maxsize=1)  # nearly every cell has none
def _tint(heat: float) -> dict[str, str]:
    share = 0.55 * round(min(abs(heat), 1), 1)
    if not share:
        return {}
    colour = (214, 96, 77) if heat > 0 else (67, 147, 195)
    return {"bg_color": "#" + "".join(f"{round(255 + share * (part - 255)):02x}" for part in colour)}


def _lines(text: str, width: float) -> int:
    """Excel does not fit the height of merged cells, so it is estimated, on the tall side."""
    return sum(max(1, math.ceil(len(line) / width)) for line in text.split("\n"))
