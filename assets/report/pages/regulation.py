"""The report's chapters on the discounted reserve with its margins, and on claims development."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from actuarial.reserving import LEVELS
from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Figure, Format, Grid, Heading, Notices, Text, Tile, Tiles
from assets.report.charts import (
    Axis,
    Bars,
    ChartMark,
    Line,
    Points,
    chart,
    percentage,
)
from assets.report.pages.reserving.headline import rough_if_simulated
from assets.report.pages.reserving.percentiles import percentile_in_words
from assets.subjects.regulation.tables import CLAIMS_DEVELOPMENT, PROVISION_TOTALS, PROVISIONS, RISK_MARGINS, RUN_OFF

MOST_ROWS = 30
MOST_TRIANGLES = 5
YEARS_DRAWN = 30
RULES = {"2015/35": "Regulation 2015/35", "2026/269": "As amended by 2026/269, from 30 January 2027"}
CAPITAL = {"standard_formula": "standard-formula", "modelled": "modelled"}
SCOPE = (
    "These are claims provisions, gross of reinsurance, with no premium provision and no expenses beyond those in the "
    "claims. Capital and the risk margin cover reserve risk alone: no premium, counterparty, operational or market "
    "risk."
)


def _tiles(quarter: Quarter) -> Iterator[Tiles]:
    for book in quarter.read(PROVISION_TOTALS).drop_nulls("best_estimate").to_dicts():
        level = f"IFRS 17, at {100 * (book['confidence'] or 0):g}% confidence"
        tiles = [
            Tile("Best estimate", book["best_estimate"], "the reserve, discounted"),
            Tile("Risk margin", book["risk_margin"], "Solvency II, reserve risk only"),
            Tile("Risk adjustment", book["risk_adjustment"], level),
            Tile("Standard-formula capital", book["standard_capital"], "reserve risk only"),
        ]
        yield Tiles([tile for tile in tiles if tile.value is not None])


def headline(quarter: Quarter) -> Chapter | None:
    tiles = list(_tiles(quarter))
    return Chapter("Discounted", tiles) if tiles else None


def chapters(quarter: Quarter) -> list[Chapter]:
    found = {"Discounting and margins": list(_provisions(quarter)), "Claims development": list(_development(quarter))}
    return [Chapter(title, blocks, kind="Regulation") for title, blocks in found.items() if blocks]


def _provisions(quarter: Quarter) -> Iterator[Block]:
    segments = quarter.read(PROVISIONS)
    total = quarter.read(PROVISION_TOTALS)
    if segments.is_empty():
        return
    policy = quarter.book.regulation.in_force(quarter.end)
    curve = quarter.book.regulation.curves[quarter.end]
    yield Text(SCOPE)
    rows = segments.sort(pl.col("reserve").abs(), "segment", descending=[True, False]).head(MOST_ROWS)
    rows = pl.concat([rows, total.with_columns(segment=pl.lit("Book"))], how="diagonal")
    rows = rows.with_columns(line=pl.Series([line and line.replace("_", " ").capitalize() for line in rows["line"]]))
    columns: dict[str, tuple[str, Format]] = {
        "segment": ("Segment", "text"),
        "line": ("Line of business", "text"),
        "reserve": ("Reserve", "amount"),
        "best_estimate": ("Best estimate", "amount"),
        "standard_capital": ("Capital, standard formula", "amount"),
        "modelled_capital": ("Capital, modelled", "amount"),
        "risk_margin": ("Risk margin", "amount"),
        "risk_adjustment": (f"Risk adjustment at {100 * policy.confidence:g}%", "amount"),
    }
    note = "The book's capital and risk adjustment are after diversification. Modelled capital is undiscounted."
    if len(segments) > MOST_ROWS:
        note += f" The book includes {len(segments) - MOST_ROWS:,} smaller segments."
    grid = rough_if_simulated(quarter, Grid.of("By segment", rows, columns, note))
    listed = len(rows) - len(total)
    yield replace(grid, rows=grid.rows[:listed], footer=grid.rows[listed:])

    margins = quarter.read(RISK_MARGINS)
    levels = margins["confidence"]
    if levels.is_in([LEVELS[0] / 2, 1 - LEVELS[0] / 2]).any():  # they stand for all beyond the stored quantiles
        margins = margins.with_columns(confidence=pl.Series([each and percentile_in_words(each) for each in levels]))
    if len(margins):
        yield Grid.of(
            "Risk margin under both rule sets",
            margins.with_columns(
                pl.col("rules").replace(RULES),
                rate=pl.format("{}%", 100 * pl.col("cost_of_capital")),
            ),
            {
                "rules": ("Rule set", "text"),
                "in_force": ("Applied", "text"),
                "rate": ("Cost of capital", "percent"),
                "capital": ("Capital", "amount"),
                "risk_margin": ("Risk margin", "amount"),
                "confidence": ("Confidence level", "percent"),
            },
            f"On the {CAPITAL[policy.capital]} capital. The amended rules weight year t by {policy.taper:g} to the "
            "power t, and by at least a half; that yearly factor is not confirmed against the official text.",
        )
    yield _curve_chart(curve)
    run_off = quarter.read(RUN_OFF)
    if len(run_off):
        yield _run_off_chart(run_off.head(YEARS_DRAWN))
    yield Heading("What is convention")
    conventions = {
        "Discounting": "Payments fall in the middle of each period, at the geometric mean of the discount factors "
        "at its ends. The last spot rate holds beyond the curve. One curve serves Solvency II and IFRS 17.",
        "Standard formula": "The volume is the gross best estimate, with no credit for geographical spread.",
        "Risk margin": "Capital runs off with the best estimate, and is nil where that is negative. "
        "Segments share the margin by their capital. "
        + ("The book names the rule set." if policy.rules else "The rule set goes by the valuation date."),
        "Risk adjustment": "The discounted reserve is lognormal to ultimate, with the undiscounted reserve's "
        'coefficient of variation. Under centre = "model" it has the range\'s own quantiles instead.',
    }
    yield Notices([("info", *line) for line in conventions.items()])


def _curve_chart(curve: list[float]) -> Figure:
    terms = range(1, len(curve) + 1)
    marks: list[ChartMark] = [Line(terms, curve)]
    if len(curve) <= YEARS_DRAWN:
        marks.append(Points(terms, curve))
    return chart("Spot curve", marks, Axis("Term in years", low=0, whole=True), Axis("Annual spot rate", percentage))


def _run_off_chart(run_off: pl.DataFrame) -> Figure:
    bars = Bars(run_off["year"], run_off["best_estimate"])
    years = Axis("Years after the valuation", whole=True, grid=False)
    return chart("How the best estimate runs off", [bars], years, Axis("Best estimate"))


def _development(quarter: Quarter) -> Iterator[Block]:
    cells = quarter.read(CLAIMS_DEVELOPMENT)
    sizes = cells.group_by("segment").agg(pl.col("amount").filter(pl.col("measure") == "reserve").sum().abs())
    most = min(quarter.book.report.segments, MOST_TRIANGLES)
    largest = sizes.sort("amount", "segment", descending=[True, False])["segment"].head(most)
    if len(largest):
        others = f" The warehouse has {len(sizes) - most:,} more segments." if len(sizes) > most else ""
        yield Text(
            f"Gross and undiscounted, by segment. The tables are shaped like S.19.01, and are not a filing.{others}"
        )
    for segment in largest:
        yield Heading(segment)
        own = cells.filter(segment=segment)
        for measure, title in {"paid": "Paid in the year", "case_reserve": "Reported but not settled"}.items():
            rows = own.filter(measure=measure)
            if len(rows):
                yield _triangle(f"{title}, by development year", rows)
        latest = own.group_by("origin", maintain_order=True).agg(
            pl.col("amount").filter(pl.col("measure") == name).last().alias(name)
            for name in ("paid", "case_reserve", "reserve")
        )
        total = latest.select(
            pl.when(~pl.col(name).has_nulls()).then(pl.col(name).sum()) for name in latest.columns[1:]
        )
        grid = Grid.of(
            "At the valuation",
            pl.concat([latest, total.with_columns(origin=pl.lit("Total"))], how="diagonal"),
            {
                "origin": ("Accident year", "text"),
                "paid": ("Paid in the year", "amount"),
                "case_reserve": ("Reported but not settled", "amount"),
                "reserve": ("Undiscounted best estimate", "amount"),
            },
        )
        yield replace(grid, rows=grid.rows[:-1], footer=grid.rows[-1:])


def _triangle(title: str, rows: pl.DataFrame) -> Grid:
    amounts = {
        (origin, year): amount for origin, year, amount in rows.select("origin", "development_year", "amount").rows()
    }
    years = range(max(rows["development_year"]) + 1)
    return Grid(
        title,
        ["Accident year", *("15 and later" if year == 15 else str(year) for year in years)],
        [[name, *(amounts.get((name, year)) for year in years)] for name in rows["origin"].unique(maintain_order=True)],
    )
