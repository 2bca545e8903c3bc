"""The policies that the rating tests share."""

from functools import cache

import numpy as np
import polars as pl

from actuarial.rating import band
from tests.support import real_data

FACTORS = ["zone", "mc_class", "vehicle_age", "bonus_class"]
ZONE = {"a": 1.0, "b": 1.5, "c": 0.7}
FUEL = {"petrol": 1.0, "diesel": 1.3}


@cache
def motorcycle():
    policies = pl.read_csv(real_data("motorcycle.csv"), schema_overrides={"exposure": pl.Float64})
    return policies.with_columns(
        band(policies["vehicle_age"], [0, 2, 5]),
        band(policies["bonus_class"], [1, 3, 5], labels=["1-2", "3-4", "5-7"]),
    )


@cache
def simulated(rows=3000, seed=1):
    """Overdispersed counts of mean 0.8 × ZONE × FUEL a year, and claims of mean 1000, or 1200 for diesel."""
    random = np.random.default_rng(seed)
    zone, fuel = random.choice(list(ZONE), rows, p=[0.5, 0.3, 0.2]), random.choice(list(FUEL), rows, p=[0.6, 0.4])
    exposure = random.uniform(0.2, 1, rows)
    mean = 0.8 * exposure * [ZONE[z] * FUEL[f] for z, f in zip(zone, fuel, strict=True)]
    count = random.poisson(mean * random.gamma(3, 1 / 3, rows))
    cost = random.gamma(2 * count, np.where(fuel == "diesel", 600, 500))
    age, shift = random.integers(18, 80, rows), random.normal(0, 0.05, rows)
    columns = {"zone": zone, "fuel": fuel, "age": age, "exposure": exposure, "claim_count": count, "claim_cost": cost}
    return pl.DataFrame(columns).with_columns(shift=shift, prior=random.integers(1, 4, rows), trials=count + 2)


def by_level(frame, column):
    """{factor: {level: figure}}, without the nulls."""
    found = {}
    for factor, level, figure in frame.select("factor", "level", column).drop_nulls().iter_rows():
        found.setdefault(factor, {})[level] = figure
    return found


def assert_levels(frame, column, expected, rtol, atol=0.0):
    found = by_level(frame, column)
    for factor, levels in expected.items():
        assert found[factor].keys() == levels.keys()
        np.testing.assert_allclose([found[factor][level] for level in levels], list(levels.values()), rtol, atol)
