"""The Bayesian models against reference figures, and against slow calculations that share no code with them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import gammaln, softmax

from actuarial.reserving import Choices, bayesian_poisson, growth_average, growth_curve, odp, tail_average
from tests.reserving.triangles import printed, published, triangle
from tests.support import cases

EFFECTS = {"Bayesian Poisson": "none", "Poisson with independent effects": "independent", "CAR Poisson": "car"}


def assert_matches(case, **found):
    for key, expected in case["expected"].items():
        assert_allclose(found[key], expected, rtol=case["rtol"], err_msg=key)


def totals(without, with_tail):
    return {
        "total_mean_no_tail": without.total_reserve,
        "total_std_no_tail": without.total_std_error,
        "total_mean_with_tail": with_tail.total_reserve,
        "total_std_with_tail": with_tail.total_std_error,
    }


@cases("reserve_risk", *EFFECTS)
def test_poisson_models_with_the_published_prior(case):
    fit = bayesian_poisson(published(case["input"]["triangle"]), effects=EFFECTS[case["name"]], prior="published")
    low, high = fit.quantiles([0.025, 0.975])
    deviances = {name: getattr(fit, name) for name in ("mean_deviance", "effective_parameters", "dic")}
    assert_matches(case, total_mean=fit.total_reserve, total_std=fit.total_std_error, q025=low, q975=high, **deviances)
    assert fit.total_reserve == pytest.approx(case["expected"]["total_mean"], abs=0.05 * fit.total_std_error)
    assert fit.dic == pytest.approx(case["expected"]["dic"], abs=3)


@cases("reserve_risk", "growth curve, *")
def test_growth_curves(case):
    data, curve = published(case["input"]["triangle"]), case["name"].split()[-1]
    fit, with_tail = (growth_curve(data, curve=curve, tail=tail, draws=40_000) for tail in (False, True))
    assert_matches(
        case,
        log_shape=fit.log_shape,
        log_scale=fit.log_scale,
        sigma2=fit.cell_variance,
        sigma2_ultimate=fit.ultimate_variance,
        log_marginal_likelihood=fit.log_evidence,
        **totals(fit, with_tail),
    )


@cases("reserve_risk", "growth curves averaged")
def test_growth_average(case):
    fit, with_tail = (growth_average(published(case["input"]["triangle"]), tail=tail) for tail in (False, True))
    weights = {f"weight_{model}": weight for model, weight in zip(fit.models, fit.weights, strict=True)}
    assert_matches(case, **weights, **totals(fit, with_tail))


@cases("tail_start")
def test_tail_average(case):
    fit, expected = tail_average(published(case["input"]["triangle"])), case["expected"]
    assert_allclose(fit.weights, expected["weights"], atol=case["atol"])
    assert_allclose([model.total_reserve for model in fit.fits], expected["means"], rtol=case["rtol"])
    assert_allclose(fit.total_reserve, expected["total_mean"], rtol=case["rtol"])
    assert_allclose(fit.total_std_error, expected["total_std"], rtol=case["rtol"])


@pytest.mark.parametrize("curve", ["loglogistic", "weibull"])
@pytest.mark.slow
def test_growth_evidence_agrees_with_chibs_identity(curve):
    """evidence = likelihood * prior / posterior at one point, whose posterior is that of Chib and Jeliazkov (2001)."""
    data, random = printed("taylor_ashe_thousands"), np.random.default_rng(1)
    row, column = np.nonzero(data.past)
    cells = np.log(data.cumulative[data.past] / data.latest[0])
    spectrum, basis = np.linalg.eigh((row[:, None] == row) + 1e8)

    def log_joint(points):
        shape, scale, cell, ultimate = np.exp(points).T[..., None]
        power = ((column + 0.5) / scale) ** shape
        growth = power / (1 + power) if curve == "loglogistic" else 1 - np.exp(-power)
        likelihood = stats.norm.logpdf((cells - np.log(growth)) @ basis, scale=np.sqrt(cell + ultimate * spectrum))
        variances = stats.invgamma.logpdf(np.exp(points[..., 2:]), 0.025, scale=0.05) + points[..., 2:]
        return likelihood.sum(-1) + variances.sum(-1) + stats.norm.logpdf(points[..., :2], scale=100).sum(-1)

    best = optimize.minimize(lambda point: -log_joint(point), [0.25, 1.5, -4.5, -4.0])
    step = stats.multivariate_normal(cov=best.hess_inv, seed=random)
    chains, heights, arrivals = np.tile(best.x, (400, 1)), np.full(400, -best.fun), []
    for _ in range(250):
        tried = chains + step.rvs(400)
        reached = log_joint(tried)
        moved = np.log(random.random(400)) < reached - heights
        chains[moved], heights[moved] = tried[moved], reached[moved]
        arrivals.append(step.pdf(best.x - chains).mean())
    departures = np.exp(log_joint(best.x + step.rvs(20_000)) + best.fun).mean()
    chib = -best.fun - np.log(np.mean(arrivals[50:]) / departures)
    assert growth_curve(data, curve=curve).log_evidence == pytest.approx(chib, abs=0.06)


def test_plain_poisson_mean_is_the_closed_form():
    """Under flat priors, each 1 / factor is beta, so its mean is 1 + increments / (starting amounts - dispersion)."""
    data = triangle("100 150 175 176 / 60 176 198 / 120 150 / 130")
    fit = bayesian_poisson(data, draws=200_000)
    factors = 1 + np.array([196, 47, 1]) / (np.array([280, 326, 175]) - fit.dispersion)
    assert fit.dispersion == odp(data, dispersion="single").dispersion[0]
    assert_allclose(fit.reserve, data.latest * (np.append(1, factors[::-1].cumprod()) - 1), rtol=0.005, atol=0.05)
    assert fit.effective_draws == pytest.approx(200_000)


@pytest.mark.parametrize("effects", ["none", "independent", "car"])
@pytest.mark.slow
def test_default_poisson_models_agree_with_draws_from_their_priors(effects):
    """Brute force: continuous sigmas, a dense u that sums to zero, and no approximation of the effects."""
    data = triangle("50 100 135 150 155 / 70 110 120 140 / 40 100 140 / 80 115 / 45")
    fit = bayesian_poisson(data, Choices(exclude=[(2022, 2)]), effects=effects, draws=20_000)
    random, size = np.random.default_rng(1), 200_000
    row, column = np.indices((5, 5)).reshape(2, -1)
    seen = data.past.ravel() & ((row != 1) | (column != 2))
    counts = data.incremental.ravel()[seen] / fit.dispersion
    design = np.hstack([np.eye(5)[row], np.eye(5)[column, 1:]])

    def log_likelihood(log_means):
        return (counts * log_means[..., seen] - np.exp(log_means[..., seen]) - gammaln(counts + 1)).sum(axis=-1)

    mode = optimize.minimize(lambda point: -log_likelihood(design @ point), np.zeros(9)).x
    weighted = design[seen].T * np.exp(design[seen] @ mode)
    covariance = np.linalg.inv(weighted @ design[seen])
    offsets = stats.multivariate_t(shape=1.2 * covariance, df=6, seed=random)
    neighbours = abs(row[:, None] - row) + abs(column[:, None] - column) == 1
    intrinsic = np.linalg.pinv(np.diag(neighbours.sum(axis=1)) - neighbours)
    sigmas = stats.truncexpon(5, scale=0.2).rvs((2, size, 1), random)
    sigmas *= np.reshape([effects == "car", effects != "none"], (2, 1, 1))
    cells = sigmas[0] * random.multivariate_normal(np.zeros(25), intrinsic, size)
    cells += sigmas[1] * random.standard_normal((size, 25))
    drawn = offsets.rvs(size)
    log_means = (mode + drawn - cells[:, seen] @ (covariance @ weighted).T) @ design.T + cells
    log_weights = log_likelihood(log_means) - offsets.logpdf(drawn)
    weights = softmax(log_weights)

    assert fit.log_evidence == pytest.approx(np.log(np.exp(log_weights).mean()), abs=0.04)
    assert_allclose([fit.sigma_neighbours, fit.sigma_independent], sigmas[..., 0] @ weights, rtol=0.04)
    future = fit.dispersion * np.exp(log_means[:, ~data.past.ravel()]).sum(axis=1)
    assert fit.total_reserve == pytest.approx(weights @ future, rel=0.03)
    assert fit.mean_deviance == pytest.approx(-2 * weights @ log_likelihood(log_means), abs=0.2)
