import math
import pickle

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats

from actuarial import Refusal
from actuarial.rating import fit_glm, half_normal, merge_levels
from tests.rating.portfolios import simulated

pytestmark = pytest.mark.filterwarnings("ignore:The .* link function does not respect")
COUNTS = {"response": "claim_count", "exposure": "exposure"}
SIZES = {"response": "claim_cost", "exposure": "claim_count"}
COSTS = {"response": "claim_cost", "exposure": "exposure"}
TRIALS = {"response": "claim_count", "exposure": "trials"}
TERMS = {"factors": ["zone", "fuel"], "numeric": ["age"], "interactions": [("zone", "fuel"), ("fuel", "age")]}
FOUR = [("A", 10, 1), ("A", 20, 2), ("B", 5, 3), ("B", 15, 3)]
laws, links = sm.families, sm.families.links


def dense(policies):
    b, c, diesel = (policies["zone"] == "b"), (policies["zone"] == "c"), (policies["fuel"] == "diesel")
    columns = [b, c, diesel, policies["age"], b & diesel, c & diesel, policies["age"] * diesel]
    return sm.add_constant(np.column_stack([column.to_numpy() for column in columns]).astype(float))


def estimated(result):
    return result.coefficients.filter(pl.col("status") == "estimated")


def small(rows, factors=("level",), **options):
    frame = pl.DataFrame(rows, schema=[*factors, "exposure", "claim_count"], orient="row")
    return fit_glm(frame, factors=factors, **COUNTS, **options)


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ({"family": "poisson", **COUNTS}, laws.Poisson()),
        ({"family": "poisson", "link": "identity", **COUNTS}, laws.Poisson(links.Identity())),
        ({"family": "normal", **COSTS}, laws.Gaussian(links.Log())),
        ({"family": "normal", "link": "identity", **COSTS}, laws.Gaussian()),
        ({"family": "gamma", **SIZES}, laws.Gamma(links.Log())),
        ({"family": "gamma", "link": "identity", **SIZES}, laws.Gamma(links.Identity())),
        ({"family": "inverse_gaussian", **SIZES}, laws.InverseGaussian(links.Log())),
        ({"family": "tweedie", "power": 1.3, **COSTS}, laws.Tweedie(var_power=1.3)),
        ({"family": "tweedie", "power": 2.5, **SIZES}, laws.Tweedie(var_power=2.5)),
        ({"family": "binomial", **TRIALS}, laws.Binomial()),
        ({"family": "binomial", "link": "probit", **TRIALS}, laws.Binomial(links.Probit())),
    ],
    ids=lambda value: "-".join(map(str, value.values())) if isinstance(value, dict) else "",
)
def test_every_family_matches_statsmodels(options, law):
    policies = simulated().filter(pl.col(options["exposure"]) > 0)
    result = fit_glm(policies, weight="prior", offset="shift", **TERMS, **options)
    volume, offset = policies[options["exposure"]].to_numpy(), policies["shift"].to_numpy()
    y, weights = policies[options["response"]].to_numpy() / volume, volume * policies["prior"].to_numpy()
    oracle, null = (
        sm.GLM(y, x, law, offset=offset, var_weights=weights).fit(tol=1e-13, tol_criterion="params", rtol=1e-11)
        for x in (dense(policies), np.ones(len(y)))
    )
    assert_allclose(estimated(result)["estimate"], oracle.params, rtol=1e-7)
    assert_allclose(result.covariance, oracle.cov_params(), rtol=1e-6)
    assert [result.deviance, result.null_deviance] == approx([oracle.deviance, null.deviance], rel=1e-9)
    assert result.pearson_dispersion == approx(oracle.pearson_chi2 / oracle.df_resid)
    t = oracle.tvalues
    p_values = oracle.pvalues if result.dispersion == 1 else 2 * stats.t.sf(np.abs(t), oracle.df_resid)
    assert_allclose(estimated(result)["p_value"], p_values, rtol=1e-5)
    diagnostics, influence = result.diagnostics(), oracle.get_influence(observed=False)
    assert_allclose(diagnostics["leverage"], influence.hat_matrix_diag, rtol=1e-6)
    assert_allclose(diagnostics["deviance_residual"], oracle.resid_deviance, atol=1e-6)
    assert_allclose(diagnostics["standardised_pearson"], influence.resid_studentized, atol=1e-6)
    assert_allclose(diagnostics["cooks_distance"], influence.cooks_distance[0], atol=1e-9)
    prediction = oracle.get_prediction(dense(policies), offset=offset).summary_frame()
    assert_allclose(result.predict(policies)[:, :3], prediction[["mean", "mean_ci_lower", "mean_ci_upper"]], rtol=1e-6)
    assert_allclose(result.fitted, oracle.mu, rtol=1e-7)


