"""Reserve risk against R and independent calculations; each case names its source."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from actuarial import reserving
from tests.reserving.triangles import of_case, printed
from tests.support import cases


def assert_matches(case, **found):
    for key, expected in case["expected"].items():
        rtol = case.get("rtol_by_field", {}).get(key, case["rtol"])
        assert_allclose(found[key], expected, rtol=rtol, atol=1e-9, err_msg=key)


@cases("reserving", "cdr/*")
def test_merz_wuthrich(case):
    result = reserving.mack(*of_case(case))
    assert_matches(
        case,
        cdr_se=result.one_year.std_error,
        total_cdr_se=result.one_year.total_std_error,
        runoff_se=result.runoff_std_error,
        total_runoff_se=result.total_runoff_std_error,
    )


@cases("reserving", "odp_glm/*")
def test_odp(case):
    result = reserving.odp(*of_case(case), dispersion="single")
    assert_matches(
        case,
        **vars(result),
        phi=result.dispersion,
        se=result.std_error,
        total_reserve=result.total_reserve,
        total_se=result.total_std_error,
    )


@cases("reserve_risk", "ODP fit*")
def test_dispersion_by_development(case):
    result = reserving.odp(*of_case(case))
    assert_matches(case, dispersion=result.dispersion, total_reserve=result.total_reserve)


@cases("reserving", "bootstrap/*")
def test_bootstrap_with_one_dispersion(case):
    options = case["input"]["options"]
    process = "gamma" if options["process"] == "gamma" else "poisson"
    result = reserving.odp_bootstrap(*of_case(case), draws=options["draws"], dispersion="single", process=process)
    assert_matches(
        case,
        mean=result.reserve,
        sd=result.std_error,
        total_mean=result.total_reserve,
        total_sd=result.total_std_error,
        total_quantiles=result.quantiles(options["probabilities"]),
        cdr_sd=result.one_year.std_error,
        total_cdr_sd=result.one_year.total_std_error,
        total_next_year_cost_mean=result.one_year.samples.sum(axis=1).mean(),
        total_next_year_cost_quantiles=result.quantiles(options["probabilities"], "one_year"),
    )


@cases("reserve_risk", "bootstrap, *")
def test_bootstrap_by_development(case):
    method = reserving.regional_bootstrap if "region" in case["name"] else reserving.odp_bootstrap
    result = method(*of_case(case), draws=50_000, process="poisson", bias_correction=case["input"]["bias_correction"])
    expected = dict(case["expected"])
    for region in expected.pop("regions", []):
        marked = np.zeros(result.regions.shape, dtype=bool)
        marked[region["first_origin_index"] : region["last_origin_index"] + 1, region["development_index"]] = True
        assert_array_equal(result.regions == result.regions[marked][0], marked)
        assert (np.sign(result.residuals[marked]) == region["sign"]).all()
    assert result.regions.max() == (7 if "region" in case["name"] else 0)
    assert_matches(
        {**case, "expected": expected},
        mean=result.reserve,
        std=result.std_error,
        total_mean=result.total_reserve,
        total_std=result.total_std_error,
    )


@cases("reserve_risk", "runs tests, *")
def test_runs(case):
    table = reserving.runs_tests(*of_case(case), split=case["name"].split()[-1], fdr=case["input"]["fdr"]).table
    origin, development = table.filter(line="origin"), table.filter(line="development")
    assert_matches(
        case,
        p_by_origin=origin["p_value"],
        p_by_development=development["p_value"],
        smallest=sorted([*origin["p_value"], *development["p_value"]])[:3],
        flagged_origin_indexes=origin.filter("flagged")["index"],
        flagged_development_indexes=development.filter("flagged")["index"],
    )


@cases("reserve_risk", "Moran*")
def test_morans_i(case):
    test = reserving.morans_i(*of_case(case))
    assert_matches(case, statistic=test.statistic, expected=test.mean, std=test.variance**0.5, p_two_sided=test.p_value)


@cases("reserve_risk", "lognormal*")
def test_lognormal(case):
    variants = [{"sigma": case["expected"]["sigma"]}, {"sigma_rule": "third_last"}] if "published" in case else [{}]
    for options in variants:
        result = reserving.lognormal(printed("merz_wuthrich_2008"), draws=100_000, **options)
        assert_matches(
            case,
            **vars(result),
            total_reserve=result.total_reserve,
            ultimate_std_error=result.std_error,
            total_ultimate_std_error=result.total_std_error,
            cdr_std_error=result.one_year.std_error,
            total_cdr_std_error=result.one_year.total_std_error,
        )
    if "published" in case:
        assert result.capital == pytest.approx(2.576 * result.one_year.total_std_error, rel=0.025)
