"""The development from a tail's age to the triangle's next column, where that age lies between two of them."""

import math

import numpy as np

from actuarial.reserving import Basis
from assets.report.formulas.cells import Cells, Table, entry, live, number, numbers
from assets.report.formulas.ratios import ByOrigin, LiveTriangle, average, column_of, link_ratio
from assets.report.sheet import Formula, Sheet

NEWTON_STEPS = 10


def add_part_of_a_step(
    sheet: Sheet, basis: Basis, triangle: LiveTriangle, used: ByOrigin, factors: Cells, start: int, tail: Formula
) -> Formula:
    """It is measured where the amounts at that age are known, and otherwise interpolated."""
    column = int(np.searchsorted(basis.ages, start))
    part = (basis.ages[column] - start) / basis.segment.period_months
    flags = column_of(used, column - 1) if column else None
    measured = _measured(sheet, basis, column_of(triangle.amounts, column), flags, start, basis.ages[column])
    return measured or _interpolated(sheet, factors[column - 1], part, tail)


def _measured(sheet: Sheet, basis: Basis, at_end: Cells, flags: Cells | None, start: int, end: int) -> Formula | None:
    """On the origins whose link ratio for the whole step is used."""
    cells = basis.cells_at(start, end)[: len(at_end)]
    flags = flags or [live(1, 1)] * len(cells)
    counted = ~np.isnan(cells.sum(axis=1)) & (numbers(flags) == 1)
    earlier, later = cells[counted].T
    power = ["simple", "volume", "regression"].index(basis.choices.average) - 1
    weights = np.power(earlier, power, out=np.zeros(len(earlier)), where=(earlier != 0) | (power == 0))
    if not weights @ earlier > 0:
        return None

    table = Table(sheet, ["Origin"], basis.segment.origins[: len(cells)])
    starts = table.column(f"At {start} months", map(entry, cells[:, 0]), summed=False)
    is_whole = start >= basis.segment.period_months  # else only some of the accidents had happened
    ends = table.column(f"At {end} months", at_end if is_whole else map(entry, cells[:, 1]), summed=False)
    values = np.divide(cells[:, 1], cells[:, 0], out=np.full(len(cells), np.nan), where=cells[:, 0] != 0)
    ratios = table.column("Link ratio", map(link_ratio, starts, ends, values), "factor")
    known = map("IF(COUNT({},{})=2,{},0)".format, starts, ends, flags)
    used = table.column("Used", map(live, known, counted), "count")
    table.write(f"Development from {start} to {end} months")
    return average(basis.choices.average, used, starts, ends, ratios, (weights @ later) / (weights @ earlier))


def _interpolated(sheet: Sheet, factor: Formula, part: float, tail: Formula) -> Formula:
    """With z the share developed at the step's end, and u = ln(1 - z), Newton's method solves

    part * ln(1 - z / factor) + (1 - part) * u = ln(1 - 1 / tail)
    """
    table = Table(sheet, ["Figure", "Value"], style="factor")
    [share] = table.row("Part of the step after the tail's age", [part])
    rises = f"AND({factor}>1,{tail}>1)"
    is_rising = number(factor) > 1 and number(tail) > 1
    target = math.log(1 - 1 / number(tail)) if is_rising else 0.0
    [goal] = table.row("ln(share to come) at the tail's age", [live(f"IF({rises},LN(1-1/{tail}),0)", target)])
    guess = goal
    for attempt in range(1, NEWTON_STEPS + 1):
        at_start = f"({factor}-1+EXP({guess}))"
        gap = f"{share}*LN({at_start}/{factor})+(1-{share})*{guess}-{goal}"
        slope = f"{share}*EXP({guess})/{at_start}+1-{share}"
        value = _newton_step(number(guess), number(factor), part, target) if is_rising else 0.0
        better = live(f"IF({rises},{guess}-({gap})/({slope}),0)", value)
        [guess] = table.row(f"At the step's end, trial {attempt}", [better])
    note = "The logarithm of the share to come is linear in age; or the share itself, where amounts do not rise."
    table.write("The tail's age, interpolated within its step", note)
    formula = f"IF({rises},{tail}*(1-EXP({guess})),1/({share}/{factor}+1-{share}))"
    if is_rising:
        return live(formula, number(tail) * (1 - math.exp(number(guess))))
    return live(formula, 1 / (part / number(factor) + 1 - part))


def _newton_step(guess: float, factor: float, part: float, target: float) -> float:
    at_start = factor - 1 + math.exp(guess)
    gap = part * math.log(at_start / factor) + (1 - part) * guess - target
    return guess - gap / (part * math.exp(guess) / at_start + 1 - part)