def test_negative_binomial_matches_statsmodels():
    policies = simulated()
    result = fit_glm(policies, family="negative_binomial", **TERMS, **COUNTS)
    model = sm.NegativeBinomial(
        policies["claim_count"].to_numpy(), dense(policies), exposure=policies["exposure"].to_numpy()
    )
    oracle = model.fit(model.fit(disp=0, maxiter=200).params, method="newton", disp=0)
    assert_allclose([*estimated(result)["estimate"], 1 / result.theta], oracle.params, rtol=1e-6)
    assert [result.aic, result.bic] == approx([oracle.aic, oracle.bic])
    assert_allclose(result.fitted, result.predict(policies)["rate"])
    poisson = fit_glm(policies, **TERMS, **COUNTS)
    gain = 2 * (oracle.llf - poisson.log_likelihood)
    assert result.test_against(poisson)["p_value"][0] == approx(stats.chi2.sf(gain, 1) / 2, rel=1e-6, abs=0)
    smaller = fit_glm(policies, family="negative_binomial", **COUNTS)
    assert result.test_against(smaller)["deviance"][0] == approx(result.null_deviance)


def test_normal_likelihood_and_jackknife_match_least_squares():
    policies = simulated(200)
    result = fit_glm(policies, family="normal", link="identity", response="claim_cost", **TERMS)
    oracle = sm.OLS(policies["claim_cost"].to_numpy(), dense(policies)).fit()
    assert result.log_likelihood == approx(oracle.llf)
    diagnostics = result.diagnostics()
    assert_allclose(diagnostics["jackknife"], oracle.get_influence().resid_studentized_external)
    assert half_normal(diagnostics)["quantile"][-1] == approx(stats.norm.ppf(400 / 401))
    assert diagnostics.sort("standardised_deviance")["normal_quantile"][0] == approx(stats.norm.ppf(0.5 / 200))
    dropped = result.drop_one()
    assert dropped["term"].to_list() == ["zone:fuel", "fuel:age"]
    assert dropped["f_p_value"][1] == approx(oracle.pvalues[-1])
    wald = result.coefficients.filter(factor="age")
    assert_allclose(result.profile_intervals("age")["lower", "upper"], wald["lower", "upper"], rtol=1e-7)
    age = policies["age"].to_numpy()
    partial = result.partial_residuals("age")["partial_residual"]
    assert_allclose(partial, oracle.resid + oracle.params[4] * (age - age.mean()))


def test_many_factors_in_several_blocks_balance_every_level():
    random = np.random.default_rng(2)
    sizes = {f"f{i}": size for i, size in enumerate([2, 4, 6, 8, 11, 12, 15, 22] * 3)}  # more cells than 2^62
    policies = pl.DataFrame({name: random.integers(size, size=5000) for name, size in sizes.items()})
    policies = policies.with_columns(exposure=random.uniform(0.1, 1, 5000), claim_count=random.poisson(0.5, 5000))
    result = fit_glm(policies, factors=list(sizes), **COUNTS)
    errors = policies.with_columns(error=result.predict(policies)["expected"] - pl.col("claim_count"))
    assert max(errors.group_by(name).agg(pl.col("error").sum().abs())["error"].max() for name in sizes) < 1e-9
    assert result.diagnostics()["leverage"].sum() == approx(5000 - result.residual_df)


