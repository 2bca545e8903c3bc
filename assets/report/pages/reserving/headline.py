"""The book's reserve, and each segment's."""

import math
from typing import Any

import polars as pl

from actuarial.reserving import METHODS
from actuarial.text import listing
from assets.book.reserving import Correlation
from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Format, Grid, Text, Tile, Tiles
from assets.report.pages.reserving.percentiles import percentile_blocks
from assets.report.pages.reserving.view import method_title
from assets.report.rounding import rough, with_rough_rows
from assets.report.units import Unit
from assets.subjects.reserving.tables import BOOK_TOTALS, GROUP_TOTALS
from assets.subjects.reserving.totals import common_correlation, named_pairs, stated_correlation

MOST_ROWS = 30


def booked_segments(quarter: Quarter) -> pl.DataFrame:
    """A row for each segment: the withheld first, then those in the total, then the rest, each by size."""
    tables = "segments reserve_totals selections selection_weights reserve_quantiles cdr_totals simulations"
    sql = """
        SELECT segment, valued_at, basis, bases, methods, range_method, paid, ultimate, reserve, ibnr, std_error,
               low, high, capital, valued_at = $quarter AND (reserve IS NOT NULL OR ultimate IS NULL) AS in_total,
               coalesce(list_contains(simulated, range_method), false) AS is_simulated
        FROM segments
        LEFT JOIN (FROM reserve_totals WHERE method = 'selected') USING (quarter, segment)
        LEFT JOIN (
            SELECT quarter, segment, list_sort(list(DISTINCT method)) AS methods, min(range_method) AS range_method
            FROM selections GROUP BY ALL
        ) USING (quarter, segment)
        LEFT JOIN (
            SELECT quarter, segment, list(DISTINCT basis) AS bases FROM selection_weights GROUP BY ALL
        ) USING (quarter, segment)
        LEFT JOIN (
            SELECT quarter, segment, min(value) AS low, max(value) AS high FROM reserve_quantiles
            WHERE method = 'selected' AND horizon = 'ultimate' AND probability IN (0.05, 0.95) GROUP BY ALL
        ) USING (quarter, segment)
        LEFT JOIN (SELECT quarter, segment, capital FROM cdr_totals WHERE method = 'selected') USING (quarter, segment)
        LEFT JOIN (
            SELECT quarter, segment, list(method) AS simulated FROM simulations GROUP BY ALL
        ) USING (quarter, segment)
        WHERE quarter = $quarter
        ORDER BY ultimate IS NOT NULL, in_total DESC, abs(coalesce(reserve, ibnr)) DESC, segment
    """
    return quarter.warehouse.recall(tables, sql, quarter=quarter.end)


def book_unit(quarter: Quarter, brief: bool = False) -> Unit:
    """The unit of the pages on the whole book, which goes by the segments in its total if there are any."""
    segments = booked_segments(quarter).drop_nulls("ultimate")
    if segments["in_total"].any():
        segments = segments.filter("in_total")
    reserve = math.fsum(segments["reserve"].fill_null(segments["ibnr"]).abs())
    return Unit.of(quarter.book, reserve, math.fsum(segments["ultimate"]), brief)


def segment_units(quarter: Quarter) -> dict[str, Unit]:
    """The unit of each segment's own pages."""
    rows = booked_segments(quarter).select("segment", pl.coalesce("reserve", "ibnr", 0), pl.coalesce("ultimate", 0))
    return {segment: Unit.of(quarter.book, reserve, ultimate) for segment, reserve, ultimate in rows.iter_rows()}


def rough_if_simulated(quarter: Quarter, grid: Grid) -> Grid:
    """A table of several segments, with its errors and capital rounded if any range in the total is simulated."""
    is_simulated = booked_segments(quarter).filter("in_total")["is_simulated"].any()
    return with_rough_rows(grid, range(len(grid.rows))) if is_simulated else grid


def headline(quarter: Quarter) -> Chapter | None:
    segments = booked_segments(quarter)
    total = quarter.read(BOOK_TOTALS)
    if segments.is_empty():
        return None
    inside = segments.filter("in_total")
    outside = segments.filter(~pl.col("in_total"))
    is_simulated = inside["is_simulated"].any()
    blocks: list[Block] = []
    if len(total):
        book = total.row(0, named=True)
        diversified = ", diversified" if len(inside) > 1 else ""
        tiles = [
            Tile("Reserve", book["reserve"], "ultimate less paid"),
            Tile("Standard error", rough(book["std_error"], is_simulated), f"to ultimate{diversified}"),
            Tile("One-year capital", rough(book["capital"], is_simulated), f"99.5%{diversified}"),
            Tile("Paid to date", book["paid"]),
            Tile("Ultimate", book["ultimate"]),
        ]
        blocks.append(Tiles([tile for tile in tiles if tile.value is not None]))
    elif len(inside):
        blocks.append(Tiles([Tile("Reserve", "Withheld", "a segment has no selected reserve; see the warnings")]))
    blocks.append(Text("Reserves are gross of reinsurance, undiscounted, and for accidents up to the valuation."))
    blocks += percentile_blocks(quarter)
    if len(inside):
        blocks.append(_table("Selected reserve by segment", inside.with_columns(valued_at=None, ibnr=None)))
    if quarter.book.segments.groups:
        blocks.append(rough_if_simulated(quarter, _subtotals(quarter)))
    if len(total) and len(inside) > 1 and book["std_error"] is not None:
        blocks.append(_diversification(book, stated_correlation(quarter), is_simulated))
    if len(outside):
        only_ibnr = pl.when(pl.col("reserve").is_null()).then("ibnr")
        blocks.append(_table("Not in the book's total", outside.with_columns(ibnr=only_ibnr)))
    return Chapter("Reserves", blocks)


