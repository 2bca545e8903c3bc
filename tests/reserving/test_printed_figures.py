"""The reserving methods against outside figures, on triangles that every clone has. Each case names its source."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from actuarial import reserving
from actuarial.reserving import Choices, Triangle
from tests.figures import assert_figures, made_up
from tests.reserving.triangles import printed
from tests.support import cases

MERZ_WUTHRICH = printed("merz_wuthrich_2008")  # cell for cell the triangle that R ChainLadder calls MW2008
LEVELS = [0.05, 0.75, 0.995]


def triangle_of(case):
    given = case["input"]
    if given["triangle"] == "made_up_triangle":
        return Triangle.from_cumulative(made_up("triangle").drop("origin").to_numpy())
    whole = printed(given["triangle"])
    return Triangle.from_cumulative(whole.cumulative[:, : given.get("developments")], origins=whole.origins)


def run(case):
    """Call the method that starts the case's name, with the case's choices and options."""
    options = dict(case["input"].get("options", {}))
    method = getattr(reserving, case["name"].split("/")[0])
    names = ("average", "n_periods", "exclude", "tail")
    choices = {name: options.pop(name) for name in names if name in options}
    if choices:
        options["choices"] = Choices(**choices)
    return method(triangle_of(case), **options)


def one_year(result):
    return {
        "cdr_std_error": result.one_year.std_error,
        "total_cdr_std_error": result.one_year.total_std_error,
    }


@cases("ladder", "mack/*")
def test_chain_ladder_and_mack_under_each_choice(case):
    result = run(case)
    triangle, choices = triangle_of(case), result.pattern.choices
    assert_figures(
        case,
        result,
        factors=np.append(result.pattern.ldf, result.pattern.tail)[: len(result.sigma)],
        cash_flows=reserving.cash_flows(result, triangle, choices).sum(axis=0),
        quantile_75=result.quantiles(0.75),
        **one_year(result),
    )
    assert_allclose(reserving.chain_ladder(triangle, choices).reserve, case["expected"]["reserve"], rtol=case["rtol"])


@cases("ladder", "odp/*", "*_test/*")
def test_odp_and_macks_tests(case):
    assert_figures(case, run(case))


@cases("peer", "mack/*", "bornhuetter_ferguson/*", "benktander/*", "cape_cod/*")
def test_tails_and_premium_methods_match_the_python_peer(case):
    assert_figures(case, run(case))


@cases("peer", "fit_tail/*")
def test_tail_curves(case):
    factors = reserving.chain_ladder(triangle_of(case)).pattern.ldf
    assert_figures(case, reserving.fit_tail(factors, **case["input"]["options"]))


@cases("reserving", "mack/mw2008/*", "cdr/mw2008")
def test_mack_and_its_run_off_match_r_chainladder(case):
    result = reserving.mack(MERZ_WUTHRICH, sigma_rule=case["input"]["options"]["sigma_rule"].replace("-", "_"))
    assert_figures(
        case,
        result,
        factors=result.pattern.ldf,
        last_sigma=result.sigma[-1],
        se=result.std_error,
        process_se=result.process_std_error,
        parameter_se=result.parameter_std_error,
        total_se=result.total_std_error,
        total_process_se=result.total_process_std_error,
        total_parameter_se=result.total_parameter_std_error,
        cdr_se=result.one_year.std_error,
        total_cdr_se=result.one_year.total_std_error,
        runoff_se=result.runoff_std_error,
        total_runoff_se=result.total_runoff_std_error,
    )


@cases("reserving", "odp_glm/mw2008")
def test_odp_matches_r_chainladder(case):
    result = reserving.odp(MERZ_WUTHRICH, dispersion="single")
    assert_figures(case, result, phi=result.dispersion, se=result.std_error, total_se=result.total_std_error)


@cases("reserving", "*_test/mw2008")
def test_macks_tests_match_r_chainladder(case):
    test = getattr(reserving, case["name"].split("/")[0])(MERZ_WUTHRICH, **case["input"]["options"])
    assert_figures(case, test, z=test.statistic, t=test.statistic)


@cases("reserving", "bootstrap/mw2008/gamma")
def test_bootstrap_matches_r_chainladder(case):
    options = case["input"]["options"]
    result = reserving.odp_bootstrap(MERZ_WUTHRICH, draws=options["draws"], dispersion="single")
    assert_figures(
        case,
        mean=result.reserve,
        sd=result.std_error,
        total_mean=result.total_reserve,
        total_sd=result.total_std_error,
        total_quantiles=result.quantiles(options["probabilities"]),
        cdr_sd=result.one_year.std_error,
        total_cdr_sd=result.one_year.total_std_error,
        total_next_year_cost_mean=result.one_year.samples.sum(axis=1).mean(),
        total_next_year_cost_quantiles=result.quantiles(options["probabilities"], "one_year"),
    )


@cases("residuals", "*_bootstrap/*")
def test_bootstraps(case):
    result = run(case)
    assert_figures(case, result, quantiles=result.quantiles(LEVELS), **one_year(result))


@cases("residuals", "runs_tests/*")
def test_runs_tests_and_their_regions(case):
    result, expected = run(case), case["expected"]
    for name in ("p_value", "q_value"):
        assert_allclose(result.table[name], expected[name], rtol=case["rtol"])
    assert result.table["flagged"].to_list() == [q <= 0.2 for q in expected["q_value"]]
    ours, theirs = result.regions.ravel(), np.ravel(expected["regions"])
    assert_array_equal(ours == 0, theirs == 0)
    assert_array_equal(ours[:, None] == ours, theirs[:, None] == theirs)  # the same cells together, under any numbers


@cases("residuals", "morans_i/*")
def test_morans_i(case):
    assert_figures(case, run(case))


@cases("calibrated")
def test_calibrated(case):
    result = run(case)
    assert_figures(case, result, quantiles=result.quantiles(LEVELS), **one_year(result))


def assert_predictive(fit, expected):
    """Allow some four standard errors of a mean, and of a standard deviation, from 10,000 draws."""
    assert fit.total_reserve == approx(expected["total_reserve"], abs=0.05 * expected["total_std_error"])
    assert fit.total_std_error == approx(expected["total_std_error"], rel=0.04)


@cases("bayesian", "bayesian_poisson/*")
def test_poisson_models(case):
    fit, expected = run(case), case["expected"]
    assert_predictive(fit, expected)
    assert fit.mean_deviance == approx(expected["mean_deviance"], abs=1)
    assert fit.dic == approx(expected["dic"], abs=2)


@cases("bayesian", "growth_curve/*")
def test_growth_curves(case):
    fit, expected = reserving.growth_curve(triangle_of(case), **case["input"]["options"]), case["expected"]
    assert_predictive(fit, expected)
    assert fit.log_evidence == approx(expected["log_evidence"], abs=0.05)
    assert [fit.log_shape, fit.log_scale] == approx([expected["log_shape"], expected["log_scale"]], abs=0.005)
    assert fit.cell_variance == approx(expected["cell_variance"], rel=0.015)
    assert fit.ultimate_variance == approx(expected["ultimate_variance"], rel=0.04)


@cases("bayesian", "growth_average/*", "tail_average")
def test_model_averages(case):
    method, expected = getattr(reserving, case["name"].split("/")[0]), case["expected"]
    fit = method(triangle_of(case), **case["input"]["options"])
    assert_predictive(fit, expected)
    assert_allclose(fit.log_evidences, expected["log_evidences"], atol=0.08)
    assert_allclose(fit.weights, expected["weights"], atol=0.015)
    assert_allclose([model.total_reserve for model in fit.fits], expected["reserves"], rtol=0.01)
