"""Awkward triangles under every method, and what a run says about them."""

import dagster as dg
import numpy as np
import polars as pl
import pytest

from actuarial.reserving import METHODS
from pipelines.build import JOB, definitions
from tests.books import Book
from tests.risk.books import EVERY_METHOD, TRIANGLES, book_of, figure, noisy, stored
from tests.support import real_data

NAMES = """chain_ladder mack bornhuetter_ferguson benktander cape_cod lognormal bootstrap regional_bootstrap poisson
    poisson_effects car loglogistic weibull growth_average tail_average joint calibrated expected_claims clark_ldf
    clark_cape_cod"""
AWKWARD = {
    "sound": noisy(8),
    "trapezoid": [row[:4] for row in noisy(8)],
    "zero_start": "100 150 175 180 / 0 176 198 / 120 174 / 130",
    "empty_origin": "100 150 175 180 / 0 0 0 / 120 174 / 0",
    "no_factor": "0 40 50 / 0 60 / 10",
    "nothing": "0 0 0 / 0 0 / 0",
    "falling": "100 150 140 138 / 110 176 170 / 120 174 / 130",
    "flat": "100 150 150 150 / 110 176 176 / 120 174 / 130",
    "three": "100 150 175 / 110 176 / 120",
    "one": "100",
}


def assert_every_method_answers_or_declines(book, segments):
    """The store refuses a NaN, so whatever is there is finite."""
    answers = stored(book, "reserve_totals").filter(pl.col("method") != "selected")
    declines = stored(book, "skipped_methods")
    outcomes = [*answers["segment", "method"].rows(), *declines["segment", "method"].rows()]
    assert sorted(outcomes) == sorted((segment, method) for segment in segments for method in METHODS)
    assert not answers["reserve"].has_nulls()
    warnings = book.findings("warning")
    assert [reason for reason in declines["reason"] if len(reason) < 20 or reason not in warnings] == []


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    premiums = "".join(f"sound,{year},30000\n" for year in range(2017, 2025))
    settings = f'{EVERY_METHOD}draws = 200\n[premiums]\nfile = "premiums.csv"\n[report]\nsegments = 3'
    book = book_of(tmp_path_factory.mktemp("awkward"), settings, **AWKWARD)
    return book.write(premiums=f"segment,origin,premium\n{premiums}").run(only="report")


def test_every_method_of_the_manual_gives_a_reserve_on_a_sound_triangle(awkward):
    assert set(stored(awkward, "reserve_totals", segment="sound")["method"]) == {*NAMES.split(), "selected"}


def test_every_method_answers_or_declines_with_a_reason(awkward):
    assert_every_method_answers_or_declines(awkward, AWKWARD)
    assert "development 3, 4 sum" in figure(awkward, "skipped_methods", "reason", segment="falling", method="car")
    assert figure(awkward, "reserve_totals", "std_error", segment="falling", method="mack") == pytest.approx(
        14.1154, 1e-5
    )
    assert "no_factor: The reserve is withheld" in awkward.findings("error")


def test_the_report_has_each_chart_of_risk(awkward):
    page = awkward.report()
    titles = [
        "method&#39;s range",
        "distribution",
        "Residuals of",
        "Fitted growth",
        "in the curve",
        "in the tail-start",
    ]
    assert [title for title in titles if title not in page] == []
    assert page.index("that of the Joint method") < page.index("<h2>Warnings")


def test_sixty_quarters(tmp_path):
    book = book_of(tmp_path, f"{EVERY_METHOD}draws = 200", per_year=4, long=noisy(60)).run()
    assert_every_method_answers_or_declines(book, ["long"])
    totals = stored(book, "reserve_totals").filter(
        ~pl.col("method").is_in(["loglogistic", "weibull", "growth_average", "clark_ldf"])
    )
    assert len(totals) == 12
    assert np.abs(totals["reserve"] / book.reserve() - 1).max() < 0.02


def test_a_square_too_large_for_the_poisson_models_is_declined(tmp_path):
    book = book_of(tmp_path, 'methods = ["car", "tail_average"]', per_year=4, long=noisy(101)).run()
    assert stored(book, "skipped_methods")["reason"].str.contains("up to 10,000 cells").to_list() == [True, True]


