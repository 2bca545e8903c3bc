"""The board's two tables: the reserve against the earlier quarter's, and the largest segments."""

import math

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
}
TOTALS = ("reserve",)


def reserve_grid(now: Position, before: Position | None, note: str) -> Grid:
    """A line that neither quarter has is left out. So is the change, unless both totals are of the whole book."""
    sides = [now] if before is None or before.counted.is_empty() else [now, before]
    amounts = {line: [side.total(line) for side in sides] for line in LINES}
    if all(amount is None for amount in amounts["case"]):
        amounts = {line: pair for line, pair in amounts.items() if line != "unsplit"}
        note = f"The data have no case reserves, so the reserve is not split into those and IBNR. {note}"
    elif (now.total("ibnr") or 0) < 0:
        note = f"Negative IBNR means that claims are expected to settle for less than their case reserves. {note}"
    lines = [line for line, pair in amounts.items() if any(amount is not None for amount in pair)]
    has_change = len(sides) == 2 and not any(side.withheld for side in sides)
    rows = []
    for line in lines:
        pair = amounts[line]
        is_known = None not in pair or line == "unsplit"
        change = (pair[0] or 0) - (pair[-1] or 0) if is_known else None
        rows.append([LINES[line], *pair, *([change] if has_change else [])])
    for side in sides:
        if side.withheld:
            note += f" {side.quarter.label} is without {names(side.withheld)}."
    header = ["", *(side.quarter.label for side in sides), *(["Change"] if has_change else [])]
    strong = [row for row, line in enumerate(lines) if line in TOTALS]
    marks = {(row, column): Mark(look="strong") for row in strong for column in range(len(header))}
    return Grid("The reserve", header, rows, marks=marks, note=note.strip())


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
