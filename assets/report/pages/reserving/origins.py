"""A segment's selected figures by origin: what the reserve is made of, and how the ultimates have changed."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from assets.report.blocks import Grid
from assets.report.pages.reserving.booking import selection_titles
from assets.report.pages.reserving.earlier import earlier_ultimates
from assets.report.pages.reserving.view import StoredSegment
from assets.report.rounding import with_rough_rows
from assets.subjects.reserving.tables import RESERVE_TOTALS, RESERVES


def origin_grids(view: StoredSegment, is_simulated: bool) -> Iterator[Grid]:
    origins = view.read(RESERVES, method="selected")
    total = view.read(RESERVE_TOTALS, method="selected").with_columns(origin=pl.lit("Total"))
    reserves = _reserves(view, pl.concat([origins, total], how="diagonal_relaxed"))
    yield with_rough_rows(reserves, range(len(origins) + 1) if is_simulated else ())
    yield _ultimates(view, origins)


def _reserves(view: StoredSegment, rows: pl.DataFrame) -> Grid:
    note = ""
    if view.booked.triangle.elapsed < 1:
        months = view.booked.segment.accident_months
        note = f"The newest origin has had {months} months. Accidents yet to happen are not in its figures."
    return Grid.of(
        "Selected reserve by origin",
        rows.with_columns(case=pl.col("reserve") - pl.col("ibnr"), incurred=pl.col("ultimate") - pl.col("ibnr")),
        {
            "origin": ("Origin", "text"),
            "paid": ("Paid", "amount"),
            "case": ("Case reserves", "amount"),
            "incurred": ("Incurred", "amount"),
            "ibnr": ("IBNR", "amount"),
            "ultimate": ("Ultimate", "amount"),
            "reserve": ("Reserve", "amount"),
            "std_error": ("Standard error", "amount"),
        },
        note,
    ).with_footer()


def _ultimates(view: StoredSegment, origins: pl.DataFrame) -> Grid:
    label, earlier = earlier_ultimates(view.quarter, view.booked.segment.name)
    if not earlier.keys() <= set(origins["origin"]):  # the grain has changed, or an origin is gone
        earlier = {}
    rows = origins.select(
        "origin",
        "ultimate",
        method=pl.Series(selection_titles(view)),
        premium=pl.Series(view.booked.segment.premium, nan_to_null=True),
        earlier=pl.Series([earlier.get(origin) for origin in origins["origin"]], dtype=pl.Float64),
    )
    total = rows.select(
        pl.sum("ultimate"),
        origin=pl.lit("Total"),
        premium=pl.when(~pl.col("premium").has_nulls()).then(pl.sum("premium")),
        earlier=pl.when(bool(earlier)).then(pl.sum("earlier")),
    )
    grid = Grid.of(
        "Selected ultimate by origin",
        pl.concat([rows, total], how="diagonal_relaxed").with_columns(
            loss_ratio=pl.when(pl.col("premium") > 0).then(pl.col("ultimate") / pl.col("premium")),
            change=pl.when(bool(earlier)).then(pl.col("ultimate") - pl.col("earlier").fill_null(0)),
        ),
        {
            "origin": ("Origin", "text"),
            "method": ("Method", "text"),
            "premium": ("Earned premium", "amount"),
            "loss_ratio": ("Loss ratio", "percent"),
            "ultimate": ("Ultimate", "amount"),
            "earlier": (f"At {label}", "amount"),
            "change": ("Change", "amount"),
        },
    )
    note = f"The change includes the accidents since {label}." if earlier else ""
    return replace(grid, note=note).with_footer()
