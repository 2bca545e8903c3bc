"""A segment's development plot and its expected payments."""

import polars as pl

from assets.report.blocks import Figure
from assets.report.charts import Axis, Bars, chart
from assets.report.charts.reserving import development_chart
from assets.report.pages.reserving.view import StoredSegment
from assets.subjects.reserving.tables import CASH_FLOWS, RESERVES

YEARS_SHOWN = 12


def development_figure(view: StoredSegment) -> Figure:
    basis = view.booked
    ultimates = view.read(RESERVES, method="selected")["ultimate"]
    triangle = basis.triangle
    return development_chart(
        triangle.origins, basis.ages, triangle.cumulative, basis.name, ultimates if len(ultimates) else None
    )


def cash_flow_chart(view: StoredSegment) -> Figure | None:
    flows = view.read(CASH_FLOWS)
    if flows.is_empty():
        return None
    year = ((pl.col("period") * view.booked.segment.period_months + 11) // 12).clip(upper_bound=YEARS_SHOWN)
    by_year = flows.group_by(year=year).agg(pl.col("amount").sum()).sort("year")
    ticks = {year: f"{year}+" if year == YEARS_SHOWN else str(year) for year in by_year["year"]}
    return chart(
        "When the reserve is paid",
        [Bars(by_year["year"], by_year["amount"])],
        Axis("Year after the valuation", ticks=ticks, grid=False),
        Axis("Expected payments"),
        "By the paid pattern. The bars add up to the selected reserve.",
    )
