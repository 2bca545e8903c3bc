"""What a page is made of. Blocks hold plain text and numbers; only the layout turns them into markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple, cast

import polars as pl

from assets.report.rounding import Rough
from assets.report.units import Unit

Format = Literal["text", "amount", "count", "factor", "percent", "number"]
Columns = dict[str, tuple[str, Format]]  # by a frame's column, its heading and format


def shown(value: object, style: Format = "amount", cents: bool = False) -> str:
    """A value as the report writes it. Text stays as it is in a column of any format."""
    if value is None or isinstance(value, bool):
        return {None: "", True: "yes", False: "no"}[value]
    if isinstance(value, date):
        return f"{value.day} {value:%B %Y}"
    if style == "text" or not isinstance(value, int | float | Decimal):
        return str(value)
    if isinstance(value, Rough):
        return Unit(decimals=2 if cents else 0).figure(value)
    if style == "amount":
        return format(value, "z,.2f" if cents else "z,.0f")
    if style == "number":
        return format(value, "z,.0f" if 1e4 <= abs(float(value)) < 1e15 else "z,.4g")
    return format(value, {"count": "z,.0f", "factor": "z,.4f", "percent": "z,.1%"}[style])


def _written(value: object, style: Format, unit: Unit) -> str:
    is_money = style == "amount" and isinstance(value, int | float | Decimal) and not isinstance(value, bool)
    return unit.figure(cast(float, value)) if is_money else shown(value, style)


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    look: Literal["", "lead", "quoted", "note"] = ""  # `quoted` is the actuary's own, and keeps its line breaks


@dataclass(frozen=True)
class Tile:
    label: str
    value: object
    caption: str = ""
    style: Format = "amount"


@dataclass(frozen=True)
class Tiles:
    """A row of key figures, whose amounts have one precision."""

    tiles: Sequence[Tile]
    unit: Unit | None = None

    def texts(self) -> list[str]:
        unit = (self.unit or Unit()).fitted_to(tile.value for tile in self.tiles if tile.style == "amount")
        return [
            unit.words(tile.value)
            if tile.style == "amount" and isinstance(tile.value, float | Decimal)
            else shown(tile.value, tile.style)
            for tile in self.tiles
        ]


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
    unit: Unit | None = None  # of its amounts; without one, its chapter's

    @classmethod
    def of(cls, title: str, frame: pl.DataFrame, columns: Mapping[str, tuple[str, Format]], note: str = "") -> "Grid":
        """From a frame's columns, each with its heading and format. A column with no value at all is left out."""
        kept = {name: column for name, column in columns.items() if frame[name].null_count() < max(len(frame), 1)}
        headings, formats = zip(*kept.values(), strict=True)
        return cls(title, headings, frame.select(list(kept)).rows(), formats, note=note)

    def with_footer(self) -> "Grid":
        """With its last row below the rule."""
        return replace(self, rows=self.rows[:-1], footer=self.rows[-1:])

    def format_of(self, column: int) -> Format:
        return self.formats[min(column, len(self.formats) - 1)]

    @property
    def styles(self) -> list[Format]:
        """The format of each column."""
        return [self.format_of(column) for column in range(len(self.header))]

    def amounts(self) -> list[object]:
        """The cells of its body that are in a column of amounts."""
        styles = self.styles
        return [value for row in self.rows for value, style in zip(row, styles, strict=False) if style == "amount"]

    @property
    def unit_label(self) -> str:
        """What its amounts are in, if it has any."""
        return self.unit.label if self.unit and "amount" in self.formats[: len(self.header)] else ""

    def texts(self) -> list[list[str]]:
        """Every row, footer included, as it is written. Its amounts have one precision."""
        unit = (self.unit or Unit()).fitted_to(self.amounts())
        width = len(self.header)
        padded = ([*row, *[None] * (width - len(row))] for row in (*self.rows, *self.footer))
        return [[_written(value, self.format_of(at), unit) for at, value in enumerate(row)] for row in padded]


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

    def in_unit(self, unit: Unit) -> "Chapter":
        return replace(self, blocks=in_unit(self.blocks, unit))


def in_unit(blocks: Sequence[Block], unit: Unit) -> list[Block]:
    """With this unit for each table and row of tiles that has none of its own."""
    return [
        replace(block, unit=unit) if isinstance(block, Grid | Tiles) and block.unit is None else block
        for block in blocks
    ]
