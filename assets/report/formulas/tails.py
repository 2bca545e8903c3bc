"""What comes after a triangle, period by period: stated factors, what a tail by age leaves, or a fitted curve."""

from dataclasses import dataclass, field

import numpy as np

from actuarial.reserving import Basis, Tail, TailFit, share_developed
from assets.report.formulas.cells import Cells, Table, entry, live, number, numbers, product, span
from assets.report.formulas.ratios import ByOrigin, LiveTriangle
from assets.report.formulas.tail_parts import add_part_of_a_step
from assets.report.sheet import Formula, Sheet


@dataclass(frozen=True)
class LiveTail:
    factors: Cells  # for each period after the triangle
    stated: int  # how many of them come before those of a curve, which are all above 1
    growth: Cells = field(default_factory=list)  # of a curve: what each period adds to 1 at the triangle's end


@dataclass(frozen=True)
class Shown:
    """What the triangle shows."""

    basis: Basis
    triangle: LiveTriangle
    used: ByOrigin
    factors: Cells  # as applied


def needs_working(basis: Basis) -> bool:
    """Whether the tail is more than a plain number."""
    return not isinstance(basis.keys.tail, float | int) or bool(basis.factors_beyond)


def add_tail(sheet: Sheet, shown: Shown) -> LiveTail | None:
    """None where the tail is a plain number, which needs no working."""
    basis = shown.basis
    tail = basis.keys.tail
    stated = basis.factors_beyond
    if not needs_working(basis):
        return None
    sheet.heading(f"{basis.segment.name}, after the {basis.name} triangle")
    table = Table(sheet, ["From age", "Factor"], style="factor")
    beyond = {age: table.row(str(age), [entry(factor)])[0] for age, factor in stated.items()}
    table.write("Stated factors beyond the triangle")
    if basis.keys.tail_curve:
        return _fitted(sheet, shown, list(beyond.values()))

    assert not isinstance(tail, str)
    last = _what_is_left(sheet, shown, beyond, tail) if isinstance(tail, Tail) else entry(tail)
    table = Table(sheet, ["From age"], _ages_after(basis, len(beyond) + 1))
    factors = table.column("Factor", [*beyond.values(), last], "factor")
    table.write("Factors after the triangle", "The last is the rest of the tail, which is paid in one period.")
    return LiveTail(factors, stated=len(factors))


def _ages_after(basis: Basis, periods: int) -> list[str]:
    return [str(basis.ages[-1] + period * basis.segment.period_months) for period in range(periods)]


def _what_is_left(sheet: Sheet, shown: Shown, beyond: dict[int, Formula], tail: Tail) -> Formula:
    """A tail by age is all development after that age, so what the factors give of it comes off."""
    basis = shown.basis
    start = tail.from_age
    assert start
    months = basis.segment.period_months
    by_age = dict(zip(basis.ages, shown.factors, strict=False)) | beyond
    later = {age: factor for age, factor in by_age.items() if age >= start}
    table = Table(sheet, ["Choice", "Factor"], style="factor")
    [whole] = table.row(f"Tail from {start} months", [entry(tail.factor)])
    table.write("Stated tail")

    parts: dict[str, object] = {}
    last_stated = max([*basis.keys.pattern, basis.ages[-1]])
    if basis.keys.pattern and start <= last_stated:
        parts[f"By the pattern, after {start} months"] = 1 / _developed(basis, start)
        for age, factor in later.items():
            own = _developed(basis, age + months) / _developed(basis, age)
            if age < last_stated or own != 1:
                parts[f"Factor from {age} months, over the pattern's"] = live(f"{factor}/{own!r}", number(factor) / own)
    else:
        if start not in basis.ages and start - months not in beyond:
            end = next(age for age in basis.ages if age > start)
            part = add_part_of_a_step(sheet, basis, shown.triangle, shown.used, shown.factors, start, whole)
            parts[f"From {start} to {end} months"] = part
        parts |= {f"From {age} to {age + months} months": factor for age, factor in later.items()}

    table = Table(sheet, ["Step", "Factor"], style="factor")
    cells = [table.row(label, [cell])[0] for label, cell in parts.items()]
    [given] = table.row("Given by the factors", [product(cells) if cells else 1])
    left = number(whole) / number(given)
    rounded = live(f"IF(ABS({whole}/{given}-1)<1E-9,1,{whole}/{given})", 1 if abs(left - 1) < 1e-9 else left)
    [rest] = table.row("Left to come", [rounded])
    table.write("What is left of the tail")
    return rest