@pytest.mark.parametrize("options", [COUNTS, {"family": "negative_binomial", **COUNTS}, {"family": "gamma", **SIZES}])
def test_row_order_and_pickling_change_no_digit(options):
    shuffled = simulated().sample(fraction=1, shuffle=True, seed=3)
    first, second = (fit_glm(policies, **TERMS, **options) for policies in (simulated(), shuffled))
    second = pickle.loads(pickle.dumps(second))
    assert_frame_equal(first.coefficients, second.coefficients, check_exact=True)
    assert (first.aic, first.deviance, first.null_deviance) == (second.aic, second.deviance, second.null_deviance)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_currency_changes_no_relativity(scale):
    scaled = simulated().with_columns(pl.col("claim_cost") * scale)
    first, second = (fit_glm(p, family="tweedie", power=1.5, **TERMS, **COSTS) for p in (simulated(), scaled))
    assert_frame_equal(first.relativities.drop("actual"), second.relativities.drop("actual"), rel_tol=1e-10)


def test_merging_levels_is_a_nested_test():
    policies = simulated()
    policies = policies.with_columns(merged=merge_levels(policies["zone"], {"a or c": ["a", "c"]}))
    full, merged, other = (fit_glm(policies, factors=[name], **COUNTS) for name in ("zone", "merged", "fuel"))
    assert full.test_against(merged).row(0)[1:4] == approx((1, merged.deviance, merged.deviance - full.deviance))
    with pytest.raises(Refusal, match="not a smaller one nested"):
        full.test_against(other)
    with pytest.raises(Refusal, match="same rows"):
        full.test_against(fit_glm(policies[1:], **COUNTS))


def test_exposure_enters_once():
    result = small(FOUR)
    assert [result.base_value, result.relativities["relativity"][1]] == approx([0.1, 3])
    assert [result.deviance, result.null_deviance] == approx([1.726092, 4.329280], abs=5e-7)
    scored = result.predict(pl.DataFrame({"level": ["B", "A"], "exposure": [0.5, 1]}))
    assert_allclose(scored["rate", "expected"], [[0.3, 0.15], [0.1, 0.1]])


@pytest.mark.parametrize("claims", [0, 1])
def test_a_row_without_exposure_is_reported_and_changes_nothing(claims):
    result = small([*FOUR, ("A", 0, claims)])
    assert_frame_equal(result.coefficients, small(FOUR).coefficients)
    assert f"1 row, with claim_count of {claims}" in result.notes[0]


def test_levels_without_an_estimate_are_never_priced_in_silence():
    result = small([*FOUR, ("C", 80, 0)], dispersion="pearson")
    assert_frame_equal(result.relativities[:2], small(FOUR, dispersion="pearson").relativities)
    assert result.relativities.row(2)[2:] == ("C", 80, None, None, None, 0, "no_claims")
    assert "no finite coefficient, for level C" in result.notes[0]
    assert result.drop_one()["df"][0] == 2
    for level in "CE":
        with pytest.raises(Refusal, match=f"no estimate for level {level}"):
            result.predict(pl.DataFrame({"level": ["A", level]}))
    assert result.predict(pl.DataFrame({"level": ["E"]}), fallback={"level": "B"})["rate"][0] == approx(0.3)


def test_a_declared_level_without_rows_has_no_data_and_cannot_be_the_base():
    frame = pl.DataFrame(FOUR, schema={"level": pl.Enum("ABD"), "exposure": float, "claim_count": int}, orient="row")
    assert fit_glm(frame, factors=["level"], **COUNTS).relativities["status"][2] == "no_data"
    with pytest.raises(Refusal, match=r"level D .* cannot be the base"):
        fit_glm(frame, factors=["level"], base={"level": "D"}, **COUNTS)


