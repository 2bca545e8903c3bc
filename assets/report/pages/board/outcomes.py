"""The range of the whole book, and the chart that marks each booked reserve on its range."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.reserving import book_total
from assets.report.blocks import Block, Figure, Text
from assets.report.charts import BLUE, ORANGE, Axis, ChartMark, Labels, Points, Spans, chart
from assets.report.pages.board.position import Position
from assets.report.pages.board.story import names
from assets.report.rounding import Rough, rough_range
from assets.report.units import Unit
from assets.subjects.reserving.tables import BOOK_TOTALS
from assets.subjects.reserving.totals import correlations, stated_correlation

SEGMENTS_DRAWN = 3


def combined_range(means: Floats, lows: Floats, highs: Floats, correlation: float | Floats) -> tuple[float, float]:
    """The distances from each segment's mean down to its 5% point, and up to its 95% point, combined as capital is.

    That is exact for one segment, for segments that move as one, and for normal ones.
    """
    below = book_total(np.maximum(means - lows, 0), correlation=correlation).std_error
    above = book_total(np.maximum(highs - means, 0), correlation=correlation).std_error
    return float(means.sum() - below), float(means.sum() + above)


def book_range(now: Position) -> list[Rough]:
    """Its 5% and 95% points. None unless every segment of the total has a reserve and a range."""
    segments = now.counted
    if now.withheld or segments.is_empty() or segments["low"].has_nulls():
        return []
    if len(segments) == 1:
        return rough_range(segments.select("low", "high").row(0))
    stored = now.quarter.query("""
        SELECT segment, list(value ORDER BY probability) FROM reserve_quantiles
        WHERE quarter = $quarter AND method = 'selected' AND horizon = 'ultimate' GROUP BY segment
    """)
    quantiles = dict(stored.rows())
    means = np.array([np.mean(quantiles[name]) for name in segments["segment"]])  # need not be the booked reserve
    correlation = correlations(stated_correlation(now.quarter), segments["segment"].to_list())
    return rough_range(combined_range(means, segments["low"].to_numpy(), segments["high"].to_numpy(), correlation))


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
        lacking = now.counted.filter(pl.col("low").is_null())["segment"].to_list()
        yield f"The book has no range, since there is none for {names(lacking)}."
        return
    low, high = ends
    if unit.is_nil(high - low):
        yield "The past shows next to no variation, so the range has no width. That does not make the cost certain."
        return
    span = f"between {unit.words(low)} and {unit.words(high)}"
    yield f"There is an estimated chance of nine in ten that the unpaid claims will cost {span}, before reinsurance."
    if not low <= now.reserve <= high:
        yield f"The booked reserve lies {'below' if now.reserve < low else 'above'} that range."
    for capital in now.quarter.read(BOOK_TOTALS)["capital"].drop_nulls():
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
