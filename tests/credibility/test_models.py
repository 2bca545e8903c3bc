import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx

from actuarial import Refusal
from actuarial.credibility import (
    Panel,
    balanced_loss_premium,
    buhlmann_straub,
    full_credibility_standard,
    hachemeister,
    hierarchical,
    limited_fluctuation,
    time_varying,
)

SIGMA2 = np.array([40, 45, 52, 61, 70]) * 1000.0
STEEP = np.array([40, 70, 100, 130, 160, 190.0])
ESTIMATORS = ["buhlmann_gisler", "ohlsson", "iterative"]


def simulate(risks, seed=1):
    """Gamma ratios around 1000 + τ_t U, with gaps; and each risk's true mean for the sixth period."""
    random = np.random.default_rng(seed)
    u = (random.gamma(4, size=risks) - 4) / 2
    weight = random.integers(1, 9, (risks, 5)) * (random.random((risks, 5)) > [0.1, 0.1, 0.1, 0.1, 0])
    mean, variance = 1000 + np.outer(u, STEEP[:5]), SIGMA2 / np.maximum(weight, 1)
    risk, period = np.indices((risks, 5)).reshape(2, -1)
    ratio = random.gamma(mean**2 / variance, variance / mean).ravel()
    return pl.DataFrame({"risk": risk, "period": period + 1, "ratio": ratio, "weight": weight.ravel()}), 1000 + 190 * u


def panel(frame, risk="risk", **options):
    return Panel.from_long(frame, risk=risk, period="period", ratio="ratio", weight="weight", **options)


def small(*rows):
    return panel(pl.DataFrame(rows, schema=["risk", "period", "ratio", "weight"], orient="row"))


def test_limited_fluctuation():
    assert full_credibility_standard() == approx(1082.217, abs=5e-4)
    assert full_credibility_standard(cv=2, frequency=0.1) == approx(1082.217 * 50, rel=1e-6)
    assert full_credibility_standard(cv=2, count_dispersion=0) == approx(1082.217 * 4, rel=1e-6)
    experience = small(("a", 1, 120, 25), ("b", 1, 80, 400), ("c", 1, None, 0))
    result = limited_fluctuation(experience, standard=100, manual_rate=100)
    assert result.premiums.rows() == [("a", 25, 120, 0.5, 110), ("b", 400, 80, 1, 80), ("c", 0, None, 0, 100)]


