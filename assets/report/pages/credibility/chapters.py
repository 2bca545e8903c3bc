"""The credibility pages of the report. However many risks a study has, its pages are of one size."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Format, Grid, Notices, Text, Tile, Tiles
from assets.report.charts import short
from assets.report.pages.credibility.charts import over_time, shrinkage_chart, weight_chart
from assets.report.pages.credibility.view import CredibilityView
from assets.subjects.credibility.tables import (
    CREDIBILITY_NODES,
    CREDIBILITY_PREMIUMS,
    CREDIBILITY_RELATIVITIES,
)

MOST_ROWS = 20
MOST_POINTS = 400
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
    yield shrinkage_chart(points, collective, f"A larger dot is a larger weight.{thinned}", wide=not has_factors)
    if has_factors:
        yield weight_chart(points, thinned.strip())
    yield from over_time(view, seen)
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
