"""A spliced body and tail, and the test of a fitted mean against its burning cost."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from actuarial import Refusal
from actuarial.losses import (
    GroupedLosses,
    Losses,
    burning_cost_range,
    fit_severity,
    fit_spliced,
    severity,
    split_layer,
)
from tests.books import Book, command
from tests.losses.test_stated_studies import findings, kept_open, moments, poisson, studies
from tests.support import real_data

PARAMETERS = {"meanlog": 7, "sdlog": 1, "threshold": 5000, "tail_share": 0.1, "tail_index": 0.4, "tail_scale": 8000}
TRUTH = severity("spliced", **PARAMETERS)
VALUES = TRUTH.sample(3000, seed=1)


def layer(attachment, width):
    return lambda loss: split_layer(loss, attachment=attachment, width=width)["ceded"]


def test_the_law_against_scipy():
    body = stats.lognorm(1, scale=np.exp(7))
    tail = stats.genpareto(0.4, 5000, 8000)
    x = np.array([10, 4000, 5000, 5001, 1e6])
    assert_allclose(TRUTH.cdf(x), 0.9 * body.cdf(x.clip(max=5000)) / body.cdf(5000) + 0.1 * tail.cdf(x))
    assert_allclose(TRUTH.pdf(x), np.where(x <= 5000, 0.9 * body.pdf(x) / body.cdf(5000), 0.1 * tail.pdf(x)))
    assert_allclose(TRUTH.quantile(TRUTH.cdf(x)), x)
    for order in (1, 2):
        in_body = np.exp(7 * order + order**2 / 2) * stats.norm.cdf(np.log(5000) - 7 - order) / body.cdf(5000)
        assert TRUTH.moment(order) == pytest.approx(0.9 * in_body + 0.1 * tail.moment(order))
    assert TRUTH.moment(3) == np.inf
    assert TRUTH.limited_moment(9000) + TRUTH.stop_loss(9000) == pytest.approx(TRUTH.mean)


@pytest.mark.parametrize(
    "data",
    [
        Losses(VALUES[VALUES > 500].clip(max=60_000), truncation=500, censored=VALUES[VALUES > 500] > 60_000),
        GroupedLosses.from_values(VALUES, [0, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, np.inf]),
    ],
    ids=["truncated and censored", "grouped"],
)
def test_a_stated_threshold_gives_back_the_truth(data):
    fit = fit_spliced(data, threshold=5000)
    for key in ("meanlog", "sdlog", "tail_index", "tail_scale"):
        assert abs(fit.parameters[key] - PARAMETERS[key]) < 3 * fit.standard_errors[key]
    assert fit.parameters["tail_share"] == pytest.approx((VALUES > 5000).sum() / data.count, rel=1e-5)
    assert fit.aic == pytest.approx(10 - 2 * fit.log_likelihood)


def test_a_light_tail_is_exponential():
    values = np.linspace(1, 100, 100)
    fit = fit_spliced(values, "gamma", threshold=60)
    assert (fit.parameters["tail_index"], fit.parameters["tail_scale"]) == (0, pytest.approx(20.5))
    assert fit.distribution.mean == pytest.approx(50.5, rel=1e-5)  # a gamma body keeps the mean


def test_too_few_losses_are_refused():
    with pytest.raises(Refusal, match="each side needs 10"):
        fit_spliced(VALUES, threshold=1e6)
    with pytest.raises(Refusal, match="state a threshold"):
        fit_spliced(VALUES[:60])
    with pytest.raises(Refusal, match="use fit_spliced"):
        fit_severity(VALUES, "spliced")


def test_weights_count_as_repeats():
    values, points, flags, repeats = [3, 5, 8, 9, 20], [0, 0, 4, 0, 4], [0, 1, 0, 0, 0], [2, 3, 1, 1, 2]
    weighted = Losses(values, truncation=points, censored=flags, weights=repeats)
    listed = Losses(
        np.repeat(values, repeats), truncation=np.repeat(points, repeats), censored=np.repeat(flags, repeats)
    )
    assert_allclose(weighted.empirical().pmf, listed.empirical().pmf)
    assert fit_severity(weighted, "exp").bic == pytest.approx(fit_severity(listed, "exp").bic)


def test_the_range_of_a_burning_cost():
    model = severity("exponential", rate=0.01)
    # Three total losses to a layer among very many give Poisson's exact interval, and none its upper end.
    for hits in (3, 0):
        data = Losses([1, 500][: 1 + bool(hits)], weights=[1e6, hits][: 1 + bool(hits)])
        expected = np.nan_to_num([stats.gamma(hits).ppf(0.005), stats.gamma(hits + 1).ppf(0.995)])
        assert_allclose(burning_cost_range(data, model, layer(100, 1)), expected / 1e6, rtol=1e-4)
    low, high = burning_cost_range(GroupedLosses([0, 100, 200], [1e8, 1e8]), model)
    assert (low, high) == pytest.approx((50, 150), rel=1e-3)
    low, high = burning_cost_range(Losses([100, 200], censored=[0, 1], weights=1e8), model)
    assert (low, high) == (pytest.approx(150, rel=1e-3), np.inf)


@pytest.mark.slow
def test_a_true_mean_is_seldom_outside_the_range():
    truth = severity("lognormal", meanlog=8, sdlog=1.5)
    rng = np.random.default_rng(1)
    outside = 0
    for terms in (lambda loss: loss, layer(100_000, 400_000)):
        for _ in range(50):
            low, high = burning_cost_range(Losses(truth.sample(200, seed=rng)), truth, terms)
            outside += not low <= terms(truth).mean <= high
    assert outside <= 2


@pytest.fixture(scope="module")
def motor(tmp_path_factory):
    """98.5% damage and 1.5% injury. In closed form, gross is 7,333,725 and the layer 1,619,121."""
    rng = np.random.default_rng(1)
    values = np.where(rng.random(10_000) < 0.015, rng.lognormal(11, 1, 10_000), rng.lognormal(7.3, 0.9, 10_000))
    terms = poisson(2000) + 'file = "losses.csv"\ncoverage = { limit = 5e6 }\nmethods = ["fft"]\n'
    terms += "layer = { attachment = 50000, width = 450000 }\n"
    settings = studies(
        one=terms + 'families = ["burr"]',
        found=terms + 'families = ["burr", "spliced"]',
        stated=terms + 'families = ["spliced"]\nthreshold = 25000',
    )
    text = "loss\n" + "".join(f"{value:.2f}\n" for value in values)
    yield from kept_open(Book(tmp_path_factory.mktemp("motor"), settings, losses=text))


@pytest.mark.slow
def test_a_layer_far_from_its_burning_cost_is_pointed_out(motor):
    assert motor.codes("warning") == {"burning_cost"}
    for words in ("gross mean is 6,131,709", "ceded mean is 511,676 by the Burr, below the burning cost of 1,792,652"):
        assert words in findings(motor, "one", "warning")


@pytest.mark.slow
@pytest.mark.parametrize("study", ["found", "stated"])
def test_a_spliced_family_prices_that_layer(motor, study):
    assert moments(motor, study, "mean", "ceded")[0] == pytest.approx(1_619_121, rel=0.1)
    assert moments(motor, study, "mean")[0] == pytest.approx(7_333_725, rel=0.1)
    assert findings(motor, study, "warning") == ""


@pytest.mark.slow
def test_explain_says_where_the_tail_starts(motor):
    text = command("explain", motor.folder, "--aggregate", "stated").out
    assert "threshold 25,000" in " ".join(text.split())


@pytest.mark.slow
def test_a_layer_on_french_motor_claims():
    policies = pl.read_parquet(real_data("fre_mtpl.parquet"), columns=["claims_with_cost", "claim_cost"])
    values = policies.filter(claims_with_cost=1)["claim_cost"].cast(float).to_numpy()
    ceded = layer(50_000, 450_000)(fit_spliced(values).distribution)
    assert ceded.mean == pytest.approx((values - 50_000).clip(0, 450_000).mean(), rel=0.1)
