"""The methods as a judgement names them: on accounts whose true reserve is known, and under each choice."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from actuarial.periods import last_day, month_of
from actuarial.reserving import METHODS, Basis, Judgement, Ledger, Segment, Triangle, run_methods, score_run_off
from benchmarks.claims import Line
from benchmarks.practice import schedule_p_pairs
from tests.practice.data import made_up, triangles
from tests.reserving.ledgers import end_of, projected, warnings
from tests.support import real_data

NEW = ["munich", "case_outstanding", "average_cost", "disposal", "double_chain_ladder", "clark_ldf", "clark_cape_cod"]
ON_PAID_ONLY = ["disposal", "double_chain_ladder"]
REPORTED = np.array([80, 15, 5.0])  # by quarters from the accident
DELAY = np.array([0.1, 0.25, 0.2, 0.15, 0.1, 0.08, 0.06, 0.04, 0.02])  # from report to closing, when it is paid
SEASONS = [1.5, 1.0, 0.5, 1.0]


def account(quarter, grain, inflation=0.0, closing=None, seasons=SEASONS):
    """Every claim costs 10 at the prices of 2019, and is reserved at 8. Gives the segment and what is left to pay."""
    closed = np.convolve(REPORTED, DELAY) if closing is None else closing
    reported = np.pad(REPORTED, (0, len(closed) - len(REPORTED)))
    first = month_of(end_of("2019Q1"))
    valued = month_of(end_of(quarter))
    rows = []
    for month in range(first, valued + 1, 3):
        size = seasons[month % 12 // 3]
        for lag, (new, shut) in enumerate(zip(size * reported, size * closed, strict=True)):
            paid = 10 * shut * (1 + inflation) ** ((month + 3 * lag - first) / 12)
            rows.append((last_day(month), last_day(month + 3 * lag), paid, 8 * (new - shut), new, shut))
    names = ("accident_date", "transaction_date", "paid", "case_reserve", "claim_count", "closed_count")
    past = [row for row in rows if row[1] <= end_of(quarter)]
    ledger = Ledger.of(**dict(zip(names, zip(*past, strict=True), strict=True)))
    segment = Segment.from_ledger(ledger, end_of(quarter), grain=grain)
    months = [len(range(period.start, min(period.stop, valued + 1))) for period in segment.periods.values()]
    return replace(segment, premium=500.0 * np.array(months)), sum(row[2] for row in rows if row[1] > end_of(quarter))


def results(segment, methods=NEW, **keys):
    return run_methods(segment, Judgement(methods=methods, **keys))


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("quarter", ["2025Q1", "2025Q2", "2025Q3", "2025Q4"])
def test_a_seasonal_account_gets_its_true_reserve(quarter, grain):
    segment, truth = account(quarter, grain)
    restated = {"settlement_rate": True, "case_adequacy": True, "trend": 0.0}
    for keys in ({}, {"berquist_sherman": restated}):
        found = results(segment, NEW[:5], **keys)
        declined = {("incurred", method) for method in ON_PAID_ONLY}
        if grain == "year" and quarter != "2025Q4":
            declined.add(("paid", "double_chain_ladder"))
            assert "inside a year" in found.skipped["paid", "double_chain_ladder"]
        assert set(found.skipped) == declined
        for (basis, method), result in found.results.items():
            is_rough = (method, grain) == (
                "double_chain_ladder",
                "year",
            )  # a year's late reports come early in the next
            assert result.total_reserve == pytest.approx(truth, rel=0.1 if is_rough else 1e-6), (basis, method)


@pytest.mark.parametrize(("grain", "tolerance"), [("year", 0.06), ("quarter", 0.002)])
@pytest.mark.parametrize("quarter", ["2025Q1", "2025Q2", "2025Q4"])
def test_clark_finds_the_curve_that_made_the_account(quarter, grain, tolerance):
    """At yearly grain, taking all of a year's accidents at their average date is an approximation."""
    closing = 100 * np.diff(-np.expm1(-(((np.arange(80) + 0.5) / 8) ** 1.2)), prepend=0)
    segment, truth = account(quarter, grain, closing=closing, seasons=[1] * 4)
    found = results(segment, NEW[5:], clark={"curve": "weibull"}).results
    for method in NEW[5:]:
        assert found["paid", method].total_reserve == pytest.approx(truth, rel=tolerance)


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("quarter", ["2025Q1", "2025Q3", "2025Q4"])
def test_steady_inflation_stated_for_past_and_future_is_not_counted_twice(quarter, grain):
    segment, truth = account(quarter, grain, inflation=0.08)
    index = {year: 1.08**year / 1.08**2019 for year in range(2019, 2026)}
    prior = {"loss_ratio": 0.7, "methods": ["bornhuetter_ferguson"]}
    plain = projected(segment, **prior).results["paid", "bornhuetter_ferguson"]
    for past in (0.08, index):
        found = projected(segment, inflation={"past": past, "future": 0.08}, **prior)
        assert found.selected.total_reserve == pytest.approx(truth, rel=1e-6)
        assert_allclose(found.cash_flows.sum(axis=1), found.selected.reserve, atol=1e-6)
        assert_allclose(found.results["paid", "bornhuetter_ferguson"].reserve, plain.reserve, rtol=2e-3, atol=1e-6)


