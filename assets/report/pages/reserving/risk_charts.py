"""The charts of a segment's reserve risk."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.reserving import LEVELS, Basis
from assets.report.blocks import Figure
from assets.report.charts import COLOURS, GREY, INK, chart, compact, short
from assets.report.pages.reserving.view import method_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE = COLOURS[:2]
ORIGINS_DRAWN = 5


def ranges_chart(ranges: pl.DataFrame) -> Figure:
    """From a row per method, with its reserve and its quantiles to ultimate, named by their probabilities."""

    spans = (ranges["0.995"] - ranges["0.005"]).drop_nulls().to_numpy()
    reserves = ranges["reserve"].to_numpy()
    edge = reserves.max() + 2 * max(spans[0], np.median(spans))  # so that one wild method does not flatten the rest
    cut = bool(spans[0] and (ranges["0.995"] > edge).any())

    def draw(axes: "Axes") -> None:
        for at, row in enumerate(ranges.iter_rows(named=True)):
            colour = ORANGE if row["method"] == "selected" else BLUE
            if row["0.05"] is not None:
                axes.hlines(at, row["0.005"], row["0.995"], colour, lw=1)
                axes.hlines(at, row["0.05"], row["0.95"], colour, lw=7, alpha=0.45)
            axes.plot(row["reserve"], at, "o", color=colour, ms=4.5)
        for reserve in ranges.filter(method="selected")["reserve"]:
            axes.axvline(reserve, color=ORANGE, lw=0.7, ls=":")
        axes.set_yticks(range(len(ranges)), map(method_title, ranges["method"]))
        axes.set(xlabel="Reserve", ylim=(len(ranges) - 0.4, -0.6))
        if cut:
            lowest = min(reserves.min(), ranges["0.005"].drop_nulls().to_numpy().min())
            axes.set_xlim(lowest - 0.04 * (edge - lowest), edge)
        axes.xaxis.set_major_formatter(compact)
        axes.locator_params(axis="x", nbins=6)
        axes.grid(axis="y", visible=False)

    note = "A dot is the reserve. To ultimate, a bar runs from 5% to 95% and a line from 0.5% to 99.5%."
    if cut:
        note += " A line that reaches the edge goes on."
    return chart("Every method's range", draw, note, height=max(2.9, 0.6 + 0.19 * len(ranges)))


def distribution_chart(quantiles: pl.DataFrame, reserve: float) -> Figure | None:
    curves = {
        label: values
        for horizon, label in (("ultimate", "To ultimate"), ("one_year", "Over one year"))
        if len(values := quantiles.filter(horizon=horizon)["value"].to_numpy()) and _middle_half(values) > 0
    }

    def draw(axes: "Axes") -> None:
        for (label, values), colour in zip(curves.items(), COLOURS, strict=False):
            amounts = np.linspace(values[0], values[-1], 120)
            heights = _smoothed(values, amounts)
            axes.plot(amounts, heights, color=colour, label=label)
            axes.fill_between(amounts, heights, color=colour, alpha=0.13, lw=0)
            axes.axvline(values[-1], ymax=0.2, color=colour, lw=1)
        axes.axvline(reserve, color=INK, lw=0.8, ls=":", label="Selected reserve")
        axes.set(xlabel="Outcome", ylabel="Relative likelihood", yticks=[], ylim=(0, None))
        axes.xaxis.set_major_formatter(compact)
        axes.locator_params(axis="x", nbins=6)
        axes.legend(loc="upper right")

    note = "Each curve ends at its 99.5% point. The one-year outcome is next year's payments plus the closing reserve."
    return chart("The selected reserve's distribution", draw, note) if curves else None


def _middle_half(quantiles: Floats) -> float:
    """The width between the quartiles."""
    lower, upper = np.interp([0.25, 0.75], LEVELS, quantiles)
    return float(upper - lower)


def _smoothed(quantiles: Floats, amounts: Floats) -> Floats:
    """A curve through evenly spaced quantiles, whose kernel widens it by about 2% and bridges the tails' gaps."""
    width = np.maximum(0.15 * _middle_half(quantiles), np.gradient(quantiles))
    return (np.exp(-(((amounts[:, None] - quantiles) / width) ** 2) / 2) / width).mean(axis=1)


