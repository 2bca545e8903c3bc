"""The present value of expected payments on a spot curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._notes import Note


@dataclass(frozen=True, eq=False)
class Discounted:
    """Present values of cash flows."""

    by_origin: Floats  # one for each row of the cash flows
    run_off: Floats  # BE(t) of all rows at t = 0, 1, ... whole years, for as long as the cash flows last
    notes: tuple[Note, ...]

    @property
    def best_estimate(self) -> float:
        """BE(0)."""
        return float(self.run_off[0])


def discount(cash_flows: ArrayLike, spot_rates: ArrayLike, *, periods_per_year: int = 1) -> Discounted:
    """Discount payments, by period or by origin and period, on annual spot rates r[1], r[2], ...

        P(k) = (1 + r[k])^-k,    M = sqrt(P(start) P(end)),    BE(t) = sum over periods after t of CF M / P(t)

    Directive 2009/138/EC, Art. 77(2). The rest is convention: payments fall in the middle of their period, the forward
    rate is constant within a year, and the last spot rate holds beyond the curve.
    """
    flows = np.atleast_2d(numbers("cash_flows", cash_flows))
    if flows.ndim > 2:
        raise Refusal("cash_flows must be amounts by period, or by origin and period")
    if periods_per_year < 1:
        raise Refusal(f"periods_per_year must be 1 or more, not {periods_per_year}")
    price = prices(spot_rates, np.arange(flows.shape[1] + 1) / periods_per_year)
    present = flows * np.sqrt(price[:-1] * price[1:])
    remaining = present.sum(axis=0)[::-1].cumsum()[::-1] / price[:-1]

    notes = []
    terms = np.size(spot_rates)
    whole = np.abs(flows).sum()
    beyond = np.abs(flows[:, terms * periods_per_year :]).sum()
    if terms > 1 and beyond > 0.001 * whole:
        message = f"{beyond / whole:.1%} of the payments fall after the curve's {terms} years"
        notes.append(Note("short_curve", f"{message}, and are discounted at its last rate.", "info"))
    return Discounted(present.sum(axis=1), remaining[::periods_per_year], tuple(notes))


def prices(spot_rates: ArrayLike, years: Floats) -> Floats:
    """P(t), log-linear between whole years."""
    rates = np.atleast_1d(numbers("spot_rates", spot_rates))
    if rates.ndim > 1 or (np.abs(rates) >= 1).any():
        raise Refusal("spot_rates must give one rate for each year, between -1 and 1; write 2.5% as 0.025")
    terms = np.arange(np.ceil(years.max()) + 1)
    held = rates[np.clip(terms.astype(int), 1, len(rates)) - 1]
    return np.exp(np.interp(years, terms, -terms * np.log1p(held)))


def numbers(argument: str, values: ArrayLike) -> Floats:
    try:
        given = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise Refusal(f"{argument} must be numbers ({error})") from error
    if not given.size or not np.isfinite(given).all():
        raise Refusal(f"{argument} is empty, or holds a missing or infinite number")
    return given
