"""Whole books: the sample's simulated motor policies, and the real Swedish and French portfolios."""

import csv
import io
import runpy
from typing import get_args

import numpy as np
import polars as pl
import pytest
from pytest import approx

from actuarial.rating import fit_glm
from assets.book.rating import Comparison
from assets.report.blocks import Figure
from assets.report.pages.rating.chapters import chapters
from assets.subjects.rating.experience import study_rows
from tests.books import Book, command, copy_of
from tests.support import ROOT, real_data

TRUTH = runpy.run_path(str(ROOT / "data" / "generate.py"))


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The sample's policies under the showcase's study, which also has a current tariff."""
    return copy_of("examples/showcase", tmp_path_factory.mktemp("sample")).run(only="rating")


def test_the_sample_is_small():
    files = [path for path in (ROOT / "data").rglob("*.*") if not {"output", "__pycache__"} & set(path.parts)]
    assert sum(path.stat().st_size for path in files) < 3_000_000


@pytest.mark.parametrize(("model", "position"), [("frequency", 1), ("severity", 2)])
def test_the_sample_recovers_its_true_relativities(sample, model, position):
    found = sample.rows(f"SELECT factor, level, estimate, std_error FROM glm_coefficients WHERE model = '{model}'")[1:]
    truth = {
        (name, str(level)): row[position] for name, levels in TRUTH["FACTORS"].items() for level, row in levels.items()
    }
    assert len(found) == len(truth)
    for factor, level, estimate, error in found:
        assert abs(estimate - np.log(truth[factor, level[:2] if factor == "driver_age" else level])) <= 3 * error


def test_the_sample_has_its_true_broker_effects(sample):
    policies = pl.read_csv(ROOT / "data" / "policies.csv").select("policy_id", "broker")
    study = study_rows(sample.quarter, "motor", keep=["policy_id"])
    rows = study.rows.join(policies, on="policy_id").with_columns(
        effect=pl.col("broker").replace_strict(TRUTH["broker_effects"]()).log()
    )
    fit = fit_glm(
        rows, response="claim_count", exposure="exposure", **study.settings.glm_terms | {"numeric": ["effect"]}
    )
    slope = fit.coefficients.row(-1, named=True)
    assert abs(slope["estimate"] - 1) < 3 * slope["std_error"] < 0.2


def test_the_sample_ties_to_its_reserves_and_beats_its_current_tariff(sample):
    steps = "SELECT sum(claim_cost) FROM experience_ties WHERE step IN ('read', 'other_segments', 'development')"
    where = "segment = 'motor' AND method = 'chain_ladder' AND basis = 'paid'"
    assert sample.value(steps) == approx(sample.value(f"SELECT ultimate FROM reserve_totals WHERE {where}"), rel=1e-12)
    assert sample.value("SELECT count(*) FROM unmatched_claims") == 0
    deviance = dict(sample.rows("SELECT rates, deviance FROM hold_out_scores"))
    assert deviance["pure_premium"] < deviance["current"]
    true_claims = TRUTH["MOTOR"].claims_a_year * 1.02**10
    assert sample.value("SELECT expected_claims FROM rating_forecasts") == approx(true_claims, rel=0.04)


def test_the_chapter_has_every_plot(sample):
    with sample.quarter.warehouse.reading():
        titles = {block.title for block in chapters(sample.quarter)[0].blocks if isinstance(block, Figure)}
    plots = ("residuals", "half-normal plot", "leverage", "Cook's distance")
    diagnostics = {f"{model}: {plot}" for model in ("Frequency", "Severity") for plot in plots}
    assert titles == {*TRUTH["FACTORS"], "Lift: frequency", "Lift: indicated tariff", *diagnostics}


def test_explain_traces_a_relativity_to_the_lines_of_the_policy_file(sample):
    options = ("explain", sample.folder, "--rating", "motor", "--factor", "driver_age", "--level")
    where = "model = 'severity' AND level = '18-24'"
    relativity, cost = sample.rows(f"SELECT relativity, actual FROM relativities WHERE {where}")[0]
    assert f"× {relativity:.6f} severity" in command(*options, "18-24").out
    rows = list(csv.DictReader(io.StringIO(command(*options, "18-24", "--model", "severity", "--rows").out)))
    assert sum(float(row["claim_cost"]) for row in rows) == approx(cost)
    lines = (ROOT / "data" / "policies.csv").read_text().splitlines()
    assert all(lines[int(row["line"]) - 1].startswith(row["policy_id"]) for row in rows)
    refused = command(*options, "18-25")
    assert (refused.status, 'Did you mean "18-24"' in refused.err) == (2, True)


def test_every_model_runs_and_no_figure_depends_on_the_order_of_the_rows(tmp_path):
    random = np.random.default_rng(4)
    zone, fuel, age = random.choice(list("abc"), 900), random.choice(list("xy"), 900), random.integers(0, 9, 900)
    count = random.poisson(random.gamma(2, 0.3 + 0.3 * (zone == "a")))
    cost = random.gamma(2 * count, 50).round(2)
    rows = pl.DataFrame({"zone": zone, "fuel": fuel, "age": age, "claim_count": count, "claim_cost": cost})
    rows = rows.with_columns(age=pl.when(pl.int_range(pl.len()) > 0).then("age"))
    settings = f"""
        [policies]
        file = "policies.csv"
        exposure = 0.5
        [rating.plain]
        factors = ["zone", "fuel"]
        frequency = "quasi_poisson"
        compare = {list(get_args(Comparison))}
        [rating.rich]
        factors = ["zone", "fuel"]
        numeric = ["age"]
        interactions = [["zone", "fuel"], ["fuel", "age"]]
        frequency = "negative_binomial"
        severity = "inverse_gaussian"
        compare = ["direct"]
    """
    one, other = (
        Book(tmp_path / name, settings, policies=frame.write_csv()).run(only="rating")
        for name, frame in {"one": rows, "other": rows.reverse()}.items()
    )
    for table in ("experience", "relativities", "rating_models", "base_rates", "hold_out_scores", "rating_forecasts"):
        assert one.rows(f"FROM {table}") == other.rows(f"FROM {table}")
    assert one.value("SELECT count(*) FROM rating_models WHERE study = 'plain'") == 3 + len(get_args(Comparison))
    assert one.value("SELECT dispersion FROM rating_models WHERE family = 'quasi_poisson'") > 1.1
    assert 1 < one.value("SELECT theta FROM rating_models WHERE family = 'negative_binomial'") < 4
    tweedie, weighted = (
        np.array(one.rows(f"SELECT relativity FROM relativities WHERE model = '{model}'"))
        for model in ("tweedie", "weighted_marginal_totals")
    )
    assert weighted == approx(tweedie)
    assert "direct is skipped" in one.findings("warning")
    assert "having no age: 1 row" in one.findings("warning")
    explained = command("explain", one.folder, "--rating", "rich", "--factor", "fuel:age", "--level", "y:per unit")
    assert (explained.status, "Pure premium = " in explained.out) == (0, True)


def test_motorcycle(tmp_path):
    settings = f"""
        [policies]
        file = '{real_data("motorcycle.csv")}'
        [rating.tariff]
        factors = ["zone", "mc_class", "vehicle_age", "bonus_class"]
        bands = {{ vehicle_age = [0, 2, 5], bonus_class = [1, 3, 5] }}
    """
    book = Book(tmp_path, settings).run(only="rating")
    where = "model = 'frequency' AND factor = 'zone' AND level = '1'"
    assert book.value(f"SELECT relativity FROM relativities WHERE {where}") == approx(5.154058, abs=5e-7)
    first, second = book.findings("warning").splitlines()
    assert "2,074 rows, with 4 claims costing 100,770" in first
    assert "zone 7 (1 claim)" in second
    largest = "max(leverage), max(cooks_distance), arg_max(label, cooks_distance)"
    assert book.rows(f"SELECT {largest} FROM glm_residuals WHERE model = 'frequency'") == [
        (approx(0.28121, abs=5e-6), approx(0.063135, abs=5e-7), "6, 6, 5+, 5+")
    ]


def test_french_motor(tmp_path):
    settings = f"""
        [policies]
        file = '{real_data("fre_motor_policies.csv")}'
        claims = '{real_data("fre_motor_claims.csv")}'
        exposure = 1
        [rating.tariff]
        factors = ["area", "fuel"]
    """
    book = Book(tmp_path, settings).run(only="rating", until="experience")
    assert book.rows("SELECT step, policy_rows, claim_count, claim_cost FROM experience_ties") == [
        ("read", 51_949, 9_246, 11_102_932),
        ("unmatched", 0, -1_314, -1_751_392),
        ("modelled", 51_949, 7_932, 9_351_540),
    ]
    assert book.rows("SELECT count(*), count(DISTINCT policy_id) FROM repeated_policies") == [(12, 6)]
    assert "510 claim rows, amounting to 741,535, repeat 232 claim ids" in book.findings("warning")
