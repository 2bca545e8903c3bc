"""The report's chapter on the movement: a waterfall, actual against expected, and the ultimates over the quarters."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from assets.book.periods import quarter_label
from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Figure, Grid, Heading, shown
from assets.report.charts import COLOURS, GREY, chart, compact, short
from assets.subjects.movements.tables import ACTUAL_VS_EXPECTED, MOVEMENTS_TABLE, STEP_TITLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 30
QUARTERS_DRAWN = 12
QUARTERS_LISTED = 5
ORIGINS_DRAWN = 10
MEANINGS = (
    "Payments and experience are for accidents up to the opening date; experience is the change in their ultimate "
    "cost under the opening judgement. New accidents are shown net of their payments. A positive step raises the "
    "reserve."
)
OCCASIONAL_MEANINGS = {
    "scope": " Joined or left is a segment that is in the book's total at only one of the two dates.",
    "not_analysed": " For what is not analysed, see the warnings.",
}


def _totals(movements: pl.DataFrame) -> pl.DataFrame:
    return movements.group_by("position", "step").agg(pl.col("amount").sum()).sort("position")


def _largest_first(movements: pl.DataFrame) -> list[str]:
    sizes = movements.group_by("segment").agg(pl.col("amount").abs().max())
    return sizes.sort("amount", "segment", descending=[True, False])["segment"].to_list()


def movement_grid(movements: pl.DataFrame, closing: date, most: int = MOST_ROWS) -> Grid:
    """The steps of the largest segments, and of all together."""
    totals = _totals(movements)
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
    sums = rows.group_by("segment", maintain_order=True).agg(pl.col("expected", "actual").cast(pl.Float64).sum())
    ranked = sums.sort("expected", "segment", descending=[True, False])
    note = "Expected payments are the cash flows stored with the opening reserve."
    if rows["year_share"].is_not_null().any():
        note += (
            " By convention, the share of a year's cash flow that is due so far is the share that older origins paid "
            "in the same months of their development; where no ledger shows it, payments fall evenly."
        )
    return Grid(
        "Actual against expected payments",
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
    totals = _totals(movements)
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
    blocks: list[Block] = [_waterfall(movements, quarter), movement_grid(movements, quarter.end)]
    if len(versus):
        blocks.append(expected_grid(versus))
    for segment in _largest_first(movements)[: quarter.book.report.segments]:
        own = list(_segment_blocks(quarter, segment, versus.filter(segment=segment)))
        if own:
            blocks += [Heading(segment), *own]
    return [Chapter("Why the reserve moved", blocks)]


def _waterfall(movements: pl.DataFrame, quarter: Quarter) -> Figure:
    totals = _totals(movements)
    amounts = totals["amount"].cast(pl.Float64).to_numpy()
    levels = np.append(amounts[:-1].cumsum(), amounts[-1])
    lowest = levels.min()
    highest = levels.max()
    floor = lowest - (highest - lowest) if lowest > 2 * (highest - lowest) > 0 else 0.0
    labels = [STEP_TITLES[step].replace(" ", "\n", 1) for step in totals["step"]]
    labels[0] = f"Reserve at\n{quarter_label(movements['opening_quarter'][0])}"
    labels[-1] = f"Reserve at\n{quarter.label}"

    def draw(axes: "Axes") -> None:
        bottoms = np.array([floor, *levels[:-2], floor])
        colours = [COLOURS[0], *(COLOURS[1 if step > 0 else 2] for step in amounts[1:-1]), COLOURS[0]]
        axes.bar(labels, levels - bottoms, bottom=bottoms, color=colours, width=0.62)
        axes.hlines(levels[:-1], np.arange(len(levels) - 1) - 0.31, np.arange(1, len(levels)) + 0.31, GREY, lw=0.7)
        for at, amount in enumerate(amounts):
            is_a_rise = 0 < at < len(amounts) - 1 and amount > 0
            sign = "+" if is_a_rise else ""
            text = sign + shown(amount, cents=abs(levels).max() < 1e3)
            axes.annotate(text, (at, max(levels[at], bottoms[at])), (0, 3), textcoords="offset points", ha="center")
        low = min(floor, lowest)
        high = max(highest, 0)
        axes.set(ylabel="Selected reserve", ylim=(low, high + 0.1 * (high - low or 1)))
        axes.yaxis.set_major_formatter(compact)
        axes.grid(axis="x", visible=False)

    return chart("From opening to closing", draw, "The axis does not start at zero." if floor else "", wide=True)


def _segment_blocks(quarter: Quarter, segment: str, versus: pl.DataFrame) -> Iterator[Block]:
    history = quarter.query(
        """
        SELECT quarter, origin, ultimate FROM reserves
        JOIN steps USING (quarter, asset) JOIN quarters USING (quarter, fingerprint)
        WHERE quarter <= $quarter AND segment = $segment AND method = 'selected' ORDER BY quarter, reserves.rowid
        """,
        segment=segment,
    )
    origins = history.filter(quarter=quarter.end)["origin"].to_list()
    history = history.filter(pl.col("origin").is_in(origins))
    ends = history["quarter"].unique().sort().to_list()[-QUARTERS_DRAWN:]
    ultimates = {(end, origin): ultimate for end, origin, ultimate in history.rows()}
    if len(versus):
        yield _expected_chart(versus)
    if len(ends) > 1:
        yield _ultimates_chart(ends, origins, ultimates)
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


def _expected_chart(versus: pl.DataFrame) -> Figure:
    def draw(axes: "Axes") -> None:
        at = np.arange(len(versus))
        axes.bar(at - 0.2, versus["expected"], 0.4, color=GREY, label="Expected")
        axes.bar(at + 0.2, versus["actual"].cast(pl.Float64), 0.4, label="Actual")
        named = at[:: -(-len(at) // 10)]
        axes.set_xticks(named, [short(versus["origin"][int(row)], 16) for row in named], rotation=45, ha="right")
        axes.set(xlabel="Origin", ylabel="Payments")
        axes.yaxis.set_major_formatter(compact)
        axes.grid(axis="x", visible=False)
        axes.legend()

    return chart(f"Payments since {quarter_label(versus['opening_quarter'][0])}", draw)


def _ultimates_chart(ends: list[date], origins: list[str], ultimates: dict[tuple[date, str], float]) -> Figure:
    drawn = origins[-ORIGINS_DRAWN:]

    def draw(axes: "Axes") -> None:
        from matplotlib import colormaps

        at = [4 * end.year + end.month // 3 for end in ends]
        for origin, colour in zip(drawn, colormaps["viridis"](np.linspace(0.88, 0, len(drawn))), strict=True):
            path = [ultimates.get((end, origin), np.nan) for end in ends]
            axes.plot(at, path, color=colour, marker="o", ms=3, label=short(origin, 16))
        axes.set_xticks(at, [quarter_label(end) for end in ends], rotation=45, ha="right")
        axes.set(xlabel="Valuation", ylabel="Selected ultimate")
        axes.yaxis.set_major_formatter(compact)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)

    note = f"The newest {len(drawn)} origins." if len(drawn) < len(origins) else ""
    return chart("Each origin's ultimate over the quarters", draw, note)
