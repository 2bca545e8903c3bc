"""The part of a study's chapter that compares: with other rates, with factors left out, and between years."""

from collections.abc import Iterator

import polars as pl

from assets.report.blocks import Block, Columns, Grid, Heading
from assets.report.pages.rating.models import Read
from assets.subjects.rating import tables

MOST_LEVELS = 12  # of a factor, by exposure
MOST_YEARS = 8  # the newest


def comparisons(read: Read) -> Iterator[Block]:
    blocks = [*_double_lifts(read), *_left_out(read), *_by_year(read)]
    if blocks:
        yield Heading("Comparisons")
        yield from blocks


def _double_lifts(read: Read) -> Iterator[Grid]:
    for (against, response), rows in read(tables.DOUBLE_LIFT).group_by("against", "response", maintain_order=True):
        columns: Columns = {
            "bin": ("Bin", "count"),
            "exposure": ("Exposure", "amount"),
            "predicted": ("This study", "number"),
            "rival": (str(against).capitalize(), "number"),
            "actual": ("Actual", "number"),
        }
        note = (
            f"{'Cost' if response == 'claim_cost' else 'Claims'} per unit of exposure on the rows held out, from those "
            "where this study is cheapest beside the other to those where it is dearest. The better rates stay nearer "
            "the actual at both ends."
        )
        yield Grid.of(f"Double lift against {against}", rows, columns, note)


def _largest(rows: pl.DataFrame) -> pl.DataFrame:
    size = pl.col("exposure").sum().over("factor", "level")
    return rows.filter(size.rank("dense", descending=True).over("factor") <= MOST_LEVELS)


def _named_once(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(factor=pl.when(pl.col("factor").is_first_distinct()).then("factor"))


def _left_out(read: Read) -> Iterator[Grid]:
    rows = read(tables.LEFT_OUT_FACTORS)
    if len(rows):
        columns: Columns = {
            "factor": ("Factor", "text"),
            "level": ("Level", "text"),
            "exposure": ("Exposure", "amount"),
            "actual": ("Claims", "count"),
            "expected": ("Expected", "count"),
            "ratio": ("Actual to expected", "percent"),
            "z": ("Standard deviations", "number"),
        }
        yield Grid.of("Factors left out", _named_once(_largest(rows)), columns, "The largest levels of each.")


def _by_year(read: Read) -> Iterator[Grid]:
    rows = read(tables.RELATIVITIES_BY_YEAR)
    if len(rows):
        years = rows["year"].unique().sort()[-MOST_YEARS:].cast(pl.String).to_list()
        wide = _largest(rows).pivot("year", index=["factor", "level"], values="relativity")
        columns: Columns = {"factor": ("Factor", "text"), "level": ("Level", "text")}
        columns |= {year: (year, "number") for year in years if year in wide.columns}
        note = "Of the largest levels, by the year in which the cover starts. A sound effect shows in most years."
        yield Grid.of("Frequency relativities by year", _named_once(wide), columns, note)
