"""The methods of daily practice against R, a Python peer or a separate script; each case names its source."""

from dataclasses import replace
from datetime import date

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, stats

from actuarial import reserving
from actuarial.reserving import Choices, Judgement, Segment, Triangle, chain_ladder
from tests.practice.data import made_up, triangles
from tests.reserving.ledgers import projected
from tests.reserving.triangles import printed, published
from tests.support import cases


def assert_matches(case, result=None, **found):
    for name, expected in case["expected"].items():
        actual = found[name] if name in found else getattr(result, name)
        expected = np.array(expected, dtype=float)
        assert_allclose(np.where(expected == 0, np.round(actual, 6), actual), expected, rtol=case["rtol"], err_msg=name)


def given(case):
    options = case["input"].get("options", {})
    window = options.get("last_n")
    choices = Choices(average=options.get("average", "volume"), n_periods=None if window == "all" else window)
    return triangles(case["input"]["triangles"]), options, choices


def on_level(keys):
    return {"rate_changes": dict(keys["changes"]), "term_months": keys["term_months"], "trend": keys["trend"]}


@cases("practice", "munich/*")
def test_munich(case):
    data, options, _ = given(case)
    paid, incurred = (
        reserving.munich(data["paid"], data["incurred"], basis=name, **options) for name in list(data)[:2]
    )
    assert_matches(
        case,
        lambda_paid=paid.correlation,
        lambda_incurred=incurred.correlation,
        paid_ultimate=paid.ultimate,
        incurred_ultimate=incurred.ultimate,
    )
    assert ("negative_lambda" in [note.code for note in paid.notes]) == (case["expected"]["lambda_incurred"] < 0)


@cases("practice", "case_outstanding/*")
def test_case_outstanding(case):
    data, options, choices = given(case)
    worth = options["last_case_paid"]
    assert_matches(case, reserving.case_outstanding(data["paid"], data["incurred"], choices, last_case_paid=worth))


@cases("practice", "diagnostics/*")
def test_diagnostics(case):
    assert_matches(case, **reserving.diagnostics(given(case)[0]))


@cases("practice", "frequency_severity/*")
def test_average_cost(case):
    data, _, _ = given(case)
    assert_matches(case, reserving.average_cost(data["incurred"], data["claim_count"]))


@cases("practice", "disposal/*")
def test_disposal(case):
    data, options, choices = given(case)
    stated = {name: options[name] for name in ("ultimate_count", "rates") if isinstance(options.get(name), list)}
    result = reserving.disposal(
        data["paid"],
        data["claim_count"],
        data["closed_count"],
        choices,
        trend=options["trend"],
        pool_from=options["pool_from_development"],
        **stated,
    )
    assert_matches(case, result)


@cases("practice", "double_chain_ladder/*")
def test_double_chain_ladder(case):
    data, options, _ = given(case)
    result = reserving.double_chain_ladder(data["paid"], data["claim_count"], delay=options["delay"])
    assert_matches(case, result, total_rbns=result.rbns.sum(), total_ibnr=result.ibnr.sum())
    plain = reserving.double_chain_ladder(
        data["paid"], data["claim_count"], delay="raw", counts="fitted", to_last_age=True
    )
    assert_allclose(plain.ultimate, chain_ladder(data["paid"]).ultimate, rtol=1e-12)


@cases("practice", "case_adequacy/*", "berquist_sherman_both/*")
def test_case_adequacy(case):
    data, options, choices = given(case)
    paid = data["paid"]
    reported = data.get("claim_count") or data["open"]
    closed = data.get("closed_count") or replace(paid, cumulative=0 * paid.cumulative)
    if "both" in case["name"]:
        paid, closed = reserving.settlement_rate(paid, reported, closed)

    def restated(trend):
        return reserving.case_adequacy(paid, data["incurred"], reported, closed, trend=trend)

    def reserve(incurred):
        return (chain_ladder(incurred, choices).ultimate - paid.latest).sum()

    incurred = restated(options["trend"])
    assert_matches(
        case,
        incurred=incurred.cumulative,
        factors=chain_ladder(incurred, choices).pattern.ldf,
        total_reserve=reserve(incurred),
        unadjusted_reserve=reserve(data["incurred"]),
        reserve_at_10_and_20_percent=[reserve(restated(0.1)), reserve(restated(0.2))],
    )


@cases("practice", "settlement_rate/*")
def test_settlement_rate(case):
    data, _, _ = given(case)
    paid, closed = reserving.settlement_rate(data["paid"], data["claim_count"], data["closed_count"])
    assert_matches(
        case,
        closed=closed.cumulative,
        paid=paid.cumulative,
        total_reserve=chain_ladder(paid).total_reserve,
        unadjusted_reserve=chain_ladder(data["paid"]).total_reserve,
    )


@cases("practice", "inflation/*")
def test_inflation(case):
    data, options, _ = given(case)
    result = reserving.inflated_chain_ladder(data["paid"], index=options["index"], future=options["future_rate"])
    assert_matches(case, result, factors=result.pattern.ldf, total_in_todays_money=result.in_todays_money.sum())
    index = dict(zip(range(2020, 2026), options["index"], strict=True))
    booked = projected(made_up(), inflation={"past": index, "future": options["future_rate"]})
    assert_allclose(booked.selected.reserve, result.reserve, rtol=1e-12, atol=1e-9)
    assert_allclose(booked.cash_flows, result.payments, rtol=1e-9, atol=1e-9)