@pytest.mark.parametrize("model", [buhlmann_straub, hierarchical, time_varying])
def test_row_order_and_an_empty_risk_change_nothing(model):
    frame = simulate(60)[0]
    result = model(panel(frame))
    assert_frame_equal(result.premiums, model(panel(frame.reverse())).premiums, check_exact=True)
    padded = model(panel(pl.concat([frame, pl.DataFrame([(99, 1, None, 0)], frame.schema, orient="row")])))
    assert_frame_equal(padded.premiums[:-1], result.premiums)
    assert padded.premiums.row(-1) == ("99", 0, None, 0, approx(result.collective_mean))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_premiums_balance_in_a_tree_whose_labels_repeat(estimator):
    frame = simulate(30)[0].with_columns(top=pl.col("risk") // 10, risk=pl.col("risk") % 10)
    frame = frame.with_columns(pl.col("ratio") + 200 * pl.col("top"))
    premiums = hierarchical(panel(frame, ["top", "risk"]), estimator=estimator).premiums
    assert premiums["risk"][10] == "1/0"
    assert premiums["weight"].dot(premiums["premium"]) == approx(frame["weight"].dot(frame["ratio"]))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_level_without_variance_drops_out(estimator):
    frame = simulate(10)[0]
    twins = pl.concat([frame.with_columns(twin=0), frame.with_columns(twin=1)])
    result = hierarchical(panel(twins, ["risk", "twin"]), estimator=estimator)
    assert result.untruncated_variances["twin"] < result.between_variances["twin"] == 0
    top = result.nodes.filter(level="risk")
    k = result.within_variance / result.between_variances["risk"]
    assert_allclose(top["credibility"], top["weight"] / (top["weight"] + k))
    assert_allclose(result.premiums["premium"], np.repeat(top["premium"], 2))


def test_only_children_say_nothing_about_their_level():
    frame = simulate(9)[0].with_columns(top=pl.col("risk") // 8)
    result = hierarchical(panel(frame, ["top", "risk"]))
    assert result.between_variances["risk"] == approx(result.untruncated_variances["risk"])
    with pytest.raises(Refusal, match="two of top"):
        hierarchical(panel(frame, ["risk", "top"]))


def test_no_within_variance_gives_full_credibility():
    steady = small(("a", 1, 5, 1), ("a", 2, 5, 2), ("b", 1, 7, 1), ("b", 2, 7, 1))
    assert buhlmann_straub(steady).premiums["credibility", "premium"].rows() == [(1, 5), (1, 7)]
    lines = small(*[(risk, t, risk * t, 1) for risk in (1, 2) for t in (1, 2, 3)])
    for intercept in ("origin", "barycentre"):
        assert_allclose(hachemeister(lines, intercept=intercept).premiums["premium"], [4, 8])


def test_iteration_reports_its_trace_and_a_filter_selects_rows():
    experience = panel(simulate(20)[0], where=pl.col("risk") < 7)
    result = buhlmann_straub(experience, estimator="iterative", max_iterations=2)
    assert (result.premiums.height, result.converged, result.trace.shape) == (7, False, (2, 1))
    assert "not converged" in result.notes[-1]


@pytest.mark.parametrize("intercept", ["origin", "barycentre"])
@pytest.mark.parametrize("weight", [pl.col("weight"), pl.lit(1)])
def test_regression_on_a_constant_is_buhlmann_straub(intercept, weight):
    experience = panel(simulate(20)[0].with_columns(weight=weight))
    constant = pl.DataFrame({"period": range(1, 7)})
    result = hachemeister(experience, intercept=intercept, estimator="iterative", regressors=constant)
    expected = buhlmann_straub(experience, estimator="iterative")
    assert_allclose(result.premiums["premium"], expected.premiums["premium"], rtol=1e-9)


@pytest.mark.parametrize("intercept", ["origin", "barycentre"])
def test_regression_premiums_do_not_depend_on_how_time_is_written(intercept):
    frame = simulate(20)[0]
    first = hachemeister(panel(frame), intercept=intercept)
    for period in (pl.col("period") + 2020, pl.format("P{}", "period")):
        other = hachemeister(panel(frame.with_columns(period=period)), intercept=intercept)
        assert_frame_equal(first.premiums, other.premiums, rel_tol=1e-8)
    own, seen = first.lines.filter(risk="3"), frame.filter(pl.col("weight") > 0, risk=3)
    line = np.polyfit(seen["period"], seen["ratio"], 1, w=np.sqrt(seen["weight"]))
    assert_allclose(own["individual"], np.polyval(line, range(1, 7)))
    assert own["ratio"].drop_nulls().to_list() == seen["ratio"].to_list()
    with pytest.raises(Refusal, match="too few periods for 2 coefficients in 3"):
        hachemeister(panel(frame, where=(pl.col("risk") != 3) | (pl.col("period") == 5)), intercept=intercept)


def test_time_varying_structure_is_recovered_and_beats_buhlmann_straub():
    frame, truth = simulate(20_000)
    experience = panel(frame)
    result = time_varying(experience, tau_next="linear")
    assert_allclose(result.periods["tau"], STEEP[:5], rtol=0.05)
    assert_allclose(result.periods["sigma2"], SIGMA2, rtol=0.05)
    assert (np.diff(result.trace) > -1e-7).all()
    p = frame["weight"].to_numpy().reshape(-1, 5) / SIGMA2
    known = 1000 + 190 * (p * (frame["ratio"].to_numpy().reshape(-1, 5) - 1000)) @ STEEP[:5] / (1 + p @ STEEP[:5] ** 2)
    errors = [
        np.mean((fit.premiums["premium"].to_numpy() - truth) ** 2) / np.mean((known - truth) ** 2)
        for fit in (result, time_varying(experience), buhlmann_straub(experience))
    ]
    assert errors == approx([1.01, 1.10, 1.95], rel=0.03)


@pytest.mark.parametrize("target", ["mean", "weighted_mean"])
def test_time_varying_premium_is_the_balanced_loss_premium(target):
    frame = simulate(30)[0]
    result = time_varying(panel(frame), tau_next=180, loss_weight=0.4, target=target)
    x, m = frame.filter(risk=0)["ratio", "weight"].to_numpy().T
    tau, sigma2 = result.periods["tau", "sigma2"].to_numpy().T
    g = m / m.sum() if target == "weighted_mean" else (m > 0) / (m > 0).sum()
    expected = balanced_loss_premium(
        x,
        weights=m,
        collective_mean=result.collective_mean,
        sigma2=sigma2,
        tau=tau,
        tau_next=180,
        loss_weight=0.4,
        target_mean=result.collective_mean,
        target_covariances=g * sigma2 / np.maximum(m, 1) + tau * (tau @ g),
    )
    assert result.premiums.row(0)[3:] == approx((expected.claim_coefficients.sum(), expected.premium))
    assert any("only 30 risks" in note for note in result.notes)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("b", 1, 5, -1), r"negative or infinite in 1 row \(row 2\)"),
        (("b", 1, None, 1), "positive weight has no ratio"),
        (("b", 1, 5, None), "ratio has no weight"),
        (("a", 1, 5, 1), "repeated"),
        (("a", 2, 5, 1), "at least two risks"),
        (("b", 1, 5, 1), "more than 1 period"),
    ],
)
def test_bad_panels_are_refused(row, message):
    with pytest.raises(Refusal, match=message):
        buhlmann_straub(small(("a", 1, 4, 1), row))
