"""Large claims, net reserves and expenses in the library: reference cases, limiting cases and known truths."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from actuarial import Refusal
from actuarial.reserving import (
    METHODS,
    Expenses,
    Treaty,
    capped_part,
    excess_of,
    expense_provision,
    expense_ratio,
    measured_ratio,
    net_cash_flows,
    net_notes,
    net_of_reinsurance,
    net_range,
    split_at,
)
from benchmarks import reinsurance as simulation
from tests.practice.data import made_up
from tests.reinsurance.worked import CLAIMS, LARGE, segment_of, worked_segment
from tests.reserving.ledgers import projected
from tests.support import cases, real_data

SEPTEMBER = date(2025, 9, 30)
DECEMBER = date(2025, 12, 31)


def assert_matches(case, **found):
    for name, expected in case["expected"].items():
        assert_allclose(found[name], np.array(expected, dtype=float), rtol=case["rtol"], atol=1e-9, err_msg=name)


def net_of(projection, *treaties):
    return net_of_reinsurance(projection.basis, projection.selected.ultimate, [Treaty(**each) for each in treaties])


@pytest.fixture(scope="module")
def simulated():
    return simulation.simulated(np.random.default_rng(5)).segment()


@cases("practice", "large_claims/*")
def test_capped_and_excess(case):
    given = case["input"]
    if "made_up" in given["ledger"]:
        segment = worked_segment()
    else:
        rows = pl.read_csv(real_data(given["ledger"]), try_parse_dates=True)
        rows = rows.select("claim_id", "accident_date", transaction_date="finalisation_date", paid="amount")
        segment = segment_of(rows.filter(pl.col("accident_date") >= date(1994, 1, 1)), date(1998, 12, 31))
    first, second = given["threshold"][:2]
    basis = given["amounts"]
    projection = projected(segment, basis=basis, large={"threshold": first, "index": second / first - 1})
    excess = excess_of(projection.basis)
    capped = split_at(segment, excess.thresholds)[0].triangles
    ultimate = projection.selected.ultimate
    base = capped_part(projection.basis, ultimate)
    assert_matches(
        case,
        capped=capped[basis].cumulative,
        capped_paid=capped["paid"].cumulative,
        excess=excess.triangle.cumulative,
        capped_ultimate=base,
        excess_load=excess.loads.measured[:-1],
        excess_ultimate=ultimate - base,
        ultimate=ultimate,
        total_reserve=projection.selected.total_reserve,
    )


@cases("practice", "net/*")
def test_net(case):
    quota_first = case["input"]["quota_first"]
    order = "quota_first" if quota_first else "layer_first"
    treaties = [{"origins": [origin], "order": order, **terms} for origin, terms in case["input"]["treaties"].items()]
    net = net_of(projected(worked_segment(), basis="incurred", large=LARGE), *treaties)
    assert_matches(
        case,
        net_paid=net.triangle("paid"),
        net_incurred=net.triangle("incurred"),
        layer_ultimate=net.layer_ultimate * (net.retained if quota_first else 1),
        net_ultimate=net.ultimate,
        net_reserve=net.reserve,
        ceded_reserve=net.ceded_reserve,
    )


@cases("practice", "ulae/*")
def test_expenses(case):
    given = case["input"]
    ratios = {
        "classical": expense_ratio(given["expenses"], given["paid"]),
        "kittel": expense_ratio(given["expenses"], given["paid"], given["incurred"]),
    }
    unpaid = {"reported": given["reported_unpaid"], "unreported": given["unreported"]}
    provisions = {name: expense_provision(ratio, **unpaid) for name, ratio in ratios.items()}
    assert_matches(case, **provisions, **{f"{name}_ratio": ratio for name, ratio in ratios.items()})


@pytest.mark.parametrize("method", ["chain_ladder", "mack", "bornhuetter_ferguson", "cape_cod", "munich", "calibrated"])
def test_a_threshold_or_retention_above_every_claim_changes_nothing(simulated, method):
    segment = replace(simulated, premium=np.full(10, 1e7))
    keys = {"selected": method, "loss_ratio": 0.8, "draws": 1000}
    plain = projected(segment, **keys)
    capped = projected(segment, large={"threshold": 1e12}, **keys)
    assert (capped.selected.reserve == plain.selected.reserve).all()
    assert capped.selected.total_std_error == plain.selected.total_std_error
    assert "no_large_claims" in {note.code for note in capped.notes}
    net = net_of(capped, {"retention": 1e12})
    assert_allclose(net.reserve, plain.selected.reserve, rtol=1e-12, atol=1e-6)
    assert (net_cash_flows(net, capped.cash_flows) == plain.cash_flows).all()


@pytest.mark.parametrize("keys", [{}, {"tail": 1.1}, {"basis": "incurred"}])
def test_a_layer_from_nil_without_a_limit_takes_the_whole_reserve(simulated, keys):
    net = net_of(projected(simulated, **keys), {"retention": 0})
    assert_allclose(net.reserve, 0, atol=1e-5)


def test_a_stated_loss_ratio_includes_the_large_claims(simulated):
    segment = replace(simulated, premium=np.full(10, 1e7))
    keys = {"selected": "expected_claims", "loss_ratio": 0.8, "basis": "incurred", "large": simulation.LARGE}
    basis = projected(segment, **keys).basis
    excess = excess_of(basis)
    capped = capped_part(basis, METHODS["expected_claims"].fit(basis).ultimate)
    assert_allclose(capped * (1 + excess.loads.whole), 8e6)


def test_stated_loads_replace_the_measured_ones():
    large = LARGE | {"loads": {0: 0.5, 12: 0.3, 36: 0.1, 48: 0}}
    ultimate = projected(worked_segment(), basis="incurred", large=large).selected.ultimate
    assert_allclose(ultimate, [220 * 1.1 + 160, 220 * 1.2 + 340, 227.0967741935 * 1.3])


def test_the_ibnr_of_small_claims_does_not_stand_in_for_the_case_reserve_of_a_large_one():
    rows = pl.read_csv(f"{CLAIMS}I,2025-10-01,2025-12-01,0,250\n".encode(), try_parse_dates=True)
    keys = {"large": LARGE, "factors": {12: 8}}
    plain = projected(segment_of(rows), **keys)
    base = capped_part(plain.basis, plain.selected.ultimate)
    floored = projected(segment_of(rows), floor="case_reserves", **keys)
    assert floored.selected.ultimate[1] == pytest.approx(base[1] + 340)
    assert capped_part(floored.basis, floored.selected.ultimate)[1:] == pytest.approx(base[1:])
    assert (net_of(floored, {"retention": 150}).ultimate >= base).all()


def test_strengthening_one_origin_leaves_what_the_others_cede():
    keys = {"basis": "incurred", "large": LARGE}
    stronger = projected(worked_segment(), adjustments=[{"origin": "2023", "amount": 220, "why": ""}], **keys)
    plain = projected(worked_segment(), **keys)
    assert_allclose(*(net_of(each, {"retention": 150}).ceded_reserve for each in (stronger, plain)), atol=1e-9)


def test_a_claim_that_worsens_under_a_hold_releases_no_net_reserve():
    worse = pl.read_csv(f"{CLAIMS}E,2024-08-01,2025-11-15,0,120\n".encode(), try_parse_dates=True)
    keys = {"basis": "incurred", "large": LARGE, "hold": "2025Q3"}
    then, now = (net_of(projected(segment_of(worse, day), **keys), {"retention": 150}) for day in (SEPTEMBER, DECEMBER))
    assert_allclose(now.ultimate[:2], then.ultimate[:2])


@pytest.mark.parametrize("keys", [{"selected": "chain_ladder:incurred"}, {"ultimates": {"2025": 400}}])
def test_stated_loads_hold_whatever_is_selected(keys):
    net = net_of(projected(worked_segment(), **keys), {"retention": 150, "loads": {0: 0.3, 12: 0.3, 24: 0}})
    assert net.layer_ultimate[-1] == pytest.approx(0.3 * net.gross_ultimate[-1])


def test_expenses_of_years_before_the_claims_are_refused():
    with pytest.raises(Refusal, match="the claims start after 2022"):
        measured_ratio(Expenses(amounts={"2022": 40, "2025": 40}), [worked_segment()])


def test_a_layer_pays_later_than_the_claims_and_never_more(simulated):
    projection = projected(simulated, basis="incurred", large=simulation.LARGE)
    net = net_of(projection, {"retention": 200_000})
    gross = projection.cash_flows
    kept = net_cash_flows(net, gross)
    assert_allclose(kept.sum(axis=1), net.reserve, atol=1e-6)
    assert (kept[-5:] >= -1e-6).all()
    years = np.arange(gross.shape[1])
    assert np.average(years, weights=(gross - kept)[-1]) > np.average(years, weights=gross[-1]) + 0.5


@pytest.mark.parametrize("method", ["mack", "calibrated", "bootstrap"])
@pytest.mark.slow
def test_the_net_range_is_exact_under_a_quota_share(method):
    projection = projected(made_up(), methods=[method], range=method, draws=2000)
    gross = projection.selected

    def ranged(*treaties):
        return net_range(net_of(projection, *treaties), gross, method)

    even = ranged({"quota": 0.4})
    assert_allclose(even.quantiles([0.05, 0.995]), 0.6 * gross.quantiles([0.05, 0.995]))
    assert even.capital == pytest.approx(0.6 * gross.capital)
    nearly_even = ranged({"quota": 0.4, "origins": [*range(2020, 2025)]}, {"quota": 0.4 + 1e-9, "origins": [2025]})
    assert nearly_even.capital == pytest.approx(even.capital, rel=1e-6)
    newest_alone = ranged({"quota": 1, "origins": [*range(2020, 2025)]})
    sampling = 0.02 if method == "calibrated" else 1e-9  # its errors are formulas, and their narrowing is from draws
    assert newest_alone.total_std_error == pytest.approx(gross.std_error[-1], rel=sampling)
    assert newest_alone.one_year.total_std_error == pytest.approx(gross.one_year.std_error[-1], rel=sampling)


def test_there_is_no_net_range_under_a_layer(simulated):
    projection = projected(simulated, methods=["mack"])
    with pytest.raises(Refusal, match="fixed share"):
        net_range(net_of(projection, {"retention": 200_000}), projection.selected, "mack")


@pytest.mark.parametrize(
    ("treaty", "code"),
    [
        ({"quota": 0.5, "origins": [2023, 2024]}, "no_treaty"),
        ({"quota": 0.5, "origins": [2019]}, "unused_key"),
        ({"retention": 5000}, "no_large_claims"),
        ({"retention": 100, "loads": {0: 3, 48: 3, 60: 0}}, "negative_net"),
    ],
)
def test_what_is_said_of_a_treaty(treaty, code):
    net = net_of(projected(worked_segment(), basis="incurred", large=LARGE), treaty)
    assert code in {note.code for note in net_notes(net, [Treaty(**treaty)]) if note.severity == "warning"}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"retention": 1, "aggregate_limit": 5}, "not a term that is modelled"),
        ({"retention": 1, "quota": 0.2}, "state order"),
        ({"quota": 20}, "Write 20% as 0.2"),
        ({"limit": 5}, "Give its retention"),
        ({"quota": 0.2, "origins": ["UY2024"]}, "underwriting year"),
    ],
)
def test_a_treaty_that_is_not_modelled_is_refused(terms, message):
    with pytest.raises(ValidationError, match=message):
        Treaty(**terms)


@pytest.mark.slow
def test_the_ceded_reserve_of_simulated_books_is_unbiased():
    errors = simulation.errors(150, [simulation.JUDGEMENTS["incurred, with `large`"]])
    assert np.abs(errors.mean(axis=0)).max() < 0.05
