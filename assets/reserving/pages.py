"""A segment's chapter of the report: its selected reserve, the methods side by side, and its triangles."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from assets.report.blocks import Block, Chapter, Grid, Heading, Mark, Notices, Text, Tile, Tiles, shown
from assets.reserving.cases import Case, load_cases
from assets.reserving.figures import cash_flow_chart, development_chart
from assets.reserving.headline import booked_segments
from assets.reserving.methods import METHODS, method_title
from assets.reserving.tables import RESERVE_TOTALS, RESERVES, SELECTIONS, SKIPPED_METHODS
from assets.reserving.triangle_pages import triangle_blocks
from assets.reserving.view import SegmentView
from assets.risk.pages import risk_blocks
from assets.step import Quarter


def chapters(quarter: Quarter) -> list[Chapter]:
    """A chapter for each of the largest segments."""
    segments = booked_segments(quarter).head(quarter.book.report.segments)
    cases: dict[str, dict[str, Case]] = {name: {} for name in segments["segment"]}
    for case in (case for case in load_cases(quarter) if case.segment in cases):
        cases[case.segment][case.basis] = case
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
            Tile("Standard error", summary["std_error"], f"by {method_title(summary['range_method'] or '')}"),
            Tile("One-year capital", summary["capital"], "99.5%"),
            Tile("Ultimate", summary["ultimate"]),
        ]
        yield Tiles([tile for tile in tiles if tile.value is not None])
        yield _selected(view)
    yield from _judgement(view)
    yield from filter(None, [development_chart(view), cash_flow_chart(view)])
    yield Heading("Methods side by side")
    yield from _methods(view)
    yield from risk_blocks(view)
    yield from triangle_blocks(view)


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


def _methods(view: SegmentView) -> Iterator[Block]:
    amount, name = ("reserve", "Reserve") if "paid" in view.cases else ("ibnr", "IBNR")
    for basis in sorted(view.cases, key=lambda basis: basis != view.booked.basis):
        by_origin, totals = view.read(RESERVES, basis=basis), view.read(RESERVE_TOTALS, basis=basis)
        methods = [method for method in (*METHODS, "selected") if method in totals["method"]]
        if not methods:
            continue
        columns = [by_origin.filter(method=method)[amount] for method in methods]
        total = [totals.filter(method=method).row(0, named=True) for method in methods]
        footer = [["Total", *(row[amount] for row in total)], ["Standard error", *(row["std_error"] for row in total)]]
        origins = view.cases[basis].triangle.origins
        yield Grid(
            f"{name} by method, on {basis} amounts",
            ["Origin", *map(method_title, methods)],
            list(zip(origins, *columns, strict=True)),
            footer=footer,
            marks={(row, len(methods)): Mark(look="strong") for row in range(len(origins)) if "selected" in methods},
        )
    if skipped := view.read(SKIPPED_METHODS).select("method", "basis", "reason").rows():
        yield Notices(
            [("info", method_title(method), f"Skipped on {basis} amounts: {why}.") for method, basis, why in skipped]
        )
