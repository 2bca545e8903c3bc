"""A rating study's rate review: the overall indication step by step, and what it does to the policies in force."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from actuarial.text import counted, listing
from assets.book.indication import IndicationSettings
from assets.book.rating import RatingStudy
from assets.engine.step import Quarter
from assets.report.blocks import Block, Columns, Grid, Heading, Text, Tile, Tiles, shown
from assets.report.pages.rating.models import Read
from assets.subjects.rating.price_tables import (
    DISLOCATION,
    DISLOCATION_TOTALS,
    INDICATION_YEARS,
    INDICATIONS,
    TOTAL_PRICES,
)
from assets.subjects.rating.tariff import rate_file

PREMIUMS: Columns = {
    "policies": ("Policies", "count"),
    "current": ("Today", "amount"),
    "premium": ("New", "amount"),
    "change": ("Change", "percent"),
}


def indication_pages(read: Read, study: RatingStudy) -> Iterator[Block]:
    for result in read(INDICATIONS).to_dicts():
        assert study.indication
        yield Heading("Overall indication")
        yield Tiles(
            [
                Tile("Indicated change", result["change"], f"from {shown(result['effective'])}", "percent"),
                Tile("Loss ratio", result["loss_ratio"], "trended, at today's rates", "percent"),
                Tile("Trend", result["trend"], "stated" if result["trend_lower"] is None else "estimated", "percent"),
            ]
        )
        yield Text(_method(result, study, study.indication))
        yield from _by_year(read(INDICATION_YEARS), study)
        yield _formula(result)


def _method(result: dict[str, Any], study: RatingStudy, settings: IndicationSettings) -> str:
    text = [
        f"The new rates are written for {counted(settings.months_in_force, 'month')}, on policies of "
        f"{counted(settings.term_months, 'month')}, so claims are trended to {shown(result['accident_date'])}."
    ]
    if study.inflation:
        text.append("The trend takes the place of the study's inflation.")
    if result["trend_lower"] is not None:
        text.append(
            f"The trend is estimated net of changes in the mix of business. Its {100 * study.confidence:g}% interval "
            f"is {result['trend_lower']:.1%} to {result['trend_upper']:.1%} a year, over which the indication runs "
            f"from {result['change_lower']:+.1%} to {result['change_upper']:+.1%}."
        )
    return " ".join(text)


def _by_year(years: pl.DataFrame, study: RatingStudy) -> Iterator[Block]:
    assert study.indication
    premium = pl.col("on_level_premium")
    earned = pl.col("earned_premium")
    rows = years.with_columns(pl.col("year").cast(pl.String))
    whole = rows.select(pl.col("exposure", "excess", "^.*(premium|cost).*$").sum(), year=pl.lit("All"))
    whole = whole.with_columns(loss_ratio=pl.col("trended_cost") / premium)
    rows = pl.concat([rows, whole], how="diagonal").with_columns(on_level=pl.when(earned != 0).then(premium / earned))
    premiums: Columns = {
        "year": ("Year", "text"),
        "exposure": ("Exposure", "amount"),
        "earned_premium": ("Earned premium", "amount"),
        "on_level": ("On-level factor", "factor"),
        "on_level_premium": ("At today's rates", "amount"),
    }
    changes = [f"{change:+.1%} on {shown(day)}" for day, change in sorted(study.indication.rate_changes.items())]
    note = f"Rates changed by {', '.join(changes)}." if changes else "The book lists no change of rates."
    yield Grid.of("Premium at today's rates", rows, premiums, note).with_footer()
    costs: Columns = {
        "year": ("Year", "text"),
        "cost_to_date": ("Cost to date", "amount"),
        "developed_cost": ("Ultimate within the cap" if study.cap else "Ultimate", "amount"),
        **({"excess": ("Over the cap", "amount")} if study.cap else {}),
        "trend_years": ("Years of trend", "factor"),
        "trend_factor": ("Trend factor", "factor"),
        "trended_cost": ("Trended cost", "amount"),
        "loss_ratio": ("Loss ratio", "percent"),
    }
    yield Grid.of("Claims at the cost of the new rates' accidents", rows, costs).with_footer()


def _formula(result: dict[str, Any]) -> Grid:
    rows = [
        ("(1) Loss ratio", result["loss_ratio"]),
        ("(2) Fixed expenses", result["fixed_expenses"]),
        ("(3) Variable expenses", result["variable_expenses"]),
        ("(4) Profit", result["profit"]),
    ]
    footer = [("Indicated change: [(1) + (2)] / [100% − (3) − (4)] − 100%", result["change"])]
    return Grid("From the loss ratio to the change", ["Step", "Share of premium"], rows, ("text", "percent"), footer)


def dislocation_pages(read: Read, study: RatingStudy, path: str) -> Iterator[Block]:
    for total in read(DISLOCATION_TOTALS).to_dicts():
        cap = study.indication.cap if study.indication else None
        today = "their premiums at today's rates" if study.indication else "the current relativities"
        text = [
            f"Against {today}, the tariff changes the premium of the {counted(total['policies'], 'policy row')} in "
            f"force by {total['indicated'] / total['current'] - 1:+z.1%}."
        ]
        if study.indication:
            text.append("That differs from the overall indication as far as their mix differs from that of past years.")
        if cap and total["off_balance"] is None:
            gap = total["indicated"] - total["premium"]
            text.append(
                f"A cap of {100 * cap:g}% makes that impossible: every policy moves by the cap, and they collect "
                f"{shown(abs(gap))} a year too {'little' if gap > 0 else 'much'}."
            )
        elif cap:
            text.append(
                f"A cap of {100 * cap:g}% holds {total['at_cap']:,} of them. To collect the same total, the others pay "
                f"the tariff times {total['off_balance']:.4f}."
            )
        yield Heading("Dislocation")
        yield Text(" ".join([*text, f"Each policy's change is in output/{path}."]))
        bands = read(DISLOCATION).filter(pl.col("policies") + pl.col("uncapped_policies") > 0)
        uncapped: Columns = {"uncapped_policies": ("Policies without the cap", "count")} if cap else {}
        columns: Columns = {"band": ("Premium goes", "text")}
        yield Grid.of("By size of change", bands, columns | PREMIUMS | uncapped)


def price_pages(quarter: Quarter) -> Iterator[Block]:
    for name, price in quarter.book.price.items():
        premiums = quarter.read(TOTAL_PRICES).filter(price=name)["premium"]
        yield Text(
            f"The price {name} adds up {listing(price.studies)}. It is given for {premiums.count():,} of "
            f"{len(premiums):,} new policies, in output/{rate_file(quarter.label, 'price', name).as_posix()}."
        )