def residual_chart(basis: Basis, residuals: pl.DataFrame, flagged: pl.DataFrame) -> Figure:
    origins = basis.triangle.origins
    values = np.full(basis.triangle.cumulative.shape, np.nan)
    regions = np.zeros(basis.triangle.cumulative.shape)
    cells = [origins.index(origin) for origin in residuals["origin"]], residuals["development"].to_numpy() - 1
    values[cells], regions[cells] = residuals["residual"], residuals["region"]
    rows = len(origins)
    columns = len(basis.ages)

    def draw(axes: "Axes") -> None:
        image = axes.imshow(values, cmap="RdBu_r", vmin=-3, vmax=3, aspect="auto", interpolation="none")
        axes.figure.colorbar(image, label="Residual", extend="both", aspect=30)
        padded = np.pad(regions, 1)
        row, column = np.argwhere(np.diff(padded, axis=0)[:, 1:-1]).T
        axes.hlines(row - 0.5, column - 0.5, column + 0.5, INK, lw=1.2, clip_on=False)
        row, column = np.argwhere(np.diff(padded, axis=1)[1:-1]).T
        axes.vlines(column - 0.5, row - 0.5, row + 0.5, INK, lw=1.2, clip_on=False)
        for line, place in flagged.select("line", pl.col("place") - 1).iter_rows():
            along = {"origin": cells[0], "development": cells[1], "calendar": np.add(*cells)}[line] == np.array(place)
            axes.plot(cells[1][along], np.array(cells[0])[along], color=INK, lw=0.8, ls=(0, (2, 2)))
        across = range(0, columns, -(-columns // 10))
        down = range(0, rows, -(-rows // 12))
        axes.set_xticks(across, [str(basis.ages[at]) for at in across])
        axes.set_yticks(down, [short(origins[at], 16) for at in down])
        axes.set(xlabel="Age in months", xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
        axes.grid(visible=False)

    marks = "A dashed line has too few runs" + (", and boxes are the regions." if regions.any() else ".")
    note = f"Red cells lie above the model and blue ones below. {marks if len(flagged) else 'No line is flagged.'}"
    return chart("Residuals of the increments", draw, note)


def runoff_chart(runoff: pl.DataFrame) -> Figure:
    def draw(axes: "Axes") -> None:
        axes.bar(runoff["year"], runoff["std_error"], width=0.7)
        axes.set(xlabel="Year after the valuation", ylabel="Standard error of the year's result")
        axes.yaxis.set_major_formatter(compact)
        axes.locator_params(axis="x", integer=True)
        axes.grid(axis="x", visible=False)

    return chart(
        "When the uncertainty resolves", draw, "By Merz and Wüthrich. The squares add up to that of Mack's error."
    )


def growth_chart(basis: Basis, curves: pl.DataFrame) -> Figure:
    triangle = basis.triangle
    drawn = np.unique(np.linspace(0, len(triangle.origins) - 1, ORIGINS_DRAWN).round().astype(int))
    styles = {"weibull": "-", "loglogistic": "--"}

    def draw(axes: "Axes") -> None:
        for row, colour in zip(drawn, COLOURS, strict=False):
            origin = triangle.origins[row]
            axes.plot(basis.ages, triangle.cumulative[row], "o", color=colour, ms=3, label=short(origin, 16))
            for (method,), curve in curves.filter(origin=origin).group_by("method", maintain_order=True):
                axes.plot(basis.ages, curve["fitted"], color=colour, lw=0.9, ls=styles[method])
        for method in curves["method"].unique(maintain_order=True):
            axes.plot([], [], color=GREY, lw=0.9, ls=styles[method], label=method.capitalize())
        axes.set(xlabel="Age in months", ylabel=f"Cumulative {basis.name}")
        axes.yaxis.set_major_formatter(compact)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.6)

    return chart("Fitted growth curves", draw, f"Dots are the amounts seen, for {len(drawn)} of the origins.")


def weights_chart(basis: Basis, weights: pl.DataFrame) -> Figure:
    by_age = weights["average"][0] == "tail_average"
    names = [str(age) for age in basis.ages[1:]] if by_age else [name.capitalize() for name in weights["model"]]

    def draw(axes: "Axes") -> None:
        bars = axes.bar(range(len(names)), weights["weight"], width=0.7 if by_age else 0.4)
        if len(names) <= 12:
            axes.bar_label(bars, fmt="{:.0%}", padding=2)
        ticks = range(0, len(names), -(-len(names) // 12))
        axes.set_xticks(ticks, [names[at] for at in ticks])
        axes.set(xlabel="Age in months from which the decay applies" if by_age else "Curve", ylabel="Weight")
        axes.yaxis.set_major_formatter("{x:.0%}")
        axes.margins(x=0.03 if by_age else 0.3, y=0.1)
        axes.grid(axis="x", visible=False)

    return chart(
        f"Weights in the {method_title(weights['average'][0]).lower()}", draw, "Each is a posterior probability."
    )