def _developed(basis: Basis, age: int) -> float:
    return float(share_developed(basis.keys.pattern, age, origin_months=basis.segment.period_months).item())


def _fitted(sheet: Sheet, shown: Shown, beyond: Cells) -> LiveTail:
    """log(factor - 1) is a straight line in the age, or in its logarithm for an inverse power."""
    basis = shown.basis
    fit = basis.choices.tail
    assert isinstance(fit, TailFit)
    intercept, slope = _line(sheet, shown, fit)
    ages = _ages_after(basis, len(fit.factors))
    on_the_curve = [
        live(f"1+EXP({intercept}+{slope}*{_x(basis, int(age))})", factor)
        for age, factor in zip(ages, fit.factors, strict=True)
    ]
    table = Table(sheet, ["From age"], ages)
    factors = table.column("Factor", [*beyond, *on_the_curve[len(beyond) :]], "factor")
    added = np.diff(fit.factors.cumprod(), prepend=1.0)
    formulas = [
        f"PRODUCT({span(factors[:at])})*({factor}-1)" if at else f"{factor}-1" for at, factor in enumerate(factors)
    ]
    growth = table.column("Growth", map(live, formulas, added), "factor")
    table.write("Factors after the triangle", "Growth is what a period adds to 1 at the triangle's last age.")
    return LiveTail(factors, len(beyond), growth)


def _x(basis: Basis, age: int) -> Formula:
    months = basis.segment.period_months
    if basis.keys.tail_curve == "inverse_power":
        return live(f"LN({age}/{months})", np.log(age / months))
    return live(f"{age}/{months}", age / months)


def _line(sheet: Sheet, shown: Shown, fit: TailFit) -> tuple[Formula, Formula]:
    """The intercept and the slope, by weighted least squares."""
    basis = shown.basis
    ages = [round(age * basis.segment.period_months) for age, _, _ in fit.points]
    applied = dict(zip(basis.ages, shown.factors, strict=False))
    table = Table(sheet, ["From age"], list(map(str, ages)))
    given = [applied.get(age) or entry(point[1]) for age, point in zip(ages, fit.points, strict=True)]
    factors = table.column("Factor", given, "factor")
    offered = table.column("Weight", [entry(weight) for _, _, weight in fit.points], "factor")
    growth = numbers(factors) - 1
    rises = [f"N({factor})>1" for factor in factors]
    counted = np.where(growth > 0, numbers(offered), 0)
    weights = table.column("Weight used", map(live, map("IF({},{},0)".format, rises, offered), counted), "factor")
    x = table.column("x", [_x(basis, age) for age in ages], "factor")
    logarithms = map("IF({},LN({}-1),0)".format, rises, factors)
    y = table.column("y = ln(factor − 1)", map(live, logarithms, np.log(np.where(growth > 0, growth, 1))), "factor")
    note = (
        "A factor of 1 or less is left out. So is one so near 1 that it would decide the curve: the run gave it a "
        "weight of 0, and that test is not repeated here."
    )
    if ages != basis.ages[:-1]:
        note += " The shaded factor is a value, from the triangle of an earlier quarter-end."
    table.write(f"Factors behind the {str(basis.keys.tail_curve).replace('_', ' ')} curve", note)

    table = Table(sheet, ["Figure", "Value"], style="factor")
    weight = span(weights)
    [x_mean] = table.row("Mean of x", [_mean(x, weights)])
    [y_mean] = table.row("Mean of y", [_mean(y, weights)])
    centred = f"({span(x)}-{x_mean})"
    ratio = f"SUMPRODUCT({weight}*{centred}*{span(y)})/SUMPRODUCT({weight}*{centred}^2)"
    [slope] = table.row("Slope", [live(f"IF({ratio}<0,{ratio},NA())", fit.slope)])
    [intercept] = table.row("Intercept", [live(f"{y_mean}-{slope}*{x_mean}", fit.intercept)])
    table.write("The fitted line", "A line that does not fall gives no tail.")
    return intercept, slope


def _mean(cells: Cells, weights: Cells) -> Formula:
    value = np.average(numbers(cells), weights=numbers(weights))
    return live(f"SUMPRODUCT({span(weights)},{span(cells)})/SUM({span(weights)})", value)
