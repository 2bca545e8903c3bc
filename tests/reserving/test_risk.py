"""Laws that the bootstrap, the one-year views and the lognormal model keep, on plain and awkward triangles."""

import tracemalloc
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from actuarial import Refusal
from actuarial.reserving import (
    Choices,
    Triangle,
    book_total,
    chain_ladder,
    lognormal,
    mack,
    morans_i,
    odp,
    odp_bootstrap,
    regional_bootstrap,
    runs_tests,
    suspect_cells,
)
from actuarial.reserving._bootstrap_loop import _add_noise
from tests.reserving.triangles import BASE, printed, triangle
from tests.support import real_data

SIMULATED = [odp_bootstrap, regional_bootstrap, lognormal]
METHODS = [mack, odp, *(partial(method, draws=200) for method in SIMULATED)]


def simulated(size, seed=0, **options):
    means = np.outer(np.full(size, 1000.0), np.exp(-3 * np.arange(size) / size))
    increments = np.random.default_rng(seed).gamma(means / 5, 5)
    future = np.add.outer(range(size), range(size)) >= size
    return Triangle.from_incremental(np.where(future, np.nan, increments), **options)


def assert_sound(result):
    for view in filter(None, (result, result.one_year)):
        assert np.isfinite(view.std_error).all()
        assert view.samples is None or np.isfinite(view.samples).all()


SETTINGS = {
    "plain": (simulated(8), Choices()),
    "window": (simulated(8), Choices(n_periods=3)),
    "exclusion": (simulated(8), Choices(exclude=[(2, 3), (4, 1)])),
    "selected": (simulated(8), Choices(factors={1: 2.5, 5: 1.01})),
    "simple": (simulated(8), Choices(average="simple")),
    "regression": (simulated(8), Choices(average="regression")),
    "tail": (simulated(8), Choices(tail=1.1)),
    "curve": (simulated(8), Choices(tail="exponential")),
    "part way": (simulated(8).part_way(0.5), Choices()),
    "quarterly": (simulated(12, periods_per_year=4), Choices(tail=1.02)),
    "two of one age": (triangle(BASE + " / 130"), Choices()),
}
settings = pytest.mark.parametrize(("cells", "choices"), SETTINGS.values(), ids=SETTINGS)


@settings
@pytest.mark.parametrize(("dispersion", "process"), [("single", "poisson"), ("by_development", "gamma")])
def test_the_bootstrap_has_the_analytic_moments_under_any_choices(cells, choices, dispersion, process):
    exact = odp(cells, choices, dispersion=dispersion)
    result = odp_bootstrap(cells, choices, draws=20_000, dispersion=dispersion, process=process)
    assert_allclose(exact.reserve, chain_ladder(cells, choices).reserve)
    for view in (result, result.one_year):
        assert (np.abs(view.samples.mean(axis=0) - exact.reserve) <= 0.06 * exact.std_error).all()
        assert_allclose(view.samples.std(axis=0, ddof=1), view.std_error, atol=1e-9)
        assert_allclose(view.samples.sum(axis=1).std(ddof=1), view.total_std_error)
    assert_allclose(result.std_error, exact.std_error, rtol=0.035)
    assert_allclose(result.total_std_error, exact.total_std_error, rtol=0.035)
    assert result.one_year.total_std_error < result.total_std_error
    assert_allclose(result.capital, result.quantiles(0.995, "one_year") - exact.total_reserve)


@settings
def test_the_lognormal_draws_have_the_closed_form_moments(cells, choices):
    result = lognormal(cells, choices, draws=40_000)
    assert_allclose(result.total_reserve, chain_ladder(cells, choices).total_reserve, rtol=0.01)
    for view in (result, result.one_year):
        assert (np.abs(view.samples.mean(axis=0) - result.reserve) <= 0.02 * view.std_error).all()
        assert_allclose(view.samples.std(axis=0), view.std_error, rtol=0.02)
        assert_allclose(view.samples.sum(axis=1).std(), view.total_std_error, rtol=0.02)


@settings
def test_the_years_variances_add_up_to_macks(cells, choices):
    result = mack(cells, choices)
    assert_allclose((result.runoff_std_error**2).sum(axis=1), result.std_error**2)
    assert_allclose((result.total_runoff_std_error**2).sum(), result.total_std_error**2)


