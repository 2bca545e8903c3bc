"""The charts of an aggregate study: its total, the total under each family, and the fits beside the losses."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from assets.report.blocks import Figure
from assets.report.charts import (
    COLOURS,
    GREY,
    INK,
    ORANGE,
    PALE,
    Axis,
    Band,
    Bars,
    ChartMark,
    Line,
    Points,
    Rule,
    chart,
    compact,
    percentage,
)
from assets.report.pages.aggregate.view import AggregateView, capitalised, percent
from assets.subjects.aggregate import tables
from assets.subjects.aggregate.fits import fitted_sizes


def total_charts(view: AggregateView) -> Iterator[Figure]:
    curves = {
        share: rows for (share,), rows in view.read(tables.AGGREGATE_CURVES).group_by("share", maintain_order=True)
    }
    first = next(iter(curves))
    if len(curves[first]) == 1:  # the total is one amount at every level
        return

    yield _distribution(view, first, curves[first])
    marks = [
        Line(
            [0, rows["amount"][0], *rows["amount"]],
            [1, 1, *(1 - rows["probability"]).clip(1e-9)],
            colour=colour,
            label=share.capitalize(),
        )
        for (share, rows), colour in zip(curves.items(), COLOURS, strict=False)
    ]
    chance = Axis("Probability of more", percentage, log=True, low=1 - tables.TOP, high=1.1)
    yield chart("The chance of exceeding an amount", marks, Axis("Total loss"), chance, "On a logarithmic scale.")


def _distribution(view: AggregateView, share: str, curve: pl.DataFrame) -> Figure:
    top = percent(tables.TOP)
    amounts = curve["amount"].to_numpy()
    cdf = curve["probability"].to_numpy()
    edges = np.append(2 * amounts[0] - amounts[1], amounts)
    heights = np.diff(cdf, prepend=min(cdf[0], tables.CURVE_START))
    marks: list[ChartMark] = [Band(edges.repeat(2)[1:-1], 0, heights.repeat(2), opacity=0.75)]
    for mean in view.read(tables.AGGREGATE_MOMENTS, share=share)["mean"].drop_nulls():
        marks.append(Rule(x=mean, colour=INK, dashed=True, label="Mean"))
    for var in view.read(tables.AGGREGATE_RISK, share=share, method="fft", probability=tables.TOP)["var"]:
        marks.append(Rule(x=var, colour=ORANGE, width=1.8, label=f"VaR at {top}"))
    upward = Axis("Probability of each bar", percentage)
    note = f"It is drawn as far as the VaR at {top}."
    return chart(f"Distribution of the {share} total", marks, Axis("Total loss"), upward, note)


def family_chart(view: AggregateView) -> Figure:
    families = view.read(tables.SEVERITY_FITS)["family"].to_list()
    totals = view.read(tables.AGGREGATE_BY_FAMILY)
    amounts = totals["var"].to_numpy()
    logarithmic = amounts.min() > 0 and amounts.max() > 10 * amounts.min()
    marks = []
    for ((share,), rows), colour in zip(totals.group_by("share", maintain_order=True), COLOURS, strict=False):
        places = [families.index(family) for family in rows["family"]]
        if share == "net":  # which often lies on gross
            marks.append(Points(rows["var"], places, 6, "ring", colour=colour, label="Net"))
        else:
            marks.append(Points(rows["var"], places, 4, colour=colour, label=share.capitalize()))
    label = f"VaR at {percent(tables.TOP)}"
    across = Axis(f"{label}, on a logarithmic scale" if logarithmic else label, log=logarithmic)
    names = Axis.of([capitalised(family) for family in families])
    return chart(
        "VaR under each family, best fit first", marks, across, names, wide=True, height=80 + 22 * len(families)
    )


def fit_charts(view: AggregateView) -> Iterator[Figure]:
    curves = view.read(tables.SEVERITY_CURVES).filter(pl.col("amount") > 0)
    if curves["amount"].n_unique() < 2:
        return
    chosen = view.read(tables.SEVERITY_FITS, selected=True)["family"].to_list()
    families = list(dict.fromkeys([*chosen, *curves["family"]]))
    curves = curves.with_columns(ogive=1 - pl.col("survival"), model_ogive=1 - pl.col("model_survival"))
    by_family = {family: curves.filter(family=family) for family in families}
    yield _histogram(view, families)
    for heading, column, label, note in (
        ("Ogive", "ogive", "Probability of no more", "This shows the fit of the body."),
        ("Tail", "survival", "Probability of more", "A Pareto tail is a straight line here."),
        ("Q-Q plot", "quantile", "Fitted quantile", "Above the diagonal, the fit is heavier than the losses."),
        ("Mean excess", "mean_excess", "Mean excess over it", _mean_excess_note(view, curves)),
        (
            "Limited expected value",
            "limited_mean",
            "Mean loss if capped at it",
            "A layer's cost for each loss is the rise of this curve from the layer's bottom to its top.",
        ),
    ):
        yield chart(heading, *_beside(by_family, column, label), note)


def _mean_excess_note(view: AggregateView, curves: pl.DataFrame) -> str:
    if view.read(tables.LOSS_SAMPLES)["mean"].item() is None:
        return (
            "The largest losses are not known exactly, so the losses and the fits are both capped at the last known "
            "amount."
        )
    infinite = view.read(tables.SEVERITY_FITS, infinite="mean")["family"].is_in(curves["family"].to_list()).any()
    note = "The last points rest on few losses."
    return f"{note} A fit with an infinite mean has no line." if infinite else note


def _histogram(view: AggregateView, families: list[str]) -> Figure:
    groups = view.read(tables.LOSS_GROUPS)
    sizes = fitted_sizes(view.quarter, view.name)
    edges = np.append(groups["lower"][0], groups["upper"].fill_null(np.inf))
    middles = np.arange(len(groups)) + 0.5
    shares = np.diff(groups["ogive"].fill_null(1.0), prepend=0)
    marks: list[ChartMark] = [Bars(middles, shares, width=0.94, colour=PALE, label="Observed")]
    for family, colour in zip(families, COLOURS, strict=False):
        fitted = np.diff(sizes[family].cdf(edges))
        marks.append(Line(middles, fitted, colour=colour, width=1, label=capitalised(family)))
        marks.append(Points(middles, fitted, 2, colour=colour))
    ticks = {float(at): compact(edge) for at, edge in enumerate(edges) if np.isfinite(edge)}
    across = Axis("Loss", ticks=ticks, low=0, grid=False)
    return chart("Histogram", marks, across, Axis("Share of losses", percentage), "The groups are of unequal width.")


def _beside(by_family: dict[str, pl.DataFrame], column: str, label: str) -> tuple[list[ChartMark], Axis, Axis]:
    """One observed curve and each family's, against the loss on a logarithmic scale."""
    seen = next(iter(by_family.values()))
    is_qq = column == "quantile"
    values = seen["amount" if is_qq else column].to_numpy()
    values = np.where(values > 0, values, np.nan)
    marks: list[ChartMark] = []
    if is_qq:
        marks.append(Line(values, values, colour=GREY, width=1))
    else:
        marks.append(Points(seen["amount"], values, 1.8, colour=GREY, label="Observed"))
    for (family, rows), colour in zip(by_family.items(), COLOURS, strict=False):
        fitted = rows[f"model_{column}"]
        if is_qq:
            marks.append(Points(rows["amount"], fitted, 1.6, colour=colour, label=capitalised(family)))
        else:
            width = 3.5 if rows is seen else 1.3  # so that the selected family shows under the others
            marks.append(Line(rows["amount"], fitted, colour=colour, width=width, label=capitalised(family)))
    upward = Axis(label, percentage if column in ("ogive", "survival") else compact)
    if column in ("survival", "quantile", "mean_excess") and np.isfinite(values).any():
        high = 1.3 if column == "survival" else 4 * np.nanmax(values)
        upward = replace(upward, log=True, low=np.nanmin(values) / 3, high=high)
    return marks, Axis("Observed loss" if is_qq else "Loss", log=True), upward
