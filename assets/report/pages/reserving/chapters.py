"""A segment's chapter of the report: its selected reserve and range first, then what they rest on."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from actuarial.periods import PERIOD_NAMES
from actuarial.reserving import PatternJudgement, Tail
from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Grid, Notices, Text, Tile, Tiles, shown
from assets.report.charts import compact
from assets.report.pages.reserving.booking import booking_blocks, selection_titles
from assets.report.pages.reserving.charts import cash_flow_chart, development_chart
from assets.report.pages.reserving.diagnostics import diagnostic_blocks
from assets.report.pages.reserving.headline import booked_segments
from assets.report.pages.reserving.methods import method_blocks
from assets.report.pages.reserving.percentiles import percentile_blocks
from assets.report.pages.reserving.risk import check_blocks, range_blocks
from assets.report.pages.reserving.triangles import triangle_blocks
from assets.report.pages.reserving.view import StoredSegment, method_title
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.tables import RESERVE_TOTALS, RESERVES


def chapters(quarter: Quarter) -> list[Chapter]:
    """A chapter for each of the largest segments."""
    segments = booked_segments(quarter).head(quarter.book.report.segments)
    bases = booked_bases(quarter, segments["segment"])
    pages = []
    for summary in segments.iter_slices(1):
        name = summary["segment"].item()
        pages.append(Chapter(name, list(_blocks(StoredSegment(quarter, bases[name]), summary)), kind="Segment"))
    return pages


def _blocks(view: StoredSegment, summary: pl.DataFrame) -> Iterator[Block]:
    """`summary` is the segment's row of `booked_segments`."""
    segment = view.booked.segment
    grain = f"{PERIOD_NAMES[segment.period_months]}s"
    yield Text(f"Accident {grain} {segment.origins[0]} to {segment.origins[-1]}, valued at {shown(segment.valued_at)}.")
    if summary["ultimate"].item() is None:
        yield Tiles([Tile("Reserve", "Withheld", "see the warnings")])
    else:
        yield _tiles(summary)
        yield from percentile_blocks(view.quarter, view.booked.segment.name)
        yield _selected(view)
        yield from booking_blocks(view)
    yield _judgement(view)
    yield from filter(None, [development_chart(view), cash_flow_chart(view)])
    yield from range_blocks(view, summary["range_method"].item(), summary["reserve"].item())
    yield from method_blocks(view)
    yield from check_blocks(view)
    yield from triangle_blocks(view)
    yield from diagnostic_blocks(view)


def _tiles(summary: pl.DataFrame) -> Tiles:
    row = summary.row(0, named=True)
    tiles = [
        Tile("Reserve", row["reserve"], f"selected, on {row['basis']} amounts"),
        Tile("IBNR" if row["reserve"] is None else "Of which IBNR", row["ibnr"], "ultimate less incurred"),
        Tile("Standard error", row["std_error"], f"{method_title(row['range_method'] or '')} method"),
        Tile("90% range", _span(row["low"], row["high"]), "to ultimate"),
        Tile("One-year capital", row["capital"], "99.5%"),
    ]
    return Tiles([tile for tile in tiles if tile.value is not None])


def _span(low: float | None, high: float | None) -> str | None:
    if low is None or high is None:
        return None
    return " to ".join(compact(float(f"{end:.3g}")) for end in (low, high))


def _selected(view: StoredSegment) -> Grid:
    rows = view.read(RESERVES, method="selected").with_columns(
        method=pl.Series(selection_titles(view)),
        premium=pl.Series(view.booked.segment.premium, nan_to_null=True),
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
    months = view.booked.segment.accident_months
    note = ""
    if view.booked.triangle.elapsed < 1:
        note = f"The newest origin has had {months} months. Accidents yet to happen are not in its figures."
    return replace(grid, rows=grid.rows[:-1], footer=grid.rows[-1:], note=note)


def _judgement(view: StoredSegment) -> Notices:
    """The actuary's choices for the booked basis, with their reasons."""
    basis = view.booked
    keys = basis.keys
    window = "all" if keys.n_periods == "all" else f"the newest {keys.n_periods}"
    lines = [("Pattern", f"The {keys.average} average of {window} link ratios, with {_tail(keys, basis.ages[-1])}.")]
    if keys.pattern:
        shares = ", ".join(f"{share:.1%} at {age}" for age, share in sorted(keys.pattern.items()))
        lines = [
            (
                "Pattern",
                f"Stated: {shares} months." + (f" It has {_tail(keys, max(keys.pattern))}." if keys.tail != 1 else ""),
            )
        ]
    if keys.drop.high or keys.drop.low:
        lines.append(
            ("Dropped", f"The {keys.drop.high} highest and {keys.drop.low} lowest link ratios of each column.")
        )
    if basis.judgement.hold:
        lines.append(("Held", f"The ultimates of {basis.judgement.hold.quarter}."))
    for (origin, development), why in basis.exclusions.items():
        ratio = f"{origin} from {basis.ages[development - 1]} months"
        lines.append(("Excluded", f"{ratio}: {why}" if why else ratio))
    for age, factor in keys.factors.items():
        if (age - basis.ages[0]) % basis.segment.period_months == 0:
            lines.append(("Selected factor", f"{factor:g} from {age} months"))
    ratios = basis.judgement.loss_ratio
    if isinstance(ratios, dict):
        lines.append(("Expected loss ratio", ", ".join(f"{origin}: {ratio:.1%}" for origin, ratio in ratios.items())))
    elif ratios:
        lines.append(("Expected loss ratio", f"{ratios:.1%}"))
    lines += [("Why", reason) for reason in _reasons(view)]
    return Notices([("info", *line) for line in lines])


def _tail(keys: PatternJudgement, last_age: int) -> str:
    tail = keys.tail
    if keys.tail_curve:
        fitted = f"a fitted {keys.tail_curve.replace('_', ' ')} tail"
        fit_from = tail.fit_from if isinstance(tail, Tail) else None
        return f"{fitted}, through the factors from {fit_from} months on" if fit_from else fitted
    if isinstance(tail, Tail):
        return f"a tail of {tail.factor:g} for all development after {tail.from_age} months"
    return "no tail" if tail == 1 else f"a tail of {tail:g} after {last_age} months"


def _reasons(view: StoredSegment) -> Iterator[str]:
    """Each table's `why`, beside those of its keys that are still in force."""
    reserving = view.quarter.book.reserving
    name = view.booked.segment.name
    stated = reserving.in_force(name, view.quarter.end, view.booked.name)
    for layer in reserving.layers_in_force(name, view.quarter.end):
        keys = [".".join(path) for path, each in stated.items() if each.layer.place == layer.place]
        if layer.keys.why and keys:
            yield f"{layer.keys.why} (for {', '.join(keys)})"
        elif layer.keys.why and layer.keys.why == view.booked.judgement.why:
            yield layer.keys.why
