import numpy as np
import polars as pl
import pytest

from actuarial import Refusal
from actuarial.credibility import Panel, hierarchical
from actuarial.losses import simulate_portfolio

FREQUENCY = {
    "class": {"family": "exponential", "rate": 2},
    "contract": {"family": "gamma", "shape": pl.col("class"), "rate": 1},
    "year": {"family": "poisson", "mean": pl.col("weight") * pl.col("contract")},
}
SEVERITY = {
    "class": {"family": "normal", "mean": 2, "sd": 0.1**0.5},
    "contract": {"family": "normal", "mean": pl.col("class"), "sd": 1},
    "year": {"family": "lognormal", "meanlog": pl.col("contract"), "sdlog": 1},
}


@pytest.fixture
def known():
    """Three contracts of 2, 1 and 3 years, with as many claims as their weight, each of ten times the weight."""
    return simulate_portfolio(
        {"class": 2, "contract": [2, 1], "year": [2, 1, 3]},
        weights=[1, 2, 0, 3, 0, 1],
        frequency={
            "year": {"family": "binomial", "size": pl.col("weight").clip(1), "prob": pl.col("weight").clip(0, 1)}
        },
        severity={"year": {"family": "normal", "mean": 10 * pl.col("weight"), "sd": 0}},
        seed=1,
    )


def test_a_period_without_claims_differs_from_one_that_does_not_exist(known):
    assert known.aggregate().rows() == [(1, 1, 10, 40, None), (1, 2, 0, None, None), (2, 1, 90, 0, 10)]
    assert known.frequency(classification=False).rows() == [(1, 2, None), (0, None, None), (3, 0, 1)]
    assert known.aggregate(statistic="max").row(2) == (2, 1, 30, None, 10)
    assert known.weights(prefix="w").row(2, named=True) == {"class": 2, "contract": 1, "w1": 3, "w2": 0, "w3": 1}


def test_pooling_is_over_claims(known):
    assert known.aggregate(by=["class"], statistic="mean").rows() == [(1, pytest.approx(50 / 3)), (2, 25)]
    assert known.aggregate(by=["year"]).rows() == [(100, 40, 10)]
    assert known.aggregate(by=["class", "contract"], statistic=np.ptp).rows() == [(1, 1, 10), (1, 2, None), (2, 1, 20)]


def test_individual_claims_can_be_split_by_period(known):
    main, first = known.severity(split=[1])
    assert main.rows() == [(1, 1, 20, 20), (1, 2, None, None), (2, 1, 10, None)]
    assert first.rows() == [(1, 1, 10, None, None), (1, 2, None, None, None), (2, 1, 30, 30, 30)]


def test_printing_shows_the_models_and_counts(known):
    assert "Severity of year: normal(" in repr(known)
    assert str(known.frequency()) in repr(known)


def test_without_models_each_leaf_has_one_claim_of_one():
    assert simulate_portfolio({"year": 3}, seed=1).aggregate().rows() == [(1, 1, 1)]


def test_a_portfolio_without_claims():
    empty = simulate_portfolio(
        {"risk": 2, "year": 1},
        frequency={"year": {"family": "poisson", "mean": 0}},
        severity={"year": SEVERITY["class"]},
        seed=1,
    )
    assert empty.aggregate().rows() == empty.frequency().rows() == [(1, 0), (2, 0)]
    assert empty.severity()[0].rows() == [(1,), (2,)]


def test_the_standard_example_has_its_means_and_repeats():
    nodes = {"class": 20_000, "contract": 3, "year": 2}
    first, second = (
        simulate_portfolio(nodes, weights=np.full(120_000, 2), frequency=FREQUENCY, severity=SEVERITY, seed=1)
        for _ in "ab"
    )
    assert first.claims.equals(second.claims)
    assert first.cells["claim_count"].mean() == pytest.approx(1, rel=0.03)
    assert first.claims["amount"].mean() == pytest.approx(np.exp(3.05), rel=0.05)


def test_hierarchical_credibility_recovers_the_structure():
    model = {  # the rates of classes vary by 16 / 4² = 1 about 4, and those of contracts by E[class] / 2 = 2
        "class": {"family": "gamma", "shape": 16, "rate": 4},
        "contract": {"family": "gamma", "shape": 2 * pl.col("class"), "rate": 2},
        "year": FREQUENCY["year"],
    }
    weights = np.random.default_rng(1).uniform(0.5, 2.5, 2000 * 6 * 5)
    cells = simulate_portfolio(
        {"class": 2000, "contract": 6, "year": 5}, weights=weights, frequency=model, seed=2
    ).cells
    result = hierarchical(
        Panel.from_long(cells, risk=["class", "contract"], period="year", loss="claim_cost", weight="weight")
    )
    assert (result.collective_mean, result.within_variance) == pytest.approx((4, 4), rel=0.03)
    assert dict(result.between_variances) == pytest.approx({"class": 1, "contract": 2}, rel=0.12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nodes": {"class": 2, "year": [1, 2, 3]}}, "one for each of 2 nodes"),
        ({"weights": [1, 2]}, "6 leaves"),
        ({"frequency": {"class": FREQUENCY["class"]}}, "draws at year"),
        ({"frequency": {"year": FREQUENCY["year"]}}, "uses contract"),
        ({"severity": {"year": {"family": "gama"}}}, "Did you mean 'gamma'"),
    ],
)
def test_refusals_say_what_is_wrong(settings, message):
    with pytest.raises(Refusal, match=message):
        simulate_portfolio(**{"nodes": {"class": 2, "year": 3}, "seed": 1, **settings})
