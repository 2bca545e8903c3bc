"""The credibility pages of the report. However many risks a study has, its pages are of one size."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Figure, Format, Grid, Notices, Text, Tile, Tiles
from assets.report.charts import COLOURS, GREY, chart, compact, short
from assets.report.pages.credibility.view import CredibilityView
from assets.subjects.credibility.tables import (
    CREDIBILITY_LINES,
    CREDIBILITY_NODES,
    CREDIBILITY_PREMIUMS,
    CREDIBILITY_RELATIVITIES,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 20
MOST_POINTS = 400
MOST_LINES = 4
MOST_LISTED = 10_000
COLUMNS: dict[str, tuple[str, Format]] = {
    "weight": ("Weight", "number"),
    "mean": ("Own experience", "number"),
    "credibility": ("Credibility", "percent"),
    "complement": ("Complement", "number"),
    "premium": ("Premium", "number"),
}


def _views(quarter: Quarter) -> list[CredibilityView]:
    return [CredibilityView(quarter, name) for name in quarter.book.credibility]


def headline(quarter: Quarter) -> Chapter | None:
    rows: list[list[object]] = []
    for view in _views(quarter):
        if not view.record:
            rows.append([view.name, view.model, None, "Withheld"])
            continue
        premium = view.read(CREDIBILITY_PREMIUMS)["premium"]
        model = view.model
        model += "" if view.record["converged"] else " (not converged)"
        rows.append([view.name, model, len(premium), *view.values("collective_mean"), premium.min(), premium.max()])
    header = ["Study", "Model", "Risks", "Collective premium", "Lowest", "Highest"]
    grid = Grid("Credibility premiums", header, rows, ["text", "text", "count", "number"])
    return Chapter("Credibility", [grid]) if rows else None


def chapters(quarter: Quarter) -> list[Chapter]:
    return [Chapter(view.name, list(_study(view)), "Credibility study") for view in _views(quarter)]


def every_premium(quarter: Quarter) -> Iterator[Grid]:
    """For the workbook, where a study's page lists only its largest risks."""
    premiums = quarter.read(CREDIBILITY_PREMIUMS)
    if premiums["study"].value_counts()["count"].gt(MOST_ROWS).any():
        note = f"The first {MOST_LISTED:,} of {len(premiums):,}." if len(premiums) > MOST_LISTED else ""
        columns: dict[str, tuple[str, Format]] = {"study": ("Study", "text"), "risk": ("Risk", "text"), **COLUMNS}
        yield Grid.of("Credibility premiums", premiums.head(MOST_LISTED), columns, note)


def _study(view: CredibilityView) -> Iterator[Block]:
    remarks = Notices(view.findings("error", "warning"))
    if not view.record:
        yield remarks
        return
    premiums = view.read(CREDIBILITY_PREMIUMS)
    (collective,) = view.values("collective_mean")
    seen = premiums.filter(pl.col("weight") > 0)
    ends = premiums.sort("premium", maintain_order=True)[[0, -1]]
    tiles = [
        Tile("Risks", len(premiums), style="count"),
        Tile("Collective premium", collective, style="number"),
        *(
            Tile(f"{word} premium", row["premium"], f"risk {short(row['risk'])}", "number")
            for word, row in zip(("Lowest", "Highest"), ends.iter_rows(named=True), strict=True)
        ),
    ]
    has_factors = not seen["credibility"].has_nulls()
    if has_factors:
        tiles.append(Tile("Median credibility", seen["credibility"].median(), style="percent"))
    yield Tiles(tiles)
    yield Text(view.method)
    if remarks.findings:
        yield remarks
    points = seen.sort("mean", "risk")[np.unique(np.linspace(0, len(seen) - 1, MOST_POINTS).round().astype(int))]
    thinned = ""
    if len(points) < len(seen):
        thinned = f" It shows {len(points)} of the risks, from the lowest experience to the highest."
    yield chart(
        "Own experience against credibility premium",
        partial(_shrinkage, points, collective),
        f"A larger dot is a larger weight.{thinned}",
        wide=not has_factors,
    )
    if has_factors:
        yield chart("Credibility by weight", partial(_by_weight, points), thinned.strip())
    yield from _over_time(view, seen)
    yield from view.parameter_tables()
    for (level,), nodes in view.read(CREDIBILITY_NODES).group_by("level", maintain_order=True):
        yield _largest(f"Premiums by {level}", nodes, "node", level, "credibility_nodes")
    yield _largest("Premiums by risk", premiums, "risk", "Risk", "credibility_premiums")
    if view.study.rating:
        yield _refitted(view)