def test_binomial_levels_that_are_all_ones_are_set_aside():
    result = small([*FOUR, ("C", 3, 3)], family="binomial")
    assert result.relativities["status"].to_list() == ["base", "estimated", "all_claims"]
    assert result.relativities["relativity"][1] == approx((6 / 14) / (3 / 27))


@pytest.mark.parametrize("dtype", [pl.Int8, pl.Float64, pl.String, pl.Categorical, pl.Decimal(9, 2)])
def test_levels_match_by_name_whatever_their_type(dtype):
    result = small([(10, 5, 3), (2, 10, 1), (-1, 4, 1)])
    assert result.relativities["level"].to_list() == ["-1", "2", "10"]
    new = pl.DataFrame({"level": pl.Series(["10", "2"]).cast(dtype)})
    assert result.predict(new)["rate"].to_list() == approx([0.6, 0.1])


def test_aliased_factors_are_named():
    with pytest.raises(Refusal, match="aliased terms: region, fuel"):
        small([("north", "petrol", 100, 10), ("south", "diesel", 75, 30)], ["region", "fuel"])


def test_an_infinite_estimate_spread_over_two_factors_is_refused():
    with pytest.raises(Refusal, match="no maximum"):
        small([("n", "p", 100, 10), ("n", "d", 50, 0), ("s", "d", 75, 30)], ["region", "fuel"])


def test_an_empty_combination_is_not_priced():
    rows = [("n", "p", 100, 10), ("n", "d", 50, 4), ("s", "p", 75, 30)]
    result = small(rows, ["region", "fuel"], interactions=[("region", "fuel")])
    for score in (result.predict, result.rate_table.score):
        with pytest.raises(Refusal, match="region:fuel s:d"):
            score(pl.DataFrame({"region": ["s"], "fuel": ["d"]}))


def test_a_claim_free_level_counts_once_in_an_interaction():
    rows = [(region, fuel, 10, claims) for region, claims in (("n", 3), ("s", 0)) for fuel in "dp"]
    result = small(rows, ["region", "fuel"], interactions=[("region", "fuel")])
    assert result.aic == approx(2 * 4 - 4 * stats.poisson.logpmf(3, 3))


def test_separation_by_a_numeric_term_is_named():
    with pytest.raises(Refusal, match="age did not settle"):
        fit_glm(simulated().with_columns(old=pl.col("age") > 40), numeric=["age"], response="old", family="binomial")


def test_extreme_relativities_converge():
    assert small([("A", 1e9, 1), ("B", 1e-3, 50)]).relativities["relativity"][1] == approx(5e13)


def test_a_saturated_model_has_no_intervals():
    result = small(FOUR[1:3], family="gamma")
    assert (result.dispersion, result.aic, result.relativities["lower"][1]) == (None, None, None)
    assert result.diagnostics()["cooks_distance"].is_null().all()
    assert small(FOUR[:2], family="negative_binomial").theta == math.inf


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        (("A", -1, 0), {}, r"exposure is negative in 1 row \(row 5\)"),
        (("A", 1, None), {}, "claim_count is missing"),
        ((None, 1, 1), {}, "level is missing"),
        (("A", 1, -1), {}, "claim_count is negative"),
        (("A", 1, 0), {"family": "gamma"}, "zero or negative"),
        (("A", 1, 2), {"family": "binomial"}, "above the number of trials"),
        (("A", 1, 1), {"family": "tweedie", "power": 0.5}, "power must be"),
        (("A", 1, 1), {"link": "logit"}, "link of the poisson"),
        (("A", 1, 1), {"weight": "exposures"}, "did you mean 'exposure'"),
        (("A", 1, 1), {"base": {"zone": 1}}, "base names zone"),
    ],
)
def test_bad_input_is_refused(row, options, message):
    with pytest.raises(Refusal, match=message):
        small([*FOUR, row], **options)
