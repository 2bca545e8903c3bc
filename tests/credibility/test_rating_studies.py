"""Credibility on top of a rating study, through the pipeline."""

import io

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from actuarial.credibility import glm_credibility
from assets.book.errors import InputError
from assets.report.pages.credibility import chapters as pages
from tests.books import Book, command

RATING = '[policies]\nfile = "policies.csv"\n[rating.tariff]\nfactors = ["zone"]\nbase = { zone = 0 }\n'


def study(name, keys=""):
    return f'[credibility.{name}]\nrating = "tariff"\nrisk = "broker"\n{keys}\n'


@pytest.fixture(scope="module")
def policies():
    random = np.random.default_rng(1)
    broker, zone, effect = random.integers(40, size=6000), random.integers(2, size=6000), random.gamma(6, 1 / 6, 40)
    count = random.poisson(0.3 * 2.0**zone * effect[broker])
    cost = random.gamma(2 * count, 500 * effect[::-1][broker]).round(2)
    rows = {"broker": broker, "zone": zone, "exposure": 1.0, "claim_count": count, "claim_cost": cost}
    return pl.DataFrame(rows).with_columns(effect=effect[broker])


@pytest.fixture(scope="module")
def book(tmp_path_factory, policies):
    settings = RATING + "".join(study(name, f'response = "{name}"') for name in ("severity", "pure_premium"))
    settings += '[rating.low]\nfactors = ["zone"]\ncap = 1500\nhold_out = 0\n'
    settings += study("capped", 'response = "severity"').replace("tariff", "low")
    text = policies.write_csv() + "3,0,0,1,900,1\n"  # a claim without exposure is in no model
    return Book(tmp_path_factory.mktemp("chain"), settings + study("frequency"), policies=text).run(only="credibility")


def premiums(book, name):
    return book.quarter.query(f"FROM credibility_premiums WHERE study = '{name}'")


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("frequency", {"response": "claim_count"}),
        ("severity", {"response": "claim_cost", "exposure": "claim_count", "family": "gamma"}),
        ("pure_premium", {"response": "claim_cost", "family": "tweedie", "power": 1.5}),
    ],
)
def test_each_response_gives_the_librarys_premiums(book, policies, name, model):
    expected = glm_credibility(policies, risk="broker", factors=["zone"], **model).premiums
    assert_allclose(premiums(book, name)["premium"], expected["premium"], 1e-7)


def test_the_stored_rates_recover_the_brokers_and_collect_the_actual_claims(book, policies):
    premium = premiums(book, "frequency")["premium"].to_numpy()[policies["broker"]]
    base = book.value("SELECT value FROM credibility_parameters WHERE study = 'frequency' AND parameter = 'base_value'")
    zones = np.ravel(book.rows("SELECT relativity FROM credibility_relativities WHERE study = 'frequency'"))
    assert (base * zones[policies["zone"]] * premium).sum() == pytest.approx(policies["claim_count"].sum())
    assert np.corrcoef(premium, policies["effect"])[0, 1] > 0.9
    assert pages.chapters(book.quarter)[-1].blocks[-1].header[2:] == ("In the rating study", "Refitted")


def test_a_base_value_of_capped_claims_is_said_to_be_so(book):
    warned = [line.split(":")[0] for line in book.findings("warning").splitlines() if "base value has no" in line]
    assert warned == ["capped"]


def test_explain_gives_the_brokers_policy_rows(book, policies):
    out = command("explain", book.folder, "--credibility", "frequency", "--risk", "3", "--rows").out
    rows, stored = pl.read_csv(io.StringIO(out)), premiums(book, "frequency").row(3, named=True)
    assert rows["line"].to_list() == ((policies["broker"] == 3).arg_true() + 2).to_list()
    assert rows["claim_count"].sum() == pytest.approx(stored["weight"] * stored["mean"])
    out = command("explain", book.folder, "--credibility", "frequency", "--risk", "3").out
    assert f"× 1 = {stored['premium']:.7g}" in out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('= "tariff"', '= "tarif"', 'Did you mean "tariff"'), ('"broker"', '"zone"', "in the GLM already")],
)
def test_a_study_must_fit_its_rating_study(tmp_path, policies, old, new, message):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, RATING + study("brokers").replace(old, new), policies=policies.write_csv()).run()
