"""The charts of a rating study."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from assets.report.blocks import Figure
from assets.report.charts import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Axis,
    Backdrop,
    Bars,
    ChartMark,
    Labels,
    Line,
    Points,
    Rule,
    Spans,
    chart,
)

LOW = 230  # the height of a chart of residuals
MOST_DRAWN = 20  # levels in a chart
SERIES = {"frequency": ("Frequency", GREEN), "severity": ("Severity", ORANGE), "pure_premium": ("Indicated", BLUE)}


def relativities_chart(factor: str, rows: pl.DataFrame, current: pl.DataFrame, confidence: float) -> Figure:
    """`rows` are the factor's in `relativities`, and `current` its rows in `tariff`."""
    every = rows.filter(model="frequency").select("level", "exposure")
    levels = every.filter(pl.col("exposure").rank("ordinal", descending=True) <= MOST_DRAWN)
    places = np.arange(len(levels))
    names = levels["level"].to_list()
    models = [model for model in SERIES if model in rows["model"]]

    def figures(frame: pl.DataFrame, *columns: str) -> np.ndarray:
        return levels.join(frame, on="level", how="left", maintain_order="left").select(columns).to_numpy().T

    marks: list[ChartMark] = [Backdrop(places, levels["exposure"], colour="#e1e6ec", label="Exposure")]
    marks.append(Rule(y=1, colour=GREY))
    points = [np.ones(1)]
    ends = [np.ones(1)]
    for shift, model in zip(0.22 * (np.arange(len(models)) - (len(models) - 1) / 2), models, strict=True):
        value, lower, upper = figures(rows.filter(model=model), "relativity", "lower", "upper")
        title, colour = SERIES[model]
        marks.append(Spans(places + shift, lower, places + shift, upper, colour=colour, width=1.3))
        marks.append(Points(places + shift, value, colour=colour, label=title))
        points.append(value)
        ends += [lower, upper]
    if current["current"].count():
        points.append(figures(current, "current")[0])
        marks.append(Points(places + shift, points[-1], 7, "dash", colour=INK, label="Current"))
    estimates = np.concatenate(points)
    everything = np.concatenate(points + ends)
    low = max(
        np.nanmin(everything) / 1.05, np.nanmin(estimates) / 2
    )  # a thin level's interval must not flatten the rest
    high = min(np.nanmax(everything) * 1.05, np.nanmax(estimates) * 2)
    some = ""
    if len(every) > MOST_DRAWN:
        some = f" The {MOST_DRAWN} levels with the most exposure, of {len(every):,}."
    note = f"Lines are {100 * confidence:g}% intervals; a very wide one runs off the chart.{some}"
    upward = Axis("Relativity (log scale)", log=True, low=low, high=high)
    return chart(factor, marks, Axis.of(names, named=True), upward, note)


def lift_chart(title: str, lift: pl.DataFrame, unit: str) -> Figure:
    marks: list[ChartMark] = [
        Bars(lift["bin"], lift["actual"], colour="#b9cde2", label="Actual"),
        Line(lift["bin"], lift["predicted"], label="Predicted"),
        Points(lift["bin"], lift["predicted"]),
    ]
    ticks = {number: str(number) for number in lift["bin"]}
    bins = Axis("Bins of about equal exposure, from the lowest rates", ticks=ticks, grid=False)
    return chart(title, marks, bins, Axis(unit))


def diagnostic_charts(model: str, points: pl.DataFrame, coefficients: int) -> Iterator[Figure]:
    """`points` are the model's rows of `glm_residuals` that have a residual."""
    title, fitted = {"frequency": ("Frequency", "Fitted claims"), "severity": ("Severity", "Fitted cost per claim")}[
        model
    ]
    points = points.with_columns(pl.col("jackknife").abs())

    def scatter(x: str, y: str, named_by: str) -> list[ChartMark]:
        largest = points.drop_nulls([x, y, named_by]).sort(pl.col(named_by).abs(), descending=True).head(1)
        return [Points(points[x], points[y], 1.7, opacity=0.6), Labels(largest[x], largest[y], list(largest["label"]))]

    residual = Axis("Standardised residual")
    yield chart(
        f"{title}: residuals",
        [Rule(y=0, colour=GREY), *scatter("fitted", "residual", "residual")],
        Axis(f"{fitted} (log scale)", log=True),
        residual,
        "Deviance residuals. Look for a trend, or a spread that changes.",
        height=LOW,
    )
    yield chart(
        f"{title}: half-normal plot",
        scatter("half_normal_quantile", "jackknife", "jackknife"),
        Axis("Half-normal quantile"),
        Axis("Absolute jackknife residual"),
        "Look for points off the trend of the rest.",
        height=LOW,
    )
    leverage = np.linspace(0, min(1.05 * max(points["leverage"].drop_nulls(), default=1), 1) or 1, 40)[1:]
    contour = np.sqrt(0.5 * coefficients * (1 - leverage) / leverage)  # where Cook's distance is about 0.5
    reach = 1.1 * max(points["residual"].abs().drop_nulls(), default=1)
    yield chart(
        f"{title}: leverage",
        [
            *(Line(leverage, sign * contour, colour=GREY, width=1, dashed=True) for sign in (-1, 1)),
            *scatter("leverage", "residual", "cooks_distance"),
        ],
        Axis("Leverage", low=0),
        replace(residual, low=-reach, high=reach),
        "A dashed line, if in view, is a Cook's distance of about 0.5.",
        height=LOW,
    )
    yield chart(
        f"{title}: Cook's distance",
        scatter("point", "cooks_distance", "cooks_distance"),
        Axis("Points in order of fitted value"),
        Axis("Cook's distance", low=0),
        "How far each point moves the coefficients.",
        height=LOW,
    )
