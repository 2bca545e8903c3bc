"""A segment's chapter of the report: its selected reserve and range first, then what they rest on."""

from collections.abc import Iterator
from typing import Any

from actuarial.periods import PERIOD_NAMES
from actuarial.reserving import PatternJudgement, Tail
from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Heading, Notices, Text, Tile, Tiles, in_unit, shown
from assets.report.pages.reserving.booking import booking_blocks
from assets.report.pages.reserving.charts import cash_flow_chart, development_figure
from assets.report.pages.reserving.diagnostics import diagnostic_blocks
from assets.report.pages.reserving.headline import booked_segments, segment_units
from assets.report.pages.reserving.methods import findings_blocks, method_blocks
from assets.report.pages.reserving.origins import origin_grids
from assets.report.pages.reserving.parameters import parameter_blocks
from assets.report.pages.reserving.percentiles import percentile_blocks
from assets.report.pages.reserving.risk import range_figures, statistics_blocks
from assets.report.pages.reserving.triangles import triangle_blocks
from assets.report.pages.reserving.view import StoredSegment, method_title
from assets.report.rounding import rough, rough_range
from assets.report.units import Unit
from assets.subjects.reserving.segments import booked_bases


def chapters(quarter: Quarter) -> list[Chapter]:
    """A chapter for each of the largest segments."""
    return [
        Chapter(summary["segment"], list(_blocks(view, summary, unit)), kind="Segment").in_unit(unit)
        for view, summary, unit in _largest(quarter)
    ]


def statistics(quarter: Quarter) -> list[Chapter]:
    """One chapter, on the same segments: each method's range, the tests, and what the models measured."""
    blocks: list[Block] = []
    for view, summary, unit in _largest(quarter):
        own = [*statistics_blocks(view, summary["range_method"]), *parameter_blocks(view)]
        notes = findings_blocks(view, statistical=True)
        if own or notes:
            blocks += [Heading(summary["segment"]), *in_unit(own, unit), *notes]
    return [Chapter("Statistics", blocks)] if blocks else []


def _largest(quarter: Quarter) -> Iterator[tuple[StoredSegment, dict[str, Any], Unit]]:
    """Each with its row of `booked_segments`, and the unit of its pages."""
    segments = booked_segments(quarter).head(quarter.book.report.segments)
    views = StoredSegment.each_of(quarter, booked_bases(quarter, segments["segment"]))
    units = segment_units(quarter)
    for summary in segments.iter_rows(named=True):
        name = summary["segment"]
        yield views[name], summary, units[name]


def _blocks(view: StoredSegment, summary: dict[str, Any], unit: Unit) -> Iterator[Block]:
    segment = view.booked.segment
    grain = f"{PERIOD_NAMES[segment.period_months]}s"
    yield Text(f"Accident {grain} {segment.origins[0]} to {segment.origins[-1]}, valued at {shown(segment.valued_at)}.")
    if summary["ultimate"] is None:
        yield Tiles([Tile("Reserve", "Withheld", "see the warnings")])
    else:
        yield _tiles(summary, unit)
        yield from percentile_blocks(view.quarter, segment.name)
        yield from origin_grids(view, summary["is_simulated"])
        yield from booking_blocks(view)
    yield _judgement(view)
    yield from findings_blocks(view, statistical=False)
    yield from filter(None, [development_figure(view), cash_flow_chart(view)])
    yield from range_figures(view, summary["reserve"])
    yield from method_blocks(view)
    yield from triangle_blocks(view)
    yield from diagnostic_blocks(view)


def _tiles(row: dict[str, Any], unit: Unit) -> Tiles:
    unit = unit.fitted_to(row[name] for name in ("reserve", "ibnr", "high"))
    is_simulated = row["is_simulated"]
    span = None
    if row["low"] is not None:
        ends = [row["low"], row["high"]]
        span = " to ".join(map(unit.words, rough_range(ends) if is_simulated else ends))
    source = f"{method_title(row['range_method'] or '')} method"
    tiles = [
        Tile("Reserve", row["reserve"], f"selected, on {row['basis']} amounts"),
        Tile("IBNR" if row["reserve"] is None else "Of which IBNR", row["ibnr"], "ultimate less incurred"),
        Tile("Standard error", rough(row["std_error"], is_simulated), source),
        Tile("90% range", span, "to ultimate"),
        Tile("One-year capital", rough(row["capital"], is_simulated), "99.5%"),
    ]
    return Tiles([tile for tile in tiles if tile.value is not None], unit)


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
