"""The range of the whole book, and the chart that marks each booked reserve on its range."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from actuarial.reserving import LEVELS
from assets.report.blocks import Block, Figure, Text
from assets.report.charts import BLUE, ORANGE, Axis, ChartMark, Labels, Points, Spans, chart
from assets.report.pages.board.position import Position
from assets.report.pages.board.story import names
from assets.report.pages.reserving.percentiles import percentile_in_words
from assets.report.rounding import Rough, rough_range
from assets.report.units import Unit
from assets.subjects.reserving.ranges import book_range, selected_ranges
from assets.subjects.reserving.tables import BOOK_TOTALS

SEGMENTS_DRAWN = 3


def range_ends(now: Position) -> list[Rough]:
    """The book's 5% and 95% points. None unless every segment of the total has a reserve and a range."""
    totals = now.quarter.read(BOOK_TOTALS)
    if totals.is_empty():
        return []
    whole = book_range(selected_ranges(now.quarter), now.counted["segment"].to_list(), totals["std_error"].item())
    return rough_range(np.interp([0.05, 0.95], LEVELS, whole.quantiles).tolist()) if whole else []


def range_blocks(now: Position, ends: list[Rough], unit: Unit) -> Iterator[Block]:
    """`ends` are those of the book's range, if it has one."""
    yield Text(" ".join(_sentences(now, ends, unit)), "lead")
    rows = now.counted.drop_nulls("low").head(SEGMENTS_DRAWN).select("segment", "reserve", "low", "high").rows()
    note = "A bar runs from the 5% point to the 95% point."
    if len(now.counted) > SEGMENTS_DRAWN:
        note += " Only the largest segments are drawn."
    if ends and len(now.counted) > 1:
        rows.insert(0, ("Whole book", now.reserve, *ends))
        note += " The whole book's bar is an approximation, under the assumed correlation between segments."
    if rows:
        yield _chart(pl.DataFrame(rows, ["name", "reserve", "low", "high"], orient="row"), unit, note)


def _sentences(now: Position, ends: list[Rough], unit: Unit) -> Iterator[str]:
    if now.withheld:
        yield "The book has no range while its total is incomplete."
        return
    if not ends:
        lacking = now.counted.filter(pl.col("low").is_null() | pl.col("std_error").is_null())["segment"].to_list()
        yield f"The book has no range, since there is none for {names(lacking)}."
        return
    low, high = ends
    if unit.is_nil(high - low):
        yield "The past shows next to no variation, so the range has no width. That does not make the cost certain."
        return
    span = f"between {unit.words(low)} and {unit.words(high)}"
    yield f"There is an estimated chance of nine in ten that the unpaid claims will cost {span}, before reinsurance."
    book = now.quarter.read(BOOK_TOTALS).row(0, named=True)
    if not low <= now.reserve <= high:
        yield f"The booked reserve lies {'below' if now.reserve < low else 'above'} that range."
    elif book["range_mean"] is not None:
        level = percentile_in_words(book["percentile"])
        yield f"The range is the model's own, and the booked reserve sits {level} of it."
    capital = book["capital"] or 0
    if capital > 0 and not unit.is_nil(capital):
        yield f"The capital for one bad year in 200 is {unit.words(Rough(capital))}."


def _chart(rows: pl.DataFrame, unit: Unit, note: str) -> Figure:
    places = np.arange(len(rows))
    marks: list[ChartMark] = [
        Spans(rows["low"], places, rows["high"], places, colour=BLUE, width=10, opacity=0.4),
        Points(rows["reserve"], places, 5, "diamond", colour=ORANGE, label="Booked reserve"),
        Labels(rows["reserve"], places - 0.08, [unit.words(reserve) for reserve in rows["reserve"]]),
    ]
    labels = Axis.of(rows["name"].to_list())
    amounts = Axis(low=0) if min(*rows["low"], *rows["reserve"]) >= 0 else Axis()  # so that a narrow range looks it
    return chart(
        "The booked reserve, and the range of outcomes", marks, amounts, labels, note, True, 52 + 44 * len(rows)
    )
