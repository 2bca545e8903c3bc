"""From spot rates to discount factors, and from expected payments to the best estimate."""

from collections.abc import Sequence

import numpy as np

from actuarial import Floats
from actuarial.regulation import discount
from assets.report.formulas.cash_flows import Payments
from assets.report.formulas.cells import Cells, Table, entry, live, number, numbers, span
from assets.report.sheet import Formula, Sheet


def add_spot_rates(sheet: Sheet, curve: Sequence[float]) -> Cells:
    table = Table(sheet, ["Years"], [str(year) for year in range(1, len(curve) + 1)])
    rates = table.column("Spot rate", map(entry, curve), "factor")
    table.write("Spot rates", "2.5% is written 0.025. The last rate holds beyond the curve.")
    return rates


def add_discount_factors(
    sheet: Sheet, rates: Cells, months: int, periods: int, others: Floats
) -> tuple[Cells, Formula | None]:
    """The factor of each period of so many months, and the present value of the `others`, which are payments."""
    per_year = 12 // months
    periods = max(periods, len(others))
    table = Table(sheet, ["Period"], [str(period) for period in range(1, periods + 1)])
    prices = table.column("Price at its end", [_price(rates, at / per_year) for at in range(1, periods + 1)], "factor")
    means = [f"SQRT({prices[at - 1]}*{price})" if at else f"SQRT({price})" for at, price in enumerate(prices)]
    values = discount(np.eye(periods), numbers(rates), periods_per_year=per_year).by_origin
    factors = table.column("Discount factor", map(live, means, values), "factor")
    present = None
    note = "Payments fall in the middle of their period, and the forward rate is constant within a year."
    if len(others):
        padded = np.pad(others, (0, periods - len(others)))
        amounts = table.column("Other segments' payments (values)", map(entry, padded))
        table.column("Discounted", map(live, map("{}*{}".format, amounts, factors), numbers(amounts) * values))
        present = table.last_total
    table.write(f"Discount factors by {'year' if per_year == 1 else 'quarter'}", note)
    return factors, present


def _price(rates: Cells, years: float) -> Formula:
    """Its logarithm is linear between whole years."""
    whole, part = divmod(years, 1)
    powers = {int(whole): whole * (1 - part), int(whole) + 1: (whole + 1) * part}
    terms = [(rates[min(year, len(rates)) - 1], power) for year, power in powers.items() if power]
    value = np.prod([(1 + number(rate)) ** -power for rate, power in terms])
    return live("*".join(f"(1+{rate})^-{power:g}" for rate, power in terms), value)


def add_best_estimate(
    sheet: Sheet, origins: Sequence[str], reserves: Cells, payments: Payments, factors: Cells, stored: Floats
) -> Formula:
    """A segment's best estimate, by origin. It gives the cell of the total."""
    periods = len(payments.by_period[0])
    table = Table(sheet, ["Period", *map(str, range(1, periods + 1))], style="factor")
    across = table.row("Factor", factors[:periods])
    table.write("Discount factors")

    table = Table(sheet, ["Origin"], origins)
    table.column("Booked reserve", reserves)
    formulas = [f"SUMPRODUCT({span(row)},{span(across)})" for row in payments.by_period]
    if payments.later:
        means = [_mean_factor(growth, factors[periods:]) for growth in payments.later_growth]
        mean = table.column("Mean factor of later payments", means, "factor")
        formulas = list(map("{}+{}*{}".format, formulas, payments.later, mean))
    best_estimate = table.column("Best estimate", map(live, formulas, stored))
    total = table.last_total
    table.tie_out("best estimate", best_estimate, stored)
    table.write("Best estimate")
    return total


def _mean_factor(growth: Cells, factors: Cells) -> Formula:
    if not growth:
        return live(0, 0)
    factors = factors[: len(growth)]
    weight = numbers(growth).sum()
    value = numbers(growth) @ numbers(factors) / weight if weight else 0
    return live(f"IF(SUM({span(growth)})=0,0,SUMPRODUCT({span(growth)},{span(factors)})/SUM({span(growth)}))", value)