def range_source(method: str) -> str:
    """Where the selected range comes from, in words."""
    if method == "benchmark":
        return "The selected range is assumed, since the triangle is too young to measure one. "
    source = f"The selected range is that of the {method_title(method)} method"
    if method == "joint":
        source += (
            ", which weighs payments against case reserves if there are any, and takes its width from real run-off"
        )
    if method == "calibrated":
        source += ", which allows for drift in the pattern and takes its width from real run-off"
    return f"{source}. Its percentiles are to ultimate. "


def _methods_in_words(methods: list[str], bases: list[str]) -> str:
    titles = [method_title(name) for name in (*METHODS, "weighted", "held", "typed") if name in methods]
    return f"{' and '.join(titles)}, {' and '.join(sorted(bases, reverse=True))}"


def _table(title: str, segments: pl.DataFrame) -> Grid:
    rows = segments.head(MOST_ROWS)
    chosen = [
        _methods_in_words(methods, bases or [basis]) if methods else "Withheld"
        for methods, bases, basis in rows.select("methods", "bases", "basis").iter_rows()
    ]
    alike = len(set(chosen)) == 1 and not rows["methods"].has_nulls()  # then the column would only take up room
    note = f"Method: {chosen[0]}. " if alike else ""
    by_source = rows.drop_nulls("range_method").group_by("range_method", maintain_order=True).agg("segment").rows()
    for at, (source, names) in enumerate(sorted(by_source, key=lambda pair: -len(pair[1]))):
        note += f"For {listing(names)}, the {method_title(source)} method gives it. " if at else range_source(source)
    rest = segments.slice(MOST_ROWS)
    if len(rest):
        note += (
            f"{len(rest):,} smaller segments, with a reserve of {rest['reserve'].sum():,.0f}, are in reserve_totals."
        )
    grid = Grid.of(
        title,
        rows.with_columns(methods=None if alike else pl.Series(chosen)),
        {
            "segment": ("Segment", "text"),
            "valued_at": ("Valued at", "text"),
            "methods": ("Method", "text"),
            "paid": ("Paid", "amount"),
            "ultimate": ("Ultimate", "amount"),
            "reserve": ("Reserve", "amount"),
            "ibnr": ("IBNR", "amount"),
            "std_error": ("Standard error", "amount"),
            "low": ("5%", "amount"),
            "high": ("95%", "amount"),
            "capital": ("One-year capital", "amount"),
        },
        note.strip(),
    )
    return with_rough_rows(grid, rows["is_simulated"].arg_true().to_list())


def _subtotals(quarter: Quarter) -> Grid:
    rows = quarter.read(GROUP_TOTALS)
    groups = quarter.book.segments.groups
    note = " ".join(f"{name}: {listing(groups[name])}." for name in rows["group_name"])
    if rows["reserve"].has_nulls():
        note += " A group has no figures where a segment's reserve is withheld."
    columns: dict[str, tuple[str, Format]] = {
        "group_name": ("Group", "text"),
        "segments": ("Segments", "count"),
        "paid": ("Paid", "amount"),
        "ultimate": ("Ultimate", "amount"),
        "reserve": ("Reserve", "amount"),
        "std_error": ("Standard error", "amount"),
        "capital": ("One-year capital", "amount"),
    }
    return Grid.of("Subtotals", rows, columns, note)


def _diversification(book: dict[str, Any], stated: Correlation, is_simulated: bool) -> Grid:
    titles = {"std_error": "Standard error", "capital": "One-year capital"}
    rows = []
    for name, title in titles.items():
        if book[name] is not None:
            figures = [book[name] + book[f"{name}_credit"], book[f"{name}_credit"], book[name]]
            rows.append([title, *(rough(figure, is_simulated) for figure in figures)])
    pairs = listing(f"{rho:g} between {one} and {other}" for one, other, rho in named_pairs(stated))
    common = common_correlation(stated)
    if pairs:
        assumed = f"{pairs}, and {common:g} between any other two segments"
    else:
        assumed = f"{common:g} between any two segments"
    note = f"The correlation is assumed, not measured: {assumed}."
    if is_simulated:
        note += " Simulated figures are each rounded to two digits."
    return Grid(
        "Diversification", ["Measure", "Sum of the segments", "Diversification credit", "Book"], rows, note=note
    )
