"""The book's total, from each segment's formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from actuarial.text import listing
from assets.report.blocks import Text
from assets.report.formulas.booking import Booked
from assets.report.formulas.cells import Cells, Table, entry, live, number, numbers
from assets.report.sheet import Formula, Sheet


@dataclass(frozen=True)
class Discounted:
    """The best estimates, which the sheets fill in."""

    stored: dict[str, float]  # by segment
    live: dict[str, Formula] = field(default_factory=dict)  # by segment
    others: Cells = field(default_factory=list)  # of the segments without formulas, for each grain


def add_total(sheet: Sheet, summary: pl.DataFrame, booked: Mapping[str, Booked], discounted: Discounted) -> None:
    """`summary` has a row for each segment. Those without formulas share one row, of values."""
    inside = summary.filter("in_total")
    withheld = inside.filter(pl.col("ultimate").is_null())["segment"]
    if len(withheld) or inside.is_empty():
        cause = f"{listing(withheld)} has no selected reserve" if len(withheld) else "no segment counts towards it"
        sheet.add(Text(f"The book has no total, since {cause}. Each segment's figure is on the sheet Booking."))
        return
    names = [name for name in inside["segment"] if name in booked]
    others = inside.filter(~pl.col("segment").is_in(names))
    labels = [*names, f"{len(others):,} without formulas (values)"] if len(others) else names
    table = Table(sheet, ["Segment"], labels)

    def column(title: str, figure: str) -> Cells:
        rest = [entry(others[figure].to_numpy().sum())] if len(others) else []
        return table.column(title, [*(getattr(booked[name], figure) for name in names), *rest])

    ultimate = column("Booked ultimate", "ultimate")
    paid = column("Paid", "paid")
    reserve = table.column("Reserve", map(live, map("{}-{}".format, ultimate, paid), numbers(ultimate) - numbers(paid)))
    stored = dict(inside.select("segment", "reserve").iter_rows())
    table.tie_out("reserve", reserve, _by_row(stored, names))
    note = "The difference is nil until a shaded cell is changed. Ranges, capital and margins have no formulas."
    if discounted.stored.keys() == stored.keys():
        rest = live("+".join(map(str, discounted.others)) or 0, sum(map(number, discounted.others)))
        cells = [*(discounted.live[name] for name in names), *([rest] if len(others) else [])]
        table.tie_out("best estimate", table.column("Best estimate", cells), _by_row(discounted.stored, names))
    elif discounted.stored:
        note += f" The book has no best estimate, as {listing(sorted(stored.keys() - discounted.stored))} has none."
    if len(others):
        note += " The segments without formulas are the smaller ones; raise `segments` under [report] to include them."
    table.write("The book's reserve", note)


def _by_row(figures: Mapping[str, float], names: list[str]) -> list[float]:
    rest = [figure for name, figure in figures.items() if name not in names]
    return [*(figures[name] for name in names), *([sum(rest)] if rest else [])]
