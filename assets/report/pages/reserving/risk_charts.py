"""The charts of a segment's reserve risk."""

import numpy as np
import polars as pl

from actuarial.reserving import Basis
from assets.report.blocks import Figure
from assets.report.charts import (
    COLOURS,
    GREY,
    INK,
    Axis,
    Bars,
    Cells,
    ChartMark,
    Labels,
    Line,
    Points,
    Spans,
    chart,
    percentage,
)
from assets.report.charts.reserving import distribution_chart, range_chart
from assets.report.pages.reserving.view import method_title

ORIGINS_DRAWN = 5


def ranges_chart(ranges: pl.DataFrame) -> Figure:
    """From a row per method, with its reserve and its quantiles to ultimate, named by their probabilities."""
    return range_chart(
        "Every method's range",
        [method_title(method) for method in ranges["method"]],
        ranges["reserve"],
        (ranges["0.05"], ranges["0.95"]),
        (ranges["0.005"], ranges["0.995"]),
        "A dot is the reserve. To ultimate, a bar runs from 5% to 95% and a line from 0.5% to 99.5%.",
        leads=ranges["method"][0] == "selected",
    )


def outcomes_chart(quantiles: pl.DataFrame, reserve: float) -> Figure | None:
    horizons = {"ultimate": "To ultimate", "one_year": "Over one year"}
    curves = {label: quantiles.filter(horizon=horizon)["value"].to_numpy() for horizon, label in horizons.items()}
    note = "Each curve ends at its 99.5% point. The one-year outcome is next year's payments plus the closing reserve."
    return distribution_chart(curves, {"Selected reserve": reserve}, note)


def residual_chart(basis: Basis, residuals: pl.DataFrame, flagged: pl.DataFrame) -> Figure:
    origins = basis.triangle.origins
    rows = np.array([origins.index(origin) for origin in residuals["origin"]])
    columns = residuals["development"].to_numpy() - 1
    regions = np.zeros(basis.triangle.cumulative.shape)
    regions[rows, columns] = residuals["region"]
    padded = np.pad(regions, 1)
    marks: list[ChartMark] = [Cells(columns, rows, residuals["residual"], limit=3)]
    down, across = np.argwhere(np.diff(padded, axis=0)[:, 1:-1]).T - 0.5
    marks.append(Spans(across, down, across + 1, down, colour=INK, width=1.5))
    down, across = np.argwhere(np.diff(padded, axis=1)[1:-1]).T - 0.5
    marks.append(Spans(across, down, across, down + 1, colour=INK, width=1.5))
    for line, place in flagged.select("line", pl.col("place") - 1).iter_rows():
        along = {"origin": rows, "development": columns, "calendar": rows + columns}[line] == place
        marks.append(Line(columns[along], rows[along], colour=INK, width=1, dashed=True))
    lines = "Along a dashed line, the residuals change sign too seldom."
    if regions.any():
        lines += " The boxes are the regions."
    note = f"Red cells lie above the model and blue ones below. {lines if len(flagged) else 'No line is flagged.'}"
    ages = Axis.of([str(age) for age in basis.ages], "Age in months")
    return chart("Residuals of the increments", marks, ages, Axis.of(origins), note)


def runoff_chart(runoff: pl.DataFrame) -> Figure:
    return chart(
        "When the uncertainty resolves",
        [Bars(runoff["year"], runoff["std_error"])],
        Axis("Year after the valuation", whole=True, grid=False),
        Axis("The year's standard error"),
        "By Merz and Wüthrich. The squares of the bars add up to the square of Mack's standard error.",
    )


def growth_chart(basis: Basis, curves: pl.DataFrame) -> Figure:
    triangle = basis.triangle
    drawn = np.unique(np.linspace(0, len(triangle.origins) - 1, ORIGINS_DRAWN).round().astype(int))
    marks: list[ChartMark] = []
    for row, colour in zip(drawn, COLOURS, strict=False):
        origin = triangle.origins[row]
        marks.append(Points(basis.ages, triangle.cumulative[row], colour=colour, label=origin))
        for (method,), curve in curves.filter(origin=origin).group_by("method", maintain_order=True):
            marks.append(Line(basis.ages, curve["fitted"], colour=colour, width=1.1, dashed=method != "weibull"))
    for method in curves["method"].unique(maintain_order=True):
        marks.append(Line([], [], colour=GREY, width=1.1, dashed=method != "weibull", label=method.capitalize()))
    note = f"Dots are the amounts seen, for {len(drawn)} of the origins."
    return chart("Fitted growth curves", marks, Axis("Age in months"), Axis(f"Cumulative {basis.name}"), note)


def weights_chart(basis: Basis, weights: pl.DataFrame) -> Figure:
    by_age = weights["average"][0] == "tail_average"
    names = [str(age) for age in basis.ages[1:]] if by_age else [name.capitalize() for name in weights["model"]]
    places = range(len(names))
    marks: list[ChartMark] = [Bars(places, weights["weight"], width=0.7 if by_age else 0.4)]
    if len(names) <= 12:
        marks.append(Labels(places, weights["weight"], [f"{weight:.0%}" for weight in weights["weight"]]))
    return chart(
        f"Weights in the {method_title(weights['average'][0]).lower()}",
        marks,
        Axis.of(names, "Age in months from which the decay applies" if by_age else "Curve"),
        Axis("Weight", percentage, high=1.15 * max(weights["weight"])),
        "Each is a posterior probability.",
    )
