"""Every stored case. Each names its source, mostly R's actuar."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from actuarial import losses
from actuarial.losses import Coverage, Discrete, GroupedLosses, Losses, NormalPower, frequency, severity
from tests.support import cases


def numbers(value):
    return np.array(value, dtype=float)  # reads "inf" too


def check(case, figures):
    """Compare every expected figure; `figures` holds a way to compute each."""
    for name, expected in case["expected"].items():
        actual = figures[name]()
        if isinstance(expected, dict):
            assert actual.keys() == expected.keys()
            actual, expected = [actual[key] for key in expected], list(expected.values())
        assert_allclose(actual, numbers(expected), rtol=case["rtol"], atol=0, err_msg=name)


def data_of(given):
    if "boundaries" in given:
        return GroupedLosses(numbers(given["boundaries"]), given["counts"])
    return Losses(
        given["values"], truncation=given.get("left_truncation", 0), censored=given.get("right_censored", False)
    )


@cases("empirical")
def test_empirical(case):
    given = case["input"]
    law = None if "columns" in given else data_of(given).empirical()
    check(
        case,
        {
            "raw_moments_per_column": lambda: losses.empirical_moments(
                np.transpose(given["columns"]), given["moment_orders"]
            ),
            "mean": lambda: law.mean,
            "variance_divisor_n": lambda: law.variance,
            "ecdf": lambda: law.cdf(given["x"]),
            "ogive": lambda: law.cdf(given["x"]),
            "histogram_density": lambda: law.pdf(law.knots[1:]),
            "raw_moments": lambda: law.moment(given["moment_orders"]),
            "limited_expected_value": lambda: law.limited_moment(given["limits"]),
        },
    )


@cases("distributions")
def test_distributions(case):
    given = case["input"]
    law = (frequency if "k" in given else severity)(given["family"], **given["parameters"])
    x = given.get("x", given.get("k"))
    check(
        case,
        {
            "pdf": lambda: law.pdf(x),
            "pmf": lambda: law.pmf(x),
            "cdf": lambda: law.cdf(x),
            "survival": lambda: law.survival(x),
            "quantile": lambda: law.quantile(given["probabilities"]),
            "raw_moments": lambda: law.moment(given["moment_orders"]),
            "limited_moments": lambda: {
                key: law.limited_moment(numbers(given["limits"]), float(key.removeprefix("order_")))
                for key in case["expected"]["limited_moments"]
            },
            "mgf": lambda: law.mgf(given["mgf_t"]),
            "mean": lambda: law.mean,
            "variance": lambda: law.variance,
        },
    )


@cases("fitting")
def test_fitting(case):
    fit = losses.fit_severity(data_of(case["input"]), case["input"]["family"], method=case["input"]["method"])
    assert fit.converged
    check(case, {name: lambda name=name: getattr(fit, name) for name in case["expected"]})


@cases("coverage")
def test_coverage(case):
    given = case["input"]
    terms = Coverage(
        franchise=given["franchise"],
        **{key: float(given[key]) for key in ("deductible", "limit", "coinsurance", "inflation")},
    )
    paid = terms.apply(severity(given["family"], **given["parameters"]), per_loss=given["per_loss"])
    check(
        case,
        {
            "pdf": lambda: paid.pdf(given["x"]),
            "cdf": lambda: paid.cdf(given["x"]),
            "mass_at_zero": lambda: paid.atoms.get(0, 0),
            "maximum_payment": lambda: paid.maximum,
            "mass_at_maximum": lambda: paid.atoms.get(paid.maximum, 0),
            "mean": lambda: paid.mean,
            "variance": lambda: paid.variance,
        },
    )


def discretised(given, step):
    law = severity(given["family"], **given["parameters"])
    return losses.discretise(law, start=given["from"], stop=given["to"], step=step, method=given["method"])


@cases("aggregate", "discretize_*")
def test_discretisation(case):
    law = discretised(case["input"], case["input"]["step"])
    check(case, {"support": lambda: law.support, "pmf": lambda: law.pmf, "total_mass": lambda: 1 - law.missing_mass})


def check_total(case, total):
    x, levels = case["input"].get("x"), case["input"]["levels"]
    check(
        case,
        {
            "pmf": lambda: total.pmf[np.searchsorted(total.support, x)],
            "cdf": lambda: total.cdf(x),
            "mean": lambda: total.mean,
            "variance": lambda: total.variance,
            "value_at_risk": lambda: total.value_at_risk(levels),
            "tvar": lambda: total.expected_shortfall(levels),
            "tvar_strict": lambda: total.tvar_strict(levels),
            "expected_shortfall": lambda: total.expected_shortfall(levels),
        },
    )


def compound(given, method):
    count = frequency(
        given["frequency"], **given["frequency_parameters"], **{key: given[key] for key in given.keys() & {"p0"}}
    )
    pmf = given.get("severity_pmf_from_zero") or discretised(given["severity"], given["step"]).pmf
    return method(count, pmf, step=given["step"])


@pytest.mark.parametrize("method", [losses.panjer, losses.fft, losses.convolve])
@cases("aggregate", "panjer_*")
def test_compound(case, method):
    check_total(case, compound(case["input"], method))


@pytest.mark.parametrize("method", [losses.panjer, losses.fft])
@cases("aggregate", "*_underflow")
def test_underflow(case, method):
    total = compound(case["input"], method)
    check_total(case, total)
    assert abs(total.mean_error) < 1e-9


@cases("aggregate", "convolution")
def test_convolution(case):
    given = case["input"]
    check_total(
        case, losses.convolve(given["frequency_pmf_from_zero"], given["severity_pmf_from_zero"], step=given["step"])
    )


@cases("aggregate", "risk_measures_on_atoms")
def test_risk_measures_on_atoms(case):
    check_total(case, Discrete(case["input"]["support"], case["input"]["pmf"]))


@cases("aggregate", "normal*")
def test_approximations(case):
    given = case["input"]
    check_total(case, NormalPower(given["mean"], given["variance"], given.get("skewness", 0)))


@cases("claim_counts")
def test_claim_count_average(case):
    average = losses.average_claim_counts(case["input"]["policies_by_claim_count"])
    assert average.weights == pytest.approx(case["expected"], abs=case["atol"])
    assert average.table["average"].sum() == pytest.approx(average.table["observed"].sum(), rel=1e-3)