def test_future_inflation_reaches_each_year_of_the_cash_flows():
    level = projected(made_up(), inflation={"past": 0.04, "future": 0.0})
    rising = projected(made_up(), inflation={"past": 0.04, "future": [0.1, 0.05]})
    assert_allclose(rising.cash_flows, level.cash_flows * 1.1 * 1.05 ** np.arange(5), atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"inflation": {"future": 0.05}}, "needs both past and future"),
        ({"inflation": {"past": {2020: 100, 2021: 101, 2023: 104}, "future": 0.0}}, "no value for 2022Q1"),
        ({"basis": "incurred", "berquist_sherman": {"case_adequacy": True}}, "state berquist_sherman.trend"),
        ({"basis": "incurred", "selected": "disposal"}, "on paid amounts only"),
    ],
)
def test_what_is_lacking_withholds_the_reserve(keys, reason):
    assert reason in warnings(projected(made_up(), **keys))["withheld"]


def test_a_key_that_reaches_no_booked_figure_warns():
    assert "choice_ignored" in warnings(projected(made_up(), basis="incurred", inflation={"past": 0.1, "future": 0.1}))
    assert "choice_ignored" in warnings(projected(made_up(), on_level={"trend": 0.05}))
    assert "closed_count" in results(made_up("closed_count")).skipped["paid", "disposal"]


def test_the_range_comes_from_the_triangle_as_recorded():
    plain = projected(made_up(), selected="mack").selected
    restated = projected(made_up(), selected="mack", berquist_sherman={"settlement_rate": True})
    assert restated.selected.total_reserve == pytest.approx(2846.88847524)
    assert restated.selected.total_std_error == plain.total_std_error
    assert any(note.code == "triangle_restated" and "from 3,977.40 to 2,846.89" in note for note in restated.notes)


def test_both_restatements_come_with_the_sensitivity_to_the_trend():
    keys = {"settlement_rate": True, "case_adequacy": True, "trend": 0.05}
    found = projected(made_up(), basis="incurred", berquist_sherman=keys)
    assert found.selected.total_reserve == pytest.approx(3162.457670431)
    higher = projected(made_up(), basis="incurred", berquist_sherman=keys | {"trend": 0.1}).selected.total_reserve
    assert any(f"At a trend of 10.0% it is {higher:,.2f}" in note for note in found.notes)


@pytest.mark.parametrize("method", NEW)
def test_each_choice_moves_the_figure_or_is_said_to_be_ignored(method):
    def fit(**keys):
        return METHODS[method].fit(Basis(made_up(), Judgement(**keys), "paid"))

    plain = fit()
    choices = {"exclude": [{"origin": "2021", "age": 12}], "factors": {12: 3.0}, "n_periods": 2, "average": "simple"}
    for key, value in choices.items():
        result = fit(**{key: value})
        is_ignored = any(note.code == "choice_ignored" and key in note for note in result.notes)
        assert is_ignored == (result.total_reserve == pytest.approx(plain.total_reserve, rel=1e-9)), key
    assert_allclose(fit(tail=1.1).ultimate, 1.1 * plain.at_last_age)
    assert_allclose(fit(tail={"factor": 1.0, "from_age": 72}).ultimate, plain.at_last_age)
    assert plain.at_last_age[0] == pytest.approx(1612)


def test_a_figure_far_from_chain_ladder_and_an_endless_tail_are_warned_of():
    segment, _ = Line(speed=2).simulate(1)
    assert "part payments" in warnings(projected(segment, selected="disposal"))["far_from_chain_ladder"]
    assert "to_age" in warnings(projected(made_up(), selected="clark_ldf"))["tail_fit"]
    assert "tail_fit" not in warnings(projected(made_up(), selected="clark_ldf", clark={"to_age": 120}))


