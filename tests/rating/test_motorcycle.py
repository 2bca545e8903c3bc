"""R's figures for the Swedish motorcycle policies of Ohlsson and Johansson (2010)."""

import math

import polars as pl
import pytest
from pytest import approx

from actuarial.rating import fit_glm, fit_tariff, half_normal, one_way, sum_into_cells
from tests.rating.portfolios import FACTORS, assert_levels, by_level, motorcycle
from tests.support import cases

MODELS = {
    "poisson": {"response": "claim_count", "exposure": "exposure"},
    "negative_binomial": {"response": "claim_count", "exposure": "exposure"},
    "gamma": {"response": "claim_cost", "exposure": "claim_count"},
    "inverse_gaussian": {"response": "claim_cost", "exposure": "claim_count"},
    "tweedie": {"response": "claim_cost", "exposure": "exposure", "power": 1.5},
    "binomial": {"response": "claimed", "exposure": "policies"},
}
BASE = {"zone": 4, "mc_class": 3, "vehicle_age": "5+", "bonus_class": "5-7"}


def fit(family, cells=False, **options):
    policies = motorcycle().filter(pl.col("exposure") > 0).with_columns(claimed=pl.col("claim_count") > 0, policies=1)
    if cells:
        amounts = ["claim_count", "claim_cost", "claimed", "policies"]
        policies = sum_into_cells(policies, factors=FACTORS, amounts=amounts)
    return fit_glm(policies, factors=FACTORS, family=family, base=BASE, **MODELS[family], **options)


@cases("rating", "glm_motorcycle_[!f]*")
def test_glm_matches_r(case):
    expected, rtol = dict(case["expected"]), case["rtol"]
    result = fit(case["input"]["family"], cells=case["name"].endswith("cells"))
    assert_levels(result.relativities, "relativity", expected.pop("relativities"), rtol)
    assert_levels(result.coefficients, "std_error", expected.pop("coefficient_standard_errors"), rtol)
    assert result.coefficients["std_error"][0] == approx(expected.pop("intercept_standard_error"), rel=rtol)
    assert result.dispersion == approx(expected.pop("dispersion_used"), rel=rtol)
    tests = result.drop_one().rows_by_key("term", named=True, unique=True)
    for factor, figures in expected.pop("drop_one", {}).items():
        assert {name: tests[factor][name] for name in figures} == approx(figures, rel=rtol, abs=0)
    assert {name: getattr(result, name) for name in expected} == approx(expected, rel=rtol, abs=0)


@cases("rating", "one_way_motorcycle")
def test_one_way_matches_r(case):
    levels = one_way(motorcycle(), factors=FACTORS).levels
    for name in ("exposure", "claim_count", "claim_cost"):
        assert_levels(levels, name, case["expected"][name], case["rtol"])
    assert_levels(levels, "frequency_relativity", case["expected"]["frequency_relativities"], case["rtol"])


@cases("rating", "glm_motorcycle_first_16383_rows")
def test_extract_with_a_claim_free_zone(case):
    expected, rtol = case["expected"], case["rtol"]
    policies, model = motorcycle().head(16383), {"factors": FACTORS, "base": case["input"]["base_levels"]}
    counts, spread = (fit_glm(policies, family=f, **MODELS[f], **model) for f in ("poisson", "negative_binomial"))
    claims = policies.filter(pl.col("exposure") > 0, pl.col("claim_count") > 0)
    averages = claims.with_columns(average=pl.col("claim_cost") / pl.col("claim_count"))
    sizes = fit_glm(averages, response="average", family="gamma", **model)
    assert (counts.rows, counts.coefficients["actual"][0]) == (expected["rows"], expected["claims"])
    assert by_level(counts.relativities, "status")["zone"]["7"] == "no_claims"
    assert_levels(counts.relativities, "relativity", expected["frequency_relativities"], rtol)
    assert_levels(sizes.relativities, "relativity", expected["severity_relativities"], rtol)
    both = counts.relativities.join(sizes.relativities, on=["factor", "level"])
    both = both.with_columns(product=pl.col("relativity") * pl.col("relativity_right"))
    assert_levels(both, "product", expected["pure_premium_relativities"], rtol)
    names = ("base_frequency", "base_severity", "poisson_aic", "negative_binomial_aic")
    assert [counts.base_value, sizes.base_value, counts.aic, spread.aic] == approx([expected[n] for n in names], rtol)


