"""The regulatory formulas, against examples worked by hand."""

from datetime import date
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from actuarial import Refusal
from actuarial.regulation import (
    LINES,
    claims_development,
    confidence_level,
    discount,
    margin_rules,
    risk_adjustment,
    risk_margin,
    standard_formula,
)
from actuarial.reserving import Triangle

CURVE = [0.02, 0.025, 0.03]


def near(value):
    return approx(value, abs=1e-6)


def test_discounting_and_both_risk_margins():
    assert discount(np.eye(3), CURVE).by_origin == near([0.990148, 0.965998, 0.933298])
    result = discount([500, 300, 200], CURVE)
    assert result.run_off == near([971.532636, 485.988042, 196.109225]) and not result.notes
    capital = standard_formula({"motor_liability": result.best_estimate}).capital
    old, new = (risk_margin(result.run_off, CURVE, capital=capital, rules=rules) for rules in ("2015/35", "2026/269"))
    assert old.capital == near([262.313812, 131.216771, 52.949491])
    assert old.discount_factor == near([0.980392, 0.951814, 0.915142]) and new.weight == near([1, 0.96, 0.9216])
    assert (old.margin, new.margin) == near((25.831242, 20.031983))


def test_the_amended_weight_stops_at_a_half_from_year_17_and_applies_from_30_january_2027():
    weight = risk_margin(np.ones(20), [0.0], capital=1, rules="2026/269").weight
    assert weight[16:] == near([0.96**16, 0.5, 0.5, 0.5])
    assert risk_margin([1, 1], [0], capital=1, rules="2026/269", taper=0.9, first_exponent=1).weight == near(
        [0.9, 0.81]
    )
    assert [margin_rules(date(2027, 1, day)) for day in (29, 30)] == ["2015/35", "2026/269"]


def test_quarters_are_discounted_from_their_middles_and_the_last_rate_holds_beyond_the_curve():
    result = discount(np.ones(6), [0.04], periods_per_year=4)
    assert result.run_off == near([sum(1.04 ** -((k + 0.5) / 4) for k in range(count)) for count in (6, 2)])
    late = discount([0, 0, 0, 0, 100], CURVE)
    assert late.best_estimate == near(100 * 1.03**-4.5) and "100.0% of the payments" in late.notes[0]
    assert discount([100], [-0.01]).best_estimate == near(100 / 0.99**0.5)


def test_the_standard_formula_and_its_correlations():
    assert standard_formula({"motor_liability": 1000, "general_liability": 500}).capital == near(380.361670)
    assert standard_formula({"motor_liability": 1000, "assistance": -50}).capital == near(270)
    assert standard_formula({"legal_expenses": 100}, valuation=date(2019, 12, 31)).capital == near(36)
    sigma, matrix = standard_formula(dict.fromkeys(LINES, 1.0)).sigma, np.eye(12)
    assert list(sigma.values()) == [0.09, 0.08, 0.11, 0.10, 0.11, 0.172, 0.055, 0.22, 0.2, 0.2, 0.2, 0.2]
    for pair in combinations(range(12), 2):
        unit_charges = {LINES[at]: 1 / (3 * sigma[LINES[at]]) for at in pair}
        matrix[pair] = matrix[pair[::-1]] = standard_formula(unit_charges).capital ** 2 / 2 - 1
    assert (matrix.sum(), np.linalg.eigvalsh(matrix)[0]) == near((58.5, 0.122707))


def test_the_risk_adjustment_and_its_level():
    assert risk_adjustment(1000, 100) == near(64.288068) and risk_adjustment(1000, 0) == 0
    assert [confidence_level(1000, 100, margin) for margin in (50, 0, 64.288068)] == near([0.705054, 0.519889, 0.75])


def test_claims_development_gathers_quarters_into_years_and_old_years_into_one_cell():
    quarters = Triangle.from_incremental([[40, 30, 20, 10, 0, 0][:n] for n in range(6, 0, -1)], periods_per_year=4)
    assert claims_development(quarters).rows() == [(1, 0, 110), (1, 1, 90), (0, 0, 300)]
    assert claims_development(quarters, balances=True).rows() == [(1, 0, 110), (1, 1, 200), (0, 0, 300)]
    long = claims_development(Triangle.from_incremental([[1] * n for n in range(18, 0, -1)]))
    assert long.rows()[:2] == [(15, 15, 3), (14, 0, 1)] and len(long) == 1 + 15 * 16 / 2
    run_off = Triangle.from_cumulative([[np.nan, 5], [3, 4]])
    assert claims_development(run_off, idle_periods=1)["amount"].to_list() == [None, None, 0, 3, 1]
    assert claims_development(run_off, balances=True, idle_periods=20).rows() == [(15, 15, 9)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: discount([1], [2.5]), "write 2.5% as 0.025"),
        (lambda: discount([1, np.nan], CURVE), "missing"),
        (lambda: discount([1], []), "empty"),
        (lambda: risk_margin([0], CURVE, capital=1, rules="2015/35"), "nil"),
        (lambda: standard_formula({"health": 1}), "motor_liability"),
        (lambda: risk_adjustment(-5, 1), "positive mean"),
        (lambda: risk_adjustment(5, 1, confidence=75), "between 0 and 1"),
        (lambda: confidence_level(5, 0, 1), "positive standard error"),
        (lambda: claims_development(Triangle.from_cumulative([[1, 2], [1]]).part_way(0.5)), "year's end"),
        (lambda: claims_development(Triangle.from_cumulative([[1, 2, 3], [1, 2]])), "idle_periods"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(Refusal, match=message):
        call()
