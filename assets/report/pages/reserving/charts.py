"""A segment's development plot and its expected payments."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from assets.report.blocks import Figure
from assets.report.charts import chart, compact, short
from assets.report.pages.reserving.view import StoredSegment
from assets.subjects.reserving.tables import CASH_FLOWS, RESERVES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

YEARS_SHOWN = 12


def development_chart(view: StoredSegment) -> Figure:
    basis = view.booked
    triangle = basis.triangle
    ages = np.array(basis.ages)
    ultimate = view.read(RESERVES, method="selected")["ultimate"]
    beyond = ages[-1] + max(basis.segment.period_months, ages[-1] // 8)

    def draw(axes: "Axes") -> None:
        from matplotlib import colormaps

        colours = colormaps["viridis"](np.linspace(0.88, 0, len(triangle.origins)))
        named = np.linspace(0, len(colours) - 1, min(len(colours), 10)).round()
        for row, (origin, reached) in enumerate(zip(triangle.origins, triangle.latest_index, strict=True)):
            label = short(origin, 16) if row in named else None
            axes.plot(
                ages, triangle.cumulative[row], color=colours[row], marker="o", markevery=[reached], ms=3, label=label
            )
            if len(ultimate):
                axes.plot(beyond, ultimate[row], color=colours[row], marker="D", ms=3.5)
        ticks = ages[:: -(-len(ages) // 6)].tolist()
        labels = {age: str(age) for age in ticks}
        if len(ultimate):
            labels[beyond] = "Ult."
        axes.set_xticks(list(labels), list(labels.values()))
        axes.set(xlabel="Age in months", ylabel=f"Cumulative {basis.name}")
        axes.yaxis.set_major_formatter(compact)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)

    return chart("Development by origin", draw, "Diamonds are the selected ultimates." if len(ultimate) else "")


def cash_flow_chart(view: StoredSegment) -> Figure | None:
    flows = view.read(CASH_FLOWS)
    if flows.is_empty():
        return None
    year = ((pl.col("period") * view.booked.segment.period_months + 11) // 12).clip(upper_bound=YEARS_SHOWN)
    by_year = flows.group_by(year=year).agg(pl.col("amount").sum()).sort("year")

    def draw(axes: "Axes") -> None:
        axes.bar(by_year["year"], by_year["amount"], width=0.7)
        axes.set_xticks(by_year["year"], [f"{year}+" if year == YEARS_SHOWN else str(year) for year in by_year["year"]])
        axes.set(xlabel="Year after the valuation", ylabel="Expected payments")
        axes.yaxis.set_major_formatter(compact)
        axes.grid(axis="x", visible=False)

    return chart("When the reserve is paid", draw, "By the paid pattern. The bars add up to the selected reserve.")