def test_count_and_cost_are_selected_apart():
    options = {"count_factors": {12: 1.5}, "cost_factors": {12: 1.2}}
    found = projected(made_up(), basis="incurred", selected="average_cost", average_cost=options).selected
    plain = projected(made_up(), basis="incurred", selected="average_cost").selected
    assert found.ultimate[-1] == pytest.approx(1910 * 1.5 * 1.2 * plain.ultimate[-2] / 2150)


def test_without_accident_dates_the_open_year_takes_its_elapsed_share():
    halves = {measure: triangle.part_way(0.5) for measure, triangle in triangles().items()}
    open_year = results(Segment.from_triangles(halves, date(2025, 6, 30)), NEW[:4]).results
    whole = results(made_up(), NEW[:4]).results
    for key, result in open_year.items():
        assert_allclose(result.ultimate, whole[key].ultimate * [1, 1, 1, 1, 1, 0.5])
        assert "even_accidents" in [note.code for note in result.notes]


@pytest.mark.parametrize("keys", [{}, {"tail": 1.05, "inflation": {"past": 0.03, "future": 0.06}}])
@pytest.mark.parametrize("segment", [made_up(), account("2025Q2", "year", 0.05)[0]], ids=["year-end", "June"])
@pytest.mark.slow
def test_the_working_ends_with_the_ultimate(segment, keys):
    levels = {"trend": 0.04, "rate_changes": {"2024-03-01": 0.1}, "from_origins": [2021, 2022]}
    methods = [*NEW, "cape_cod", "expected_claims", "bornhuetter_ferguson"]
    judgement = Judgement(methods=methods, on_level=levels, berquist_sherman={"settlement_rate": True}, **keys)
    for (basis, method), result in run_methods(segment, judgement).results.items():
        for row in (0, 3, len(segment.origins) - 1):
            last = list(METHODS[method].working(Basis(segment, judgement, basis), result, row))[-1]
            assert re.match(f"Ultimate.* = {result.ultimate[row]:,.2f}", last), (method, last)


def test_a_back_test_scores_only_what_falls_within_the_triangle():
    segment = made_up()
    paid = segment.triangles["paid"]
    result = METHODS["clark_ldf"].fit(Basis(segment, Judgement(), "paid"))
    later = Triangle.from_cumulative(np.where(paid.past, paid.cumulative, 3000), origins=paid.origins)
    stopped = METHODS["clark_ldf"].fit(Basis(segment, Judgement(clark={"to_age": 72}), "paid"))
    assert score_run_off(result, paid, later).expected == pytest.approx(stopped.total_reserve)
    assert result.total_reserve > 1.1 * stopped.total_reserve


@given(
    steps=arrays(float, (4, 4, 4), elements=st.sampled_from([0, 0, 1, 2, 7, 40, -3, 1e6])),
    unknown=st.booleans(),
    restate=st.booleans(),
)
@pytest.mark.slow
def test_any_triangles_give_a_figure_or_a_reason(steps, unknown, restate):
    cells = np.where(np.add.outer(range(4), range(4)) < 4, steps.cumsum(axis=2), np.nan)
    cells[:, 0, 1] *= np.nan if unknown else 1
    measures = ("paid", "incurred", "claim_count", "closed_count")
    data = {name: Triangle.from_cumulative(each) for name, each in zip(measures, cells, strict=True)}
    segment = Segment.from_triangles(data, date(2025, 12, 31), premium=[50] * 4)
    keys = {
        "berquist_sherman": {"settlement_rate": True, "case_adequacy": True, "trend": 0.05},
        "inflation": {"past": 0.05, "future": 0.02},
    }
    found = results(segment, **(keys if restate else {}))
    assert len(found.results) + len(found.skipped) == 2 * (len(NEW) + 1)
    flows = found.with_selection().cash_flows
    assert flows is None or np.isfinite(flows).all()


def test_schedule_p_gives_a_figure_or_a_reason():
    """Every twelfth pair; `python -m benchmarks.practice` takes them all."""
    pairs = schedule_p_pairs(real_data(""))
    assert len(pairs) == 352
    for segment, _ in pairs[::12]:
        found = results(segment)
        assert len(found.results) + len(found.skipped) == 2 * (len(NEW) + 1)
        assert ("paid", "case_outstanding") in found.results
