"""The actuary's control of a tariff, and ordinary data that must not mislead it."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from actuarial import Refusal
from actuarial.rating import RateTable, actual_against_expected, double_lift, fit_frequency, fit_glm, fit_tariff


@pytest.fixture(scope="module")
def policies():
    """Zone 3 is out of order, and the later year has both more diesels and more claims."""
    rng = np.random.default_rng(3)
    zone = rng.integers(1, 6, 20_000)
    year = rng.integers(2023, 2025, len(zone))
    diesel = rng.random(len(zone)) < np.where(year == 2024, 0.7, 0.3)
    count = rng.poisson(0.1 * np.array([0, 1, 1.5, 1.1, 2, 2.5])[zone] * np.where(year == 2024, 1.5, 1))
    cost = rng.gamma(4 * count, np.where(diesel, 500, 250))
    rows = {"zone": zone, "year": year, "diesel": diesel, "claim_count": count, "claim_cost": cost, "exposure": 1.0}
    return pl.DataFrame(rows)


def relativities(rates, factor):
    return dict(rates.relativities.filter(factor=factor).select("level", "relativity").rows())


def collects(tariff, policies):
    return (tariff.rate_table.score(policies) * policies["exposure"]).sum()


def test_claims_without_a_cost_are_not_priced():
    rows = [("broker", 200, 20, 20_000), ("web", 180, 20, 20_000), ("web", 20, 20, 0)]
    cells = pl.DataFrame(rows, ["channel", "exposure", "claim_count", "claim_cost"], orient="row")
    tariff = fit_tariff(cells, factors=["channel"])
    assert tariff.rate_table.score(cells).to_list() == pytest.approx([100] * 3)
    assert tariff.comparison.select("frequency", "costed_share").row(1) == pytest.approx((2, 0.5))


def test_a_level_far_from_its_cost_is_named(policies):
    def warned(**options):
        return [
            note
            for note in fit_tariff(policies, factors=["zone", "diesel"], **options).notes
            if note.code == "burning_cost"
        ]

    assert not warned()
    (note,) = warned(severity_terms=[])
    assert "diesel true" in note and note.severity == "warning"


def test_each_model_takes_its_own_terms(policies):
    tariff = fit_tariff(policies, factors=["zone", "diesel"], frequency_terms=["zone"], severity_terms=["diesel"])
    frequency = fit_glm(policies, factors=["zone"], response="claim_count", exposure="exposure")
    by_fuel = policies.group_by("diesel").agg(size=pl.sum("claim_cost") / pl.sum("claim_count")).sort("diesel")["size"]
    assert relativities(tariff.rate_table, "zone") == pytest.approx(relativities(frequency, "zone"))
    fuel = relativities(tariff.rate_table, "diesel")
    assert fuel["true"] / fuel["false"] == pytest.approx(by_fuel[1] / by_fuel[0])


def test_a_control_factor_is_fitted_and_kept_out_of_the_rates(policies):
    whole = fit_tariff(policies, factors=["zone", "diesel", "year"])
    tariff = fit_tariff(policies, factors=["zone", "diesel"], control=["year"])
    assert set(tariff.rate_table.relativities["factor"]) == {"zone", "diesel"}
    assert relativities(tariff.rate_table, "diesel") == pytest.approx(relativities(whole.rate_table, "diesel"))
    assert collects(tariff, policies.drop("year")) == pytest.approx(policies["claim_cost"].sum())
    assert tariff.claims.rate_table.score(policies).sum() == pytest.approx(policies["claim_count"].sum())


def test_the_rest_are_fitted_around_a_fixed_relativity_even_of_a_level_without_claims(policies):
    rows = policies.with_columns(pl.col("claim_count", "claim_cost") * (pl.col("zone") != 5))
    options = {"factors": ["zone", "diesel"], "base": {"zone": 1}}
    by_hand = rows.with_columns(pl.col("zone").replace(5, 1), known=(pl.col("zone") == 5) * np.log(1.4))
    expected = fit_glm(by_hand, response="claim_count", exposure="exposure", offset="known", **options)
    found = fit_frequency(rows, fixed={"zone": {5: 1.4}}, **options)
    assert relativities(found, "zone") == pytest.approx(relativities(expected, "zone") | {"5": 1.4})
    tariff = fit_tariff(rows, fixed={"zone": {5: 1.4}}, **options)
    assert relativities(tariff.rate_table, "zone")["5"] == 1.4
    assert collects(tariff, rows) == pytest.approx(rows["claim_cost"].sum())


def test_a_monotone_factor_pools_the_levels_that_are_out_of_order(policies):
    options = {"factors": ["zone", "diesel"], "base": {"zone": 1}}
    pooled = relativities(fit_tariff(policies.with_columns(pl.col("zone").replace(3, 2)), **options).rate_table, "zone")
    tariff = fit_tariff(policies, monotone={"zone": "increasing"}, **options)
    assert relativities(tariff.rate_table, "zone") == pytest.approx(pooled | {"3": pooled["2"]})
    flat = fit_tariff(policies, monotone={"zone": "decreasing"}, **options)
    assert set(relativities(flat.rate_table, "zone").values()) == {1}
    with pytest.raises(Refusal, match="are not increasing"):
        fit_tariff(policies, monotone={"zone": "increasing"}, fixed={"zone": {4: 0.5}}, **options)


def test_only_the_levels_that_must_be_are_pooled_and_one_without_data_gets_no_rate():
    level = pl.Series(["1", "2", "3"], dtype=pl.Enum(["1", "2", "3", "4"]))
    cells = pl.DataFrame({"k": level, "exposure": 1000.0, "claim_count": [100, 300, 20]})
    found = fit_frequency(cells, factors=["k"], monotone={"k": "increasing"})
    assert found.relativities["relativity"].to_list() == [1, pytest.approx(1.6), pytest.approx(1.6), None]


def test_a_level_that_was_made_safe_for_a_spreadsheet_reads_back():
    rows = pl.DataFrame({"factor": ["base rate", "kind"], "level": ["all", "'-"], "relativity": [2.0, 4.0]})
    assert RateTable.from_frame(rows).score(pl.DataFrame({"kind": "-"})).item() == 8


def test_an_empty_cell_beside_a_base_level_leaves_the_others_their_rates():
    rows = [
        (a, b, 900.0 if (a, b) == ("a", "x") else 100.0, 10 + at)
        for at, (a, b) in enumerate(["ax", "ay", "az", "bx", "by", "bz", "cy", "cz"])
    ]
    cells = pl.DataFrame(rows, ["zone", "age", "exposure", "claims"], orient="row")
    fit = fit_glm(
        cells, factors=["zone", "age"], interactions=[["zone", "age"]], response="claims", exposure="exposure"
    )
    assert_allclose(fit.rate_table.score(cells), cells["claims"] / cells["exposure"])
    assert not fit.rate_table.can_score(pl.DataFrame({"zone": "c", "age": "x"})).item()


def test_a_year_and_its_square_are_fitted_and_exported():
    rows = pl.DataFrame({"year": range(2021, 2026), "claims": [100, 90, 88, 95, 110], "exposure": 1000.0})
    options = {"numeric": ["year"], "interactions": [["year", "year"]], "response": "claims", "exposure": "exposure"}
    near = fit_glm(rows.with_columns(pl.col("year") - 2020), **options)
    fit = fit_glm(rows, **options)
    assert fit.deviance == pytest.approx(near.deviance)
    assert_allclose(RateTable.from_frame(fit.rate_table.to_frame()).score(rows), near.fitted)
    assert_allclose(fit.predict(rows)["rate"], near.fitted)


def test_double_lift_and_actual_against_expected():
    rows = pl.DataFrame(
        {"kind": ["a", "b"], "ours": [1.0, 3.0], "flat": 5.0, "claim_count": [100, 300], "exposure": 100.0}
    )
    lift = double_lift(rows, rate="ours", rival="flat", response="claim_count")
    assert lift.select("predicted", "rival", "actual").rows() == [(1, 2, 1), (3, 2, 3)]
    found = actual_against_expected(rows, factor="kind", rate="flat")
    assert found.select("ratio", "z").row(1) == pytest.approx((1.5, 100 / 200**0.5))
