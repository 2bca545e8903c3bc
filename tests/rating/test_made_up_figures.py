"""GLMs, one-way tables and a tariff against R, on made-up policies. tests/reference/pricing.R makes the figures."""

import polars as pl

from actuarial.rating import fit_glm, fit_tariff, half_normal, one_way, sum_into_cells
from tests.figures import assert_figures, made_up
from tests.support import cases

POLICIES = made_up("policies").with_columns(claimed=pl.col("claim_count") > 0, policies=1)
MODEL = {"factors": ["zone", "fuel"], "base": {"zone": "a", "fuel": "diesel"}}


@cases("pricing", "glm/*")
def test_glm(case):
    rows = POLICIES
    if case["input"]["cells"]:
        amounts = ["claim_count", "claim_cost", "claimed", "policies"]
        rows = sum_into_cells(POLICIES, factors=MODEL["factors"], amounts=amounts)
    result = fit_glm(rows, **MODEL, **case["input"]["options"])
    estimated = result.coefficients.filter(status="estimated")
    dropped = result.drop_one()
    diagnostics = result.diagnostics()
    largest = {
        f"largest_{name}": half_normal(diagnostics, name).row(-1)[1]
        for name in ("leverage", "cooks_distance", "jackknife")
    }
    assert_figures(
        case,
        result,
        estimate=estimated["estimate"],
        std_error=estimated["std_error"],
        deviance_without=dropped["deviance"],
        p_value_without=dropped["p_value"],
        profile_fuel=result.profile_intervals("fuel").filter(level="petrol").select("lower", "upper").row(0),
        **largest,
    )


@cases("pricing", "gamma_dispersions")
def test_gamma_dispersions(case):
    model = MODEL | case["input"]["options"]
    found = {
        rule: fit_glm(POLICIES, dispersion=rule, **model).dispersion for rule in ("deviance", "maximum_likelihood")
    }
    assert_figures(case, fit_glm(POLICIES, **model), **found)


@cases("pricing", "tariff")
def test_tariff(case):
    tariff = fit_tariff(POLICIES, **MODEL, **case["input"]["options"])
    indicated = tariff.relativities.filter(model="pure_premium")
    assert_figures(
        case,
        tariff,
        indicated=tariff.comparison["indicated"],
        current=tariff.comparison["current"],
        lower=indicated["lower"],
        upper=indicated["upper"],
        base_rate=tariff.rate_table.base_rate,
        current_base_rate=tariff.current.base_rate,
    )


@cases("pricing", "one_way")
def test_one_way(case):
    assert_figures(case, **one_way(POLICIES, **MODEL).levels.to_dict())
