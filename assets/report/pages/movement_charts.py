"""The charts of the movement."""

from datetime import date

import numpy as np
import polars as pl

from assets.book.periods import quarter_label
from assets.engine.step import Quarter
from assets.report.blocks import Figure
from assets.report.charts import (
    GREY,
    Axis,
    Bars,
    ChartMark,
    Line,
    Points,
    chart,
    shades,
)
from assets.report.charts.drawing import HEIGHT
from assets.report.charts.reserving import waterfall_chart
from assets.report.units import Unit
from assets.subjects.movements.tables import STEP_TITLES

ORIGINS_DRAWN = 10


def waterfall(totals: pl.DataFrame, opened: date, quarter: Quarter, unit: Unit, height: float = HEIGHT) -> Figure:
    labels = [STEP_TITLES[step] for step in totals["step"]]
    labels[0] = f"Reserve at {quarter_label(opened)}"
    labels[-1] = f"Reserve at {quarter.label}"
    amounts = totals["amount"].cast(pl.Float64).to_numpy()
    return waterfall_chart(labels, amounts, unit.fitted_to(amounts.tolist()).words, height=height)


def expected_chart(versus: pl.DataFrame) -> Figure:
    places = np.arange(len(versus))
    marks = [
        Bars(places - 0.2, versus["expected"], width=0.4, colour=GREY, label="Expected"),
        Bars(places + 0.2, versus["actual"].cast(pl.Float64), width=0.4, label="Actual"),
    ]
    title = f"Payments since {quarter_label(versus['opening_quarter'][0])}"
    return chart(title, marks, Axis.of(versus["origin"].to_list(), "Origin"), Axis("Payments"))


def history_chart(ends: list[date], origins: list[str], ultimates: dict[tuple[date, str], float]) -> Figure:
    drawn = origins[-ORIGINS_DRAWN:]
    places = [4 * end.year + end.month // 3 for end in ends]
    marks: list[ChartMark] = []
    for origin, colour in zip(drawn, shades(len(drawn)), strict=True):
        path = [ultimates.get((end, origin)) for end in ends]
        marks += [Line(places, path, colour=colour, label=origin), Points(places, path, colour=colour)]
    valuations = Axis("Valuation", ticks=dict(zip(places, map(quarter_label, ends), strict=True)))
    note = f"The newest {len(drawn)} origins." if len(drawn) < len(origins) else ""
    return chart("Each origin's ultimate over the quarters", marks, valuations, Axis("Selected ultimate"), note)
