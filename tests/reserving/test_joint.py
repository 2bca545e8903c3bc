"""The joint method: what it learns from case reserves, the laws it obeys, and its coverage of real run-off."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from actuarial import Refusal
from actuarial.reserving import (
    LEVELS,
    METHODS,
    Choices,
    Judgement,
    Range,
    Segment,
    Triangle,
    book_total,
    calibrated,
    joint,
    project,
    score_run_off,
    scorecard,
)
from actuarial.reserving._joint_model import JointConstants
from benchmarks import calibration, joint_ledgers
from benchmarks import joint as back_tests
from tests.reserving.ledgers import STEADY, Account, projected, warnings
from tests.reserving.test_calibrated import square, upper
from tests.reserving.triangles import printed
from tests.support import real_data

RANDOM = np.random.default_rng(4)
CELLS, PREMIUM = square(RANDOM, 8, noise=0.01)
OWED = CELLS[:, -1:] - CELLS
CASE = 0.8 * OWED * RANDOM.lognormal(0, 0.1, OWED.shape)
PAID = upper(CELLS)
INCURRED = upper(CELLS + CASE)
RESULT = joint(PAID, INCURRED, premium=PREMIUM)
ALONE = calibrated(PAID, premium=PREMIUM, draws=100)
SEGMENT = Segment.from_triangles({"paid": PAID, "incurred": INCURRED}, date(2024, 12, 31), premium=PREMIUM)
MODEL = {"range": "joint", "centre": "model", "draws": 1_000}


def with_case(case, choices=None, **options):
    return joint(PAID, upper(CELLS + case), choices, premium=PREMIUM, draws=500, **options)


def codes(result):
    return {note.code: note.severity for note in result.notes}


def test_case_reserves_count_as_far_as_they_have_proved_right():
    exact = with_case(OWED)
    noise = with_case(OWED.mean(axis=0) * np.random.default_rng(1).exponential(2, OWED.shape))
    assert exact.case_weight[-1] > RESULT.case_weight[-1] > 0.5 > 0.2 > noise.case_weight[-1]
    assert exact.total_reserve == pytest.approx((CELLS[:, -1] - PAID.latest).sum(), rel=0.03)
    assert exact.total_std_error < 0.5 * ALONE.total_std_error
    assert noise.total_reserve == pytest.approx(ALONE.total_reserve, abs=0.5 * ALONE.total_std_error)
    assert noise.by_case_reserves.sum() > 4 * ALONE.total_reserve


def test_a_sudden_strengthening_is_mostly_seen_through():
    on_diagonal = np.add.outer(range(8), range(8)) == 7
    doubled = with_case(CASE * (1 + on_diagonal))
    assert doubled.total_reserve - RESULT.total_reserve < 0.3 * CASE[on_diagonal].sum()
    assert doubled.total_std_error > RESULT.total_std_error


def test_what_is_open_at_the_last_age_is_counted_once():
    case = CASE + 0.05 * CELLS[:, -1:]
    whole = with_case(case)
    stopped = with_case(case, Choices(tail=1.2), to_last_age=True)
    assert (whole.reserve[0], stopped.reserve[0]) == pytest.approx((case[0, -1], 0))
    assert_allclose(whole.at_last_age, stopped.ultimate)
    assert_allclose(whole.within_triangle().quantiles(LEVELS), stopped.quantiles(LEVELS), rtol=0.03)
    assert whole.total_std_error > stopped.total_std_error

    short = with_case(case, Choices(tail=1.001))
    assert short.total_reserve == pytest.approx(whole.total_reserve, rel=0.01)
    assert "open_beyond_tail" in codes(short)
    long = with_case(case, Choices(tail=1.2))
    assert_allclose(long.ultimate, 1.2 * long.at_last_age)


def test_the_draws_have_the_stated_moments_and_the_seed_moves_no_total():
    other = joint(PAID, INCURRED, premium=PREMIUM, seed=2)
    assert other.capital == pytest.approx(RESULT.capital, rel=1e-9)
    assert_allclose(other.quantiles(LEVELS), RESULT.quantiles(LEVELS), rtol=1e-9)
    assert not np.allclose(other.samples, RESULT.samples)
    for view in (RESULT, RESULT.one_year):
        assert_allclose(view.samples.mean(axis=0), RESULT.reserve, atol=1e-9)
        assert view.samples.sum(axis=1).std() == pytest.approx(view.total_std_error, rel=0.02)
        assert_allclose(view.samples.std(axis=0)[2:], view.std_error[2:], rtol=0.15)
    assert RESULT.one_year.total_std_error < RESULT.total_std_error


def test_the_unit_of_money_does_not_matter():
    scaled = joint(upper(1e6 * CELLS), upper(1e6 * (CELLS + CASE)), premium=PREMIUM)
    assert_allclose(scaled.reserve, 1e6 * RESULT.reserve, rtol=1e-6)
    assert scaled.capital == pytest.approx(1e6 * RESULT.capital, rel=1e-6)


def test_a_wild_book_without_recoveries_has_no_outcome_below_nil():
    cells = np.random.default_rng(3).gamma(0.2, 100, (6, 6)).cumsum(axis=1) + 1
    for incurred in (None, upper(1.3 * cells)):
        result = joint(upper(cells), incurred)
        assert result.total_std_error > 0.35 * result.total_reserve
        assert min(result.quantiles(0.0001), result.quantiles(0.0001, "one_year")) >= 0


@pytest.mark.parametrize(
    ("incurred", "severity"),
    [
        (None, "info"),
        (PAID, "info"),
        (upper(CELLS + CASE * (np.add.outer(range(8), range(8)) == 7)), "info"),  # only today's are on record
        (replace(INCURRED, cumulative=np.where(np.eye(8)[::-1], np.nan, INCURRED.cumulative)), "info"),
        (upper(CASE), "warning"),  # case reserves, given as incurred
    ],
)
def test_it_falls_back_on_calibrated(incurred, severity):
    result = joint(PAID, incurred, premium=PREMIUM, draws=100)
    assert_array_equal(result.reserve, ALONE.reserve)
    assert_array_equal(result.std_error, ALONE.std_error)
    assert result.total_std_error == ALONE.total_std_error
    assert codes(result)["calibrated_fallback"] == severity


def test_unlike_triangles_are_refused():
    with pytest.raises(Refusal, match="same origins"):
        joint(PAID, printed("taylor_ashe_thousands"))


def test_an_excluded_cell_of_incurred_has_no_say():
    choices = Choices(exclude=[("3", 2), ("3", 3)])
    odd = CASE.copy()
    odd[2, 2] *= 30
    assert with_case(odd, choices).total_reserve == pytest.approx(with_case(CASE, choices).total_reserve, rel=1e-9)


def test_an_origin_with_only_case_reserves_gets_a_reserve():
    cells = CELLS.copy()
    cells[-1, 0] = 0
    assert joint(upper(cells), INCURRED, draws=100).reserve[-1] > 0.5 * CASE[-1, 0]


@pytest.mark.parametrize(
    ("quarter", "grain"), [("2025Q4", "year"), ("2025Q1", "year"), ("2025Q3", "year"), ("2025Q2", "quarter")]
)
def test_a_known_reserve_is_found_on_either_basis(quarter, grain):
    account = Account(STEADY, first="2021Q1")
    projection = projected(account.segment(quarter, grain=grain), selected="joint", draws=100)
    assert projection.selected.total_reserve == pytest.approx(account.true_reserve(quarter), rel=0.02)
    assert_allclose(projection.results["incurred", "joint"].reserve, projection.selected.reserve, atol=1e-9)
    assert (projection.range_method, warnings(projection)) == ("joint", {})


def test_a_tail_on_the_booked_incurred_amounts_is_followed():
    plain, tailed = (projected(SEGMENT, selected="joint", basis="incurred", tail=tail).selected for tail in (1, 1.1))
    assert_allclose(tailed.ultimate, 1.1 * plain.ultimate)


def test_the_working_adds_up():
    projection = projected(SEGMENT, selected="joint", draws=100)
    result = projection.results["paid", "joint"]
    weight = result.case_weight
    to_pay = result.loading * ((1 - weight) * result.by_payments + weight * result.by_case_reserves)
    lines = list(METHODS["joint"].working(projection.basis, result, 7))
    assert lines[0].endswith(f"= {to_pay[7]:,.2f}")
    assert lines[-1].endswith(f"= {result.ultimate[7]:,.2f}")


def test_a_range_left_with_its_model_stays_put_whatever_is_booked():
    plain = projected(SEGMENT, **MODEL)
    own = plain.results["paid", "joint"]
    worst_year = own.quantiles(0.995, "one_year")
    newest = SEGMENT.origins[-1]
    low = projected(SEGMENT, **MODEL, ultimates={newest: PAID.latest[-1]})
    high = projected(SEGMENT, **MODEL, adjustments=[{"origin": newest, "amount": 5_000, "why": "a margin"}])
    for projection in (plain, low, high):
        assert_allclose(projection.selected.quantiles(LEVELS), own.quantiles(LEVELS))
        assert projection.selected.capital == pytest.approx(max(worst_year - projection.selected.total_reserve, 0))
    assert own.quantiles(plain.selected.percentile) == pytest.approx(plain.selected.total_reserve, rel=1e-3)
    assert warnings(plain) == {}
    assert low.selected.capital > own.capital
    assert "includes that shortfall" in warnings(low)["off_centre"]
    assert (high.selected.capital, high.selected.percentile) == (0, 0.9975)
    assert "its capital is nil" in warnings(high)["off_centre"]
    assert "5,000.00" in warnings(high)["adjustment_as_margin"]


def test_a_back_test_meets_the_range_to_the_last_age():
    triangles = {"paid": PAID, "incurred": upper(1.05 * CELLS + CASE)}
    segment = Segment.from_triangles(triangles, date(2024, 12, 31), premium=PREMIUM)
    expected = joint(*triangles.values(), premium=PREMIUM, to_last_age=True)
    for selected in ("chain_ladder", "joint"):
        tested = projected(segment, **MODEL, selected=selected).as_tested()
        score = score_run_off(tested, PAID, Triangle.from_cumulative(CELLS))
        assert_allclose(score.quantiles, expected.quantiles(LEVELS), rtol=0.002)
    assert score.expected == pytest.approx(expected.total_reserve)


def test_a_triangle_too_small_for_joint_takes_the_next_range():
    rows = {"paid": Triangle.from_cumulative([[100, 150], [110]])}
    segment = Segment.from_triangles(rows, date(2024, 12, 31))
    keys = {"pattern": {12: 0.4, 24: 0.6, 36: 1}, "draws": 100}
    assert project(segment, Judgement(**keys | MODEL)).range_method == "benchmark"


def test_margins_do_not_diversify():
    total = book_total([3, 4], [30, 40], correlation=0, margins=[35, -10])
    assert (total.capital, total.capital_credit) == (50 - 25, 50 - 25)
    covered = book_total([3, 4], [30, 40], correlation=0, margins=[25, 30])
    assert (covered.capital, [note.code for note in covered.notes]) == (0, ["off_centre"])


def test_the_range_of_a_sum_is_exact_for_normal_segments():
    total = Range.total([Range(100, 3, norm.ppf(LEVELS, 100, 3)), Range(50, 4, norm.ppf(LEVELS, 50, 4))], 5)
    assert_allclose(total.quantiles, norm.ppf(LEVELS, 150, 5))
    assert total.level_of(155) == pytest.approx(norm.cdf(1), abs=1e-4)
    assert (total.shortfall(150, 0.75), total.shortfall(160, 0.75)) == pytest.approx((5 * norm.ppf(0.75), 0))
    with pytest.raises(Refusal, match="known from"):
        total.shortfall(150, 0.999)


@pytest.mark.slow
def test_the_grain_moves_capital_little():
    def capital(ledger, grain):
        return joint_ledgers.by_joint(ledger.segment(joint_ledgers.DECEMBER, grain)).capital

    ratios = [capital(ledger, "quarter") / capital(ledger, "year") for ledger in map(joint_ledgers.simulate, range(5))]
    assert 0.8 < np.median(ratios) < 1.25


def test_real_run_off_of_rough_books():
    pairs = back_tests.read_pairs(real_data("schedule_p_1988_rough.csv").parent, back_tests.SETS["rough"])
    squares = [pair.paid for pair in pairs]
    sizes = [each.premium.sum() for each in squares]
    predictions = [back_tests.predict(pair, JointConstants()) for pair in pairs]
    card = scorecard(list(map(back_tests.to_the_end, pairs, predictions)), size=sizes)
    assert 0.87 <= card.inside_90 <= 0.94
    assert card.above_995 <= 0.02
    assert card.ks_distance < card.ks_critical
    assert card.crps <= 0.66 * scorecard(calibration.run(calibration.by_mack, squares), size=sizes).crps

    public = joint(squares[0].cut(), pairs[0].incurred.cut(), premium=squares[0].premium, to_last_age=True)
    assert_allclose(predictions[0].quantiles(LEVELS), public.quantiles(LEVELS), rtol=0.02)


def test_a_tail_for_salvage_leaves_what_is_still_open():
    incurred = upper(CELLS + CASE + 0.05 * CELLS[:, -1:])
    plain, salvaged = (joint(PAID, incurred, Choices(tail=tail), draws=100) for tail in (1.0, 0.9999))
    assert salvaged.total_reserve == pytest.approx(plain.total_reserve, rel=0.01)


@pytest.mark.parametrize("first", ["2019Q1", "2019Q3"])
def test_a_stray_old_claim_or_a_part_year_is_no_change_in_the_size_of_the_book(first):
    segment = Account(STEADY, first=first, extra=[("2018-12-20", "2019-01-05", 1)]).segment("2025Q4")
    assert projected(segment, range="joint", draws=100).results["paid", "joint"].loading == pytest.approx(1, abs=1e-4)


def test_a_range_below_the_case_reserves_is_a_warning():
    cells = CELLS + CASE
    cells[3, 4] += 3 * OWED[np.arange(8), 7 - np.arange(8)].sum()
    segment = Segment.from_triangles({"paid": PAID, "incurred": upper(cells)}, date(2025, 12, 31))
    assert "range_below_case" in warnings(projected(segment, range="joint", centre="model", floor="case_reserves"))
