"""Next year's count from a few past years, whose dispersion is uncertain."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from actuarial.losses import average_claim_counts, convolve, fft, panjer


@pytest.fixture(scope="module")
def average():
    return average_claim_counts(np.bincount([3, 9, 4, 12, 6]))


@pytest.mark.parametrize("years", [5, 10])
def test_the_top_point_holds(average, years):
    # With the dispersion at its median, next year passed the point 3.2% of the time from 5 years, and 2.1% from 10.
    rng = np.random.default_rng(1)
    truth = stats.nbinom(50, 0.2)
    counts = [replace(average, policies=np.bincount(truth.rvs(years, rng))).predict(1) for _ in range(100)]
    chances = truth.sf([count.quantile(0.995) for count in counts])
    assert 0.001 < chances.mean() < 0.007


def test_the_count_is_one_law_by_every_route(average):
    count = average.predict(1.5)
    claims = np.arange(20_000)
    pmf = count.pmf(claims)
    assert (count.mean, count.variance) == pytest.approx((1.5 * 6.8, pmf @ (claims - 1.5 * 6.8) ** 2), rel=1e-6)
    assert_allclose(count.cdf(claims[:99]), pmf.cumsum()[:99])
    assert_allclose(fft(count, [0, 1], points=99).pmf, pmf[:99], atol=1e-9)
    assert (count.sample(20_000, seed=1) > 20).mean() == pytest.approx(count.survival(20), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", [panjer, convolve])
def test_the_other_methods_take_the_count(average, method):
    count = average.predict(1)
    assert_allclose(method(count, [0, 0.5, 0.5], points=50).pmf, fft(count, [0, 0.5, 0.5], points=50).pmf, atol=1e-9)


def test_equal_years_are_about_poisson(average):
    count = replace(average, policies=np.bincount([50] * 20)).predict(1)
    assert 1.05 < count.variance / count.mean < 1.25


def test_many_policies_give_one_negative_binomial():
    average = average_claim_counts([3719, 232, 38, 7, 3, 1])
    dispersion = sum(weight * average.dispersion[name] for name, weight in average.weights.items())
    assert average.predict(4000).variance == pytest.approx(346 * dispersion * 2)
