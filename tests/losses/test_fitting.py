import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from actuarial import Refusal
from actuarial.losses import (
    SEVERITY_FAMILIES,
    Coverage,
    Custom,
    GroupedLosses,
    Losses,
    Mixture,
    Poisson,
    aggregate_loss,
    fit_severity,
    rank_severities,
    severity,
    split_layer,
)
from tests.support import real_data

TRUE = severity("lognormal", meanlog=7, sdlog=1.2)
VALUES = TRUE.quantile((np.arange(3000) + 0.5) / 3000)
GROUPED = GroupedLosses.from_values(VALUES, [0, 300, 1000, 2000, 3000, 5000, 10_000, np.inf])


@pytest.mark.parametrize("name", SEVERITY_FAMILIES)
def test_every_family_is_recovered_without_a_start(name):
    true = severity(name, **dict(zip(SEVERITY_FAMILIES[name], (2.5, 1.7, 3.1, 4.0), strict=False)))
    levels = (np.arange(2000) + 0.5) / 2000
    values = true.quantile(levels)
    fit = fit_severity(values, name)
    assert fit.converged
    assert fit.log_likelihood >= np.log(true.pdf(values)).sum()
    assert_allclose(fit.distribution.cdf(values), levels, atol=0.002)


def test_very_many_losses_keep_the_exact_likelihood():
    values = TRUE.sample(200_000, seed=1)
    fit = fit_severity(values, "gamma")
    assert fit.log_likelihood == pytest.approx(np.log(fit.distribution.pdf(values)).sum(), rel=1e-11)
    assert fit.distribution.mean == pytest.approx(values.mean(), rel=1e-9)  # which the gamma's estimate keeps


@pytest.mark.parametrize(("unit", "power"), [(1, 1), (1e-9, 1), (1e12, 1), (1, 1e-4)])
def test_lognormal_fit_has_its_closed_form_in_any_unit_and_order(unit, power):
    values = unit * VALUES**power
    fit, logs = fit_severity(values, "lognormal"), np.log(values)
    assert fit.parameters == pytest.approx({"meanlog": logs.mean(), "sdlog": logs.std()}, rel=1e-7)
    assert list(fit.standard_errors.values()) == pytest.approx(logs.std() / np.sqrt([3000, 6000]), rel=1e-5)
    assert fit.bic == pytest.approx(2 * np.log(3000) - 2 * fit.log_likelihood)
    assert fit_severity(values[::-1], "lognormal").parameters == fit.parameters


def test_moment_matching():
    mean, variance = VALUES.mean(), VALUES.var()
    shape = 2 * variance / (variance - mean**2)
    assert fit_severity(VALUES, "gamma", method="moments").parameters == pytest.approx(
        {"shape": mean**2 / variance, "scale": variance / mean}
    )
    assert fit_severity(VALUES, "pareto", method="moments").parameters == pytest.approx(
        {"shape": shape, "scale": mean * (shape - 1)}
    )


def test_a_mixture_with_a_shared_scale():
    def model(weight, low, high, scale):
        return Mixture([severity("gamma", shape=shape, scale=scale) for shape in (low, high)], [weight, 1 - weight])

    true = {"weight": 0.5, "low": 2, "high": 10, "scale": 2}
    values, start = model(**true).sample(2000, seed=2), {"weight": 0.4, "low": 1, "high": 8, "scale": 2.5}
    for method in ("cvm", "mle"):
        fit = fit_severity(values, model, method=method, start=start, bounds={"weight": (0, 1)})
        assert fit.converged
        assert fit.parameters == pytest.approx(true, rel=0.15)


@pytest.mark.parametrize("method", ["cvm", "chi_square", "las", "mle"])
def test_a_custom_function_fits_like_its_family(method):
    def model(rate):
        if method == "las":
            return Custom(limited_mean=lambda x: -np.expm1(-rate * x) / rate)
        return Custom(cdf=lambda x: -np.expm1(-rate * x))

    custom = fit_severity(GROUPED, model, method=method, start={"rate": 0.001})
    assert custom.parameters == pytest.approx(fit_severity(GROUPED, "exponential", method=method).parameters)


def test_weights_choose_what_is_matched():
    fit = fit_severity(GROUPED, "exponential", method="cvm", weights=[0, 0, 1, 0, 0, 0, 0])
    assert fit.distribution.cdf(1000) == pytest.approx((VALUES <= 1000).mean())


