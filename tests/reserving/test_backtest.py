"""Scores of a prediction against what followed."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from actuarial import Refusal
from actuarial.reserving import Choices, chain_ladder, mack, score_run_off, scorecard
from actuarial.reserving._backtest import LEVELS, Score
from tests.reserving.triangles import rows, triangle

NEXT_YEAR = "100 150 175 180 / 110 176 198 205 / 120 174 200 / 130 190 / 140"
COMPLETE = "100 150 175 180 / 110 176 198 205 / 120 174 200 207 / 130 190 220 228"


def normal(outcome):
    return Score(outcome=outcome, expected=0.0, quantiles=stats.norm.ppf(LEVELS))


def test_complete_run_off_meets_the_methods_own_quantiles():
    predicted = mack(triangle())
    score = score_run_off(predicted, triangle(), triangle(COMPLETE))
    assert (score.outcome, score.share_seen, score.notes) == (7 + 33 + 98, 1, ())
    assert score.expected == pytest.approx(138.2374, abs=1e-4)
    assert_allclose(score.quantiles, predicted.quantiles(LEVELS))


def test_one_diagonal_is_scored_against_its_own_mean_and_error():
    predicted = mack(triangle())
    score = score_run_off(predicted, triangle(), triangle(NEXT_YEAR))
    assert score.outcome == 7 + 26 + 60
    assert score.expected == pytest.approx(97.7127, abs=1e-4)
    assert score.share_seen == pytest.approx(97.7127 / 138.2374, abs=1e-5)
    latest, volume = np.array([130, 174, 198]), np.array([330, 326, 175])
    error = np.sqrt(predicted.sigma**2 @ (latest + latest**2 / volume))
    standardised = (predicted.quantiles(LEVELS) - predicted.total_reserve) / predicted.total_std_error
    assert_allclose(score.quantiles, score.expected + error * standardised)


@pytest.mark.parametrize("average", ["volume", "simple", "regression"])
def test_all_but_the_tail_has_macks_error_without_a_tail(average):
    choices = Choices(average=average, tail=1.05)
    predicted, plain = mack(triangle(), choices), mack(triangle(), Choices(average=average))
    score = score_run_off(predicted, triangle(), triangle(COMPLETE), choices)
    assert score.expected == pytest.approx(plain.total_reserve)
    narrowing = np.ptp(score.quantiles) / np.ptp(predicted.quantiles(LEVELS))
    assert narrowing == pytest.approx(plain.total_std_error / predicted.total_std_error)


def test_tail_that_the_choices_do_not_have_is_refused():
    with pytest.raises(Refusal, match="give the choices"):
        score_run_off(mack(triangle(), Choices(tail=1.05)), triangle(), triangle(COMPLETE), Choices())


def test_choices_default_to_those_of_the_prediction():
    score = score_run_off(mack(triangle(), Choices(tail=1.05)), triangle(), triangle(COMPLETE))
    assert score.expected == pytest.approx(138.2374, abs=1e-4)


def test_case_reserves_in_an_incurred_reserve_change_nothing():
    predicted = replace(mack(triangle()), samples=np.random.default_rng(1).normal(35, 9, (500, 4)))
    plain, shifted = (
        score_run_off(result, triangle(), triangle(NEXT_YEAR)) for result in (predicted, predicted.shifted(np.ones(4)))
    )
    assert_allclose(shifted.quantiles, plain.quantiles)


def test_part_way_origin_is_scored_on_the_accidents_it_had():
    cut, later = triangle().part_way(0.5), triangle(NEXT_YEAR)
    without = score_run_off(mack(cut), cut, later.part_way(0.5))
    assert without.outcome == 7 + 26
    assert "Origin 2024 is not scored" in without.notes[0]
    same_months = rows("100 105 110 112 / 110 120 125 128 / 120 128 133 / 130 141 / 140")
    assert score_run_off(mack(cut), cut, later.part_way(0.5, same_months)).outcome == 7 + 26 + 11


def test_restatement_and_development_beyond_the_triangle_are_said():
    later = triangle("100 150 175 180 185 / 110 176 198 205 / 120 170 200 / 130 190")
    score = score_run_off(mack(triangle()), triangle(), later)
    assert (score.outcome, score.beyond) == (93, 5)
    assert "came after development 4" in score.notes[0]
    assert "Origin 2023 has been restated" in score.notes[1]


def test_triangle_that_mack_refuses_narrows_by_the_root_of_the_share():
    cut = triangle("-10 150 175 180 / 110 176 198 / 120 174 / 130")
    predicted = replace(chain_ladder(cut), total_std_error=30.0)
    score = score_run_off(predicted, cut, triangle(NEXT_YEAR))
    assert np.ptp(score.quantiles) == pytest.approx(np.sqrt(score.share_seen) * np.ptp(predicted.quantiles(LEVELS)))


@pytest.mark.parametrize(
    ("later", "reason"),
    [
        (triangle(), "no cell that the prediction had not seen"),
        (triangle("100 150 / 110"), "lacks origin 2023, 2024"),
        (triangle(NEXT_YEAR).part_way(0.25), "other ages"),
    ],
)
def test_refusals(later, reason):
    with pytest.raises(Refusal, match=reason):
        score_run_off(mack(triangle()), triangle(), later)


def test_percentile_and_crps_of_a_normal():
    score = normal(1.0)
    assert score.percentile == pytest.approx(stats.norm.cdf(1), abs=0.0025)
    integral = 2 * stats.norm.cdf(1) - 1 + 2 * stats.norm.pdf(1) - np.pi**-0.5
    assert score.crps == pytest.approx(integral / 2, rel=0.01)
    assert (normal(-9).percentile, normal(9).percentile) == (0.0025, 0.9975)
    assert Score(outcome=0.0, expected=0.0, quantiles=np.zeros(199)).percentile == 0.5


def test_scorecard():
    scores = [normal(outcome) for outcome in (-1.7, -1.6, 0.3, 1.6, 2.6)]
    card = scorecard(scores, size=[1, 1, 1, 1, 2])
    test = stats.kstest([score.percentile for score in scores], "uniform")
    assert (card.count, card.inside_90, card.above_995) == (5, 0.6, 0.2)
    assert card.ks_distance == pytest.approx(test.statistic)
    assert card.ks_critical == pytest.approx(0.563, abs=1e-3)
    assert card.bias == pytest.approx((1.7 + 1.6 - 0.3 - 1.6 - 1.3) / 5)
    assert card.crps == pytest.approx(sum(score.crps for score in scores) - scores[-1].crps / 2)


def test_method_without_a_range_has_only_bias_and_crps():
    score = score_run_off(chain_ladder(triangle()), triangle(), triangle(NEXT_YEAR))
    card = scorecard([score], size=[100])
    assert (card.bias, card.crps) == pytest.approx((0.047127, 0.047127 / 2), abs=1e-6)
    assert score.percentile is card.inside_90 is None
    mixed = scorecard([score, normal(0)], size=[1, 1])
    assert (mixed.count, mixed.with_range, mixed.inside_90, mixed.ks_distance) == (2, 1, 1, 0.5)
    with pytest.raises(Refusal, match="positive size"):
        scorecard([score], size=[0])
