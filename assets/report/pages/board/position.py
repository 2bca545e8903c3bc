"""What a quarter holds for its unpaid claims, segment by segment, and what its total lacks."""

import math
from dataclasses import dataclass

import polars as pl

from assets.engine.staleness import up_to_date
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.report.pages.reserving.headline import booked_segments
from assets.subjects.expenses.steps import EXPENSES_STEP
from assets.subjects.expenses.tables import CLAIMS_EXPENSES
from assets.subjects.reinsurance.steps import NET_STEP
from assets.subjects.reinsurance.tables import NET_TOTALS

PARTS = ("case", "ibnr", "unsplit")  # of the reserve; one that a quarter lacks is nil


@dataclass(frozen=True)
class Position:
    quarter: Quarter
    counted: pl.DataFrame  # the rows of `booked_segments` that are in the total and have a reserve, largest first
    withheld: list[str]  # those that belong in it, and have none
    outside: pl.DataFrame  # those that are valued at another date, or have no paid amounts
    incomplete: set[str]  # the columns of `counted` in which a segment's figure is withheld

    @classmethod
    def of(cls, quarter: Quarter) -> "Position":
        segments = booked_segments(quarter)
        inside = segments.filter("in_total")
        withheld = inside.filter(pl.col("reserve").is_null())["segment"].to_list()
        counted = inside.drop_nulls("reserve").with_columns(
            case=pl.col("reserve") - pl.col("ibnr"),
            unsplit=pl.when(pl.col("ibnr").is_null()).then("reserve"),
        )
        current = up_to_date(quarter)  # an earlier quarter's run may have stopped at its gross reserves
        net = quarter.read(NET_TOTALS).select("segment", "ceded", "net")
        expenses = quarter.read(CLAIMS_EXPENSES).select("segment", expenses="provision")
        for step, rows in ((NET_STEP, net), (EXPENSES_STEP, expenses)):
            counted = counted.join(rows.filter(step.name in current), on="segment", how="left", maintain_order="left")
        failed = quarter.read(FINDINGS).filter(pl.col("subject").is_in(counted["segment"].to_list()), severity="error")
        incomplete = set()
        if NET_STEP.name in failed["asset"]:
            incomplete |= {"ceded", "net"}
        if EXPENSES_STEP.name in failed["asset"]:
            incomplete.add("expenses")
        return cls(quarter, counted, withheld, segments.filter(~pl.col("in_total")), incomplete)

    @property
    def reserve(self) -> float:
        """Of the segments that have one."""
        return math.fsum(self.counted["reserve"])

    def total(self, column: str) -> float | None:
        """None if no segment has such an amount, or if one's is withheld."""
        amounts = self.counted[column].drop_nulls()
        return math.fsum(amounts) if len(amounts) and column not in self.incomplete else None

    def change(self, column: str, before: "Position | None") -> float | None:
        """None unless both quarters have the amount for the whole book."""
        if before is None or self.withheld or before.withheld:
            return None
        closing = self.total(column)
        opening = before.total(column)
        if column in PARTS:
            return (closing or 0.0) - (opening or 0.0)
        return None if closing is None or opening is None else closing - opening
