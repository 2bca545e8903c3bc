"""Simulate Harbour Mutual, the sample book's insurer: `python data/generate.py` writes its files again.

Motor damage is reported and settled within months. Liability is reported late, paid in instalments over years, and
its first case estimates are too low. Lockdown held up the liability payments of 2020.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

FOLDER = Path(__file__).parent
YEARS = range(2016, 2026)
LAST_DAY = date(2025, 12, 31)
INFLATION = 1.03
LOCKDOWN = (date(2020, 3, 15), date(2020, 12, 31))


@dataclass(frozen=True)
class Line:
    name: str
    claims_a_year: float
    mean_cost: float  # in the first year
    cost_shape: float  # of a gamma distribution
    days_to_report: float  # on average
    days_to_settle: float
    instalments: int  # at most
    first_estimate: float  # as a share of the final cost
    loss_ratio: float


MOTOR = Line("motor", 620, 3_200, 1.5, 12, 110, 2, 1.05, 0.68)
LIABILITY = Line("liability", 230, 16_000, 1.2, 130, 950, 4, 0.80, 0.72)


def transactions(rng: np.random.Generator, line: Line, accident: date, cost: float) -> list[tuple]:
    """One claim's rows as (reported, day, paid, movement in the case reserve)."""
    reported = accident + timedelta(days=int(rng.exponential(line.days_to_report)))
    life = rng.gamma(2, line.days_to_settle / 2)
    count = int(rng.integers(1, line.instalments + 1))
    days = [reported + timedelta(days=int(life * share)) for share in (*np.sort(rng.random(count - 1)), 1)]
    if line is LIABILITY:
        held_up = [LOCKDOWN[0] <= day <= LOCKDOWN[1] and accident.year == 2020 and rng.random() < 0.6 for day in days]
        days = sorted(day + timedelta(days=292) if late else day for day, late in zip(days, held_up, strict=True))
    balance = round(cost * line.first_estimate * rng.lognormal(-0.045, 0.3), -1)
    rows, left = [(reported, reported, 0.0, balance)], cost
    for number, (day, share) in enumerate(zip(days, rng.dirichlet(np.full(count, 3)), strict=True), 1):
        paid = round(cost * share, 2)
        left -= paid
        estimate = 0.0 if number == count else round(left * rng.lognormal(-0.06, 0.2), -1)
        rows.append((reported, day, paid, estimate - balance))
        balance = estimate
    if line is MOTOR and rng.random() < 0.06:  # salvage, or recovery from the other driver
        rows.append((reported, days[-1] + timedelta(days=int(rng.gamma(2, 70))), -round(0.3 * cost, 2), 0.0))
    return [row for row in rows if row[1] <= LAST_DAY]


def main() -> None:
    rng = np.random.default_rng(2025)
    ledger, premiums = [], []
    for line in (MOTOR, LIABILITY):
        for age, year in enumerate(YEARS):
            expected, mean = line.claims_a_year * 1.02**age, line.mean_cost * INFLATION**age
            premiums.append((line.name, year, round(expected * mean / line.loss_ratio * rng.lognormal(0, 0.02))))
            for number, day in enumerate(np.sort(rng.integers(0, 365, rng.poisson(expected))), 1):
                accident = date(year, 1, 1) + timedelta(days=int(day))
                cost = rng.gamma(line.cost_shape, mean / line.cost_shape)
                claim = (f"{line.name[0].upper()}{year % 100}-{number:04}", line.name, accident)
                ledger += [(*claim, *row) for row in transactions(rng, line, accident, cost)]
    names = ["claim_id", "segment", "accident_date", "report_date", "transaction_date", "paid", "case_reserve"]
    rows = pl.DataFrame(ledger, names, orient="row").sort("transaction_date", "claim_id", maintain_order=True)
    (FOLDER / "claims").mkdir(exist_ok=True)
    for line in (MOTOR, LIABILITY):
        rows.filter(segment=line.name).write_csv(FOLDER / "claims" / f"{line.name}.csv", float_precision=2)
    pl.DataFrame(premiums, ["segment", "origin", "premium"], orient="row").write_csv(FOLDER / "premiums.csv")


if __name__ == "__main__":
    main()