@cases("practice", "on_level/*")
def test_on_level(case):
    keys = case["input"]
    changes = {date.fromisoformat(day): change for day, change in keys["changes"]}
    years = [range(12 * year, 12 * year + 12) for year in keys["years"]]
    assert_matches(case, factor=reserving.on_level_factors(changes, years, keys["term_months"]))


def assert_cape_cod(case, segment, keys, **judgement):
    result = projected(segment, selected="cape_cod", basis="incurred", **judgement).results["incurred", "cape_cod"]
    years = np.array(segment.origins, dtype=int)
    changes = {date.fromisoformat(day): change for day, change in keys["changes"]}
    level = reserving.on_level_factors(changes, list(segment.periods.values()), keys["term_months"])
    trend = (1 + keys["trend"]) ** (years[-1] - years) * keys.get("law_change", 1)
    todays = result.loss_ratio * trend / level
    assert_matches(case, result, todays_loss_ratio=todays, total_ultimate=result.ultimate.sum())


@cases("practice", "trended_cape_cod/made_up/*")
def test_trended_cape_cod(case):
    options = case["input"]["options"]
    assert_cape_cod(case, made_up(), options, decay=options["decay"], on_level=on_level(options))


@cases("practice", "trended_cape_cod/friedland_xyz")
def test_trended_cape_cod_with_a_change_of_law(case):
    keys = case["input"]
    developed = 1 / np.array(keys["to_ultimate"][::-1])
    rows = [latest * developed[: 11 - row] / developed[10 - row] for row, latest in enumerate(keys["incurred"])]
    incurred = Triangle.from_cumulative(rows, origins=keys["years"])
    segment = Segment.from_triangles({"incurred": incurred}, date(2008, 12, 31), premium=keys["premium"])
    law = dict(zip(keys["years"], keys["law_change"], strict=True))
    assert_cape_cod(case, segment, keys, on_level={**on_level(keys), "claim_factors": law})


@cases("practice", "expected_claims/*")
def test_expected_claims_from_mature_origins(case):
    options = case["input"]["options"]
    levels = {**on_level(options), "from_origins": options["from_origins"]}
    judgement = Judgement(methods=["expected_claims", "bornhuetter_ferguson"], on_level=levels)
    results = reserving.run_methods(made_up(), judgement).results
    ultimate = results["incurred", "expected_claims"].ultimate
    assert_allclose(ultimate, case["expected"]["ultimate"], rtol=case["rtol"])
    assert_allclose(results["incurred", "bornhuetter_ferguson"].prior, ultimate)
    changes = {date.fromisoformat(day): change for day, change in options["changes"]}
    level = reserving.on_level_factors(changes, [range(12 * 2025, 12 * 2026)])
    assert_allclose(ultimate[-1] / options["premium"][-1] / level, case["expected"]["todays_loss_ratio"], case["rtol"])


@cases("practice", "clark_*")
def test_clark(case):
    options = case["input"]["options"]
    keys = {"curve": options["curve"], "to_age": 12 * options.get("max_development", 0) or None}
    if "premium" in options:
        keys["premium"] = options["premium"]
    result = getattr(reserving, case["name"].split("/")[0])(published(case["input"]["triangle"]), **keys)
    assert_matches(
        case,
        result,
        loss_ratio=result.level[0] / options.get("premium", [1])[0],
        se=result.std_error,
        total_se=result.total_std_error,
        total_process_se=result.total_process_std_error,
        total_parameter_se=result.total_parameter_std_error,
    )


@cases("practice", "clark_cape_cod/*", "clark_ldf/*/weibull", "clark_ldf/*/loglogistic")
def test_clark_on_the_printed_triangle(case):
    """It is in thousands, and the rounding moves the total by under 0.05%."""
    options = case["input"]["options"]
    keys = {"curve": options["curve"], "to_age": 12 * options.get("max_development", 0) or None}
    if "premium" in options:
        keys["premium"] = options["premium"]
    result = getattr(reserving, case["name"].split("/")[0])(printed("taylor_ashe_thousands"), **keys)
    found = [1000 * result.total_reserve, 1000 * result.total_std_error]
    assert_allclose(found, [case["expected"][name] for name in ("total_reserve", "total_se")], rtol=case["rtol"] + 5e-4)


def test_clark_leaves_out_an_excluded_increment_as_a_plain_poisson_fit_does():
    paid = triangles()["paid"]
    rows, columns = np.nonzero(paid.past)
    kept = ~((rows == 1) & (columns == 1))

    def curve(point):
        return stats.weibull_min.cdf(np.arange(6) + 0.5, point[0], scale=point[1])

    def score(point):
        mean = point[2:][rows] * np.diff(curve(point), prepend=0)[columns]
        amounts = paid.incremental[rows, columns]
        return (np.sign(amounts - mean) * np.sqrt(2 * (amounts * np.log(amounts / mean) - amounts + mean)))[kept]

    point = optimize.least_squares(score, [1, 2, *[2000] * 6], x_scale="jac", xtol=1e-14, ftol=1e-14).x
    result = reserving.clark_ldf(paid, Choices(exclude=[(2021, 1)]), curve="weibull")
    assert_allclose(result.reserve, point[2:] * (1 - curve(point)[::-1]), rtol=1e-5)
