"""The charts of an aggregate study: its total, the total under each family, and the fits beside the losses."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from assets.report.blocks import Figure
from assets.report.charts import COLOURS, GREY, INK, chart, compact
from assets.report.pages.aggregate.view import AggregateView, capitalised, percent
from assets.subjects.aggregate import tables
from assets.subjects.aggregate.fits import fitted_sizes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_PALE = "#c3ccd6"
_MARKERS = {"gross": "o", "ceded": "s", "net": "D"}


def _share(value: float, _position: object = None) -> str:
    return f"{100 * value:z.3g}%"


def _label_logarithms(axis: "Axis", low: float, high: float, shares: bool = False) -> None:
    """Plain labels on a logarithmic axis: at powers of ten, and between them where it spans few."""
    from matplotlib import ticker

    if high < 3 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 600 * low else (1,), numticks=12))
    axis.set_major_formatter(_share if shares else compact)
    axis.set_minor_locator(ticker.NullLocator())


def total_charts(view: AggregateView) -> Iterator[Figure]:
    curves = {
        share: rows for (share,), rows in view.read(tables.AGGREGATE_CURVES).group_by("share", maintain_order=True)
    }
    first = next(iter(curves))
    top = percent(tables.TOP)
    if len(curves[first]) == 1:  # the total is one amount at every level
        return

    def histogram(axes: "Axes") -> None:
        amounts = curves[first]["amount"].to_numpy()
        cdf = curves[first]["probability"].to_numpy()
        edges = np.append(2 * amounts[0] - amounts[1], amounts)
        axes.stairs(
            np.diff(cdf, prepend=min(cdf[0], tables.CURVE_START)), edges, fill=True, color=COLOURS[0], alpha=0.75
        )
        for mean in view.read(tables.AGGREGATE_MOMENTS, share=first)["mean"].drop_nulls():
            axes.axvline(mean, color=INK, ls=":", label="Mean")
        for var in view.read(tables.AGGREGATE_RISK, share=first, method="fft", probability=tables.TOP)["var"]:
            axes.axvline(var, color=COLOURS[1], label=f"VaR at {top}")
        axes.set(xlabel="Total loss", ylabel="Probability of each bar")
        axes.xaxis.set_major_formatter(compact)
        axes.yaxis.set_major_formatter(_share)
        _legend(axes)

    def exceedance(axes: "Axes") -> None:
        for share, rows in curves.items():
            above = (1 - rows["probability"]).clip(1e-9)
            axes.plot([0, rows["amount"][0], *rows["amount"]], [1, 1, *above], label=share.capitalize())
        axes.set(xlabel="Total loss", ylabel="Probability of more", yscale="log", ylim=(1 - tables.TOP, 1.1))
        axes.xaxis.set_major_formatter(compact)
        _label_logarithms(axes.yaxis, 1 - tables.TOP, 1, shares=True)
        _legend(axes)

    yield chart(f"Distribution of the {first} total", histogram, f"It is drawn as far as the VaR at {top}.")
    yield chart("The chance of exceeding an amount", exceedance, "On a logarithmic scale.")


def _legend(axes: "Axes") -> None:
    """Above the chart, where it hides nothing."""
    entries = len(axes.get_legend_handles_labels()[1])
    if entries:
        columns = 2 if entries == 4 else entries
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0, handlelength=1.4)


def family_chart(view: AggregateView) -> Figure:
    families = view.read(tables.SEVERITY_FITS)["family"].to_list()
    totals = view.read(tables.AGGREGATE_BY_FAMILY)
    amounts = totals["var"].to_numpy()
    logarithmic = amounts.min() > 0 and amounts.max() > 10 * amounts.min()

    def draw(axes: "Axes") -> None:
        for (share,), rows in totals.group_by("share", maintain_order=True):
            places = [families.index(family) for family in rows["family"]]
            fill = "none" if share == "net" else None  # net often lies on gross
            axes.plot(rows["var"], places, _MARKERS[share], ms=6, mfc=fill, label=share.capitalize())
        axes.set_yticks(range(len(families)), list(map(capitalised, families)))
        axes.set(ylim=(len(families) - 0.5, -0.5), xscale="log" if logarithmic else "linear")
        label = f"VaR at {percent(tables.TOP)}"
        axes.set_xlabel(f"{label}, on a logarithmic scale" if logarithmic else label)
        axes.xaxis.set_major_formatter(compact)
        if logarithmic:
            _label_logarithms(axes.xaxis, amounts.min(), amounts.max())
        _legend(axes)

    return chart("VaR under each family, best fit first", draw, wide=True, height=1 + 0.22 * len(families))


def fit_charts(view: AggregateView) -> Iterator[Figure]:
    curves = view.read(tables.SEVERITY_CURVES).filter(pl.col("amount") > 0)
    if curves["amount"].n_unique() < 2:
        return
    chosen = view.read(tables.SEVERITY_FITS, selected=True)["family"].to_list()
    families = list(dict.fromkeys([*chosen, *curves["family"]]))
    curves = curves.with_columns(ogive=1 - pl.col("survival"), model_ogive=1 - pl.col("model_survival"))
    by_family = {family: curves.filter(family=family) for family in families}
    yield chart("Histogram", partial(_histogram, view, families), "The groups are of unequal width.")
    for heading, column, label, note in (
        ("Ogive", "ogive", "Probability of no more", "This shows the fit of the body."),
        ("Tail", "survival", "Probability of more", "A Pareto tail is a straight line here."),
        ("Q-Q plot", "quantile", "Fitted quantile", "Above the diagonal, the fit is heavier than the losses."),
        ("Mean excess", "mean_excess", "Mean excess over it", _mean_excess_note(view, curves)),
        (
            "Limited expected value",
            "limited_mean",
            "Mean loss if capped at it",
            "A layer costs its rise over the layer.",
        ),
    ):
        yield chart(heading, partial(_beside, by_family, column, label), note)


def _mean_excess_note(view: AggregateView, curves: pl.DataFrame) -> str:
    if view.read(tables.LOSS_SAMPLES)["mean"].item() is None:
        return "The tail is hidden, so both are capped at the last amount."
    infinite = view.read(tables.SEVERITY_FITS, infinite="mean")["family"].is_in(curves["family"].to_list()).any()
    note = "The last points rest on few losses."
    return f"{note} A fit with an infinite mean has no line." if infinite else note


def _histogram(view: AggregateView, families: list[str], axes: "Axes") -> None:
    groups = view.read(tables.LOSS_GROUPS)
    sizes = fitted_sizes(view.quarter, view.name)
    edges = np.append(groups["lower"][0], groups["upper"].fill_null(np.inf))
    middles = np.arange(len(groups)) + 0.5
    shares = np.diff(groups["ogive"].fill_null(1.0), prepend=0)
    axes.bar(middles, shares, width=0.94, color=_PALE, label="Observed")
    for rank, family in enumerate(families):
        fitted = np.diff(sizes[family].cdf(edges))
        axes.plot(middles, fitted, "o-", ms=3, lw=0.8, zorder=9 - rank, label=capitalised(family))
    ticks = np.flatnonzero(np.isfinite(edges))[:: -(-len(edges) // 9)]
    axes.set_xticks(ticks, [compact(edge) for edge in edges[ticks]])
    axes.set(xlabel="Loss", ylabel="Share of losses")
    axes.yaxis.set_major_formatter(_share)
    axes.grid(axis="x", visible=False)
    _legend(axes)


def _beside(by_family: dict[str, pl.DataFrame], column: str, label: str, axes: "Axes") -> None:
    """One observed curve and each family's, against the loss on a logarithmic scale."""
    seen = next(iter(by_family.values()))
    logarithmic = column in ("survival", "quantile", "mean_excess")
    values = seen["amount" if column == "quantile" else column].to_numpy()
    values = np.where(values > 0, values, np.nan)
    if column == "quantile":
        axes.plot(values, values, color=GREY, lw=0.8)
    else:
        axes.plot(seen["amount"], values, "o", ms=2.5, color=GREY, label="Observed")
    for rank, (family, rows) in enumerate(by_family.items()):
        style = "." if column == "quantile" else "-"
        axes.plot(rows["amount"], rows[f"model_{column}"], style, ms=4, zorder=9 - rank, label=capitalised(family))
    axes.set(xlabel="Observed loss" if column == "quantile" else "Loss", ylabel=label, xscale="log")
    _label_logarithms(axes.xaxis, *axes.get_xlim())
    axes.yaxis.set_major_formatter(_share if column == "ogive" else compact)
    if logarithmic and np.isfinite(values).any():
        low = np.nanmin(values) / 3
        high = 1.3 if column == "survival" else 4 * np.nanmax(values)
        axes.set(ylim=(low, high), yscale="log")
        _label_logarithms(axes.yaxis, low, high, shares=column == "survival")
    _legend(axes)
