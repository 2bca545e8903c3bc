import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from actuarial import Refusal
from actuarial.losses import (
    Discrete,
    NormalPower,
    Poisson,
    aggregate_loss,
    convolve,
    discretise,
    fft,
    frequency,
    panjer,
    severity,
    split_layer,
)

GAMMA = severity("gamma", shape=2, scale=500)
ONE_OR_TWO = [0, 0.5, 0.5]
LEVELS = (0.5, 0.9, 0.995)


@pytest.mark.parametrize("method", [panjer, fft])
def test_a_start_that_underflows(method):
    total = method(Poisson(1000), ONE_OR_TWO)
    assert_allclose([total.pmf.sum(), total.pmf @ total.support, total.variance], [1, 1500, 2500], rtol=1e-10)
    assert (total.cdf(1500), total.quantile(0.995)) == (pytest.approx(0.506382, abs=5e-7), 1630)
    assert total.pmf.min() >= 0


@pytest.mark.parametrize("method", [panjer, fft, convolve])
def test_a_short_grid_reports_its_missing_mass_and_does_not_wrap(method):
    full, short = method(Poisson(4), ONE_OR_TWO), method(Poisson(4), ONE_OR_TWO, points=8)
    assert (full.mean, full.quantile(0.995), full.notes) == (6, 16, ())
    assert (len(short.pmf), short.mean) == (8, 6)
    assert_allclose([short.pmf[0], short.missing_mass], [0.018316, 0.293365], atol=5e-7)
    assert "0.293 lies beyond" in short.notes[0]
    assert short.expected_shortfall(0.5) == pytest.approx(full.expected_shortfall(0.5))
    with pytest.raises(Refusal, match="longer grid"):
        short.quantile(0.995)


def test_a_heavy_tail_does_not_wrap():
    pmf = discretise(severity("pareto", shape=1.5, scale=5), stop=1024, method="rounding").pmf
    by_fft, by_recursion = (method(Poisson(20), pmf, points=1024) for method in (fft, panjer))
    assert_allclose(by_fft.pmf.cumsum(), by_recursion.pmf.cumsum(), atol=1e-11, rtol=0)
    with pytest.raises(Refusal, match="leave out"):
        by_fft.expected_shortfall(0.99)


def test_as_many_points_as_asked_for():
    assert panjer(Poisson(50), ONE_OR_TWO, step=1.0, points=32_768).pmf.shape == (32_768,)


@pytest.mark.parametrize(
    "count",
    [
        frequency("poisson", mean=60, p0=0.35),
        frequency("binomial", size=100, prob=0.9),
        frequency("binomial", size=3, prob=1),
        frequency("nbinom", size=0.3, mean=8),
        frequency("logarithmic", prob=0.9),
    ],
    ids=repr,
)
def test_counts_that_upset_a_plain_recursion(count):
    total = panjer(count, [0, 0.3, 0.25, 0, 0.45])
    assert_allclose(total.pmf, convolve(count, [0, 0.3, 0.25, 0, 0.45]).pmf, atol=1e-12)
    held = Discrete(total.support, total.pmf)
    assert_allclose([held.mean, held.variance, held.skewness], [total.mean, total.variance, total.skewness], rtol=1e-5)


def exact_risk(count, survival, upper_mean, level):
    """VaR and TVaR as a mixture over the count, where the sum of n claims has a closed form."""
    n = np.arange(max(count.quantile(1e-12), 1), count.quantile(1 - 1e-12) + 1)
    p = count.pmf(n)
    var = np.exp(optimize.brentq(lambda t: p @ survival(n, np.exp(t)) - (1 - level), -20, 60))
    return var, p @ upper_mean(n, var) / (1 - level)


