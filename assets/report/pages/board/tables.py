"""The board's two tables: the reserve against the earlier quarter's, and the largest segments."""

import math
from collections.abc import Iterator

import polars as pl

from actuarial.text import counted
from assets.report.blocks import Format, Grid, Mark
from assets.report.pages.board.position import Position
from assets.report.pages.board.story import names
from assets.subjects.movements.tables import MOVEMENTS_TABLE

MOST_SEGMENTS = 6
LINES = {
    "case": "Case reserves",
    "ibnr": "IBNR",
    "unsplit": "In segments without case reserves",
    "reserve": "Reserve, gross of reinsurance",
    "ceded": "Reinsurers' share",
    "net": "Reserve, net of reinsurance",
    "expenses": "Provision for claims expenses, in addition",
}
TOTALS = ("reserve", "net")


def reserve_grid(now: Position, before: Position | None, note: str) -> Grid:
    """A line that neither quarter has is left out. So is the change, unless both totals are of the whole book."""
    sides = [now] if before is None or before.counted.is_empty() else [now, before]
    lines = [line for line in LINES if any(_amount(side, line) is not None for side in sides)]
    if "case" not in lines:
        lines.remove("unsplit")
    header = ["", *(side.quarter.label for side in sides)]
    rows = [[LINES[line], *(_amount(side, line) for side in sides)] for line in lines]
    if now.change("reserve", before) is not None:
        header.append("Change")
        rows = [[*row, now.change(line, before)] for row, line in zip(rows, lines, strict=True)]
    strong = [row for row, line in enumerate(lines) if line in TOTALS]
    marks = {(row, column): Mark(look="strong") for row in strong for column in range(len(header))}
    return Grid("The reserve", header, rows, marks=marks, note=" ".join([*_remarks(sides, lines), note]).strip())


def _amount(side: Position, line: str) -> float | str | None:
    return "Withheld" if line in side.incomplete else side.total(line)


def _remarks(sides: list[Position], lines: list[str]) -> Iterator[str]:
    now = sides[0]
    if "case" not in lines:
        yield "The data have no case reserves, so the reserve is not split into those and IBNR."
    if (now.total("ibnr") or 0) < 0:
        yield "Negative IBNR means that claims are expected to settle for less than their case reserves."
    if "net" not in lines:
        yield "No reinsurance is stated."
    for side in sides:
        label = side.quarter.label
        if side.withheld:
            yield f"{label} is without {names(side.withheld)}."
        if "net" in lines and _amount(side, "net") is None:
            yield f"{label} was run without a net reserve."
    if now.total("expenses") is not None and now.counted["expenses"].has_nulls():
        lacking = now.counted.filter(pl.col("expenses").is_null())["segment"].to_list()
        yield f"No expenses are provided for {names(lacking)}."


def segments_grid(now: Position, before: Position | None) -> Grid:
    """The earlier reserves are the movement's, so a segment that is renamed keeps its own, and one that left shows."""
    movements = now.quarter.read(MOVEMENTS_TABLE)
    openings = movements.filter(step="opening").select("segment", earlier=pl.col("amount").cast(pl.Float64))
    rows = now.counted.join(openings, on="segment", how="full", coalesce=True)
    rows = rows.with_columns(change=pl.col("reserve").fill_null(0) - pl.col("earlier"))
    size = pl.max_horizontal(pl.col("reserve").abs(), pl.col("earlier").abs())
    rows = rows.sort(size, "segment", descending=[True, False])
    columns: dict[str, tuple[str, Format]] = {
        "segment": ("Segment", "text"),
        "case": ("Case reserves", "amount"),
        "ibnr": ("IBNR", "amount"),
        "reserve": ("Reserve", "amount"),
        "earlier": (f"At {before.quarter.label}" if before else "", "amount"),
        "change": ("Change", "amount"),
        "net": ("Net reserve", "amount"),
    }
    rows = rows.select(list(columns))
    listed = rows if len(rows) <= MOST_SEGMENTS + 1 else rows.head(MOST_SEGMENTS)
    others = rows.slice(len(listed))
    sums = [_sum(others, counted(len(others), "other segment"))] if len(others) else []
    sums.append(_sum(rows, "These segments" if now.withheld else "Total"))
    return Grid.of("By segment", pl.concat([listed, *sums]), columns).with_footer()


def _sum(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """A column in which a segment lacks its figure has no sum. A segment that left the total holds nothing."""
    sums: dict[str, float | None] = {}
    for column in rows.columns[1:]:
        amounts = (rows if column in ("earlier", "change") else rows.drop_nulls("reserve"))[column]
        sums[column] = None if amounts.has_nulls() or amounts.is_empty() else math.fsum(amounts)
    return pl.DataFrame({"segment": name, **sums}, rows.schema)
