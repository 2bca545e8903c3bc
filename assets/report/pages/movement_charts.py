"""The charts of the movement."""

from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from assets.book.periods import quarter_label
from assets.engine.step import Quarter
from assets.report.blocks import Figure, shown
from assets.report.charts import COLOURS, GREY, chart, compact, short
from assets.subjects.movements.tables import STEP_TITLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ORIGINS_DRAWN = 10


def waterfall(totals: pl.DataFrame, opened: date, quarter: Quarter) -> Figure:
    amounts = totals["amount"].cast(pl.Float64).to_numpy()
    levels = np.append(amounts[:-1].cumsum(), amounts[-1])
    lowest = levels.min()
    highest = levels.max()
    floor = lowest - (highest - lowest) if lowest > 2 * (highest - lowest) > 0 else 0.0
    labels = [STEP_TITLES[step].replace(" ", "\n", 1) for step in totals["step"]]
    labels[0] = f"Reserve at\n{quarter_label(opened)}"
    labels[-1] = f"Reserve at\n{quarter.label}"

    def draw(axes: "Axes") -> None:
        bottoms = np.array([floor, *levels[:-2], floor])
        colours = [COLOURS[0], *(COLOURS[1 if step > 0 else 2] for step in amounts[1:-1]), COLOURS[0]]
        axes.bar(labels, levels - bottoms, bottom=bottoms, color=colours, width=0.62)
        axes.hlines(levels[:-1], np.arange(len(levels) - 1) - 0.31, np.arange(1, len(levels)) + 0.31, GREY, lw=0.7)
        for at, amount in enumerate(amounts):
            is_a_rise = 0 < at < len(amounts) - 1 and amount > 0
            sign = "+" if is_a_rise else ""
            text = sign + shown(amount, cents=abs(levels).max() < 1e3)
            axes.annotate(text, (at, max(levels[at], bottoms[at])), (0, 3), textcoords="offset points", ha="center")
        low = min(floor, lowest)
        high = max(highest, 0)
        axes.set(ylabel="Selected reserve", ylim=(low, high + 0.1 * (high - low or 1)))
        axes.yaxis.set_major_formatter(compact)
        axes.grid(axis="x", visible=False)

    return chart("From opening to closing", draw, "The axis does not start at zero." if floor else "", wide=True)


def expected_chart(versus: pl.DataFrame) -> Figure:
    def draw(axes: "Axes") -> None:
        at = np.arange(len(versus))
        axes.bar(at - 0.2, versus["expected"], 0.4, color=GREY, label="Expected")
        axes.bar(at + 0.2, versus["actual"].cast(pl.Float64), 0.4, label="Actual")
        named = at[:: -(-len(at) // 10)]
        axes.set_xticks(named, [short(versus["origin"][int(row)], 16) for row in named], rotation=45, ha="right")
        axes.set(xlabel="Origin", ylabel="Payments")
        axes.yaxis.set_major_formatter(compact)
        axes.grid(axis="x", visible=False)
        axes.legend()

    return chart(f"Payments since {quarter_label(versus['opening_quarter'][0])}", draw)


def ultimates_chart(ends: list[date], origins: list[str], ultimates: dict[tuple[date, str], float]) -> Figure:
    drawn = origins[-ORIGINS_DRAWN:]

    def draw(axes: "Axes") -> None:
        from matplotlib import colormaps

        at = [4 * end.year + end.month // 3 for end in ends]
        for origin, colour in zip(drawn, colormaps["viridis"](np.linspace(0.88, 0, len(drawn))), strict=True):
            path = [ultimates.get((end, origin), np.nan) for end in ends]
            axes.plot(at, path, color=colour, marker="o", ms=3, label=short(origin, 16))
        axes.set_xticks(at, [quarter_label(end) for end in ends], rotation=45, ha="right")
        axes.set(xlabel="Valuation", ylabel="Selected ultimate")
        axes.yaxis.set_major_formatter(compact)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)

    note = f"The newest {len(drawn)} origins." if len(drawn) < len(origins) else ""
    return chart("Each origin's ultimate over the quarters", draw, note)
