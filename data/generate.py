"""Simulate Harbour Mutual, the sample book's insurer: `python data/generate.py` writes its files again.

Motor damage is reported and settled within months. Liability is reported late, paid in instalments over years, and
its first case estimates are too low. It also has a few large claims a year, which take longer still. Lockdown held up
the liability payments of 2020.

Each motor claim is then given to a policy in force, with the chance that the known relativities below give that policy
a claim of that size. A policy row is a run of yearly renewals on unchanged terms.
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

LARGE = Line("liability", 5, 150_000, 2.5, 200, 1_200, 4, 0.60, 0.72)  # its cost is Pareto, with this shape

POLICIES = 26_000  # written from 2011 on; those that ended before the ledger starts are not kept
# By level: its share of the policies, and its true relativities of frequency and of severity.
FACTORS: dict[str, dict] = {
    "area": {"rural": (0.30, 0.75, 1.10), "town": (0.45, 1.0, 1.0), "city": (0.25, 1.45, 0.95)},
    "vehicle": {
        "small": (0.30, 0.90, 0.85),
        "family": (0.45, 1.0, 1.0),
        "van": (0.15, 1.2, 1.1),
        "sport": (0.1, 1.5, 1.4),
    },
    "driver_age": {18: (0.08, 2.0, 1.15), 25: (0.22, 1.3, 1.0), 35: (0.5, 1.0, 1.0), 65: (0.2, 1.1, 0.95)},  # bands
}
OLDEST_DRIVER = 85
BROKERS = 80
BROKER_SPREAD = 0.25  # the standard deviation of a broker's relativity of frequency, whose mean is 1


def transactions(rng: np.random.Generator, line: Line, accident: date, cost: float) -> list[tuple]:
    """One claim's rows as (reported, day, paid, movement in the case reserve)."""
    reported = accident + timedelta(days=int(rng.exponential(line.days_to_report)))
    life = rng.gamma(2, line.days_to_settle / 2)
    count = int(rng.integers(1, line.instalments + 1))
    days = [reported + timedelta(days=int(life * share)) for share in (*np.sort(rng.random(count - 1)), 1)]
    if line is not MOTOR:
        held_up = [LOCKDOWN[0] <= day <= LOCKDOWN[1] and accident.year == 2020 and rng.random() < 0.5 for day in days]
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


def large_claims() -> list[tuple]:
    """The ledger's rows of liability's large claims."""
    rng = np.random.default_rng(2027)
    rows = []
    for age, year in enumerate(YEARS):
        least = LARGE.mean_cost * INFLATION**age * (1 - 1 / LARGE.cost_shape)
        for number, day in enumerate(np.sort(rng.integers(0, 365, rng.poisson(LARGE.claims_a_year))), 901):
            accident = date(year, 1, 1) + timedelta(days=int(day))
            cost = least * (1 + rng.pareto(LARGE.cost_shape))
            claim = (f"L{year % 100}-{number:04}", LARGE.name, accident)
            rows += [(*claim, *row) for row in transactions(rng, LARGE, accident, cost)]
    return rows


def broker_effects() -> dict[str, float]:
    effects = np.random.default_rng(80).gamma(BROKER_SPREAD**-2, BROKER_SPREAD**2, BROKERS)
    return {f"B{number:02}": effect for number, effect in enumerate(effects, 1)}


def motor_policies(rng: np.random.Generator) -> pl.DataFrame:
    """The policies, with their true relativities of `frequency` and `severity`. Their number grows as claims do."""
    days = pl.date_range(date(YEARS[0] - 5, 1, 1), LAST_DAY, eager=True)
    growth = 1.02 ** (np.arange(len(days)) / 365)
    starts = days.gather(np.sort(rng.choice(len(days), POLICIES, p=growth / growth.sum())))
    brokers, sizes = broker_effects(), rng.lognormal(0, 0.9, BROKERS)
    broker = rng.choice(BROKERS, POLICIES, p=sizes / sizes.sum())
    columns, frequency, severity = {}, np.array(list(brokers.values()))[broker], np.ones(POLICIES)
    for name, levels in FACTORS.items():
        shares, frequencies, severities = np.array(list(levels.values())).T
        level = rng.choice(len(levels), POLICIES, p=shares)
        if name == "vehicle":  # the young like sports cars, which misleads a one-way analysis
            sporty = level == list(levels).index("sport")
        elif name == "driver_age":
            level[sporty & (rng.random(POLICIES) < 0.3)] = 0
        columns[name] = np.array(list(levels))[level]
        frequency, severity = frequency * frequencies[level], severity * severities[level]
    bounds = np.array([*FACTORS["driver_age"], OLDEST_DRIVER + 1])
    columns["driver_age"] = rng.integers(bounds[level], bounds[level + 1])
    renewals = pl.Series(rng.integers(1, 6, POLICIES)).clip(upper_bound=LAST_DAY.year + 1 - starts.dt.year())
    policies = pl.DataFrame({"start_date": starts}).with_columns(
        end_date=starts.dt.offset_by(renewals.cast(pl.String) + "y").dt.offset_by("-1d"),
        **{name: pl.Series(values) for name, values in columns.items()},
        broker=pl.Series(list(brokers)).gather(broker),
        frequency=frequency,
        severity=severity,
    )
    kept = policies.filter(pl.col("end_date").dt.year() >= YEARS[0])
    return kept.select(pl.format("P{}", pl.int_range(10_001, 10_001 + pl.len())).alias("policy_id"), pl.all())