CLOSED_FORMS = {
    "gamma": (
        GAMMA,
        lambda n, x: special.gammaincc(2 * n, x / 500),
        lambda n, x: 1000 * n * special.gammaincc(2 * n + 1, x / 500),
    ),
    "skewed gamma": (
        severity("gamma", shape=0.3, scale=1e-3),
        lambda n, x: special.gammaincc(0.3 * n, x * 1e3),
        lambda n, x: 3e-4 * n * special.gammaincc(0.3 * n + 1, x * 1e3),
    ),
    "Lévy, with no mean": (
        severity("inverse_gamma", shape=0.5, scale=1),
        lambda n, x: special.erf(n / x**0.5),
        lambda n, x: n * np.inf,
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
@pytest.mark.parametrize(
    "count", [Poisson(3), Poisson(200), Poisson(100_000), frequency("nbinom", mean=5000, size=20)], ids=repr
)
@pytest.mark.slow
def test_the_chosen_grid_is_within_its_stated_error(name, count):
    claim, survival, upper_mean = CLOSED_FORMS[name]
    total = aggregate_loss(count, claim, levels=[0.99, 0.995])
    assert total.errors[0.995] < 0.002
    for level, var, tvar in total.risk([0.99, 0.995]).rows():
        assert (var, tvar) == pytest.approx(exact_risk(count, survival, upper_mean, level), rel=total.errors[level])


def test_the_largest_grid_serves_ten_million_claims():
    total, near_exact = (aggregate_loss(Poisson(1e7), GAMMA, method=method) for method in ("fft", "normal_power"))
    assert total.errors[0.995] < 0.002
    assert_allclose(total.risk([0.995]), near_exact.risk([0.995]), rtol=total.errors[0.995])


def test_heavy_tail_var_lies_between_the_upper_and_lower_discretisations():
    claim, count = severity("pareto", shape=1.3, scale=10), Poisson(5)
    total = aggregate_loss(count, claim)
    bounds = [
        fft(count, discretise(claim, stop=4000, step=0.05, method=method).pmf, step=0.05, points=80_000)
        for method in ("upper", "lower")
    ]
    low, high = (bound.quantile(0.995) for bound in bounds)
    assert low <= total.quantile(0.995) <= high < 1.001 * low
    assert total.variance == np.inf > total.expected_shortfall(0.995)
    assert "variance of a claim is infinite" in total.notes[0]


@pytest.mark.parametrize("method", ["fft", "simulation"])
def test_an_infinite_mean_is_never_shown_as_a_figure(method):
    total = aggregate_loss(Poisson(3), severity("pareto", shape=0.9, scale=1), method=method, levels=[0.99], draws=1000)
    assert total.mean == total.variance == total.expected_shortfall(0.99) == total.summary()["mean"] == np.inf
    assert "infinite" in total.notes[0]


@pytest.mark.parametrize("method", ["panjer", "convolution", "normal", "normal_power", "simulation"])
def test_methods_agree(method):
    count, claim = Poisson(30), split_layer(GAMMA, attachment=1500, width=2000)["net"]
    total, expected = (aggregate_loss(count, claim, method=name, levels=LEVELS) for name in (method, "fft"))
    tolerance = {"normal": 0.04, "simulation": 0.01}.get(method, 0.002)
    assert_allclose(total.risk(LEVELS), expected.risk(LEVELS), rtol=tolerance)


def test_simulation_repeats_and_has_the_right_moments():
    first, second = (
        aggregate_loss(Poisson(100), severity("gamma", shape=100, rate=2), method="simulation", draws=20_000, seed=5)
        for _ in "ab"
    )
    assert first.support.tolist() == second.support.tolist()
    assert (first.mean, first.variance) == (pytest.approx(5000, abs=12), pytest.approx(252_500, rel=0.04))


def test_a_var_on_a_layers_limit_is_exact():
    ceded = split_layer(severity("pareto", shape=1.5, scale=100), attachment=1000, width=333.3)["ceded"]
    assert aggregate_loss(Poisson(0.5), ceded).value_at_risk([0.5, 0.995]).tolist() == [0, 333.3]


@pytest.mark.parametrize("method", ["fft", "panjer", "convolution", "simulation"])
def test_nothing_to_pay(method):
    unreached = split_layer(severity("beta", shape1=2, shape2=2), attachment=5)["ceded"]
    for total in (
        aggregate_loss(Poisson(0), GAMMA, method=method),
        aggregate_loss(Poisson(3), unreached, method=method),
    ):
        assert total.risk([0.995]).row(0) == (0.995, 0, 0)


def test_a_given_step_reports_its_error():
    coarse, fine = aggregate_loss(Poisson(50), GAMMA, step=2000), aggregate_loss(Poisson(50), GAMMA)
    assert coarse.errors[0.995] >= abs(coarse.quantile(0.995) / fine.quantile(0.995) - 1) > 0.01
    assert "may be off by" in coarse.notes[-1]
    assert (fine.notes, abs(fine.mean_error) < 1e-8, fine.missing_mass < 1e-8) == ((), True, True)


def test_normal_power_is_a_distribution_even_below_its_turning_point():
    total, levels = NormalPower(100, 400, 2.5), np.linspace(0.001, 0.999, 99)
    assert (np.diff(total.quantile(levels)) >= 0).all()
    assert (total.cdf(total.quantile(levels)) >= levels - 1e-7).all()
    assert "unreliable" in total.notes[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: aggregate_loss(Poisson(200), GAMMA, step=1e-6), "past the limit of 4,194,304"),
        (lambda: aggregate_loss(Poisson(200), GAMMA, points=2**40), "past the limit of 4,194,304"),
        (lambda: panjer(Poisson(1e9), ONE_OR_TWO), "past the limit of 4,194,304"),
        (lambda: panjer(Poisson(1), np.full(2**20, 2.0**-20), points=2**20), "use fft"),
        (lambda: aggregate_loss(Poisson(1e5), GAMMA, method="simulation"), "fewer draws"),
        (
            lambda: aggregate_loss(Poisson(5), severity("pareto", shape=1.5, scale=1), method="normal"),
            "variance .* infinite",
        ),
        (
            lambda: aggregate_loss(Poisson(5), severity("pareto", shape=2.5, scale=1), method="normal_power"),
            "skewness .* infinite",
        ),
        (lambda: panjer(Poisson(1), [0.6, 0.6]), "adds up to 1.2"),
        (lambda: aggregate_loss(Poisson(5000), GAMMA, step=1, points=100), "short of every VaR"),
        (lambda: aggregate_loss(Poisson(5), GAMMA, levels=[1 - 1e-13]), "lower level"),
        (lambda: aggregate_loss(Poisson(5), severity("pareto", shape=0.01, scale=1)), "limit each claim"),
        (lambda: panjer(50, ONE_OR_TWO), "must be a claim count"),
        (lambda: aggregate_loss(Poisson(1), ONE_OR_TWO), "must be a distribution"),
    ],
)
def test_refusals_say_what_is_wrong(call, message):
    with pytest.raises(Refusal, match=message):
        call()
