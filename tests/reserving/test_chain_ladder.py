"""Awkward triangles, each with its answer worked out independently."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from actuarial import Refusal
from actuarial.reserving import (
    Choices,
    Triangle,
    benktander,
    bornhuetter_ferguson,
    calendar_year_test,
    cape_cod,
    cash_flows,
    chain_ladder,
    factor_correlation_test,
    fit_tail,
    mack,
    select,
)
from tests.reserving.triangles import BASE, printed, rows, triangle

FROM_ZERO = "100 150 175 180 / 0 176 198 / 120 174 / 130"
UNKNOWN = "100 150 175 180 / ? 176 198 / 120 174 / 130"
NOTHING_YET = "100 150 175 180 / 110 176 198 / 120 174 / 0"


def close(found, expected, digits=4):
    assert_allclose(found, expected, rtol=0, atol=0.51 * 10**-digits)


@pytest.mark.parametrize(
    ("cells", "choices", "reserve", "std_error"),
    [
        (BASE, Choices(), 138.2374, 19.2048),
        (FROM_ZERO, Choices(), 254.1405, None),
        (UNKNOWN, Choices(), 131.7469, 23.1126),
        ("100 150 175 180 / 0 0 0 / 120 174 / 130", Choices(), 134.5455, None),
        (NOTHING_YET, Choices(), 36.4312, 8.8570),
        ("0 40 50 / 0 60 / 10", Choices(factors={1: 1.5}), 23.75, None),
        ("100 150 140 138 / 110 176 170 / 120 174 / 130", Choices(), 41.2946, 14.1154),
        ("100 150 150 150 / 110 176 176 / 120 174 / 130", Choices(), 66.9697, 10.9537),
        ("100 150 175 / 110 176 198 / 120 174 / 130", Choices(), 120.4531, 16.3884),
        ("100 150 175 180 / 110 176 198 / 120 174", Choices(), 36.4312, 8.8570),
        (BASE + " / 130", Choices(), 240.0437, 28.3877),
        (BASE, Choices(tail=1.05), 179.2493, None),
        (BASE, Choices(exclude=[(2022, 1)]), 131.7469, 23.1126),
        (BASE, Choices(n_periods=2, exclude=[(2023, 1)]), 151.2186, None),
        (BASE, Choices(factors={1: 1.6}), 151.2186, None),
    ],
)
def test_reserve_and_error(cells, choices, reserve, std_error):
    close(chain_ladder(triangle(cells), choices).total_reserve, reserve)
    if std_error:
        close(mack(triangle(cells), choices).total_std_error, std_error)


def test_printed_triangles_give_the_published_figures():
    taylor_ashe = mack(printed("taylor_ashe_thousands"))  # Mack (1993), from unrounded cells
    assert_allclose([taylor_ashe.total_reserve, taylor_ashe.total_std_error], [18_681, 2_447], atol=1)
    assert mack(printed("merz_wuthrich_2008")).total_reserve == pytest.approx(2_237_826, abs=0.5)


def test_reserves_errors_and_cash_flows_tie():
    result = mack(triangle())
    close(result.std_error, [0, 3.5495, 7.2388, 15.1185])
    close([result.total_process_std_error, result.total_parameter_std_error], [13.8916, 13.2608])
    close(result.ultimate.sum(), 820.2374)
    close(cash_flows(result, triangle()).sum(axis=0), [97.7127, 34.0856, 6.4391])


@pytest.mark.parametrize("tail", [1.0, 1.05, "exponential"])
def test_cash_flows_add_up_to_any_reserve(tail):
    result = bornhuetter_ferguson(triangle(), premium=250, loss_ratio=0.8).shifted(np.array([7.0, 0, 0, 1]))
    assert_allclose(cash_flows(result, triangle(), Choices(tail=tail)).sum(axis=1), result.reserve)


def test_an_unknown_cell_leaves_both_its_increments_unknown():
    assert_array_equal(triangle(UNKNOWN).incremental[1], [np.nan, np.nan, 22, np.nan])


def test_increments_accumulate_once_and_are_noticed_when_declared_cumulative():
    increments = "100 50 25 5 / 110 66 22 / 120 54 / 130"
    assert_array_equal(Triangle.from_incremental(rows(increments)).cumulative, triangle().cumulative)
    mistaken = chain_ladder(triangle(increments))
    close(mistaken.total_reserve, -191.7973)
    assert "falls at every step" in mistaken.notes[0]


def test_a_ratio_from_zero_is_left_out_by_name():
    simple = chain_ladder(triangle(FROM_ZERO), Choices(average="simple"))
    close(simple.pattern.ldf[0], 1.475)
    assert "2022 at development 1" in simple.notes[0]
    assert "2022 at development 1" in mack(triangle(FROM_ZERO)).notes[-1]


def test_an_empty_origin_is_flagged_and_an_exposure_method_fills_it():
    assert "Origin 2024 has nothing so far" in chain_ladder(triangle(NOTHING_YET)).notes[0]
    close(bornhuetter_ferguson(triangle(NOTHING_YET), premium=200, loss_ratio=1).reserve[-1], 87.8374)


def test_exposure_methods_meet_chain_ladder_in_their_limits():
    ladder = chain_ladder(triangle()).reserve
    assert_allclose(benktander(triangle(), premium=500, loss_ratio=1, iterations=200).reserve, ladder)
    assert_allclose(cape_cod(triangle(), premium=[1, 2, 3, 4], decay=0).reserve, ladder)


def test_sigma_drops_an_excluded_ratio_and_names_its_rule():
    choices = Choices(exclude=[(2022, 1)])
    close(mack(triangle(), choices).sigma[[0, 2]] ** 2, [0.136364, 0.136364], 6)
    log_linear = mack(triangle(), choices, sigma_rule="log_linear")
    close(log_linear.sigma[2] ** 2, 0.14495, 5)
    assert log_linear.sigma_rule == "log_linear"


def test_a_fitted_tail_keeps_each_factor_at_its_period():
    fit = fit_tail([1.4, 1.2, 0.99, 1.05])
    close(fit.tail, 1.050839, 6)
    assert "development 3" in fit.notes[0]


@pytest.mark.parametrize("same_months", [rows("110 200 200 / 110 200 / 110"), None])
def test_accidents_yet_to_happen_are_left_out(same_months):
    full_year = triangle("110 390 400 / 110 390 / 110")
    june = full_year.part_way(0.5, same_months)
    assert_allclose(chain_ladder(june).reserve, [0, 10, 90])
    assert_allclose(bornhuetter_ferguson(june, premium=[400, 400, 200], loss_ratio=1).reserve, [0, 10, 90])
    assert_allclose(cash_flows(chain_ladder(june), june).sum(axis=1), [0, 10, 90])


def test_part_way_scales_the_newest_origins_error_and_a_selected_factor():
    june = triangle().part_way(0.75, rows("100 120 130 130 / 110 132 143 / 120 144 / 130"))
    scale = 130 * 0.3 / 101.8062
    assert mack(june).std_error[-1] == pytest.approx(15.1185 * scale, rel=1e-5)
    selected = chain_ladder(june, Choices(factors={1: 1.6}))
    assert selected.ultimate[-1] == pytest.approx(130 * 1.3 * 1.6 / (500 / 330))


def test_lognormal_quantiles_have_macks_moments():
    result = mack(triangle())
    values = result.quantiles((np.arange(200_000) + 0.5) / 200_000)
    assert_allclose([values.mean(), values.std()], [138.2374, 19.2048], rtol=1e-4)


def test_selection_takes_each_origin_from_its_method_and_moves_the_range():
    ladder, prior = mack(triangle()), bornhuetter_ferguson(triangle(), premium=200, loss_ratio=1)
    selected = select([ladder, ladder, ladder, prior], range_from=ladder)
    close(selected.total_reserve, 36.4312 + 87.8374, 3)
    assert selected.quantiles(0.5) == pytest.approx(selected.total_reserve, rel=0.02)


def test_macks_tests_on_taylor_ashe():
    taylor_ashe = printed("taylor_ashe_thousands")
    calendar = calendar_year_test(taylor_ashe)
    assert (calendar.statistic, calendar.mean, calendar.significant) == (12, 12.5, False)
    assert factor_correlation_test(taylor_ashe).statistic == pytest.approx(-0.163605, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: chain_ladder(triangle("0 40 50 / 0 60 / 10")), "development 1 has no factor.*origin 2023"),
        (lambda: chain_ladder(triangle(), Choices(exclude=[(2024, 1)])), "matches no link ratio"),
        (lambda: chain_ladder(triangle(), Choices(exclude=[(2021, 3)])), "development 3 has no factor"),
        (
            lambda: chain_ladder(Triangle.from_cumulative(rows("1 2 3 / 1 / 1"), reached=[3, 2, 1])),
            "origin 2 .*unknown",
        ),
        (lambda: fit_tail([1.02, 1.03, 1.05]), "does not fall"),
        (lambda: mack(triangle("100 150 / 110")), "too few link ratios"),
        (lambda: mack(triangle("100 150 175 / -5 176 198 / 120 174 / 130")), "2022 at development 1"),
        (lambda: cape_cod(triangle(), premium=[1, np.nan, 1, 1]), "origin 2022 needs a premium"),
        (lambda: calendar_year_test(triangle("1 2 / 1")), "needs a diagonal"),
        (lambda: Triangle.from_cumulative([[1, np.inf]]), "infinite"),
        (lambda: Triangle.from_cumulative([1, 2]), "two dimensions"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(Refusal, match=message):
        call()


@given(increments=arrays(float, (5, 5), elements=st.floats(1, 1e6)), scale=st.floats(1e-6, 1e6))
def test_a_change_of_currency_scales_reserves_and_errors(increments, scale):
    cells = np.where(np.add.outer(range(5), range(5)) < 5, increments, np.nan)
    original, scaled = mack(Triangle.from_incremental(cells)), mack(Triangle.from_incremental(scale * cells))
    noise = 1e-9 * scaled.ultimate.sum()
    assert_allclose(scaled.reserve, scale * original.reserve, atol=noise)
    assert_allclose(scaled.total_std_error, scale * original.total_std_error, rtol=1e-9, atol=noise)