def test_an_estimate_on_a_bound_is_reported():
    fit = fit_severity(VALUES, "lognormal", bounds={"sdlog": (0.1, 1)})
    assert (fit.converged, fit.standard_errors) == (False, {})
    assert "sdlog = 1." in fit.notes[0]
    inside = fit_severity(VALUES, "lognormal", bounds={"sdlog": (0.1, 5)})
    assert inside.standard_errors == pytest.approx(fit_severity(VALUES, "lognormal").standard_errors, rel=1e-5)


def test_a_family_that_runs_to_its_limit_is_reported():
    light = severity("gamma", shape=3, scale=1).sample(200, seed=1)  # a Pareto can only tend to the exponential
    ranking = rank_severities(light, families=["pareto", "gamma"])
    assert ranking.table["family"].to_list() == ["gamma"]
    assert "pareto fit has no interior optimum" in ranking.notes[0]


def test_payments_lead_back_to_the_ground_up_loss():
    terms = Coverage(deductible=500, limit=8000, coinsurance=0.8, inflation=0.1)
    fit = fit_severity(terms.losses(terms.apply(TRUE).sample(5000, seed=3)), "lognormal")
    for name, value in TRUE.parameters.items():
        assert fit.parameters[name] == pytest.approx(value, abs=3 * fit.standard_errors[name])


@pytest.mark.parametrize("method", ["mle", "cvm", "chi_square", "las"])
def test_exact_truncated_groups_give_the_exact_parameters(method):
    edges = np.array([500, 1000, 2000, 5000, 20_000, np.inf])
    data = GroupedLosses(edges, -1000 * np.diff(TRUE.survival(edges)), truncation=500)
    if method == "las":  # it takes losses as uniform within a group, so needs narrow ones
        edges = np.append(np.geomspace(500, 1e5, 2000), np.inf)
        data = GroupedLosses(edges, -1000 * np.diff(TRUE.survival(edges)), truncation=500)
    assert fit_severity(data, "lognormal", method=method).parameters == pytest.approx(TRUE.parameters, rel=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        Losses(VALUES),
        Losses(VALUES[VALUES > 200].clip(0, 20_000), truncation=200, censored=VALUES[VALUES > 200] > 20_000),
        GROUPED,
    ],
    ids=["complete", "truncated and censored", "grouped"],
)
def test_ranking_finds_the_true_family_and_its_curves_follow_the_data(data):
    ranking = rank_severities(data)
    assert ranking.table["family"][0] == "lognormal"
    assert ranking.table["weight"].sum() == pytest.approx(1)
    body = ranking.fits[0].diagnostics().filter(pl.col("probability").is_between(0.1, 0.75))
    assert body.height
    for seen, model in [
        ("amount", "model_quantile"),
        ("mean_excess", "model_mean_excess"),
        ("limited_mean", "model_limited_mean"),
    ]:
        assert_allclose(body[seen], body[model], rtol=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_severity([0, 1, 2], "gamma"), "nil claims"),
        (lambda: fit_severity([5, 5, 5], "gamma"), "as many distinct"),
        (lambda: fit_severity(VALUES, "beta"), "support"),
        (lambda: fit_severity(VALUES, "gamma", method="las"), "needs grouped"),
        (lambda: fit_severity(VALUES, "gamma", fixed={"shap": 1}), "not 'shap'"),
        (lambda: fit_severity([4, 5, 6], "pareto", method="moments"), "has the moments"),
        (lambda: fit_severity(Losses([1, 2, 3], censored=[0, 0, 1]), "exp", method="cvm"), "use mle"),
        (
            lambda: fit_severity(GroupedLosses([0, 1, 2, 3], [4, 0, 1]), "exp", method="chi_square"),
            r"\(1, 2\] is empty",
        ),
        (lambda: rank_severities([0, 1, 2]), "no family can be fitted"),
    ],
)
def test_refusals_say_what_is_wrong(call, message):
    with pytest.raises(Refusal, match=message):
        call()


def test_danish_fire_losses_price_a_layer():
    values = pl.read_csv(real_data("danish_fire.csv"))["loss"].to_numpy()
    fits = {fit.family: fit for fit in rank_severities(Losses(values, truncation=1)).fits}
    assert "gamma" not in fits
    shape = 1 / np.log(values).mean()
    pareto = fits["single_parameter_pareto"]
    assert pareto.parameters == pytest.approx({"shape": shape, "min": 1})
    ceded = aggregate_loss(Poisson(197), split_layer(pareto.observed, attachment=10, width=40)["ceded"])
    assert ceded.mean == pytest.approx(197 * (10 ** (1 - shape) - 50 ** (1 - shape)) / (shape - 1))
