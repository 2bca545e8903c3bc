"""A tariff found from the data, against a known truth and on real policies."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from actuarial.rating import RateTable, fit_frequency, fit_tariff, validate_rates
from tests.support import real_data

TERMS = {"factors": ["fuel"], "smooth": ["age", "noise"], "group": ["region"], "interactions": "search"}


def portfolio(size, seed):
    """The young cost double, and twice that in a diesel. Regions come in two kinds, and one has a single claim."""
    rng = np.random.default_rng(seed)
    age = rng.integers(18, 70, size)
    region = rng.integers(0, 12, size)
    diesel = rng.random(size) < 0.5
    truth = 0.2 * np.where(age < 26, 2 + 2 * diesel, 1) * np.where(region < 4, 1.6, 1)
    count = rng.poisson(truth)
    columns = {"age": age, "noise": rng.random(size), "region": region.astype(str), "truth": truth, "exposure": 1.0}
    claims = {"claim_count": count, "claim_cost": rng.gamma(2 * count, 500)}
    rows = pl.DataFrame(columns | claims | {"fuel": np.where(diesel, "diesel", "petrol")})
    lone = rows.head(1).with_columns(
        region=pl.lit("thin"), claim_count=pl.lit(1, pl.Int64), claim_cost=13.0, exposure=30.0
    )
    return pl.concat([rows, lone])


@pytest.fixture(scope="module")
def found():
    rows = portfolio(20_000, 1)
    return rows, fit_tariff(rows, **TERMS)


@pytest.mark.slow
def test_it_finds_the_true_rates_in_a_short_table(found):
    rows, tariff = found
    table = tariff.rate_table.relativities
    error = (tariff.rate_table.score(rows) / (1000 * rows["truth"])).log().abs()
    assert error.mean() < 0.06
    assert [name for name in table["factor"].unique() if ":" in name] == ["fuel:age"]
    assert len(table) < 50
    assert table.filter(factor="region")["relativity"].n_unique() < 10
    assert (
        0.6 < table.filter(level="thin")["relativity"].item() / table.filter(level="(other)")["relativity"].item() < 1.2
    )
    assert (tariff.rate_table.score(rows) * rows["exposure"]).sum() == pytest.approx(rows["claim_cost"].sum())
    assert "after_selection" in {note.code for note in tariff.notes}


@pytest.mark.slow
def test_its_exported_table_prices_every_value_seen_or_not(found):
    rows, tariff = found
    exported = RateTable.from_frame(
        pl.read_csv(tariff.rate_table.to_frame().write_csv().encode(), infer_schema_length=None)
    )
    assert_allclose(exported.score(rows), tariff.rate_table.score(rows))
    new = pl.DataFrame(
        {"age": [5, 18, 130, None], "noise": [-1, 0, 9, None], "region": ["new", "new", None, "1"], "fuel": "diesel"}
    )
    rates = exported.score(new)
    assert rates[0] == rates[1] and rates.min() > 100


@pytest.mark.slow
def test_restrictions_hold_and_the_order_of_the_rows_does_not_matter():
    rows = portfolio(3_000, 2)
    terms = TERMS | {"monotone": {"age": "decreasing"}, "fixed": {"region": {"thin": 1.4}}}
    table = fit_frequency(rows, **terms).relativities
    assert table.filter(pl.col("level") != "(empty)", factor="age")["relativity"].is_sorted(descending=True)
    assert table.filter(level="thin")["relativity"].item() == 1.4
    assert fit_frequency(rows.reverse(), **terms).relativities.equals(table)


@pytest.mark.slow
def test_a_pair_among_claims_without_a_cost_is_in_the_frequency_and_not_in_the_tariff():
    rows = portfolio(6_000, 3)
    nil = (pl.col("fuel") == "petrol") & (pl.col("age") > 60) & (pl.col("claim_count") == 0)
    tariff = fit_tariff(rows.with_columns(pl.col("claim_count") + nil), **TERMS)
    old = pl.DataFrame({"fuel": ["petrol", "diesel"], "age": 65, "noise": 0.5, "region": "1"})
    petrol, diesel = tariff.claims.rate_table.score(old)
    assert petrol > 2 * diesel
    petrol, diesel = tariff.rate_table.score(old)
    assert petrol == pytest.approx(diesel, rel=0.3)


@pytest.mark.slow
def test_french_motor_policies_without_a_band_given():
    rows = pl.read_parquet(real_data("fre_mtpl.parquet"))
    smooth = ["vehicle_power", "vehicle_age", "driver_age", "bonus_malus", "density"]
    terms = {"factors": ["fuel"], "smooth": smooth, "group": ["area", "brand", "region"], "interactions": "search"}
    rates = fit_frequency(rows.filter(test=0), **terms).rate_table
    held = rows.filter(test=1)
    deviance = validate_rates(held.with_columns(rates.score(held)), rate="rate", response="claim_count").deviance
    assert 100 * deviance / len(held) <= 31.35
