import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from actuarial import Refusal
from actuarial.losses import (
    SEVERITY_FAMILIES,
    Coverage,
    Custom,
    Discrete,
    GroupedLosses,
    Losses,
    Mixture,
    Poisson,
    average_claim_counts,
    discretise,
    empirical_moments,
    frequency,
    severity,
    split_layer,
)

GAMMA = severity("gamma", shape=2, scale=500)
HEAVY = severity("pareto", shape=0.8, scale=100)
LAWS = {
    name: severity(name, **dict(zip(keys, (2.5, 1.7, 3.1, 4.0), strict=False)))
    for name, keys in SEVERITY_FAMILIES.items()
} | {
    "mixture": Mixture([GAMMA, HEAVY], [0.7, 0.3]),
    "payment": Coverage(deductible=400, coinsurance=0.8, inflation=0.1).apply(GAMMA),
    "rare payment": Coverage(deductible=15_000, franchise=True).apply(GAMMA),
    "net": split_layer(HEAVY, attachment=50, width=300, share=0.6)["net"],
    "ogive": GroupedLosses([20, 50, 100, 400], [7, 0, 3]).empirical(),
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_quantile_density_and_draws_agree_with_the_cdf(law):
    levels = np.array([0.01, 0.3, 0.6, 0.99])
    x = law.quantile(levels)
    assert_allclose(law.cdf(x), levels, rtol=1e-9)
    assert_allclose((law.cdf(x * (1 + 1e-6)) - law.cdf(x * (1 - 1e-6))) / (2e-6 * x), law.pdf(x), rtol=1e-5)
    assert_allclose((law.sample(20_000, seed=1)[:, None] <= x).mean(axis=0), levels, atol=0.013)
    assert law.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert law.pdf([-1, np.inf]).tolist() == [0, 0]
    assert law.pdf(0) >= 0
    assert_allclose(law.limited_moment(x) + law.stop_loss(x), law.mean, rtol=1e-11)


COUNTS = [
    Poisson(4),
    frequency("negative_binomial", mean=4, variance=9),
    frequency("binomial", size=10, mean=4),
    frequency("geometric", mean=2),
    frequency("logarithmic", prob=0.8),
    frequency("zero_modified_poisson", mean=40, p0=0.35),
    frequency("ztnbinom", size=0.5, mu=1e-3),
]


@pytest.mark.parametrize("count", COUNTS, ids=repr)
def test_count_moments_pgf_and_draws_agree_with_the_pmf(count):
    k = np.arange(400)
    pmf = count.pmf(k)
    assert_allclose([pmf.sum(), pmf @ k, pmf @ (k - count.mean) ** 2], [1, count.mean, count.variance], rtol=1e-9)
    assert_allclose(count.cdf(k), pmf.cumsum(), atol=1e-12)
    assert count.pgf(0.7) == pytest.approx(pmf @ 0.7**k, rel=1e-9)
    assert count.sample(20_000, seed=1).mean() == pytest.approx(count.mean, abs=4 * (count.variance / 20_000) ** 0.5)


def test_names_and_parameters_may_be_stated_several_ways():
    assert severity("Gamma", shape=2, rate=0.002).parameters == GAMMA.parameters
    assert severity("exponential", scale=4).mean == pytest.approx(4)
    assert frequency("pois", **{"lambda": 3}) == frequency("poisson", mean=3) == Poisson(mean=3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: severity("lognorml", meanlog=1, sdlog=1), "Did you mean 'lognormal'"),
        (lambda: severity("gamma", shape=2, scale=1, rate=1), "takes shape, scale"),
        (lambda: severity("gamma", shape=-2, scale=1), "shape must be positive"),
        (lambda: severity("gamma", shape="big", scale=1), "must be numeric"),
        (lambda: frequency("negative_binomial", mean=5, variance=4), "variance above its mean"),
        (lambda: frequency("negative_binomial", mean=5), "size and prob; or mean and size"),
        (lambda: frequency("zmpois", mean=5), "needs p0"),
        (lambda: frequency("poisson", mean=[1, 2]), "one number"),
        (lambda: Poisson(np.nan), "zero or more"),
        (lambda: GAMMA.quantile(99.5), "from 0 to 1"),
        (lambda: Mixture([GAMMA, HEAVY], [0.5, 0.4]), "adding up to 1"),
        (lambda: Coverage(deductible=10, limit=10), "must exceed"),
        (lambda: Losses([3, -1]), "position 1"),
        (lambda: Losses([3, 1], truncation=2), "below their truncation"),
        (lambda: GroupedLosses.from_values([1, 30], [0, 10]), "outside the boundaries"),
        (lambda: GroupedLosses([0, 10, np.inf], [3, 1]).empirical().mean, "last group is open"),
        (lambda: Discrete([0, 1], [0.5, 0.5]).tvar_strict(0.9), "nothing lies above"),
        (lambda: discretise(GAMMA, stop=1000, step=100).mean, "beyond the last point"),
        (lambda: Custom(cdf=HEAVY.cdf).mean, "whether moment 1"),
        (lambda: average_claim_counts([100]), "no policy has a claim"),
    ],
)
def test_refusals_say_what_is_wrong(call, message):
    with pytest.raises(Refusal, match=message):
        call()