def _refitted(view: CredibilityView) -> Grid:
    sql = "SELECT factor, level, relativity AS alone FROM relativities WHERE quarter = $quarter AND study = $study"
    alone = view.quarter.query(f"{sql} AND model = $model", study=view.study.rating, model=view.study.response)
    rows = view.read(CREDIBILITY_RELATIVITIES).join(alone, on=["factor", "level"], how="left", maintain_order="left")
    more = f" The table credibility_relativities has all {len(rows):,}." if len(rows) > 2 * MOST_ROWS else ""
    return Grid.of(
        "The other factors, refitted with these premiums",
        rows.head(2 * MOST_ROWS),
        {
            "factor": ("Factor", "text"),
            "level": ("Level", "text"),
            "alone": ("In the rating study", "factor"),
            "relativity": ("Refitted", "factor"),
        },
        f"Use the premiums with the refitted relativities and base value, not with the rating study's own.{more}",
    )


def _largest(title: str, rows: pl.DataFrame, column: str, heading: str, table: str) -> Grid:
    note = ""
    if len(rows) > MOST_ROWS:
        note = f"The {MOST_ROWS} with most weight, of {len(rows):,}. The warehouse's table {table} has them all."
        rows = rows.sort("weight", descending=True, maintain_order=True).head(MOST_ROWS)
    return Grid.of(title, rows, {column: (heading, "text"), **COLUMNS}, note)


def _shrinkage(points: pl.DataFrame, collective: float, axes: "Axes") -> None:
    width = 3 + 6 * (pl.col("weight") / pl.col("weight").max()) ** 0.25
    for (size,), alike in points.group_by(
        size=width.round(), maintain_order=True
    ):  # one shape each keeps the SVG small
        axes.plot(alike["mean"], alike["premium"], "o", color=COLOURS[0], ms=size, mew=0, alpha=0.55, zorder=3)
    axes.axline((collective, collective), slope=1, color=GREY, linewidth=1, label="Full credibility")
    axes.axhline(collective, color=COLOURS[1], linewidth=1, linestyle="--", label="Collective")
    if len(points) <= 12:
        for risk, *place in points.select("risk", "mean", "premium").rows():
            axes.annotate(short(risk, 12), (place[0], place[1]), (0, 6), textcoords="offset points", ha="center")
    axes.margins(0.08, 0.14)
    axes.set(xlabel="Own experience", ylabel="Premium")
    axes.legend(loc="upper left")


def _by_weight(points: pl.DataFrame, axes: "Axes") -> None:
    weight = points["weight"].to_numpy()
    z = points["credibility"].to_numpy()
    axes.plot(weight, z, "o", ms=4, mew=0, alpha=0.55)
    spread = weight.max() > 100 * weight.min()
    axes.set(
        xlabel="Weight (log scale)" if spread else "Weight", ylabel="Credibility", xscale="log" if spread else "linear"
    )
    axes.set_ylim(min(0, z.min()) - 0.03, max(1, z.max()) + 0.03)
    axes.xaxis.set_major_formatter(compact)
    axes.yaxis.set_major_formatter("{x:.0%}")


def _over_time(view: CredibilityView, seen: pl.DataFrame) -> Iterator[Figure]:
    """The largest risks' lines in a regression, or the scale of a time-varying effect."""
    lines = view.read(CREDIBILITY_LINES)
    if len(lines):
        for risk in seen.sort("weight", descending=True, maintain_order=True)["risk"].head(MOST_LINES):
            yield chart(f"Risk {short(risk)}: its data and lines", partial(_lines, lines.filter(risk=risk)), height=2.5)
    tau = view.parameters.filter(parameter="tau")
    if len(tau):
        draw = partial(_tau, tau, view.values("tau_next")[0])
        yield chart("Scale of the risk effect by period", draw, "The data cannot give the next one.", True, 2.3)


def _lines(lines: pl.DataFrame, axes: "Axes") -> None:
    at = range(len(lines))
    axes.scatter(at, lines["ratio"], 12, color=GREY, label="Observed")
    axes.plot(at, lines["individual"], color=GREY, linewidth=1, label="Own")
    axes.plot(at, lines["collective"], color=COLOURS[1], linewidth=1, linestyle="--", label="Collective")
    axes.plot(at, lines["premium"], color=COLOURS[0], marker="o", markevery=[-1], label="Credibility")
    _period_axis(axes, lines["period"].to_list(), "Per unit of weight")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, columnspacing=1, handlelength=1.4)


def _tau(tau: pl.DataFrame, following: float, axes: "Axes") -> None:
    axes.plot(tau["value"], marker="o", label="Estimated")
    axes.scatter(len(tau), following, color=COLOURS[1], label="Assumed")
    axes.axhline(0, color=GREY, linewidth=0.8)
    _period_axis(axes, [*tau["label"], "next"], "τ")
    axes.legend()


def _period_axis(axes: "Axes", labels: list[str], quantity: str) -> None:
    ticks = range(len(labels) - 1, -1, -(1 + (len(labels) - 1) // 5))
    axes.set_xticks(ticks, [short(labels[at], 10) for at in ticks])
    axes.set(xlabel="Period", ylabel=quantity)
