"""The report's chapter on the movement: its steps, actual against expected, and the ultimates over the quarters."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from assets.book.periods import quarter_label
from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Grid, Heading, in_unit
from assets.report.pages.movement_charts import expected_chart, history_chart
from assets.report.pages.movement_details import (
    MOST_ROWS,
    changes_grid,
    origin_grid,
    payments_grid,
    year_to_date_blocks,
    years_grid,
)
from assets.report.pages.reserving.headline import segment_units
from assets.report.units import Unit
from assets.subjects.movements.tables import (
    ACTUAL_VS_EXPECTED,
    INCURRED_VS_EXPECTED,
    JUDGEMENT_CHANGES,
    MOVEMENT_PAYMENTS,
    MOVEMENTS_BY_ORIGIN,
    MOVEMENTS_TABLE,
    STEP_TITLES,
)
from assets.subjects.movements.year import by_accident_year

QUARTERS_DRAWN = 12
QUARTERS_LISTED = 5
MEANINGS = (
    "Payments and experience are for accidents up to the opening date; experience is the change in their ultimate "
    "cost under the opening judgement. New accidents are shown net of their payments. A positive step raises the "
    "reserve."
)
OCCASIONAL_MEANINGS = {
    "scope": " Joined or left is a segment that is in the book's total at only one of the two dates.",
    "not_analysed": " For what is not analysed, see the warnings.",
}


def step_totals(movements: pl.DataFrame) -> pl.DataFrame:
    return movements.group_by("position", "step").agg(pl.col("amount").sum()).sort("position")


def _largest_first(movements: pl.DataFrame) -> list[str]:
    sizes = movements.group_by("segment").agg(pl.col("amount").abs().max())
    return sizes.sort("amount", "segment", descending=[True, False])["segment"].to_list()


def movement_grid(movements: pl.DataFrame, closing: date, most: int = MOST_ROWS) -> Grid:
    """The steps of the largest segments, and of all together."""
    totals = step_totals(movements)
    names = _largest_first(movements)
    amounts = {(name, step): amount for name, step, amount in movements.select("segment", "step", "amount").rows()}
    note = MEANINGS + "".join(OCCASIONAL_MEANINGS.get(step, "") for step in totals["step"])
    if len(names) > most:
        note += f" The total includes {len(names) - most:,} smaller segments."
    return Grid(
        f"Movement in the reserve from {quarter_label(movements['opening_quarter'][0])} to {quarter_label(closing)}",
        ["Segment", *(STEP_TITLES[step] for step in totals["step"])],
        [[name, *(amounts.get((name, step)) for step in totals["step"])] for name in names[:most]],
        footer=[["Total", *totals["amount"]]] if len(names) > 1 else [],
        note=note,
    )


def expected_grid(rows: pl.DataFrame, most: int = MOST_ROWS) -> Grid:
    """Actual against expected payments of the largest segments, and of all together."""
    note = "Expected payments are the cash flows stored with the opening reserve."
    if rows["year_share"].is_not_null().any():
        note += (
            " By convention, the share of a year's cash flow that is due so far is the share that older origins paid "
            "in the same months of their development; where no ledger shows it, payments fall evenly."
        )
    return _versus_grid("Actual against expected payments", rows, most, note)


def incurred_grid(rows: pl.DataFrame, most: int = MOST_ROWS) -> Grid:
    """Likewise for the change in incurred amounts."""
    note = (
        "Payments and the change in case reserves, on accidents up to the opening date. The opening IBNR is expected "
        "to emerge by the incurred pattern."
    )
    return _versus_grid("Actual against expected incurred", rows, most, note)


def _versus_grid(title: str, rows: pl.DataFrame, most: int, note: str) -> Grid:
    sums = rows.group_by("segment", maintain_order=True).agg(pl.col("expected", "actual").cast(pl.Float64).sum())
    ranked = sums.sort("expected", "segment", descending=[True, False])
    return Grid(
        title,
        ["Segment", "Expected", "Actual", "Actual less expected", "Actual / expected"],
        [[name, *_versus(expected, actual)] for name, expected, actual in ranked.head(most).rows()],
        ["text", "amount", "amount", "amount", "percent"],
        footer=[["Total", *_versus(sum(sums["expected"]), sum(sums["actual"]))]] if len(sums) > 1 else [],
        note=note,
    )


def _versus(expected: float, actual: float) -> list[float | None]:
    return [expected, actual, actual - expected, actual / expected if expected > 0 else None]


def headline(quarter: Quarter) -> Chapter | None:
    movements = quarter.read(MOVEMENTS_TABLE)
    if movements.is_empty():
        return None
    totals = step_totals(movements)
    since = quarter_label(movements["opening_quarter"][0])
    header = [STEP_TITLES[step] for step in totals["step"]]
    segments = quarter.query("SELECT segment FROM segments WHERE quarter = $quarter AND valued_at = $quarter")
    missing = len(set(segments["segment"]) - set(movements["segment"]))
    note = f"Without {missing:,} of the segments, which lack a reserve at one of the dates." if missing else ""
    grid = Grid(f"Since {since}", header, [totals["amount"].to_list()], ["amount"], note=note)
    return Chapter("Movement", [grid])


def chapters(quarter: Quarter) -> list[Chapter]:
    movements = quarter.read(MOVEMENTS_TABLE)
    versus = quarter.read(ACTUAL_VS_EXPECTED)
    if movements.is_empty():
        return []
    by_origin = quarter.read(MOVEMENTS_BY_ORIGIN)
    incurred = quarter.read(INCURRED_VS_EXPECTED)
    blocks: list[Block] = [
        movement_grid(movements, quarter.end),
        years_grid(by_accident_year(movements, by_origin)),
        *year_to_date_blocks(quarter),
    ]
    for rows, grid in [
        (quarter.read(JUDGEMENT_CHANGES), changes_grid),
        (quarter.read(MOVEMENT_PAYMENTS), payments_grid),
        (versus, expected_grid),
        (incurred, incurred_grid),
    ]:
        if len(rows):
            blocks.append(grid(rows, MOST_ROWS))
    units = segment_units(quarter)
    for segment in _largest_first(movements)[: quarter.book.report.segments]:
        own = list(_segment_blocks(quarter, segment, versus.filter(segment=segment)))
        if segment in by_origin["segment"]:
            own.append(origin_grid(by_origin.filter(segment=segment)))
        if segment in incurred["segment"]:
            own.append(_incurred_by_origin(incurred.filter(segment=segment)))
        if own:
            blocks += [Heading(segment), *in_unit(own, units.get(segment, Unit(currency=quarter.book.currency)))]
    return [Chapter("Why the reserve moved", blocks)]


def _incurred_by_origin(rows: pl.DataFrame) -> Grid:
    amounts = rows.select("origin", "expected", pl.col("actual").cast(pl.Float64)).rows()
    header = ["Origin", "Expected", "Actual", "Actual less expected"]
    return Grid("Change in incurred by origin", header, [[origin, *_versus(*pair)[:3]] for origin, *pair in amounts])


def _segment_blocks(quarter: Quarter, segment: str, versus: pl.DataFrame) -> Iterator[Block]:
    history = quarter.query(
        """
        SELECT quarter, origin, sum(ultimate ORDER BY segment) AS ultimate FROM reserves
        JOIN steps USING (quarter, asset) JOIN quarters USING (quarter, fingerprint)
        WHERE quarter <= $quarter AND list_contains($names, segment) AND method = 'selected' AND quarter NOT IN (
            SELECT quarter FROM segments
            ANTI JOIN (FROM reserve_totals WHERE method = 'selected') USING (quarter, segment)
            WHERE list_contains($names, segment)
        )
        GROUP BY quarter, origin ORDER BY quarter, min(reserves.rowid)
        """,
        names=[segment, *quarter.book.segments.merge.get(segment, [])],  # with those that have been merged into it
    )
    origins = history.filter(quarter=quarter.end)["origin"].to_list()
    history = history.filter(pl.col("origin").is_in(origins))
    ends = history["quarter"].unique().sort().to_list()[-QUARTERS_DRAWN:]
    ultimates = {(end, origin): ultimate for end, origin, ultimate in history.rows()}
    if len(versus):
        yield expected_chart(versus)
    if len(ends) > 1:
        yield history_chart(ends, origins, ultimates)
    paid = {origin: _versus(expected, float(actual))[:3] for origin, expected, actual in versus[:, 1:4].rows()}
    payments = ["Expected payments", "Actual payments", "Actual less expected"]
    if len(ends) > 1:
        beside = paid.keys() <= set(origins) and bool(paid)
        listed = ends[-QUARTERS_LISTED:]
        rows = [
            [name, *(ultimates.get((end, name)) for end in listed), *paid.get(name, [None] * 3)] for name in origins
        ]
        header = ["Origin", *(f"Ultimate at {quarter_label(end)}" for end in listed), *(payments if beside else [])]
        note = "An origin's ultimate is for its accidents up to each date, so it grows while the origin is open."
        yield Grid("By origin", header, [row[: len(header)] for row in rows], note=note)
        if beside:
            return
    if paid:
        yield Grid("Payments by origin", ["Origin", *payments], [[name, *row] for name, row in paid.items()])
