"""Credibility models against R, on made-up data. tests/reference/pricing.R makes the figures."""

import polars as pl

from actuarial.credibility import Panel, glm_credibility, hachemeister, time_varying
from tests.figures import assert_figures, made_up
from tests.support import cases

PANEL = Panel.from_long(made_up("panel"), risk="risk", period="period", ratio="ratio", weight="weight")


@cases("pricing", "hachemeister/*")
def test_hachemeister(case):
    result = hachemeister(PANEL, **case["input"]["options"])
    later = result.predict(pl.DataFrame({"time": [10]}))
    assert_figures(case, result, period_7=result.premiums["premium"], period_10=later["premium"])


@cases("pricing", "time_varying")
def test_time_varying_reaches_the_maximum_of_its_likelihood(case):
    result = time_varying(PANEL, tolerance=1e-15)
    assert_figures(case, result, premium=result.premiums["premium"], **result.periods.to_dict())


@cases("pricing", "glm_credibility/*")
def test_glm_credibility(case):
    model = {"factors": ["zone", "fuel"], "base": {"zone": "a", "fuel": "diesel"}}
    result = glm_credibility(made_up("policies"), risk="broker", **model, **case["input"]["options"])
    estimate = result.glm.coefficients.filter(status="estimated")["estimate"]
    assert_figures(case, result, estimate=estimate, **result.premiums.to_dict())
