"""What a page is made of. Blocks hold plain text and numbers; only the layout turns them into markup."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

import polars as pl

Format = Literal["text", "amount", "count", "factor", "percent", "number"]
WIDEST = 11  # columns that fit across a printed page; a wider table continues below


def shown(value: object, style: Format = "amount", cents: bool = False) -> str:
    """A value as the report writes it. Text stays as it is in a column of any format."""
    if value is None or isinstance(value, bool):
        return {None: "", True: "yes", False: "no"}[value]
    if isinstance(value, date):
        return f"{value.day} {value:%B %Y}"
    if style == "text" or not isinstance(value, int | float | Decimal):
        return str(value)
    general = "z,.0f" if 1e4 <= abs(float(value)) < 1e15 else "z,.4g"
    amount = "z,.2f" if cents else "z,.0f"
    return format(
        value, {"amount": amount, "count": "z,.0f", "factor": "z,.4f", "percent": "z,.1%", "number": general}[style]
    )


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Tile:
    label: str
    value: object
    caption: str = ""
    style: Format = "amount"

    @property
    def text(self) -> str:
        return shown(self.value, self.style, cents=isinstance(self.value, float) and abs(self.value) < 1_000)


@dataclass(frozen=True)
class Tiles:
    """A row of key figures."""

    tiles: Sequence[Tile]


class Mark(NamedTuple):
    """How a cell of a table stands out."""

    heat: float = 0.0  # from -1 (blue) to 1 (red)
    look: Literal["", "strong", "struck", "faint", "boxed"] = ""
    hint: str = ""  # shown on hovering


@dataclass(frozen=True)
class Grid:
    """A table. `formats` gives one for each column, and its last repeats. `footer` rows stand below a rule."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    formats: Sequence[Format] = ("text", "amount")
    footer: Sequence[Sequence[object]] = ()
    marks: Mapping[tuple[int, int], Mark] = field(default_factory=dict)  # by row and column; footer rows count on
    note: str = ""

    @classmethod
    def of(cls, title: str, frame: pl.DataFrame, columns: Mapping[str, tuple[str, Format]], note: str = "") -> "Grid":
        """From a frame's columns, each with its heading and format. A column with no value at all is left out."""
        kept = {name: column for name, column in columns.items() if frame[name].null_count() < max(len(frame), 1)}
        headings, formats = zip(*kept.values(), strict=True)
        return cls(title, headings, frame.select(list(kept)).rows(), formats, note=note)

    def format_of(self, column: int) -> Format:
        return self.formats[min(column, len(self.formats) - 1)]

    @property
    def cents(self) -> bool:
        """Whether the amounts are small enough to need decimals."""
        cells = (value for row in self.rows for column, value in enumerate(row) if self.format_of(column) == "amount")
        return all(abs(float(value)) < 1_000 for value in cells if isinstance(value, int | float | Decimal))

    def texts(self) -> list[list[str]]:
        """Every row, footer included, as it is written."""
        cents = self.cents
        width = len(self.header)
        padded = ([*row, *[None] * (width - len(row))] for row in (*self.rows, *self.footer))
        return [[shown(value, self.format_of(column), cents) for column, value in enumerate(row)] for row in padded]

    def parts(self) -> Iterator[tuple[list[int], list[tuple[int, list[str]]]]]:
        """Stretches that fit a page: their columns, and the numbered rows that have something in them."""
        texts = self.texts()
        others = range(1, len(self.header))
        for start in range(0, max(len(others), 1), WIDEST - 1):
            columns = others[start : start + WIDEST - 1]
            yield (
                [0, *columns],
                [(at, row) for at, row in enumerate(texts) if not start or any(row[c] for c in columns)],
            )


@dataclass(frozen=True)
class Figure:
    """A chart, made with `assets.report.charts`. Two figures in a row stand side by side."""

    title: str
    svg: str
    note: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Notices:
    """Findings, as (severity, subject, message)."""

    findings: Sequence[tuple[str, str, str]]


Block = Heading | Text | Tiles | Grid | Figure | Notices


@dataclass(frozen=True)
class Chapter:
    """A part of the report with an entry in its contents. In print it starts a page."""

    title: str
    blocks: Sequence[Block]
    kind: str = ""  # shown above the title, and groups the contents: `Segment`, `Rating study`