def owners(rng: np.random.Generator, policies: pl.DataFrame, claims: list[tuple[str, date, float]]) -> dict[str, str]:
    """The policy of each claim, given as (id, accident date, cost over that year's mean)."""
    starts, ends, frequency, severity = (
        policies[name].to_numpy() for name in ("start_date", "end_date", "frequency", "severity")
    )
    mean = severity / np.average(severity, weights=frequency)
    shape = 1 / ((1 + 1 / MOTOR.cost_shape) / np.average(mean**2, weights=frequency) - 1)  # keeps the mix's variance
    found = {}
    for claim, accident, cost in claims:
        covering = np.flatnonzero((starts <= np.datetime64(accident)) & (np.datetime64(accident) <= ends))
        chance = frequency[covering] * mean[covering] ** -shape * np.exp(-shape * cost / mean[covering])
        found[claim] = policies["policy_id"][int(rng.choice(covering, p=chance / chance.sum()))]
    return found


def general_ledger(rows: pl.DataFrame) -> pl.DataFrame:
    """Each line's paid to date and case reserves at every quarter-end, as the accounts would have them."""
    booked = rows.group_by("segment", quarter=pl.col("transaction_date").dt.strftime("%YQ%q"))
    by_quarter = booked.agg(pl.sum("paid", "case_reserve")).sort("quarter", "segment")
    return by_quarter.select("quarter", "segment", pl.col("paid", "case_reserve").cum_sum().over("segment"))


def main() -> None:
    rng = np.random.default_rng(2025)
    ledger = large_claims()
    premiums = []
    motor_claims = []
    for line in (MOTOR, LIABILITY):
        for age, year in enumerate(YEARS):
            expected, mean = line.claims_a_year * 1.02**age, line.mean_cost * INFLATION**age
            large = LARGE.claims_a_year * LARGE.mean_cost * INFLATION**age if line is LIABILITY else 0
            premium = (expected * mean + large) / line.loss_ratio * rng.lognormal(0, 0.02)
            premiums.append((line.name, year, round(premium)))
            for number, day in enumerate(np.sort(rng.integers(0, 365, rng.poisson(expected))), 1):
                accident = date(year, 1, 1) + timedelta(days=int(day))
                cost = rng.gamma(line.cost_shape, mean / line.cost_shape)
                claim = (f"{line.name[0].upper()}{year % 100}-{number:04}", line.name, accident)
                ledger += [(*claim, *row) for row in transactions(rng, line, accident, cost)]
                motor_claims += [(claim[0], accident, cost / mean)] * (line is MOTOR)
    names = ["claim_id", "segment", "accident_date", "report_date", "transaction_date", "paid", "case_reserve"]
    rows = pl.DataFrame(ledger, names, orient="row").sort("transaction_date", "claim_id", maintain_order=True)
    rng = np.random.default_rng(2026)
    policies = motor_policies(rng)
    policies.drop("frequency", "severity").write_csv(FOLDER / "policies.csv")
    policy_id = pl.col("claim_id").replace_strict(owners(rng, policies, motor_claims), default=None)
    rows = rows.with_columns(policy_id=policy_id)
    (FOLDER / "claims").mkdir(exist_ok=True)
    for line in (MOTOR, LIABILITY):
        rows.filter(segment=line.name).write_csv(FOLDER / "claims" / f"{line.name}.csv", float_precision=2)
    general_ledger(rows).write_csv(FOLDER / "general_ledger.csv", float_precision=2)
    pl.DataFrame(premiums, ["segment", "origin", "premium"], orient="row").write_csv(FOLDER / "premiums.csv")


if __name__ == "__main__":
    main()