def test_what_is_infinite_is_said_to_be():
    net = split_layer(HEAVY, attachment=50, width=300)["net"]
    assert [HEAVY.mean, HEAVY.variance, HEAVY.expected_shortfall(0.9), HEAVY.mgf(1e-9), GAMMA.mgf(0.002)] == [
        np.inf
    ] * 5
    assert [net.mean, net.variance, GAMMA.moment(-2)] == [np.inf] * 3


def test_limited_moment_of_negative_order():
    law = severity("single_parameter_pareto", shape=2, min=1)  # E[1 / min(X, u)] = 2/3 + 1 / (3 u³)
    assert_allclose(law.limited_moment([1, 2, np.inf], -1), [1, 2 / 3 + 1 / 24, 2 / 3])


def test_a_custom_cdf_gives_the_rest():
    law = Custom(cdf=lambda x: -np.expm1(-x / 3))
    assert_allclose([law.mean, law.variance, law.quantile(0.5), law.mgf(-1)], [3, 9, 3 * np.log(2), 0.25], rtol=1e-9)


def test_moments_far_above_a_deductible_keep_their_digits():
    excess = Coverage(deductible=3000).apply(severity("exponential", scale=10))  # has no memory
    assert_allclose([excess.mean, excess.variance, excess.skewness], [10, 100, 2], rtol=1e-9)
    heavy = Coverage(deductible=900).apply(severity("pareto", shape=2.05, scale=100))
    assert heavy.variance == pytest.approx(severity("pareto", shape=2.05, scale=1000).variance, rel=1e-9)


@pytest.mark.parametrize("share", [1, 0.6])
def test_a_layer_splits_each_claim(share):
    values = np.array([10.0, 50, 80, 350, 900])
    ceded = share * (values - 50).clip(0, 300)
    parts = split_layer(Losses(values).empirical(), attachment=50, width=300, share=share)
    for name, amounts in (("ceded", ceded), ("net", values - ceded)):
        expected = Losses(amounts).empirical()
        assert parts[name].atoms == pytest.approx(expected.atoms)
        assert_allclose(parts[name].cdf(amounts), expected.cdf(amounts))
        assert_allclose(parts[name].moment([0.5, 1, 2, 3]), expected.moment([0.5, 1, 2, 3]), rtol=1e-11)


@pytest.mark.parametrize("method", ["upper", "lower", "rounding", "unbiased"])
def test_discretising_keeps_the_losses_below_a_deductible(method):
    paid = Coverage(deductible=700, limit=2000).apply(GAMMA, per_loss=True)
    grid = discretise(paid, stop=1400, step=10, method=method)
    assert grid.pmf.sum() == pytest.approx(1)
    assert grid.mean == pytest.approx(paid.mean, abs=1e-9 if method == "unbiased" else 10)


def test_grouped_table_binning_selection_and_editing():
    values = {"fire": [0, 10, 15, 20], "theft": [1, 2, 11, 30]}
    table = GroupedLosses.from_values(values, [0, 10, 20, 40])
    assert table.table.rows() == [("(0, 10]", 0, 10, 2, 2), ("(10, 20]", 10, 20, 2, 1), ("(20, 40]", 20, 40, 0, 1)]
    assert GroupedLosses.from_values(values, [0, 10, 20, 40], closed="left").table.row(2) == ("[20, 40)", 20, 40, 1, 1)
    assert table.select(slice(1, 3), columns=["theft"]).table.rows() == [
        ("(10, 20]", 10, 20, 1),
        ("(20, 40]", 20, 40, 1),
    ]
    edited = table.edit(1, upper=25, counts=[5, 6])
    assert edited.table.rows()[1:] == [("(10, 25]", 10, 25, 5, 6), ("(25, 40]", 25, 40, 0, 1)]
    assert_allclose(empirical_moments(table, [1]), [[10], [13.75]])
    with pytest.raises(Refusal, match="increase"):
        table.edit(1, upper=50)


def test_product_limit_estimate():
    data = Losses([2, 3, 4, 5, 6], truncation=[0, 0, 0, 3.5, 0], censored=[False, True, False, False, True])
    assert_allclose(data.empirical().survival([2, 4, 5, 6]), [3 / 4, 1 / 2, 1 / 4, 1 / 4])
    assert "ends there" in Losses([1, 2, 10, 11], truncation=[0, 0, 5, 5]).empirical().notes[0]


@pytest.mark.parametrize("policies", [[3, 1], [50, 20, 9, 0, 0, 0, 0, 1], [9e7, 9e6, 5e5, 2e4]])
def test_poisson_evidence_has_its_closed_form(policies):
    k = np.arange(len(policies))
    claims = k @ policies
    exact = special.gammaln(claims) - claims * np.log(sum(policies)) - special.gammaln(k + 1) @ policies
    assert average_claim_counts(policies).log_evidence["poisson"] == pytest.approx(exact, abs=1e-5)


def test_counts_with_no_spread_predict_the_poissons_posterior_law():
    average = average_claim_counts(np.bincount([20] * 2000))
    assert average.weights["poisson"] > 0.99
    count, exact = average.predict(500), frequency("negative_binomial", size=40_000, prob=2000 / 2500)
    assert (count.mean, count.variance) == pytest.approx((exact.mean, exact.variance), rel=1e-5)
