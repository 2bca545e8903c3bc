"""What a quarter holds for its unpaid claims, segment by segment, and what its total lacks."""

import math
from dataclasses import dataclass

import polars as pl

from assets.engine.step import Quarter
from assets.report.pages.reserving.headline import booked_segments


@dataclass(frozen=True)
class Position:
    quarter: Quarter
    counted: pl.DataFrame  # the rows of `booked_segments` that are in the total and have a reserve, largest first
    withheld: list[str]  # those that belong in it, and have none
    outside: pl.DataFrame  # those that are valued at another date, or have no paid amounts

    @classmethod
    def of(cls, quarter: Quarter) -> "Position":
        segments = booked_segments(quarter)
        inside = segments.filter("in_total")
        counted = inside.drop_nulls("reserve").with_columns(
            case=pl.col("reserve") - pl.col("ibnr"),
            unsplit=pl.when(pl.col("ibnr").is_null()).then("reserve"),
        )
        withheld = inside.filter(pl.col("reserve").is_null())["segment"].to_list()
        return cls(quarter, counted, withheld, segments.filter(~pl.col("in_total")))

    @property
    def reserve(self) -> float:
        """Of the segments that have one."""
        return math.fsum(self.counted["reserve"])

    def total(self, column: str) -> float | None:
        """None if no segment has such an amount."""
        amounts = self.counted[column].drop_nulls()
        return math.fsum(amounts) if len(amounts) else None
