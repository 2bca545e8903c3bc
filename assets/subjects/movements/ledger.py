"""Positions cut from a ledger's sums, at any date and for the accidents up to any month."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from actuarial.periods import origin_periods, period_label
from assets.subjects.movements.positions import Cells, Position
from assets.subjects.triangles.from_ledger import ACCIDENT, BOOKED, ledger_triangles
from assets.subjects.triangles.outline import Outline


def positions(sums: pl.DataFrame, grains: Mapping[str, Outline], cut: int, last_accident: int) -> dict[str, Position]:
    """For each segment of `grains` that has a movement by then, with origins of the same length and year end."""
    sums = sums.filter(pl.col("segment").is_in(list(grains)), ACCIDENT.le(last_accident), BOOKED.le(cut))
    frames = {}
    for segment, first in sums.group_by("segment").agg(ACCIDENT.min()).iter_rows():
        grain = grains[segment]
        periods = origin_periods(first, last_accident, grain.months, grain.first.stop % 12)
        outline = replace(grain, origins={period_label(period): period for period in periods}, cut=cut, valued=cut)
        frames[segment] = Position(outline, last_accident, {})
    return filled(frames, sums)


def filled(frames: Mapping[str, Position], sums: pl.DataFrame) -> dict[str, Position]:
    """The same positions, with the cells that these sums give."""
    part_way = {name: each for name, each in frames.items() if each.accident_months < each.outline.months}
    months = pl.DataFrame(
        [(name, each.newest.start, each.accident_months) for name, each in part_way.items()],
        {"segment": pl.String, "opens": pl.Int64, "count": pl.Int64},
        orient="row",
    )
    alike = sums.join(months, on="segment").filter((ACCIDENT - pl.col("opens")) % 12 < pl.col("count"))
    whole, part = _cells(frames, sums), _cells(part_way, alike)
    for name, cells in part.items():  # without a case reserve in those months, incurred is paid
        part[name] = {basis: cells.get(basis, cells["paid"]) for basis in whole[name]}
    return {name: replace(each, cells=whole[name], same_months=part.get(name, {})) for name, each in frames.items()}


def _cells(frames: Mapping[str, Position], sums: pl.DataFrame) -> dict[str, Cells]:
    if not frames:
        return {}
    rows = ledger_triangles(sums.with_columns(claim_count=0), [each.outline for each in frames.values()])
    grouped = rows.group_by("segment", "measure").agg(pl.col("value").cast(pl.Float64))
    amounts = {(name, basis): values.to_numpy() for name, basis, values in zip(*grouped.iter_columns(), strict=True)}
    cells: dict[str, Cells] = {name: {} for name in frames}
    for name, each in frames.items():
        reached = np.array([each.outline.reached(origin) for origin in each.outline.origins])
        past = np.arange(reached[0]) < reached[:, None]
        for basis in ["paid", "incurred"] if (name, "incurred") in amounts else ["paid"]:
            cells[name][basis] = np.full(past.shape, np.nan)
            cells[name][basis][past] = amounts.get((name, basis), 0.0)
    return cells
