"""The two opening pages: what is held and why it moved, then where it lies, how uncertain it is, and the warnings."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Heading, Text, Tile, Tiles
from assets.report.pages import regulation
from assets.report.pages.board.attention import completeness, left_out_on_purpose, warning_blocks, with_reasons
from assets.report.pages.board.outcomes import book_range, range_blocks
from assets.report.pages.board.position import Position
from assets.report.pages.board.story import left_out_of_movement, names, story
from assets.report.pages.board.tables import reserve_grid, segments_grid
from assets.report.pages.movement_charts import waterfall
from assets.report.pages.movements import step_totals
from assets.report.pages.reserving.earlier import opening_quarter
from assets.report.pages.reserving.headline import book_unit
from assets.report.rounding import Rough
from assets.report.units import Unit
from assets.subjects.movements.tables import MOVEMENTS_TABLE, OCCASIONAL

WATERFALL_HEIGHT = 250
BASIS = "The reserve is undiscounted, for accidents up to the valuation. Rounded figures may not add up."


def chapters(quarter: Quarter, found: pl.DataFrame) -> list[Chapter]:
    """None for a book with no segment in its total. `found` is all the quarter's findings."""
    now = Position.of(quarter)
    if now.counted.is_empty() and not now.withheld:
        return []
    opening = opening_quarter(quarter)
    before = Position.of(opening) if opening else None
    warnings = with_reasons(now, found)
    unit = book_unit(quarter, brief=True).fitted_to([now.reserve, before.reserve if before else 0])
    ends = book_range(now)

    first: list[Block] = [*completeness(now, warnings), _tiles(now, before, ends, unit)]
    first += [Text(paragraph, "lead") for paragraph in story(now, before, unit)]
    words = commentary(quarter)
    if words:
        first += [Heading("The actuary's commentary"), *words]
    second: list[Block] = []
    if len(now.counted):
        first.append(reserve_grid(now, before, f"{BASIS} {left_out_on_purpose(now, warnings)}"))
        first += _waterfall(now, before, unit)
        second += range_blocks(now, ends, unit)
        segments = segments_grid(now, before)
        if len(segments.rows) > 1:
            second.append(segments)
    discounted = regulation.headline(quarter)
    if discounted:
        second += [Heading("Discounted, before reinsurance"), *discounted.blocks]
    second += [Heading("Warnings that matter"), *warning_blocks(now, warnings)]
    return [Chapter("The quarter in brief", first).in_unit(unit), Chapter("Range and warnings", second).in_unit(unit)]


def commentary(quarter: Quarter) -> list[Block]:
    """The actuary's own words for this quarter, a block to each paragraph."""
    text = quarter.book.report.commentary.get(quarter.end, "").strip()
    return [Text(paragraph, "quoted") for paragraph in re.split(r"\n\s*\n", text) if paragraph]


def _tiles(now: Position, before: Position | None, ends: list[Rough], unit: Unit) -> Tiles:
    if now.withheld:
        tiles = [Tile("Reserve", "Withheld", "the total is incomplete")]
        if len(now.counted):
            whole = len(now.counted) + len(now.withheld)
            tiles.append(Tile("Reserved so far", now.reserve, f"{len(now.counted):,} of {whole:,} segments"))
        return Tiles(tiles)
    tiles = [Tile("Reserve", now.reserve, "gross of reinsurance")]
    change = now.change("reserve", before)
    if before and change is not None:
        tiles.append(Tile(f"Since {before.quarter.label}", unit.signed(change), f"from {unit.words(before.reserve)}"))
    if now.total("net") is not None:
        tiles.append(Tile("Net reserve", now.total("net"), "after reinsurance"))
    if not now.counted["ibnr"].has_nulls():
        tiles.append(Tile("IBNR", now.total("ibnr"), "in the gross reserve"))
    if ends:
        tiles.append(Tile("90% range", " to ".join(map(unit.words, ends)), "of the gross outcome"))
    return Tiles(tiles)


def _waterfall(now: Position, before: Position | None, unit: Unit) -> Iterator[Block]:
    movements = now.quarter.read(MOVEMENTS_TABLE)
    if before is None or movements.is_empty():
        return
    totals = step_totals(movements)
    is_needed = (pl.col("amount") != 0) | ~pl.col("step").is_in(["restated_data", *OCCASIONAL])
    figure = waterfall(totals.filter(is_needed), before.quarter.end, now.quarter, unit, WATERFALL_HEIGHT)
    note = f"Payments and experience are on accidents up to {before.quarter.label}. {figure.note}"
    left_out = left_out_of_movement(now, before)
    if left_out:
        note += f" It is without {names(left_out)}."
    yield replace(figure, note=note.strip())
