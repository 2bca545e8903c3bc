"""A segment's diagnostics in the report: ratios to read down the columns, and the link ratios averaged several ways."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from actuarial.reserving import Basis
from assets.report.blocks import Block, Figure, Format, Grid, Heading, Mark, Text
from assets.report.charts import (
    COLOURS,
    Axis,
    ChartMark,
    Line,
    Points,
    chart,
    compact,
    percentage,
)
from assets.report.pages.reserving.view import StoredSegment
from assets.report.units import Unit
from assets.subjects.reserving.diagnostics import DIAGNOSTICS, LINK_RATIO_AVERAGES
from assets.subjects.reserving.tables import FACTORS

AGES_DRAWN = 4
AGES_LISTED = 10


class Ratio(NamedTuple):
    title: str
    style: Format
    note: str = ""


RATIOS = {
    "closure_rate": Ratio(
        "Claims closed, of those reported",
        "percent",
        "A rise means faster settlement, and paid chain ladder overstates.",
    ),
    "average_case": Ratio(
        "Case reserve per open claim",
        "amount",
        "If it outgrows the amount paid per closed claim, case reserves are stronger, and incurred chain ladder "
        "overstates.",
    ),
    "paid_to_incurred": Ratio(
        "Paid over incurred", "percent", "A rise means faster settlement, or weaker case reserves."
    ),
    "average_paid": Ratio("Paid per closed claim", "amount"),
    "average_incurred": Ratio("Incurred per reported claim", "amount"),
    "paid_loss_ratio": Ratio("Paid over earned premium", "percent"),
    "incurred_loss_ratio": Ratio("Incurred over earned premium", "percent"),
}
AVERAGES = {
    "volume": "Volume, all",
    "volume_5": "Volume, newest 5",
    "volume_3": "Volume, newest 3",
    "simple": "Simple",
    "medial": "Without high and low",
    "median": "Median",
}


def diagnostic_blocks(view: StoredSegment) -> Iterator[Block]:
    cells = {name: rows for (name,), rows in view.read(DIAGNOSTICS).partition_by("diagnostic", as_dict=True).items()}
    averages = [_averages(view, basis) for basis in view.bases if len(view.read(LINK_RATIO_AVERAGES, basis=basis.name))]
    if not cells and not averages:
        return
    yield Heading("Diagnostics")
    present = [name for name in RATIOS if name in cells]
    if present:
        yield Text("Read each column downwards, from older origins to newer. Red is high for its column and blue low.")
    origins = view.booked.segment.origins
    if len(origins) > 2:
        yield from (_chart(origins, RATIOS[name], cells[name]) for name in present[:2])
    per_claim = Unit(currency=view.quarter.book.currency)  # never in thousands
    yield from (_grid(origins, RATIOS[name], cells[name], per_claim) for name in present)
    yield from averages


def _ages(cells: pl.DataFrame) -> list[int]:
    """Evenly spaced, and few enough to fit across the page."""
    ages = cells["age_months"].unique().sort().to_list()
    return ages[:: -(-len(ages) // AGES_LISTED)]


def _grid(origins: tuple[str, ...], ratio: Ratio, cells: pl.DataFrame, per_claim: Unit) -> Grid:
    """The heat of a cell is its rank within its column."""
    ages = _ages(cells)
    values = {(origin, age): value for origin, age, value in cells.select("origin", "age_months", "value").iter_rows()}
    marks = {}
    for place, age in enumerate(ages, 1):
        column = {row: values[origin, age] for row, origin in enumerate(origins) if (origin, age) in values}
        others = np.array(list(column.values()))
        for row, value in column.items():
            marks[row, place] = Mark(float(np.sign(value - others).sum() / max(len(others) - 1, 1)))
    rows = [[origin, *(values.get((origin, age)) for age in ages)] for origin in origins]
    title = f"{ratio.title}, by age in months"
    header = ["Origin", *map(str, ages)]
    return Grid(title, header, rows, ("text", ratio.style), marks=marks, note=ratio.note, unit=per_claim)


def _chart(origins: tuple[str, ...], ratio: Ratio, cells: pl.DataFrame) -> Figure:
    marks: list[ChartMark] = []
    for age, colour in zip(_ages(cells)[:AGES_DRAWN], COLOURS, strict=False):
        column = cells.filter(age_months=age)
        places = [origins.index(origin) for origin in column["origin"]]
        marks.append(Line(places, column["value"], colour=colour, label=f"{age} months"))
        marks.append(Points(places, column["value"], 2, colour=colour))
    upward = Axis(label=compact if ratio.style == "amount" else percentage)
    note = "Each line follows one age from origin to origin."
    return chart(ratio.title, marks, Axis.of(origins, "Origin"), upward, note)


def _averages(view: StoredSegment, basis: Basis) -> Grid:
    stored = view.read(LINK_RATIO_AVERAGES, basis=basis.name)
    factors = {
        (name, age): factor for name, age, factor in stored.select("average", "age_months", "factor").iter_rows()
    }
    ages = basis.ages[:-1]
    applied = view.read(FACTORS, basis=basis.name)["factor"].head(len(ages))
    return Grid(
        f"Averages of the link ratios, {basis.name}",
        ["Average", *(f"{age}–{age + basis.segment.period_months}" for age in ages)],
        [[title, *(factors.get((name, age)) for age in ages)] for name, title in AVERAGES.items()],
        ("text", "factor"),
        [["Applied", *applied]] if len(applied) else (),
        note="Each is of the triangle as recorded, without the excluded ratios.",
    )
