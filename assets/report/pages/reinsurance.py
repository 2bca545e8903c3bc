"""The report's pages on reinsurance and claims expenses."""

from collections.abc import Iterator

import polars as pl

from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Columns, Grid, Heading, Text, Tile, Tiles
from assets.report.pages.reserving.headline import rough_if_simulated
from assets.subjects.expenses.tables import CLAIMS_EXPENSES
from assets.subjects.movements.tables import NET_MOVEMENTS, NET_STEP_TITLES
from assets.subjects.reinsurance.tables import NET_AMOUNTS, NET_BOOK_TOTALS, NET_CASH_FLOWS, TREATIES

MOST_ROWS = 30
YEARS_SHOWN = 10
SHARES: Columns = {"gross": ("Gross", "amount"), "ceded": ("Ceded", "amount"), "net": ("Net", "amount")}
AMOUNTS = {
    "paid": "Paid",
    "case_reserves": "Case reserves",
    "ibnr": "IBNR",
    "ultimate": "Ultimate",
    "best_estimate": "Reserve, discounted",
}
ORDERS = {"layer_first": "Layer", "quota_first": "Quota"}
SPLITS = {"double_chain_ladder": "Double chain ladder", "case_reserves": "Case reserves", "none": "None"}
SCOPE = (
    "Reinsurers are taken to pay in full, in the same period as the claim. There is no allowance for their default, "
    "and none for reinstatement premiums or commission."
)


def by_share(column: str, heading: str) -> Columns:
    """A column of labels, and the three shares."""
    return {column: (heading, "text"), **SHARES}


def headline(quarter: Quarter) -> Chapter | None:
    tiles = []
    for book in quarter.read(NET_BOOK_TOTALS).to_dicts():
        tiles += [Tile("Ceded reserve", book["ceded"], "the reinsurers' share"), Tile("Net reserve", book["net"])]
        if book["capital"] is not None:
            tiles.append(Tile("Net one-year capital", book["capital"], "at 99.5%"))
    expenses = quarter.read(CLAIMS_EXPENSES)
    if len(expenses):
        tiles.append(Tile("Claims expenses", expenses["provision"].sum(), "unallocated, on top of the reserve"))
    return Chapter("Reinsurance and expenses", [Tiles(tiles)]) if tiles else None


def chapters(quarter: Quarter) -> list[Chapter]:
    found = {"Net of reinsurance": list(_net(quarter)), "Claims expenses": list(_expenses(quarter))}
    return [Chapter(title, blocks) for title, blocks in found.items() if blocks]


def _net(quarter: Quarter) -> Iterator[Block]:
    totals = quarter.query("""
        SELECT net_totals.* FROM net_totals JOIN segments USING (quarter, segment)
        WHERE quarter = $quarter AND (valued_at = $quarter OR ceded <> 0)
        ORDER BY abs(ceded) DESC, abs(gross) DESC, segment
    """)
    if totals.is_empty():
        return
    yield Text(SCOPE)
    book = quarter.read(NET_BOOK_TOTALS).with_columns(segment=pl.lit("Book"))
    risk: Columns = {
        "best_estimate": ("Net, discounted", "amount"),
        "std_error": ("Net standard error", "amount"),
        "capital": ("Net one-year capital", "amount"),
    }
    rows = pl.concat([totals.head(MOST_ROWS), book], how="diagonal")
    note = "A net range is given only where it is exact, so not under a layer." if rows["capital"].has_nulls() else ""
    grid = Grid.of("Reserve by segment", rows, by_share("segment", "Segment") | risk, note)
    yield rough_if_simulated(quarter, grid)
    treaties = quarter.read(TREATIES)
    ceding = [name for name in totals["segment"] if name in treaties["segment"]]
    for name in ceding[: quarter.book.report.segments]:
        yield Heading(name)
        yield _treaties(treaties.filter(segment=name))
        yield from _amounts(quarter.read(NET_AMOUNTS).filter(segment=name))
        yield from _movement(quarter.read(NET_MOVEMENTS).filter(segment=name))
        yield from _cash_flows(quarter, quarter.read(NET_CASH_FLOWS).filter(segment=name))


def _treaties(rows: pl.DataFrame) -> Grid:
    columns: Columns = {
        "origin": ("Origin", "text"),
        "retention": ("Retention", "amount"),
        "layer_limit": ("Limit", "amount"),
        "placed": ("Placed", "percent"),
        "quota": ("Quota ceded", "percent"),
        "treaty_order": ("First", "text"),
        "layer_to_date": ("Layer so far", "amount"),
        "base": ("Base", "amount"),
        "load": ("Load to come", "percent"),
        "layer_ultimate": ("Layer's ultimate", "amount"),
    }
    note = "The layer's ultimate is its amount so far, plus the placed share of the load on the base."
    rows = rows.with_columns(pl.col("treaty_order").replace(ORDERS))
    return Grid.of("Treaties", rows, columns, note if rows["retention"].is_not_null().any() else "")


def _amounts(rows: pl.DataFrame) -> Iterator[Grid]:
    sums = rows.group_by("amount", maintain_order=True).agg(pl.col(*SHARES).sum())
    yield Grid.of("All origins", sums.with_columns(pl.col("amount").replace(AMOUNTS)), by_share("amount", ""))
    ultimate = rows.filter(amount="ultimate")
    reserves = ultimate.with_columns(ultimate.select(*SHARES) - rows.filter(amount="paid").select(*SHARES))
    yield Grid.of("Reserve by origin", reserves, by_share("origin", "Origin"))


def _movement(rows: pl.DataFrame) -> Iterator[Grid]:
    if len(rows):
        steps = rows.with_columns(pl.col("step").replace(NET_STEP_TITLES))
        yield Grid.of("Movement", steps, by_share("step", "Step"))


def _cash_flows(quarter: Quarter, rows: pl.DataFrame) -> Iterator[Grid]:
    if len(rows):
        last = quarter.end.year + YEARS_SHOWN
        year = pl.col("period_ends").dt.year().clip(upper_bound=last + 1)
        sums = rows.group_by(year=year).agg(pl.col(*SHARES).sum()).sort("year")
        labels = [str(each) if each <= last else "Later" for each in sums["year"]]
        yield Grid.of("Expected payments", sums.with_columns(year=pl.Series(labels)), by_share("year", "Periods to"))


def _expenses(quarter: Quarter) -> Iterator[Block]:
    rows = quarter.read(CLAIMS_EXPENSES).sort("provision", "segment", descending=[True, False])
    if rows.is_empty():
        return
    yield Text("The unallocated cost of settling the claims. It is in no other figure, and none of it is ceded.")
    total = rows.select(pl.sum("provision", "reported", "unreported"), segment=pl.lit("Total"))
    shown = rows.head(MOST_ROWS).with_columns(pl.col("method").str.to_titlecase(), pl.col("split").replace(SPLITS))
    columns: Columns = {
        "segment": ("Segment", "text"),
        "ratio": ("Ratio", "percent"),
        "method": ("From", "text"),
        "years": ("Years", "text"),
        "reported": ("Reserve, reported claims", "amount"),
        "work_left": ("Work left on them", "percent"),
        "unreported": ("Reserve, unreported", "amount"),
        "split": ("Split by", "text"),
        "provision": ("Provision", "amount"),
    }
    note = "A split by case reserves counts all IBNR as unreported, which overstates the provision."
    yield Grid.of(
        "Provision for claims expenses",
        pl.concat([shown, total], how="diagonal"),
        columns,
        note if "case_reserves" in rows["split"] else "",
    )
