"""What every Bayesian model owes: laws that always hold, the actuary's choices, and awkward triangles."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from actuarial import Refusal
from actuarial.reserving import (
    Choices,
    Triangle,
    average_models,
    bayesian_poisson,
    chain_ladder,
    growth_average,
    growth_curve,
    tail_average,
)
from actuarial.reserving._importance import importance_sample
from tests.reserving.triangles import BASE, printed, triangle
from tests.support import real_data

METHODS = {
    "poisson": partial(bayesian_poisson, draws=1_000),
    "poisson_effects": partial(bayesian_poisson, effects="independent", draws=1_000),
    "car": partial(bayesian_poisson, effects="car", draws=1_000),
    "growth_average": partial(growth_average, draws=1_000),
    "tail_average": partial(tail_average, draws=1_000),
}
every_method = pytest.mark.parametrize("name", METHODS)
TAYLOR_ASHE = printed("taylor_ashe_thousands")


@cache
def plain(name):
    return METHODS[name](TAYLOR_ASHE)


def altered(where, value):
    cells = TAYLOR_ASHE.cumulative.copy()
    cells[where] = value
    return Triangle.from_cumulative(cells, origins=TAYLOR_ASHE.origins)


def simulated(size, dispersion=1.0, wave=0.0):
    """Weibull development with shape 1.3, and a wave along the diagonals that makes neighbours alike."""
    calendar = np.add.outer(range(size), range(size))
    shares = np.diff(-np.expm1(-((np.arange(0.5, size) / (size / 3)) ** 1.3)), prepend=0)
    cells = dispersion * np.random.default_rng(1).poisson(1e4 * shares * np.exp(wave * np.sin(calendar)) / dispersion)
    return Triangle.from_incremental(np.where(calendar < size, cells, np.nan))


def assert_sound(fit):
    assert np.isfinite(fit.samples).all()
    assert np.isfinite(fit.log_evidence)
    assert fit.effective_draws >= 100
    assert_allclose(fit.ultimate, fit.latest + fit.reserve)
    assert fit.samples.sum(axis=1).mean() == pytest.approx(fit.total_reserve, abs=0.2 * fit.total_std_error)


@every_method
@settings(max_examples=2, deadline=None, derandomize=True)
@given(rate=st.floats(1e-6, 1e9))
@pytest.mark.slow
def test_draws_scale_with_the_currency(name, rate):
    fit = METHODS[name](Triangle.from_cumulative(rate * TAYLOR_ASHE.cumulative))
    assert_allclose(fit.samples / rate, plain(name).samples, rtol=1e-5, atol=0.01)
    assert fit.log_evidence == pytest.approx(plain(name).log_evidence, abs=1e-5)


@every_method
@pytest.mark.slow
def test_the_seed_fixes_the_draws(name):
    assert plain(name).model == name
    assert plain(name).samples.shape == (1_000, 10)
    assert_array_equal(METHODS[name](TAYLOR_ASHE).samples, plain(name).samples)
    assert not np.array_equal(METHODS[name](TAYLOR_ASHE, seed=(1, 2)).samples, plain(name).samples)


@every_method
@pytest.mark.slow
def test_a_tail_reaches_every_draw_and_other_choices_are_named_as_ignored(name):
    fit = METHODS[name](TAYLOR_ASHE, Choices(tail=1.05, average="simple", n_periods=5, factors={1: 3.0}))
    assert_allclose(fit.samples + fit.latest, 1.05 * (plain(name).samples + fit.latest))
    assert any("ignores the choice of average, n_periods, factors" in note for note in fit.notes)
    assert not any("ignores" in note for note in plain(name).notes)


def test_an_excluded_increment_leaves_the_poisson_models_and_is_ignored_by_the_curves():
    choices = Choices(exclude=[(TAYLOR_ASHE.origins[1], 8)])
    wild = altered((1, 8), 2 * TAYLOR_ASHE.cumulative[1, 8])
    assert_allclose(METHODS["poisson"](wild, choices).samples, METHODS["poisson"](TAYLOR_ASHE, choices).samples)
    assert np.isnan(METHODS["tail_average"](wild, choices).observed[1, 8])
    assert any("ignores the choice of exclude" in note for note in METHODS["growth_average"](wild, choices).notes)


@pytest.mark.parametrize("name", ["poisson", "tail_average"])
def test_accidents_yet_to_happen_are_left_out(name):
    data = TAYLOR_ASHE.part_way(0.5)
    assert_allclose(METHODS[name](data).samples, plain(name).samples * chain_ladder(data).pattern.scale)


def test_a_growth_curve_is_recovered_part_way_through_a_year():
    ages = np.append(0.25, np.arange(1.0, 20))
    growth = 1 - np.exp(-((ages / 4) ** 1.3))
    cells = 1_000 * growth * np.append(0.5, np.ones(19))
    data = Triangle.from_cumulative([cells[: 20 - row] for row in range(20)]).part_way(0.5)
    fit = growth_curve(data, draws=2_000)
    assert_allclose(fit.ages, ages)
    assert_allclose(fit.growth, growth, rtol=0.005)
    assert_allclose(fit.fitted, np.tile(1_000 * growth, (20, 1)), rtol=0.005)
    assert fit.reserve[-1] == pytest.approx(0.5 * cells[-1] - cells[0], rel=0.005)
    assert any("mostly from the prior" in note for note in fit.notes)


def test_erratic_first_amounts_do_not_inflate_a_growth_curves_reserve():
    cells = TAYLOR_ASHE.cumulative.copy()
    cells[:, 0] *= np.resize([0.3, 0.3, 0.3, 0.3, 0.002], 10)
    with pytest.raises(Refusal, match="by a factor of two or more"):
        growth_curve(Triangle.from_cumulative(cells).part_way(0.5), draws=1_000)


def test_a_negative_growth_reserve_is_flagged():
    fit = growth_curve(altered((1, 8), 7_000), draws=1_000)
    assert fit.reserve[1] < 0
    assert any(f"below the latest amount of origin {fit.origins[1]}" in note for note in fit.notes)


def test_a_curve_of_the_wrong_shape_is_flagged():
    pattern = np.cumsum(np.tile([1.0, 30.0], 10) * 1.3 ** np.arange(20))
    fit = growth_curve(Triangle.from_cumulative([pattern[: 20 - row] for row in range(20)]), draws=1_000)
    assert any("from chain ladder" in note for note in fit.notes)
    assert not any("from chain ladder" in note for note in plain("growth_average").notes)


def test_a_curve_that_never_levels_off_has_no_tail_of_its_own():
    data = Triangle.from_cumulative([100 * np.arange(0.5, 8 - row) for row in range(8)])
    assert growth_curve(data, draws=1_000).total_reserve == pytest.approx(2_800, rel=0.05)
    with pytest.raises(Refusal, match="levels off"):
        growth_curve(data, tail=True, draws=1_000)


@pytest.mark.slow
def test_dic_and_evidence_find_dependence_between_neighbours_only_where_it_is():
    for wave, best in ((0.0, "poisson"), (0.3, "car")):
        fits = [METHODS[name](simulated(14, wave=wave)) for name in ("poisson", "car")]
        assert max(fits, key=lambda fit: fit.log_evidence).model == best
        assert (fits[1].dic < fits[0].dic - 10) == (best == "car")


def test_an_average_is_the_mixture_of_its_models():
    first = plain("poisson")
    second = replace(first.shifted(np.full(10, 1_000.0)), model="other", log_evidence=first.log_evidence + np.log(6))
    average = average_models([first, second], prior_weights=[2, 1])
    assert average.models == ("poisson", "other")
    assert_allclose(average.weights, [0.25, 0.75])
    assert average.log_evidence == pytest.approx(first.log_evidence + np.log(8 / 3))
    assert average.total_reserve == pytest.approx(first.total_reserve + 7_500)
    assert average.model_choice_variance == pytest.approx(0.25 * 0.75 * 10_000**2)
    assert average.total_std_error**2 == pytest.approx(first.total_std_error**2 + average.model_choice_variance)
    assert_allclose(average.samples.std(axis=0), average.std_error, rtol=0.01)


@pytest.mark.parametrize(
    ("others", "reason"),
    [
        (lambda: [plain("growth_average")], "log cumulatives"),
        (lambda: [plain("tail_average")], "flat priors"),
        (lambda: [plain("poisson")], "once"),
        (lambda: [chain_ladder(TAYLOR_ASHE)], "evidence and draws"),
        (lambda: [METHODS["poisson_effects"](altered((0, 0), 300))], "different data"),
        (lambda: [METHODS["poisson_effects"](TAYLOR_ASHE, prior="published")], "different data"),
        (lambda: [METHODS["poisson_effects"](TAYLOR_ASHE, Choices(tail=1.1))], "tail of 1.1"),
    ],
)
def test_an_average_refuses_what_cannot_be_compared(others, reason):
    with pytest.raises(Refusal, match=reason):
        average_models([plain("poisson"), *others()])


def test_a_sample_that_has_not_converged_is_withheld():
    random = np.random.default_rng(1)
    with pytest.raises(Refusal, match="has not converged"):
        importance_sample(lambda size: (5 * random.standard_normal(size), np.zeros((size, 1))), 100, random, "test")


@every_method
@pytest.mark.parametrize(
    "data",
    [
        pytest.param(Triangle.from_cumulative(TAYLOR_ASHE.cumulative[:, :5]), id="trapezoid"),
        pytest.param(Triangle.from_cumulative(TAYLOR_ASHE.cumulative[:6]), id="run-off"),
        pytest.param(altered((2, 3), np.nan), id="unknown cell"),
        pytest.param(altered((4, slice(6)), 0), id="empty origin"),
        pytest.param(altered((0, 9), TAYLOR_ASHE.cumulative[0, 8]), id="flat column"),
        pytest.param(altered((3, 6), 4_000), id="negative increment"),
    ],
)
@pytest.mark.slow
def test_awkward_shapes_stay_near_chain_ladder(name, data):
    fit = METHODS[name](data)
    assert_sound(fit)
    assert fit.total_reserve == pytest.approx(chain_ladder(data).total_reserve, abs=fit.total_std_error)
    assert not fit.samples[:, (data.latest == 0) | data.past[:, -1]].any()


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("car", "100 150 140 138 / 110 176 170 / 120 174 / 130", "development 3, 4 sum to zero or less"),
        ("tail_average", "100 150 140 138 / 110 176 170 / 120 174 / 130", "development 3, 4 sum to zero or less"),
        ("poisson", "1 2 3 4 / 2 4 6 / 3 6 / 4", "no scatter"),
        ("poisson", "1 150 175 180 / 2 20 198 / 1 174 / 3", "before development 2 .* no finite variance"),
        ("poisson", "100 150 175 180 / 110 176 198 / ? 174 / 130", "origin 2023 has no increment"),
        ("growth_average", "100 150 175 180 / 0 176 198 / 120 174 / 130", "2022 at development 1"),
        ("growth_average", "100 150 / 110", "three origins"),
        ("growth_average", BASE, "cannot tell this triangle's growth from none"),
    ],
)
def test_refusals_say_why(name, text, reason):
    with pytest.raises(Refusal, match=reason):
        METHODS[name](triangle(text))


@pytest.mark.parametrize("name", ["poisson", "car", "tail_average"])
def test_three_by_three(name):
    assert np.median(METHODS[name](triangle("100 150 175 / 110 176 / 120")).samples.sum(axis=1)) == pytest.approx(
        126.7, rel=0.05
    )


@pytest.mark.parametrize("name", ["poisson_effects", "growth_average"])
def test_sixty_by_sixty_with_thin_columns(name):
    assert_sound(METHODS[name](simulated(60, dispersion=5.0)))


@pytest.mark.parametrize("bad", [{"draws": 1}, {"seed": -1}, {"effects": "spatial"}, {"prior": "vague"}])
def test_bad_arguments_are_refused_by_name(bad):
    with pytest.raises(Refusal, match=next(iter(bad))):
        bayesian_poisson(TAYLOR_ASHE, **bad)


@every_method
def test_real_triangles_give_a_result_or_a_reason(name):
    table = pl.read_csv(real_data("schedule_p_1988.csv")).filter(pl.col("origin") + pl.col("development") <= 1998)
    fitted = 0
    for segment in table.sort("segment", "origin", "development").partition_by("segment")[::60]:
        cells = segment.pivot("development", index="origin", values="value").drop("origin").cast(pl.Float64)
        try:
            fit = METHODS[name](Triangle.from_cumulative(cells.to_numpy()))
        except Refusal:
            continue
        assert_sound(fit)
        fitted += 1
    assert fitted >= 2
