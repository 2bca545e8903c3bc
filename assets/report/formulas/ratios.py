"""A triangle, its link ratios, the flags that say which of them count, and their averages."""

from dataclasses import dataclass, replace

import numpy as np

from actuarial import Floats
from actuarial.reserving import Basis, Pattern
from assets.report.formulas.cells import NONE, Cells, Table, live, span
from assets.report.sheet import Entry, Formula, Sheet

ByOrigin = list[Cells]  # each origin's cells, as far as it has got


@dataclass(frozen=True)
class LiveTriangle:
    amounts: ByOrigin
    ratios: ByOrigin


def step_titles(basis: Basis) -> list[str]:
    return [f"{age}–{age + basis.segment.period_months}" for age in basis.ages[:-1]]


def column_of(rows: ByOrigin, step: int) -> Cells:
    return [row[step] for row in rows if len(row) > step]


def link_ratio(start: Formula, end: Formula, value: float) -> Formula:
    return live(f'IF(AND(COUNT({start},{end})=2,{start}<>0),{end}/{start},"{NONE}")', value)


def add_triangle(sheet: Sheet, basis: Basis, values: Floats, title: str, ratios_title: str) -> LiveTriangle:
    triangle = replace(basis.triangle, cumulative=values)
    table = Table(sheet, ["Origin", *map(str, basis.ages)])
    amounts = [
        table.row(origin, [Entry("?" if np.isnan(value) else value) for value in row[past].tolist()])
        for origin, row, past in zip(triangle.origins, values, triangle.past, strict=True)
    ]
    has_unknown = np.isnan(values[triangle.past]).any()
    table.write(title, "A question mark is a cell that is not known. It gives no link ratio." if has_unknown else "")

    table = Table(sheet, ["Origin", *step_titles(basis)], style="factor")
    ratios = [
        table.row(origin, map(link_ratio, cells, cells[1:], row))
        for origin, cells, row in zip(triangle.origins, amounts, triangle.link_ratios, strict=True)
        if len(cells) > 1
    ]
    table.write(ratios_title)
    return LiveTriangle(amounts, ratios)


def add_flags(sheet: Sheet, basis: Basis, pattern: Pattern, triangle: LiveTriangle) -> ByOrigin:
    """1 for each link ratio that the window and the exclusions keep, and that is not dropped as high or low."""
    choices = Table(sheet, ["Choice", "Number"], style="count")
    [window] = choices.row("Newest ratios kept", [Entry(basis.choices.n_periods or "all")])
    if not any(basis.choices.drop):
        choices.write("Window")
        return _kept(sheet, basis, pattern, triangle, window, "Ratios used (1) or not (0)")

    [high] = choices.row("Highest ratios dropped", [Entry(basis.choices.drop[0])])
    [low] = choices.row("Lowest ratios dropped", [Entry(basis.choices.drop[1])])
    choices.write("Window")
    kept = _kept(sheet, basis, pattern, triangle, window, "Ratios kept (1) or not (0), before any are dropped")

    def flag(row: int, step: int) -> Formula:
        flags = column_of(kept, step)
        ratios = column_of(triangle.ratios, step)
        ranked = f"SUMPRODUCT({span(flags)}*ISNUMBER({span(ratios)}))"
        lower = f"SUMPRODUCT({span(flags)}*({span(ratios)}<{ratios[row]}))"
        rank = f"{lower}+SUMPRODUCT({span(flags[: row + 1])}*({span(ratios[: row + 1])}={ratios[row]}))"
        is_dropped = f"AND(ISNUMBER({ratios[row]}),{ranked}>{high}+{low},OR({rank}<={low},{rank}>{ranked}-{high}))"
        return live(f"IF({is_dropped},0,{flags[row]})", pattern.used[row, step])

    table = Table(sheet, ["Origin", *step_titles(basis)], style="count")
    origins = basis.segment.origins
    used = [table.row(origins[row], [flag(row, step) for step in range(len(own))]) for row, own in enumerate(kept)]
    table.write("Ratios used (1) or not (0)", "A column loses its highest and lowest ratios if one is then left.")
    return used


def _kept(
    sheet: Sheet, basis: Basis, pattern: Pattern, triangle: LiveTriangle, window: Formula, title: str
) -> ByOrigin:
    origins = basis.segment.origins

    def flag(row: int, step: int) -> Formula | Entry:
        place = origins[row], step + 1
        if place in basis.exclusions:
            return Entry(0)
        start, end = triangle.amounts[row][step : step + 2]
        rank = f"COUNTA({span(column_of(triangle.amounts, step + 1)[row:])})"
        is_kept = f'AND(COUNT({start},{end})=2,OR({window}="all",{rank}<={window}))'
        return live(f"IF({is_kept},1,0)", pattern.used[row, step] or place in basis.dropped)

    table = Table(sheet, ["Origin", *step_titles(basis)], style="count")
    flags = [
        table.row(origins[row], [flag(row, step) for step in range(len(own))])
        for row, own in enumerate(triangle.ratios)
    ]
    reasons = "".join(
        f" {origin} from {basis.ages[step - 1]} months is excluded{': ' if why else ''}{why.rstrip('.')}."
        for (origin, step), why in basis.exclusions.items()
    )
    table.write(
        title, f"Type 0 over a cell to exclude its ratio. No older ratio takes its place in the average.{reasons}"
    )
    return flags


def average(kind: str, flags: Cells, starts: Cells, ends: Cells, ratios: Cells, value: float) -> Formula:
    """Of one column's link ratios."""
    used, start, end, ratio = (span(cells[: len(flags)]) for cells in (flags, starts, ends, ratios))
    above, below = {
        "volume": (f"SUMIF({used},1,{end})", f"SUMIF({used},1,{start})"),
        "simple": (f"SUMIF({used},1,{ratio})", f"SUMPRODUCT({used}*ISNUMBER({ratio}))"),
        "regression": (f"SUMPRODUCT({used},{start},{end})", f"SUMPRODUCT({used},{start},{start})"),
    }[kind]
    return live(f'IF({below}>0,{above}/{below},"{NONE}")', value)


def averages(basis: Basis, triangle: LiveTriangle, used: ByOrigin, values: Floats) -> Cells:
    return [
        average(
            basis.choices.average,
            column_of(used, step),
            column_of(triangle.amounts, step),
            column_of(triangle.amounts, step + 1),
            column_of(triangle.ratios, step),
            value,
        )
        for step, value in enumerate(values)
    ]