def test_every_method_on_a_sample_of_schedule_p(tmp_path):
    table = pl.read_csv(real_data("schedule_p_1988.csv"))
    names = table["segment"].unique().sort()[::115].to_list()
    sample = table.filter(pl.col("segment").is_in(names)).write_csv()
    book = Book(tmp_path, f"{TRIANGLES}[reserving]\n{EVERY_METHOD}draws = 200", cells=sample).run("1997Q4")
    assert_every_method_answers_or_declines(book, names)


def test_a_mistyped_cell_is_named_with_the_reserve_without_it(tmp_path):
    typed = noisy(8)
    typed[3][2] = round(10 * typed[3][2], 1)
    book = book_of(tmp_path, "methods = []", sound=noisy(8), typed=typed).run(until="reserves")
    (warning,) = book.findings("warning").splitlines()
    assert warning.startswith(f"typed: Chain ladder: Origin 2020 at development 3 holds {typed[3][2]:,.0f}")
    without = float(warning.split("would be ")[1].split(", not")[0].replace(",", ""))
    assert without == pytest.approx(figure(book, "reserve_totals", "reserve", segment="sound"), rel=0.02)


def test_a_caution_warns_only_if_a_booked_figure_rests_on_its_method(tmp_path):
    wild = "20 150 175 180 / 40 60 198 / 1 174 / 130"
    settings = 'methods = ["mack", "lognormal"]\ndraws = 200\n[reserving.segments.booked]\nrange = "lognormal"'
    book = book_of(tmp_path, settings, aside=wild, booked=wild)
    cautions = stored(book.run(), "findings").filter(pl.col("message").str.starts_with("Lognormal: "))
    assert dict(cautions["subject", "severity"].rows()) == {"aside": "info", "booked": "warning"}


def test_rejected_draws_are_counted_and_a_fallback_range_is_announced(tmp_path):
    thin = "10 150 175 180 / 40 90 198 / 15 174 / 30"
    settings = """draws = 2_000
        bootstrap = { dispersion = "single" }
        methods = ["bootstrap"]
        [reserving.segments.tiny]
        methods = ["mack", "lognormal"]
        lognormal = { sigma = 0.1 }
    """
    book = book_of(tmp_path, settings, thin=thin, tiny="100 150 / 110").run()
    assert "pseudo triangles had a column sum below" in book.findings("warning")
    assert "tiny: The range falls back on the Lognormal method" in book.findings("warning")


def drifting():
    """The newer origins pay far more in their first year."""
    return [[round(cell + 20_000 * (at > 7), 2) for cell in row] for at, row in enumerate(noisy(20))]


def test_flagged_residuals_are_a_remark_on_each_segment(tmp_path):
    book = book_of(tmp_path, 'methods = ["bootstrap"]\ndraws = 100', **dict.fromkeys("ab", drifting()))
    found = stored(book.run(until="residual_tests"), "findings", asset="residual_tests")
    assert found["subject", "severity", "code"].rows() == [(name, "info", "dependent_residuals") for name in "ab"]


@pytest.mark.parametrize("drifts", [False, True])
def test_dependent_residuals_fail_a_dagster_check_that_only_warns(drifts, tmp_path):
    book = book_of(tmp_path, 'methods = ["bootstrap"]\ndraws = 200', base=drifting() if drifts else noisy(20))
    job = definitions(book.folder).resolve_job_def(JOB)
    selection = dg.AssetSelection.assets("regional_bootstrap").upstream().resolve(job.asset_layer.asset_graph)
    result = job.execute_in_process(partition_key="2024-12-31", asset_selection=list(selection))
    (check,) = (each for each in result.get_asset_check_evaluations() if each.asset_key.path == ["residual_tests"])
    assert (result.success, check.passed, check.severity) == (True, not drifts, dg.AssetCheckSeverity.WARN)
    assert result.is_node_success("regional_bootstrap")
    assert ("development 1" in str(check.metadata["first_failures"])) == drifts
