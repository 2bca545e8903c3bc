"""A segment's chapter of the report: its selected reserve and range first, then what they rest on."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Grid, Notices, Text, Tile, Tiles, shown
from assets.report.charts import compact
from assets.report.pages.reserving.charts import cash_flow_chart, development_chart
from assets.report.pages.reserving.headline import booked_segments
from assets.report.pages.reserving.methods import method_blocks
from assets.report.pages.reserving.risk import check_blocks, range_blocks
from assets.report.pages.reserving.triangles import triangle_blocks
from assets.report.pages.reserving.view import SegmentView
from assets.subjects.reserving.cases import cases_by_segment
from assets.subjects.reserving.methods import method_title
from assets.subjects.reserving.tables import RESERVE_TOTALS, RESERVES, SELECTIONS


def chapters(quarter: Quarter) -> list[Chapter]:
    """A chapter for each of the largest segments."""
    segments = booked_segments(quarter).head(quarter.book.report.segments)
    cases = cases_by_segment(quarter, segments["segment"])
    views = [SegmentView(quarter, cases[row["segment"]], row) for row in segments.iter_rows(named=True)]
    return [Chapter(view.booked.segment, list(_blocks(view)), kind="Segment") for view in views]


def _blocks(view: SegmentView) -> Iterator[Block]:
    summary, outline = view.summary, view.booked.outline
    origins, grain = list(outline.origins), "years" if outline.months == 12 else "quarters"
    yield Text(f"Accident {grain} {origins[0]} to {origins[-1]}, valued at {shown(summary['valued_at'])}.")
    if summary["ultimate"] is None:
        yield Tiles([Tile("Reserve", "Withheld", "see the warnings")])
    else:
        tiles = [
            Tile("Reserve", summary["reserve"], f"selected, on {summary['basis']} amounts"),
            Tile(
                "Of which IBNR" if summary["reserve"] is not None else "IBNR", summary["ibnr"], "ultimate less incurred"
            ),
            Tile("Standard error", summary["std_error"], f"{method_title(summary['range_method'] or '')} method"),
            Tile("90% range", _span(summary["low"], summary["high"]), "to ultimate"),
            Tile("One-year capital", summary["capital"], "99.5%"),
        ]
        yield Tiles([tile for tile in tiles if tile.value is not None])
        yield _selected(view)
    yield from _judgement(view)
    yield from filter(None, [development_chart(view), cash_flow_chart(view)])
    yield from range_blocks(view)
    yield from method_blocks(view)
    yield from check_blocks(view)
    yield from triangle_blocks(view)


def _span(low: float | None, high: float | None) -> str | None:
    if low is None or high is None:
        return None
    return " to ".join(compact(float(f"{end:.3g}")) for end in (low, high))


def _selected(view: SegmentView) -> Grid:
    rows = view.read(RESERVES, method="selected").with_columns(
        method=pl.Series([method_title(name) for name in view.read(SELECTIONS)["method"]]),
        premium=pl.Series(view.booked.premium, nan_to_null=True),
    )
    whole_premium = None if rows["premium"].has_nulls() else rows["premium"].sum()
    total = view.read(RESERVE_TOTALS, method="selected").with_columns(
        origin=pl.lit("Total"), method=None, premium=whole_premium
    )
    grid = Grid.of(
        "Selected reserve by origin",
        pl.concat([rows, total], how="diagonal_relaxed").with_columns(
            loss_ratio=pl.when(pl.col("premium") > 0).then(pl.col("ultimate") / pl.col("premium"))
        ),
        {
            "origin": ("Origin", "text"),
            "method": ("Method", "text"),
            "premium": ("Earned premium", "amount"),
            "paid": ("Paid", "amount"),
            "ultimate": ("Ultimate", "amount"),
            "loss_ratio": ("Loss ratio", "percent"),
            "reserve": ("Reserve", "amount"),
            "ibnr": ("IBNR", "amount"),
            "std_error": ("Standard error", "amount"),
        },
    )
    outline, note = view.booked.outline, ""
    if view.booked.triangle.elapsed < 1:
        note = f"The newest origin has had {outline.first_age} months. Accidents yet to happen are not in its figures."
    return replace(grid, rows=grid.rows[:-1], footer=grid.rows[-1:], note=note)


def _judgement(view: SegmentView) -> Iterator[Block]:
    """The actuary's choices for the booked basis, with their reasons."""
    case = view.booked
    choices, settings = case.choices, case.settings
    window = f"the newest {choices.n_periods}" if choices.n_periods else "all"
    tail = (
        f"a fitted {choices.tail.replace('_', ' ')} tail"
        if isinstance(choices.tail, str)
        else "no tail"
        if choices.tail == 1
        else f"a tail of {choices.tail:g}"
    )
    lines = [("Pattern", f"The {choices.average} average of {window} link ratios, with {tail}.")]
    for (origin, development), why in case.exclusions.items():
        lines.append(("Excluded", f"{origin} from {case.ages[development - 1]} months{why and ': '}{why}"))
    lines += [
        ("Selected factor", f"{factor:g} from {case.ages[step - 1]} months") for step, factor in choices.factors.items()
    ]
    if isinstance(ratios := settings.loss_ratio, dict):
        lines.append(("Expected loss ratio", ", ".join(f"{origin}: {ratio:.1%}" for origin, ratio in ratios.items())))
    elif ratios:
        lines.append(("Expected loss ratio", f"{ratios:.1%}"))
    yield Notices([("info", *line) for line in [*lines, *([("Why", settings.why)] if settings.why else [])]])
