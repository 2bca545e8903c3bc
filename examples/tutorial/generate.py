"""Simulate the tutorial's claims export: `python examples/tutorial/generate.py` writes claims.csv again.

Each claim is reserved when it is reported, and paid in two parts. One motor claim of 2021 goes to court, and is settled
in 2024 for far more than its estimate. That is the link ratio which the tutorial excludes.
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

FIRST_DAY = date(2019, 1, 1)
LAST_DAY = date(2025, 12, 31)
LINES = {"Motor": (800, 6_000, 330), "Home": (700, 3_500, 200)}  # claims, their mean cost, and mean days to settle
OFFICES = ["North", "South", "Central"]
COLUMNS = ["Claim No", "Line of Business", "Date of Loss", "Posting Date", "Amount Paid", "Reserve Change", "Office"]
COURT_CASE = [(date(2021, 6, 21), 0.0, 9_000.0), (date(2024, 9, 17), 95_000.0, -9_000.0)]


def transactions(rng: np.random.Generator, accident: date, mean_cost: float, mean_days: float) -> list[tuple]:
    """One claim's rows as (day, paid, change in the case reserve)."""
    cost = rng.gamma(3, mean_cost / 3)
    estimate = round(cost * rng.lognormal(-0.05, 0.2), -2)
    reported = accident + timedelta(int(rng.exponential(12)))
    life = rng.gamma(1.5, mean_days / 1.5)
    first = rng.uniform(0.3, 0.9)  # the share of the first payment
    return [
        (reported, 0.0, estimate),
        (reported + timedelta(int(life / 3)), first * cost, -round(first * estimate)),
        (reported + timedelta(int(life)), (1 - first) * cost, round(first * estimate) - estimate),
    ]


def main() -> None:
    rng = np.random.default_rng(1)
    claims = [(date(2021, 6, 14), "Motor", COURT_CASE)]
    for line, (count, mean_cost, mean_days) in LINES.items():
        for day in rng.integers((LAST_DAY - FIRST_DAY).days + 1, size=count):
            accident = FIRST_DAY + timedelta(int(day))
            claims.append((accident, line, transactions(rng, accident, mean_cost, mean_days)))
    rows = []
    for number, (accident, line, history) in enumerate(sorted(claims), 10_001):
        office = str(rng.choice(OFFICES))
        rows += [(f"C{number}", line, accident, *row, office) for row in history if row[0] <= LAST_DAY]
    export = pl.DataFrame(rows, COLUMNS, orient="row")
    export.write_csv(Path(__file__).with_name("claims.csv"), date_format="%d/%m/%Y", float_precision=2)


if __name__ == "__main__":
    main()