def test_a_year_is_four_quarterly_diagonals():
    yearly, quarterly = simulated(13), simulated(13, periods_per_year=4)
    by_diagonal = mack(yearly).total_runoff_std_error ** 2
    assert_allclose(mack(quarterly).total_runoff_std_error ** 2, by_diagonal.reshape(3, 4).sum(axis=1))
    for method in (odp_bootstrap, lognormal):
        result = method(quarterly, draws=100)
        assert_allclose(result.one_year.samples[:, :5], result.samples[:, :5], atol=1e-9)
        assert not np.allclose(result.one_year.samples[:, 5], result.samples[:, 5])


def test_re_reserving_is_chain_ladder_on_the_longer_triangle():
    whole = odp_bootstrap(triangle("100 150 175 / 110 176 198 / 120 174 / 130"), draws=5, process="poisson")
    factors = (547 + whole.one_year.samples[:, 2]) / 500
    counts = ((130 + whole.one_year.samples[:, 3]) / factors - 130) / whole.dispersion[1]
    assert_allclose(counts, counts.round(), atol=1e-8)  # only the right factor recovers whole Poisson counts


@pytest.mark.parametrize("seed", [1, 2, (1, 7)])
def test_a_small_triangle_for_any_seed(seed):
    result = odp_bootstrap(triangle(), draws=20_000, seed=seed, dispersion="single")
    assert_allclose(result.dispersion, 0.846105, atol=5e-7)
    assert_allclose(odp(triangle(), dispersion="single").total_std_error, 18.80, atol=0.005)
    assert_allclose(result.total_reserve, 138.6, rtol=0.01)
    assert_allclose(result.total_std_error, 18.80, rtol=0.03)
    assert (result.seed, result.draws) == (seed, 20_000)
    assert_allclose(odp_bootstrap(triangle(), Choices(factors={1: 1.6}), seed=seed).total_reserve, 151.2186, rtol=0.01)


def test_the_bias_correction_on_taylor_ashe():
    errors = [
        odp_bootstrap(printed("taylor_ashe_thousands"), draws=40_000, bias_correction=flag).total_std_error
        for flag in (False, True)
    ]
    assert_allclose(errors, [1890, 2200], rtol=0.015)


@pytest.mark.parametrize("method", METHODS)
def test_an_excluded_ratio_has_no_influence(method):
    choices = Choices(exclude=[(2022, 1)])
    wild, unknown = (triangle(BASE.replace("110", cell)) for cell in ("1", "?"))
    assert_allclose(method(wild, choices).std_error, method(unknown).std_error)


@pytest.mark.parametrize("method", SIMULATED)
def test_draws_depend_on_the_seed_and_not_on_threads(method, monkeypatch):
    results = []
    for threads, seed in (("1", [3, 1]), ("3", [3, 1]), ("3", [3, 2])):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(method(triangle(), draws=8_000, seed=seed))
    assert_array_equal(results[0].samples, results[1].samples)
    assert_array_equal(results[0].one_year.samples, results[1].one_year.samples)
    assert results[0].total_std_error == results[1].total_std_error
    assert len(np.unique([result.samples[:, -1] for result in results])) == 16_000


