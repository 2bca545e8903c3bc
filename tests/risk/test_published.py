"""Published and reference figures, from `quarterend run` on the books that a user would write."""

import pytest
from numpy.testing import assert_allclose

from tests.books import Book, command
from tests.risk.books import figure, stored
from tests.support import SHOWCASE, cases, real_data

PRINTED = """
    [triangles.merz_wuthrich]
    file = "merz_wuthrich_2008.csv"
    cumulative = true
    [triangles.gao]
    file = "merz_wuthrich_2008.csv"
    cumulative = true
    [triangles.taylor_ashe]
    file = "taylor_ashe_thousands.csv"
    cumulative = true
    [report]
    segments = 0
    [reserving.segments.gao]
    lognormal = { sigma_rule = "third_last" }
    [reserving.segments.taylor_ashe]
    methods = ["mack", "bootstrap", "growth_average"]
    draws = 50_000
    bootstrap = { dispersion = "single", process = "gamma" }
"""
VERRALL_WUTHRICH = """
    [triangles.gao]
    file = "cells.csv"
    cumulative = true
    [triangles.corrected]
    file = "cells.csv"
    cumulative = true
    [report]
    segments = 0
    [reserving]
    methods = ["regional_bootstrap"]
    draws = 20_000
    bootstrap = { dispersion = "by_development", process = "poisson" }
    [reserving.segments.gao]
    methods = ["regional_bootstrap", "poisson", "poisson_effects", "car", "tail_average"]
    draws = 10_000
    bootstrap = { bias_correction = false }
    car = { prior = "published" }
    [reserving.segments.corrected]
    residual_tests = { split = "median", fdr = 0.2 }
"""


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    files = {name: (SHOWCASE / f"{name}.csv").read_bytes() for name in ("merz_wuthrich_2008", "taylor_ashe_thousands")}
    book = Book(tmp_path_factory.mktemp("printed"), PRINTED, **files)
    result = command("run", book.folder, "--only", "reserving")
    assert result.status == 0, result.err
    return book


@pytest.fixture(scope="module")
def verrall_wuthrich(tmp_path_factory):
    cells = real_data("triangles/verrall_wuthrich.csv").read_bytes()
    book = Book(tmp_path_factory.mktemp("verrall_wuthrich"), VERRALL_WUTHRICH, cells=cells).run()
    assert book.findings("error") == ""
    return book


def moments(book, segment, method):
    return stored(book, "reserve_totals", segment=segment, method=method)["reserve", "std_error"].row(0)


def test_mack_1993(printed):
    assert_allclose(moments(printed, "taylor_ashe", "mack"), [18_681, 2_447], atol=0.5)


@cases("reserving", "cdr/mw2008")
def test_merz_wuthrich_2008(printed, case):
    keys, expected = {"segment": "merz_wuthrich"}, case["expected"]
    assert figure(printed, "cdr_totals", "std_error", **keys, method="mack") == pytest.approx(81_080, abs=1)
    assert_allclose(stored(printed, "cdr", **keys, method="mack")["std_error"], expected["cdr_se"], case["rtol"])
    by_year = stored(printed, "cdr_runoff_totals", **keys)["std_error"]
    assert_allclose(by_year, expected["total_runoff_se"][: len(by_year)], case["rtol"])
    assert (by_year**2).sum() ** 0.5 == pytest.approx(moments(printed, "merz_wuthrich", "mack")[1])


@pytest.mark.parametrize(
    ("segment", "expected"), [("gao", [2_243_948, 110_245, 82_551]), ("merz_wuthrich", [2_243_923, 106_396, 79_623])]
)
def test_lognormal_with_gaos_last_sigma_and_with_macks(printed, segment, expected):
    one_year, capital = stored(printed, "cdr_totals", segment=segment, method="lognormal")["std_error", "capital"].row(
        0
    )
    assert_allclose([*moments(printed, segment, "lognormal"), one_year], expected, atol=0.5)
    assert capital == pytest.approx(2.576 * one_year, rel=0.05)


@cases("reserving", "bootstrap/taylor_ashe/gamma")
def test_bootstrap_as_in_r(printed, case):
    keys = {"segment": "taylor_ashe", "method": "bootstrap"}
    levels = stored(printed, "reserve_quantiles", **keys)
    levels = levels.filter(levels["probability"].is_in(case["input"]["options"]["probabilities"]))
    found = {
        "total_mean": figure(printed, "reserve_totals", "reserve", **keys),
        "total_sd": figure(printed, "reserve_totals", "std_error", **keys),
        "total_cdr_sd": figure(printed, "cdr_totals", "std_error", **keys),
        "total_quantiles": levels.filter(horizon="ultimate")["value"],
        "total_next_year_cost_quantiles": levels.filter(horizon="one_year")["value"],
    }
    for name, thousands in found.items():
        assert_allclose(1_000 * thousands, case["expected"][name], case["rtol_by_field"][name], err_msg=name)


@cases("reserve_risk", "growth curve*")
def test_growth_curves_and_their_average(printed, case):
    method, expected = case["name"].split()[-1].replace("averaged", "growth_average"), case["expected"]
    in_thousands = [expected[f"total_{name}_no_tail"] / 1_000 for name in ("mean", "std")]
    assert_allclose(moments(printed, "taylor_ashe", method), in_thousands, case["rtol"])
    if method == "growth_average":
        weight = figure(printed, "model_weights", "weight", model="loglogistic")
        assert weight == pytest.approx(expected["weight_loglogistic"], rel=case["rtol"])


@cases("reserve_risk", "bootstrap, *")
def test_bootstrap_by_development_and_by_region(verrall_wuthrich, case):
    segment = "corrected" if case["input"]["bias_correction"] else "gao"
    method = "regional_bootstrap" if "region" in case["name"] else "bootstrap"
    expected = [case["expected"][name] for name in ("total_mean", "total_std")]
    assert_allclose(moments(verrall_wuthrich, segment, method), expected, case["rtol"])


def test_the_published_flags_and_morans_i(verrall_wuthrich):
    flagged = stored(verrall_wuthrich, "residual_tests", segment="gao", line="development", flagged=True)
    assert flagged["label"].to_list() == ["1", "3", "6"]
    assert_allclose(flagged["p_value"], [0.004, 0.011, 0.012], atol=0.0005)
    assert stored(verrall_wuthrich, "residuals", segment="gao")["region"].max() == 7
    assert figure(verrall_wuthrich, "moran_tests", "statistic", segment="gao") == pytest.approx(0.167868, abs=1e-6)


@cases("reserve_risk", "*Poisson*")
def test_poisson_models_with_the_published_prior(verrall_wuthrich, case):
    method = {"Bayesian Poisson": "poisson", "CAR Poisson": "car"}.get(case["name"], "poisson_effects")
    fit, expected = stored(verrall_wuthrich, "model_fits", method=method).row(0, named=True), case["expected"]
    assert_allclose(moments(verrall_wuthrich, "gao", method), [expected["total_mean"], expected["total_std"]], 0.03)
    assert fit["dic"] == pytest.approx(expected["dic"], abs=3)
    assert fit["effective_draws"] > 1_000


@cases("tail_start")
def test_tail_start(verrall_wuthrich, case):
    expected, weights = case["expected"], stored(verrall_wuthrich, "model_weights", average="tail_average")["weight"]
    assert_allclose(weights, expected["weights"], atol=case["atol"])
    found = moments(verrall_wuthrich, "gao", "tail_average")
    assert_allclose(found, [expected["total_mean"], expected["total_std"]], case["rtol"])
