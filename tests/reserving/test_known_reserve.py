"""On a ledger without noise, every way of cutting it must find the true reserve, and no experience."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from actuarial.reserving import Judgement, actual_vs_expected, movement
from tests.reserving.ledgers import Account, projected, reserve

QUARTERS = ["2024Q4", "2025Q1", "2025Q2", "2025Q3", "2025Q4"]
MANY = settings(max_examples=120)


@st.composite
def books(draw, quarters_to_settle=(2, 12)):
    """An account that starts with one of its years, how it is cut, and a quarter with the one after it."""
    year_end = draw(st.sampled_from([12, 3, 6, 9]))
    length = draw(st.integers(*quarters_to_settle))
    account = Account(
        payments=draw(st.lists(st.integers(1, 100), min_size=length, max_size=length)),
        first=f"2019Q{year_end % 12 // 3 + 1}",
        strength=draw(st.sampled_from([0.3, 1, 1.2, 1.385])),
        growth=draw(st.sampled_from([0, 0.03, -0.02])),
    )
    cut = {"grain": draw(st.sampled_from(["year", "quarter"])), "year_end": year_end}
    at = draw(st.integers(0, 3))
    return account, cut, QUARTERS[at], QUARTERS[at + 1]


bases = st.sampled_from(["paid", "incurred"])
patterns = st.fixed_dictionaries(
    {},
    optional={
        "average": st.sampled_from(["simple", "regression"]),
        "n_periods": st.integers(3, 5),
        "exclude": st.sampled_from([[{"calendar": "2022Q2"}], [{"calendar": "2021Q4"}]]),
    },
)


def assert_no_surprise(account, cut, opening, closing, keys):
    before, after = account.segment(opening, **cut), account.segment(closing, **cut)
    assert reserve(before, **keys) == approx(account.true_reserve(opening), abs=1e-3)
    assert reserve(after, **keys) == approx(account.true_reserve(closing), abs=1e-3)
    moved = movement(before, after, Judgement(**keys))
    surprises = [moved.experience, moved.restated_data, moved.changed_judgement]
    assert list(map(float, surprises)) == approx([0, 0, 0], abs=1e-3)
    newest_size = account.accidents(closing)[-1][1]
    assert float(moved.new_accidents) == approx(newest_size * sum(account.payments[1:]), abs=1e-3)


@MANY
@given(books(), bases, patterns)
@pytest.mark.slow
def test_a_book_that_settles_inside_its_triangle(book, basis, keys):
    assert_no_surprise(*book, {"basis": basis, **keys})


@MANY
@given(books(quarters_to_settle=(30, 40)), st.sampled_from([12, 24, 30, 48, 51]))
@pytest.mark.slow
def test_a_book_that_outruns_its_triangle_with_its_true_tail(book, from_age):
    account, cut, *_ = book
    account.payments = sorted(account.payments, reverse=True)
    tail = {"factor": account.true_tail(from_age, cut["grain"]), "from_age": from_age}
    assert_no_surprise(*book, {"tail": tail})


@given(books(), bases, st.sampled_from(["bornhuetter_ferguson", "benktander", "cape_cod", "expected_claims"]))
def test_the_premium_methods_with_the_true_loss_ratio(book, basis, method):
    account, cut, quarter, _ = book
    earned = [
        sum(size * sum(account.payments) / 0.7 for month, size in account.accidents(quarter) if month in months)
        for months in account.segment(quarter, **cut).periods.values()
    ]
    segment = account.segment(quarter, premium=earned, **cut)
    found = reserve(segment, basis=basis, selected=method, loss_ratio=0.7)
    assert found == approx(account.true_reserve(quarter), abs=1e-3)


@MANY
@given(books(), bases, st.integers(0, 2), st.sampled_from([0.9, 1.02, 1.1]))
@pytest.mark.slow
def test_a_change_to_a_factor_is_the_same_change_to_each_ultimate_behind_it(book, basis, step, change):
    account, cut, quarter, _ = book
    segment = account.segment(quarter, **cut)
    plain = projected(segment, basis=basis).results[basis, "chain_ladder"]
    factors = {segment.ages(basis)[step]: change * plain.pattern.ldf[step]}
    changed = projected(segment, basis=basis, factors=factors).selected
    behind = segment.triangles[basis].latest_index <= step
    assert changed.ultimate == approx(plain.ultimate * np.where(behind, change, 1))


@given(books())
def test_payments_are_as_expected_and_the_cash_flows_add_up(book):
    account, cut, opening, closing = book
    before = account.segment(opening, **cut)
    projection = projected(before)
    assert projection.cash_flows.sum(axis=1) == approx(projection.selected.reserve, abs=1e-6)
    if cut["grain"] == "quarter" or before.accident_months == 12:
        versus = actual_vs_expected(before, account.segment(closing, **cut), projection.cash_flows)
        assert versus.expected == approx(list(map(float, versus.actual)), abs=1e-3)