@pytest.mark.parametrize("method", [odp_bootstrap, lognormal])
def test_memory_is_little_more_than_the_result(method, monkeypatch):
    method(triangle(), draws=2)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    tracemalloc.start()
    result = method(triangle(), draws=300_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.15 * (result.samples.nbytes + result.one_year.samples.nbytes)


@given(seed=st.integers(0, 1000), scale=st.floats(1e-6, 1e9))
def test_a_change_of_currency_scales_every_draw(seed, scale):
    original = simulated(7, seed)
    scaled = replace(original, cumulative=original.cumulative * scale)
    for method in METHODS:
        first, second = method(original), method(scaled)
        for before, after in ((first, second), (first.one_year, second.one_year)):
            if before:
                assert_allclose(after.std_error / scale, before.std_error, rtol=1e-7)
            if before and before.samples is not None:
                assert_allclose(after.samples / scale, before.samples, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "cells",
    [
        "100 150 175 180 / 0 176 198 / 120 174 / 130",
        "100 150 175 180 / 110 ? 198 / 120 174 / 130",
        "100 150 175 180 / 0 0 0 / 120 174 / 130",
        "100 150 175 180 / 110 176 198 / 120 174 / 0",
        "100 150 150 150 / 110 176 176 / 120 174 / 130",
        "100 150 175 / 110 176 198 / 120 174 / 130",
        "100 150 175 180 / 110 176 198 / 120 174",
        "100 150 175 / 110 176 / 120",
        "100 200 300 / 50 100 / 70",
        60,
    ],
)
def test_awkward_triangles_work(method, cells):
    cells = simulated(cells) if cells == 60 else triangle(cells)
    result = method(cells)
    assert_sound(result)
    if "lognormal" not in repr(method):
        assert abs(result.total_reserve - chain_ladder(cells).total_reserve) <= 0.5 * result.total_std_error + 1e-9


def test_falling_amounts_keep_their_sign():
    falling = triangle("100 150 140 138 / 110 176 170 / 120 174 / 130")
    for method in (odp_bootstrap, lognormal):
        assert_allclose(method(falling).reserve, [0, -2.4286, -10.9036, 54.6267], rtol=0.03)
    with pytest.raises(Refusal, match="development 3, 4 sum to less than zero"):
        odp(falling)


@given(
    data=st.data(),
    shape=st.tuples(st.integers(1, 6), st.integers(1, 6)),
    choices=st.sampled_from([Choices(), Choices(tail=1.1), Choices(tail=0.9, n_periods=2), Choices(factors={1: 2})]),
)
def test_any_triangle_gives_an_answer_or_a_refusal(data, shape, choices):
    steps = data.draw(arrays(float, shape, elements=st.sampled_from([0, 0, -3, 1, 3, 10, 25, 900]), fill=st.nothing()))
    cells = Triangle.from_incremental(np.where(np.indices(shape).sum(axis=0) < max(shape), steps, np.nan))
    for method in METHODS:
        with suppress(Refusal):
            assert_sound(method(cells, choices))
    for check in (runs_tests, morans_i, suspect_cells):
        with suppress(Refusal):
            check(cells, choices)


def test_unstable_draws_are_counted_or_refused():
    result = odp_bootstrap(triangle("20 150 175 180 / 60 160 198 / 15 174 / 30"), dispersion="single")
    assert 0 < result.rejected < 1000
    assert any(note.startswith(f"{result.rejected:,} pseudo triangles") for note in result.notes)
    with pytest.raises(Refusal, match="unstable"):
        odp_bootstrap(triangle("1 150 15 180 / 2 9 198 / 1 174 / 3"), dispersion="single")


def test_a_firm_prior_takes_over_and_a_fair_one_meets_half_way():
    firm = lognormal(triangle(), draws=0, prior_mean=np.log([1, 2, 1.5, 1.1]), prior_std=1e-9, sigma=1e-4)
    assert_allclose(firm.ultimate, [180, 198 * 1.1, 174 * 1.65, 130 * 3.3], rtol=1e-6)
    fair = lognormal(triangle(), draws=0, prior_std=0.1, sigma=0.1)
    assert_allclose([fair.posterior_mean[-1], fair.posterior_variance[-1]], [np.log(180 / 175) / 2, 0.005])


def test_a_shock_to_one_diagonal_is_flagged_and_makes_no_region():
    increments = simulated(20).incremental
    increments[np.arange(8), 15 - np.arange(8)] *= 1.6
    increments[np.arange(8, 16), 15 - np.arange(8, 16)] *= 0.6
    tests = runs_tests(Triangle.from_incremental(increments, origins=range(2001, 2021)), fdr=0.05)
    assert tests.table.filter("flagged").select("line", "label").rows() == [("calendar", "2016")]
    assert "calendar 2016" in tests.notes[0]
    assert not tests.regions.any()


def test_q_values_are_benjamini_hochbergs_by_family():
    from scipy.stats import false_discovery_control

    table = runs_tests(simulated(15)).table
    for family in (table.filter(line="calendar"), table.filter(pl.col("line") != "calendar")):
        assert_allclose(family["q_value"], false_discovery_control(family["p_value"]))


def test_with_nothing_flagged_the_regional_bootstrap_is_the_plain_one():
    assert_array_equal(regional_bootstrap(triangle(), draws=50).samples, odp_bootstrap(triangle(), draws=50).samples)


def test_the_books_total():
    total = book_total([3, 4], [30, 40], correlation=0)
    assert (total.std_error, total.std_error_credit, total.capital, total.capital_credit) == (5, 2, 50, 20)
    assert book_total([3, 4], correlation=1).std_error_credit == 0
    assert book_total([3, 4], correlation=[[1, 0.5], [0.5, 1]]).std_error == pytest.approx(37**0.5)
    assert book_total(np.ones(1000), correlation=0.25).std_error == pytest.approx((1000 + 999_000 / 4) ** 0.5)
    floored = book_total([3, 4], [-1, 40], correlation=0.5, segments=["fire", "motor"])
    assert floored.capital == 40
    assert "fire" in floored.notes[0]


@pytest.mark.parametrize(("row", "column"), [(2, 3), (0, 9), (0, 8), (4, 5), (9, 0), (3, 0), (1, 7)])
@pytest.mark.parametrize("slip", [10, 0.1, 1000])
def test_a_shifted_decimal_point_is_named(row, column, slip):
    clean = printed("taylor_ashe_thousands")
    cells = clean.cumulative.copy()
    cells[row, column] *= slip
    (suspect,) = suspect_cells(replace(clean, cumulative=cells))
    assert (suspect.origin, suspect.development) == (clean.origins[row], column + 1)
    assert suspect.reserve_without == pytest.approx(chain_ladder(clean).total_reserve, rel=0.06)
    assert f"Origin {suspect.origin} at development {column + 1}" in suspect.message


@pytest.mark.parametrize("column", [0, 1, 3])
def test_a_mistyped_increment_is_named(column):
    increments = simulated(10).incremental
    increments[2, column] *= 10
    (suspect,) = suspect_cells(Triangle.from_incremental(increments))
    assert (suspect.origin, suspect.development, suspect.increment) == ("3", column + 1, True)
    assert suspect.reserve_without == pytest.approx(chain_ladder(simulated(10)).total_reserve, rel=0.02)


def test_clean_triangles_have_no_suspect():
    for cells in (triangle(), printed("taylor_ashe_thousands"), printed("merz_wuthrich_2008"), simulated(60)):
        assert not suspect_cells(cells)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: odp_bootstrap(triangle(), draws=1), "draws"),
        (lambda: odp_bootstrap(triangle(), seed=-1), "seed"),
        (lambda: odp_bootstrap(triangle(), process="normal"), "process"),
        (lambda: odp_bootstrap(triangle(), dispersion="one"), "dispersion"),
        (lambda: odp_bootstrap(triangle("100 150 / 110")), "as many parameters"),
        (lambda: lognormal(triangle("100 150 / 110")), "too few link ratios"),
        (lambda: lognormal(triangle(BASE.replace("174", "-4"))), "2023 at development 1"),
        (lambda: lognormal(triangle(), sigma=[1, 2]), "each of the 4"),
        (lambda: lognormal(triangle(), sigma=5), "too widely"),
        (lambda: lognormal(triangle(), prior_std=-1), "prior_std"),
        (lambda: runs_tests(triangle(), fdr=2), "fdr"),
        (lambda: book_total([1, 1, 1], correlation=-0.6), "from -0.5 to 1"),
        (lambda: book_total([1, 1], correlation=[[1, 0.2], [0.3, 1]]), "both ways"),
        (lambda: book_total([1, 1], correlation=[[1, 0], [0, 0.9]]), "must be 1"),
        (lambda: book_total([1, 1], correlation=np.eye(3)), "2 rows"),
        (lambda: book_total([1, np.nan], correlation=0), "missing"),
        (lambda: book_total([1, 1, 1], correlation=[[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]]), "contradict"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(Refusal, match=message):
        call()


def test_real_triangles_give_answers_and_few_suspects():
    table = pl.read_csv(real_data("schedule_p_1988.csv")).filter(pl.col("origin") + pl.col("development") <= 1998)
    answers, suspects = np.zeros(len(METHODS)), 0
    for part in table.partition_by("segment"):
        values = np.full((10, 10), np.nan)
        values[part["origin"] - 1988, part["development"] - 1] = part["value"]
        cells = Triangle.from_cumulative(values)
        suspects += bool(suspect_cells(cells))
        for position, method in enumerate(METHODS):
            with suppress(Refusal):
                assert_sound(method(cells))
                answers[position] += 1
    assert (np.delete(answers, METHODS.index(odp)) >= 225).all()
    assert suspects <= 7


@pytest.mark.parametrize("shape", [0.2, 1.0, 1.7, 40.0, 1e9])
def test_the_process_noise_is_gamma(shape):
    draws = np.full(200_000, 3 * shape)
    _add_noise(np.random.default_rng(1), draws, 3.0, False)
    assert stats.kstest(draws, stats.gamma(shape, scale=3).cdf).pvalue > 0.01
