"""Chain ladder and its relatives against R; each case names its source."""

import numpy as np
from numpy.testing import assert_allclose

from actuarial import reserving
from tests.reserving.triangles import of_case
from tests.support import cases


def assert_matches(case, **found):
    for key, expected in case["expected"].items():
        assert_allclose(found[key], expected, rtol=case["rtol"], atol=1e-9, err_msg=key)


@cases("reserving", "factors/*")
def test_factors(case):
    result = reserving.chain_ladder(*of_case(case))
    assert_matches(case, factors=result.pattern.ldf, total_reserve=result.total_reserve)


@cases("reserving", "mack/*")
def test_mack(case):
    options = case["input"]["options"]
    result = reserving.mack(
        *of_case(case),
        sigma_rule=options["sigma_rule"].replace("-", "_"),
        tail_sigma=options.get("tail_sigma"),
        tail_std_error=options.get("tail_se"),
    )
    assert_matches(
        case,
        factors=np.append(result.pattern.ldf, result.pattern.tail)[: len(result.sigma)],
        sigma=result.sigma,
        last_sigma=result.sigma[-1],
        reserve=result.reserve,
        se=result.std_error,
        process_se=result.process_std_error,
        parameter_se=result.parameter_std_error,
        total_reserve=result.total_reserve,
        total_se=result.total_std_error,
        total_process_se=result.total_process_std_error,
        total_parameter_se=result.total_parameter_std_error,
    )


@cases("reserving", "tail/*")
def test_tail(case):
    triangle, choices = of_case(case)
    result = reserving.chain_ladder(triangle, choices)
    fit = reserving.fit_tail(result.pattern.ldf, choices.tail)
    assert_matches(case, intercept=fit.intercept, slope=fit.slope, tail=fit.tail, total_reserve=result.total_reserve)


@cases("reserving", "bornhuetter_ferguson/*", "benktander/*", "cape_cod/*")
def test_exposure_methods(case):
    result = getattr(reserving, case["name"].split("/")[0])(*of_case(case), **case["input"]["options"])
    assert_matches(case, reserve=result.reserve, total_reserve=result.total_reserve, loss_ratio=result.loss_ratio)


@cases("reserving", "*_test/*")
def test_macks_tests(case):
    test = getattr(reserving, case["name"].split("/")[0])(of_case(case)[0], **case["input"]["options"])
    assert_matches(
        case, **vars(test), z=test.statistic, t=test.statistic, interval=test.interval, significant=test.significant
    )
