"""The charts of a rating study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from assets.report.blocks import Figure
from assets.report.charts import COLOURS, GREY, INK, chart, compact, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DRAWN = 20  # levels in a chart
SERIES = {"frequency": ("Frequency", 2), "severity": ("Severity", 1), "pure_premium": ("Indicated", 0)}
_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "borderaxespad": 0,
    "columnspacing": 0.9,
    "handletextpad": 0.2,
}


def _log_axis(axes: "Axes", which: str) -> None:
    """Plain numbers on a logarithmic scale, as many as its range has room for."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    steps = [1, 2, 5] if high < 300 * low else [1]
    axis.set_major_locator(
        MaxNLocator(5, steps=[1, 2, 5, 10]) if high < 6 * low else LogLocator(subs=steps, numticks=9)
    )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(compact)


def relativities_chart(factor: str, rows: pl.DataFrame, current: pl.DataFrame, confidence: float) -> Figure:
    """`rows` are the factor's in `relativities`, and `current` its rows in `tariff`."""
    every = rows.filter(model="frequency").select("level", "exposure")
    levels = every.filter(pl.col("exposure").rank("ordinal", descending=True) <= MOST_DRAWN)
    places = np.arange(len(levels))
    names = [short(level, 14) for level in levels["level"]]
    models = [model for model in SERIES if model in rows["model"]]

    def figures(frame: pl.DataFrame, *columns: str) -> np.ndarray:
        return levels.join(frame, on="level", how="left", maintain_order="left").select(columns).to_numpy().T

    def draw(axes: "Axes") -> None:
        bars = axes.twinx()
        bars.bar(places, levels["exposure"], width=0.8, color="#e1e6ec")
        bars.set(ylabel="Exposure (bars)", ylim=(0, 2.2 * levels["exposure"].to_numpy().max()), zorder=-1)
        bars.grid(visible=False)
        bars.yaxis.set_major_formatter(compact)
        axes.patch.set_visible(False)
        axes.axhline(1, color=GREY, lw=0.8)
        for shift, model in zip(0.22 * (np.arange(len(models)) - (len(models) - 1) / 2), models, strict=True):
            value, lower, upper = figures(rows.filter(model=model), "relativity", "lower", "upper")
            title, colour = SERIES[model]
            axes.vlines(places + shift, lower, upper, color=COLOURS[colour], lw=1.1)
            axes.plot(places + shift, value, "o", ms=3.5, color=COLOURS[colour], label=title)
        if current["current"].count():
            axes.plot(places + shift, figures(current, "current")[0], "_", ms=10, mew=1.5, color=INK, label="Current")
        is_crowded = len(names) * (1 + max(map(len, names))) > 50
        axes.set_xticks(places, names, rotation=45 * is_crowded, ha="right" if is_crowded else "center")
        axes.set(ylabel="Relativity (log scale)", yscale="log")
        points = np.concatenate([[1.0], *(line.get_ydata() for line in axes.lines)])
        low, high = axes.get_ylim()  # a thin level's interval must not flatten the rest
        axes.set_ylim(max(low, np.nanmin(points) / 2), min(high, np.nanmax(points) * 2))
        _log_axis(axes, "y")
        axes.grid(axis="x", visible=False)
        axes.legend(ncols=4, **_ABOVE)

    some = ""
    if len(every) > MOST_DRAWN:
        some = f" The {MOST_DRAWN} levels with the most exposure, of {len(every):,}."
    return chart(factor, draw, f"Lines are {100 * confidence:g}% intervals; a very wide one runs off the chart.{some}")


def lift_chart(title: str, lift: pl.DataFrame, unit: str) -> Figure:
    def draw(axes: "Axes") -> None:
        axes.bar(lift["bin"], lift["actual"], width=0.7, color="#b9cde2", label="Actual")
        axes.plot(lift["bin"], lift["predicted"], marker="o", ms=3.5, color=COLOURS[0], label="Predicted")
        axes.set(xlabel="Bins of about equal exposure, from the lowest rates", ylabel=unit, xticks=lift["bin"])
        axes.yaxis.set_major_formatter(compact)
        axes.grid(axis="x", visible=False)
        axes.legend(ncols=2, **_ABOVE)

    return chart(title, draw)


def diagnostic_charts(model: str, points: pl.DataFrame, coefficients: int) -> Iterator[Figure]:
    """`points` are the model's rows of `glm_residuals` that have a residual."""
    title, fitted = {"frequency": ("Frequency", "Fitted claims"), "severity": ("Severity", "Fitted cost per claim")}[
        model
    ]
    points = points.with_columns(pl.col("jackknife").abs())

    def scatter(axes: "Axes", x: str, y: str, named_by: str) -> None:
        axes.plot(points[x], points[y], "o", ms=2.4, alpha=0.55, mew=0)
        largest = points.drop_nulls([x, y, named_by]).sort(pl.col(named_by).abs(), descending=True).head(1)
        for across, up, label in largest.select(x, y, "label").rows():
            is_right = across > points[x].to_numpy()[~points[x].is_null().to_numpy()].mean()
            offset = (-5 if is_right else 5, 0)
            side = "right" if is_right else "left"
            axes.annotate(short(label), (across, up), offset, textcoords="offset points", ha=side, va="center", size=7)

    def against_fit(axes: "Axes") -> None:
        scatter(axes, "fitted", "residual", "residual")
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set(xlabel=f"{fitted} (log scale)", ylabel="Standardised deviance residual")
        _log_axis(axes, "x")

    def against_leverage(axes: "Axes") -> None:
        scatter(axes, "leverage", "residual", "cooks_distance")
        axes.set(xlabel="Leverage", ylabel="Standardised deviance residual", xlim=(0, None), ylim=axes.get_ylim())
        leverage = np.linspace(0, min(axes.get_xlim()[1], 1), 40)[1:]
        for sign in (-1, 1):  # where Cook's distance is about 0.5
            axes.plot(leverage, sign * np.sqrt(0.5 * coefficients * (1 - leverage) / leverage), "--", color=GREY, lw=1)

    def influence(axes: "Axes") -> None:
        scatter(axes, "point", "cooks_distance", "cooks_distance")
        axes.set(xlabel="Points in order of fitted value", ylabel="Cook's distance", ylim=(0, None))

    def half_normal(axes: "Axes") -> None:
        scatter(axes, "half_normal_quantile", "jackknife", "jackknife")
        axes.set(xlabel="Half-normal quantile", ylabel="Absolute jackknife residual")

    yield chart(f"{title}: residuals", against_fit, "Look for a trend, or a spread that changes.", height=2.4)
    yield chart(f"{title}: half-normal plot", half_normal, "Look for points off the trend of the rest.", height=2.4)
    note = "A dashed line, if in view, is a Cook's distance of about 0.5."
    yield chart(f"{title}: leverage", against_leverage, note, height=2.4)
    yield chart(f"{title}: Cook's distance", influence, "How far each point moves the coefficients.", height=2.4)