def test_dispersions_and_criteria():
    gamma = fit("gamma")
    others = [fit("gamma", dispersion=name).dispersion for name in ("deviance", "maximum_likelihood")]
    assert [gamma.dispersion, *others] == approx([1.614581, 1.831737, 1.474944], abs=5e-7)
    assert [gamma.bic, gamma.exact_aic] == approx([15269.12, 14541.08], abs=0.005)
    assert fit("poisson").bic == approx(7677.272, abs=5e-4)


def test_probit():
    result = fit("binomial", link="probit")
    assert result.coefficients["estimate"][:2].to_list() == approx([-2.597063, 0.395639], abs=5e-7)
    assert result.deviance == approx(7017.701, abs=5e-4)
    assert result.relativities["relativity"].is_null().all()


def test_wald_and_profile_intervals():
    result = fit("poisson")
    zones = result.relativities.select("lower", "upper")
    assert zones.row(0) + zones.row(6) == approx((4.2016, 6.3224, 0.1025, 5.2227), abs=5e-5)
    lower, upper = result.profile_intervals("zone").select(pl.col("lower", "upper").exp()).row(6)
    assert (round(lower, 3), round(upper, 2)) == (0.042, 3.25)


def test_influence_on_cells():
    cells = sum_into_cells(motorcycle(), factors=FACTORS, amounts=["claim_count"])
    diagnostics = fit_glm(cells, factors=FACTORS, **MODELS["poisson"]).diagnostics()
    for statistic, largest, cell in [
        ("leverage", approx(0.28121, abs=5e-6), (4, 6, "5+", "5-7")),
        ("cooks_distance", approx(0.063135, abs=5e-7), (6, 6, "5+", "5-7")),
        ("jackknife", approx(3.551867, abs=5e-7), (6, 7, "2-4", "5-7")),
    ]:
        row, value, _ = half_normal(diagnostics, statistic).row(-1)
        assert (value, cells.row(row)[:4]) == (largest, cell)


@pytest.mark.parametrize(
    ("family", "rows", "deviance", "explained", "pearson", "aic"),
    [
        ("gamma", 181, 353.865, 189.666, 2.0431, 15056.29),
        ("tweedie", 406, 1008997, 1438760, 4427.7, None),
        ("binomial", 406, 352.146, 354.576, 1.1307, 899.50),
    ],
)
def test_statistics_of_cells(family, rows, deviance, explained, pearson, aic):
    result = fit(family, cells=True)
    assert (result.rows, result.aic) == (rows, aic and approx(aic, abs=0.005))
    assert [result.deviance, result.null_deviance - result.deviance] == approx([deviance, explained], rel=3e-6)
    assert result.pearson_dispersion == approx(pearson, rel=5e-5)


def test_cells_show_no_overdispersion():
    assert fit("negative_binomial", cells=True).theta == math.inf


def test_a_tariff_far_from_balance_says_so():
    tariff = fit_tariff(motorcycle(), factors=[*FACTORS, "owner_age"], severity="inverse_gaussian")
    assert "check the severity model" in tariff.notes[-1]


def test_indicated_against_the_1995_tariff():
    current = {
        "zone": dict(enumerate([7.678, 4.227, 1.336, 1, 1.734, 1.402, 1.402], start=1)),
        "mc_class": dict(enumerate([0.625, 0.769, 1, 1.406, 1.875, 4.062, 6.873], start=1)),
        "vehicle_age": {"0-1": 2, "2-4": 1.2, "5+": 1},
        "bonus_class": {"1-2": 1, "3-4": 0.9, "5-7": 0.8},
    }
    tariff = fit_tariff(motorcycle(), factors=FACTORS, current=current)
    zone, mc_class = [6.729, 3.751, 1.603, 1, 0.889, 0.824, 0.013], [1.117, 1.398, 1, 1.051, 1.719, 4.108, 4.791]
    indicated = [*zone, *mc_class, 8.331, 4.497, 1, 1.052, 1.495, 1]
    assert tariff.comparison["indicated"].to_list() == approx(indicated, abs=5e-4)
    assert tariff.comparison["current"][-3:].to_list() == approx([1.25, 1.125, 1])
    assert [tariff.base_pure_premium, tariff.current.base_rate] == approx([36.321, 61.785], abs=5e-4)
    assert tariff.indicated_to_actual == approx(1.0068, abs=5e-5)
    assert "2,074 rows, with claim_count of 4 and claim_cost of 100,770" in tariff.notes[0]
    assert "zone 7 (1 claim)" in tariff.notes[1]
