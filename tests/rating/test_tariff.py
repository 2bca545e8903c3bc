import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx

from actuarial import Refusal
from actuarial.rating import RateTable, fit_tariff, hold_out, validate_rates
from tests.rating.portfolios import FUEL, ZONE, simulated

FACTORS = ["zone", "fuel"]


def collected(table, policies):
    return (table.score(policies) * policies["exposure"]).sum()


def test_known_relativities_are_recovered_and_beat_a_wrong_tariff_on_held_out_rows():
    fitting, held = hold_out(simulated(20_000), share=0.25)
    wrong = {"zone": {"a": 2, "b": 2, "c": 3}}
    tariff = fit_tariff(fitting, factors=FACTORS, frequency="negative_binomial", current=wrong, confidence=0.99)
    truth = ZONE | {"petrol": 1.0, "diesel": FUEL["diesel"] * 1.2}
    rows = tariff.relativities.filter(model="pure_premium").select("level", "lower", "upper").rows()
    assert all(lower <= truth[level] <= upper < 1.3 * lower for level, lower, upper in rows)
    assert tariff.comparison["current"].to_list() == [1, 1, 1.5, 1, 1]
    judged = tariff.validate(held)
    assert judged["pure_premium"].deviance < judged["pure_premium"].null_deviance < judged["current"].deviance
    assert judged["pure_premium"].gini > 0.1 > 0 > judged["current"].gini
    assert judged["frequency"].actual_to_expected == approx(1, abs=0.05)


def test_the_rate_table_collects_the_total_and_survives_export():
    policies = simulated()
    terms = {"factors": FACTORS, "numeric": ["age"], "interactions": [("zone", "fuel"), ("age", "zone")]}
    tariff = fit_tariff(policies, total=5e6, **terms)
    table = RateTable.from_frame(pl.read_csv(tariff.rate_table.to_frame().write_csv().encode()))
    assert collected(table, policies) == approx(5e6)
    product = tariff.frequency.predict(policies)["rate"] * tariff.severity.predict(policies)["rate"]
    assert_allclose(table.score(policies), product * table.base_rate / tariff.base_pure_premium)
    assert table.score(policies.clear()).len() == 0
    assert tariff.frequency.predict(policies.clear()).height == 0


def test_interval_adds_the_two_variances():
    tariff = fit_tariff(simulated(), factors=FACTORS)
    width = tariff.relativities.filter(level="b").select((pl.col("upper") / pl.col("relativity")).log()).to_series()
    assert width[2] == approx(np.hypot(width[0], width[1]))


def test_nil_claims_do_not_inflate_the_rates():
    policies = simulated().with_columns(pl.col("claim_cost") * (pl.col("age") > 30))
    tariff = fit_tariff(policies, factors=FACTORS)
    assert tariff.indicated_to_actual == approx(1, abs=0.01)
    assert collected(tariff.rate_table, policies) == approx(policies["claim_cost"].sum())
    assert "without a positive cost" in tariff.notes[0]


@pytest.mark.parametrize("zeroed", [["claim_cost"], ["claim_cost", "claim_count"]])
def test_a_level_without_costed_claims_has_no_rate(zeroed):
    policies = simulated().with_columns(pl.col(zeroed) * (pl.col("zone") != "c"))
    tariff = fit_tariff(policies, factors=FACTORS)
    assert tariff.relativities.filter(model="pure_premium", level="c")["relativity", "status"].row(0) == (
        None,
        "no_claims",
    )
    assert tariff.indicated_to_actual == approx(1, abs=0.01)
    assert collected(tariff.rate_table, policies.filter(pl.col("zone") != "c")) == approx(policies["claim_cost"].sum())
    with pytest.raises(Refusal, match="no estimate for zone c"):
        tariff.rate_table.score(policies)
    as_b = policies.with_columns(pl.col("zone").replace("c", "b"))
    assert_allclose(tariff.rate_table.score(policies, fallback={"zone": "b"}), tariff.rate_table.score(as_b))
    assert "unpriced level" in tariff.validate(policies)["pure_premium"].notes[0]


def test_the_current_tariff_must_cover_every_level():
    with pytest.raises(Refusal, match="relativity for zone c"):
        fit_tariff(simulated(), factors=FACTORS, current={"zone": {"a": 1, "b": 2}})


def test_gini_lift_and_deviance_by_hand():
    rows = pl.DataFrame({"rate": [0.3, 0.1, 0.3, 0.1], "exposure": [5, 10, 15, 20], "claims": [3, 1, 3, 2]})
    found = validate_rates(rows, rate="rate", response="claims")
    assert [found.deviance, found.null_deviance] == approx([1.726092, 4.329280], abs=5e-7)
    assert found.gini == approx(0.6 - 1 / 3)  # the curve has one corner, at (0.6, 1/3)
    assert_allclose(found.lift, [[1, 30, 0.1, 0.1], [2, 20, 0.3, 0.3]])
    assert validate_rates(rows.with_columns(rate=0.2), rate="rate", response="claims").gini == 0


def test_hold_out_ignores_row_order_and_keeps_groups_whole():
    policies = simulated()
    held = hold_out(policies, seed=4)[1]
    assert held.height == 600
    assert_frame_equal(held, hold_out(policies.reverse(), seed=4)[1].reverse())
    fitting, held = hold_out(policies, by="age")
    assert set(fitting["age"]).isdisjoint(held["age"])
