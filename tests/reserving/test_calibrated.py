"""The calibrated method: laws it must obey, odd triangles, and its coverage of simulated and real run-off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from actuarial import Refusal
from actuarial.reserving import Choices, Triangle, calibrated, chain_ladder, lognormal, mack, odp_bootstrap, scorecard
from actuarial.reserving._calibrated_model import LOG_PHI_PRIOR, PHI_GRID, posterior
from benchmarks import calibration
from tests.reserving.triangles import printed, triangle
from tests.support import real_data

TAYLOR_ASHE = printed("taylor_ashe_thousands")


def square(random, size=10, per_year=1, *, growth=0.0, slowing=0.0, inflation=0.0, noise=0.001):
    """Cumulative run-off and its premiums. ``inflation`` is a yearly rate that starts half-way to the valuation."""
    origin, age = np.arange(size)[:, None] / per_year, np.arange(size + 1) / per_year
    paid = -np.expm1(-age / (2 * np.exp(slowing * origin)))
    premium = 1000 * np.exp(growth * origin)
    prices = np.exp(inflation * np.maximum(origin + age[:-1] - size / per_year / 2, 0))
    mean = 0.7 * np.exp(random.normal(0, 0.05, (size, 1))) * np.diff(paid, axis=1) * prices
    return (premium * random.gamma(mean / noise, noise)).cumsum(axis=1), premium[:, 0]


def upper(cells, per_year=1):
    known = np.add.outer(*map(np.arange, cells.shape)) < len(cells)
    return Triangle.from_cumulative(np.where(known, cells, np.nan), periods_per_year=per_year)


def test_posterior_agrees_with_the_direct_formula():
    random = np.random.default_rng(1)
    design, observed = random.normal(size=(12, 4)), random.normal(0, 0.3, 12)
    priors = np.array([[1, 0.1, 0.1, 2], [1, 0.5, 0.02, 2]])
    weights, means, seconds = [], [], []
    for prior in priors:
        for phi, log_prior in zip(PHI_GRID, LOG_PHI_PRIOR, strict=True):
            joint = (design * prior**2) @ design.T + phi * np.eye(12)
            gain = np.linalg.solve(joint, design * prior**2).T
            fit = np.linalg.slogdet(joint)[1] + observed @ np.linalg.solve(joint, observed)
            weights.append(np.exp(log_prior - fit / 2))
            means.append(gain @ observed)
            seconds.append((np.eye(4) - gain @ design) * prior**2 + np.outer(means[-1], means[-1]))
    mean, covariance, phi = posterior(design, observed, priors)
    assert_allclose(mean, np.average(means, axis=0, weights=weights), rtol=1e-8)
    assert_allclose(covariance + np.outer(mean, mean), np.average(seconds, axis=0, weights=weights), rtol=1e-8)
    assert phi == pytest.approx(np.average(np.tile(PHI_GRID, 2), weights=weights))


def test_draws_have_the_stated_mean_and_errors():
    result = calibrated(TAYLOR_ASHE, draws=100_000)
    for view in (result, result.one_year):
        assert_allclose(view.samples.mean(axis=0), result.reserve, atol=1e-6)
        assert_allclose(view.samples.std(axis=0), view.std_error, rtol=0.03)
        assert view.samples.sum(axis=1).std() == pytest.approx(view.total_std_error, rel=0.02)


def test_seed_moves_the_draws_and_nothing_else():
    first, again, other = (calibrated(TAYLOR_ASHE, seed=seed) for seed in ([1, 7], [1, 7], [1, 8]))
    assert_array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples, other.samples)
    assert (first.total_reserve, first.total_std_error) == (other.total_reserve, other.total_std_error)


@pytest.mark.parametrize("rate", [1e-6, 1e9])
def test_change_of_currency_scales_the_draws(rate):
    cells, premium = square(np.random.default_rng(1))
    original = calibrated(upper(cells), premium=premium, draws=100)
    scaled = calibrated(upper(rate * cells), premium=rate * premium, draws=100)
    assert_allclose(scaled.samples / rate, original.samples, atol=1e-5 * original.total_reserve)
    assert_allclose(scaled.one_year.samples / rate, original.one_year.samples, atol=1e-5 * original.total_reserve)


def test_one_year_is_part_of_the_whole_and_all_of_it_in_the_last_year():
    result = calibrated(TAYLOR_ASHE)
    assert result.one_year.std_error[1] == pytest.approx(result.std_error[1])
    assert (result.one_year.std_error[2:] < result.std_error[2:]).all()
    quarterly = calibrated(upper(square(np.random.default_rng(1), 12, 4)[0], 4))
    assert_allclose(quarterly.one_year.std_error[:5], quarterly.std_error[:5])
    assert (quarterly.one_year.std_error[5:] < quarterly.std_error[5:]).all()


@pytest.mark.parametrize("growth", [-0.2, 0.0, 0.3])
@pytest.mark.parametrize("with_premium", [True, False])
def test_steady_run_off_gives_chain_ladder(growth, with_premium):
    cells, premium = square(np.random.default_rng(1), growth=growth, noise=1e-6)
    result = calibrated(upper(cells), premium=premium if with_premium else None, draws=2)
    assert result.total_reserve == pytest.approx(chain_ladder(upper(cells)).total_reserve, rel=0.02)


@pytest.mark.parametrize(("growth", "low", "high"), [(0.15, 0.95, 1.05), (0.0, 0.97, 1.03), (-0.15, 0.95, 1.08)])
@pytest.mark.slow
def test_noisy_growth_without_premiums_is_not_taken_for_luck(growth, low, high):
    random = np.random.default_rng(1)
    cuts = [upper(square(random, 6, growth=growth, noise=0.005)[0]) for _ in range(30)]
    ours = sum(calibrated(cut, draws=2).total_reserve for cut in cuts)
    assert low < ours / sum(chain_ladder(cut).total_reserve for cut in cuts) < high


@pytest.mark.parametrize(("origins", "developments", "per_year"), [(60, 60, 1), (60, 60, 4), (40, 12, 4)])
@pytest.mark.slow
def test_large_triangles_hold_their_run_off(origins, developments, per_year):
    cells, premium = square(np.random.default_rng(1), origins, per_year)
    cut = upper(cells[:, :developments], per_year)
    result = calibrated(cut, premium=premium, draws=1000)
    assert result.quantiles(0.05) < cells[:, developments - 1].sum() - cut.latest.sum() < result.quantiles(0.95)
    assert result.total_std_error < 0.15 * result.total_reserve


def test_selecting_every_factor_gives_the_chain_ladder_reserve():
    choices = Choices(factors={1: 1.6, 2: 1.1, 3: 1.05}, tail=1.05)
    assert_allclose(calibrated(triangle(), choices).reserve, chain_ladder(triangle(), choices).reserve)


def test_tail_reaches_every_origin_and_is_uncertain():
    plain, result = calibrated(TAYLOR_ASHE), calibrated(TAYLOR_ASHE, Choices(tail=1.05))
    assert_allclose(result.ultimate, 1.05 * plain.ultimate, rtol=0.02)
    assert "assumption" in result.notes[-1]


@pytest.mark.parametrize("tail", [0.95, 1.05, 1.3])
def test_a_tails_error_is_half_its_amount_widened(tail):
    result = calibrated(upper(square(np.random.default_rng(1), noise=1e-5)[0]), Choices(tail=tail))
    assert 1 < result.std_error[0] / abs(1.35 * 0.5 * result.reserve[0]) < 1.15


def test_a_selected_factor_without_link_ratios_has_the_error_of_a_tail():
    data = upper(square(np.random.default_rng(1), noise=1e-5)[0])
    result = calibrated(data, Choices(exclude=[("1", 9)], factors={9: 1.05}))
    assert 1 < result.std_error[1] / (1.35 * 0.5 * result.reserve[1]) < 1.15


def test_excluded_ratio_leaves_the_pattern_and_the_range():
    cells, _ = square(np.random.default_rng(1))
    spoilt = cells.copy()
    spoilt[1, 5:] += 500
    clean, kept = calibrated(upper(cells)), calibrated(upper(spoilt))
    excluded = calibrated(upper(spoilt), Choices(exclude=[("2", 5)]))
    assert kept.total_std_error > 2 * clean.total_std_error
    assert excluded.total_std_error == pytest.approx(clean.total_std_error, rel=0.1)
    assert excluded.total_reserve == pytest.approx(clean.total_reserve, rel=0.02)


def test_cells_before_the_window_change_nothing():
    cells, _ = square(np.random.default_rng(1))
    changed = cells.copy()
    changed[:3, :3] *= 0.5
    first, second = (calibrated(upper(values), Choices(n_periods=3)) for values in (cells, changed))
    assert_allclose(first.samples, second.samples)


def test_part_way_origin_is_scaled_and_its_premium_is_grossed_up():
    cells, premium = square(np.random.default_rng(1))
    whole = calibrated(upper(cells), premium=premium)
    half = upper(cells).part_way(0.5)
    result = calibrated(half, premium=np.append(premium[:-1], premium[-1] / 2))
    assert_allclose(result.ultimate, whole.ultimate * np.append(np.ones(9), 0.5))
    assert_allclose(result.std_error, whole.std_error * np.append(np.ones(9), 0.5))


def test_part_way_origin_keeps_its_error_where_its_mean_development_is_nil():
    alike = triangle("100 120 120 120 / 100 80 80 / 100 101 / 100")
    whole = triangle("100 220 220 220 / 100 180 180 / 100 201 / 100")
    half = whole.part_way(0.5, alike.cumulative)
    assert chain_ladder(half).pattern.scale[-1] == pytest.approx(1 / 301)
    assert calibrated(half).std_error[-1] == pytest.approx(calibrated(whole).std_error[-1])
    for method in mack, lognormal, odp_bootstrap:
        assert method(half).std_error[-1] == pytest.approx(method(whole).std_error[-1], rel=0.01)


def test_origin_with_nothing_so_far_needs_a_premium_to_get_a_reserve():
    empty = triangle("100 150 175 180 / 110 176 198 / 120 174 / 0")
    assert calibrated(empty).reserve[-1] == 0
    assert "Origin 2024 has nothing so far" in calibrated(empty).notes[0]
    assert calibrated(empty, premium=[200, 220, 240, 0]).reserve[-1] == 0
    assert calibrated(empty, premium=[200, 220, 240, 260]).std_error[-1] > 0


def test_what_is_ignored_is_said():
    result = calibrated(triangle(), Choices(average="simple"), premium=[200, 0, 240, 260])
    assert_allclose(result.reserve, calibrated(triangle()).reserve)
    assert "Origin 2022 has claims but no premium" in result.notes[0]
    assert "ignores the simple average" in result.notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "100 150 175 / 110 176 / 120",
        "100 150 175 / 105 160 180 / 90 140 160 / 110 176 / 120",
        "100 150 175 180 182 / 110 176 198 205 / 120 174 200",
        "100 ? 175 180 / 110 176 198 / 120 174 / 130",
        "? ? 175 180 / ? 176 198 / 120 174 / 125 190 / 130",
        "0 150 175 180 / 110 176 198 / 120 174 / 130",
        "0 0 0 0 / 100 150 175 180 / 110 176 198 / 120 174 / 130",
        "200 190 180 178 / 210 205 190 / 220 205 / 230",
        "100 200 250 / 100 200 / 100",
    ],
)
def test_odd_triangles_hold_chain_ladder_within_their_range(text):
    result, centre = calibrated(triangle(text)), chain_ladder(triangle(text)).total_reserve
    low, high = result.quantiles([0.15, 0.85])
    assert low < centre < high
    assert result.total_std_error < 1.5 * abs(centre)


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("100 150 / 110", {}, "two link ratios"),
        ("100 / 110", {}, "two link ratios"),
        ("0 0 0 / 0 0 / 0", {}, "no factor"),
        ("100 150 -5 / 110 176 / 120", {}, "zero or less after development 2"),
        ("100 150 175 / 110 176 / 120", {"premium": [1, 2]}, "premium needs one value"),
        ("100 150 175 / 110 176 / 120", {"draws": 0}, "draws must be"),
    ],
)
def test_refusals(text, options, reason):
    with pytest.raises(Refusal, match=reason):
        calibrated(triangle(text), **options)


@pytest.mark.parametrize("change", [{"slowing": 0.04}, {"inflation": 0.06}, {"slowing": -0.04}])
@pytest.mark.slow
def test_range_holds_where_mack_fails_in_either_direction(change):
    random, inside = np.random.default_rng(1), []
    for _ in range(100):
        cells, premium = square(random, **change)
        results = calibrated(upper(cells), premium=premium, draws=1000), mack(upper(cells))
        outcome = cells[:, -1].sum() - upper(cells).latest.sum()
        inside.append([result.quantiles(0.05) < outcome < result.quantiles(0.95) for result in results])
    ours, macks = np.mean(inside, axis=0)
    assert ours >= 0.85
    assert macks < ours


def test_reserve_far_from_chain_ladder_is_flagged():
    cells, premium = square(np.random.default_rng(1), slowing=0.08, noise=1e-5)
    assert "standard errors above chain ladder's" in calibrated(upper(cells), premium=premium).notes[0]
    assert calibrated(TAYLOR_ASHE).notes == ()


def test_range_holds_on_schedule_p():
    squares = calibration.read_squares(real_data("."))
    ours, macks = (
        scorecard(calibration.run(method, squares), size=[square.premium.sum() for square in squares])
        for method in (calibration.own_mean, calibration.by_mack)
    )
    assert ours.count == 230
    assert 0.87 <= ours.inside_90 <= 0.94
    assert ours.above_995 <= 0.015
    assert ours.ks_distance <= 0.09
    assert ours.crps <= 0.95 * macks.crps
