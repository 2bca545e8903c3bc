"""Aggregate studies whose distributions are stated in book.toml."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from actuarial.losses import SEVERITY_FAMILIES, Poisson, aggregate_loss, average_claim_counts, severity
from assets.book.book import parse_book
from assets.book.errors import InputError
from tests.books import Book, command
from tests.losses.test_aggregate import CLOSED_FORMS, GAMMA, exact_risk

SIZES = 'severity = { family = "gamma", shape = 2, scale = 500 }\n'
ONE_OR_TWO = "severity = { amounts = [1, 2], probabilities = [0.5, 0.5] }\n"
MEANS = (3, 200, 100_000)


def poisson(mean):
    return f'frequency = {{ family = "poisson", mean = {mean} }}\n'


def studies(**settings):
    return "".join(f"[aggregate.{name}]\n{text}\n" for name, text in settings.items())


def risk(book, study, share="gross", method="fft", level=0.995):
    where = f"study = '{study}' AND share = '{share}' AND method = '{method}' AND probability = {level}"
    [row] = book.rows(f"SELECT var, tvar FROM aggregate_risk WHERE {where}")
    return row


def moments(book, study, columns, share="gross"):
    [row] = book.rows(f"SELECT {columns} FROM aggregate_moments WHERE study = '{study}' AND share = '{share}'")
    return row


def findings(book, study, severity="%"):
    return "\n".join(line for line in book.findings(severity).splitlines() if line.startswith(f"{study}:"))


def kept_open(book):
    """For a fixture: the book after its run, with one connection for all the tests' queries."""
    with book.run("2025Q4", only="aggregate").quarter.warehouse.reading():
        yield book


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    settings = studies(
        **{f"gamma_{mean}": poisson(mean) + SIZES for mean in MEANS},
        underflow=poisson(1000) + ONE_OR_TWO + 'methods = ["panjer"]',
        four=poisson(4) + ONE_OR_TWO + 'methods = ["panjer", "convolution", "simulation"]\ndraws = 20000',
        short=poisson(4) + ONE_OR_TWO + "step = 1\npoints = 8",
        coarse=poisson(50) + SIZES + "step = 2000",
        no_mean=poisson(3) + 'severity = { family = "invgamma", shape = 0.5, scale = 1 }',
        no_variance=poisson(3) + 'severity = { family = "pareto", shape = 1.5, scale = 5 }\nmethods = ["normal"]',
        terms=poisson(10)
        + "severity = [{ weight = 0.9, amounts = [40, 100], probabilities = [0.5, 0.5] },"
        + "{ weight = 0.1, amounts = [1000], probabilities = [1] }]\n"
        + "coverage = { deductible = 50, limit = 850, inflation = 0.1, coinsurance = 0.5 }\n"
        + "layer = { attachment = 100, width = 200, share = 0.5 }",
        history="frequency = { history = [166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218] }\n" + SIZES,
        policies="frequency = { policies_by_claims = [3719, 232, 38, 7, 3, 1], exposure = 2000 }\n" + SIZES,
        binomial='frequency = { family = "binomial", size = 3, prob = 1 }\nmethods = ["panjer"]\n' + ONE_OR_TWO,
        nothing=poisson(0) + SIZES,
    )
    yield from kept_open(Book(tmp_path_factory.mktemp("stated"), settings))


@pytest.mark.parametrize("mean", MEANS)
def test_var_and_tvar_are_within_the_reported_error_of_exact(book, mean):
    sql = (
        f"SELECT probability, var, tvar, grid_error FROM aggregate_risk WHERE study = 'gamma_{mean}' AND method = 'fft'"
    )
    rows = book.rows(sql)
    assert [row[0] for row in rows] == [0.5, 0.75, 0.9, 0.95, 0.99, 0.995]
    for level, var, tvar, error in rows:
        assert error < 0.002
        assert (var, tvar) == pytest.approx(exact_risk(Poisson(mean), *CLOSED_FORMS["gamma"][1:], level), rel=error)
    assert findings(book, f"gamma_{mean}") == ""


def test_the_approximations_come_by_default(book):
    z, spread = stats.norm.ppf(0.995), (200 * 1.5e6) ** 0.5
    skewness = 200 * 3e9 / spread**3
    assert risk(book, "gamma_200", method="normal")[0] == pytest.approx(2e5 + z * spread)
    power = 2e5 + spread * (z + skewness * (z * z - 1) / 6)
    assert risk(book, "gamma_200", method="normal_power")[0] == pytest.approx(power)
    assert "unreliable" in book.value("SELECT max(note) FROM aggregate_risk WHERE study = 'terms' AND share = 'ceded'")
    assert book.value("SELECT min(var) FROM aggregate_risk") == 0


@pytest.mark.parametrize("method", ["fft", "panjer"])
def test_a_start_that_underflows(book, method):
    assert (risk(book, "underflow", method=method)[0], risk(book, "underflow", method=method, level=0.5)[0]) == (
        1630,
        1500,
    )
    assert_allclose(moments(book, "underflow", "mean, std_dev, missing_mass"), [1500, 50, 0], atol=1e-9)


def test_mass_does_not_wrap_round(book):
    assert [risk(book, "four", method=method)[0] for method in ("fft", "panjer", "convolution")] == [16] * 3
    assert risk(book, "four", method="simulation") == pytest.approx(risk(book, "four"), rel=0.07)
    nil = "SELECT study, probability FROM aggregate_curves WHERE study IN ('four', 'short') AND amount = 0"
    assert dict(book.rows(nil)) == pytest.approx({"four": 0.018316, "short": 0.018316}, abs=5e-7)
    falls = "probability < lag(probability, 1, 0) OVER (PARTITION BY study, share ORDER BY amount)"
    assert book.rows(f"FROM aggregate_curves QUALIFY {falls}") == []


def test_a_stated_grid_reports_what_it_misses(book):
    assert moments(book, "short", "mean, missing_mass, points") == pytest.approx((6, 0.293365, 8), abs=5e-7)
    assert book.rows("SELECT probability FROM aggregate_risk WHERE study = 'short' AND method = 'fft'") == [(0.5,)]
    assert "0.293365 lies beyond" in findings(book, "short", "error")
    assert "may be off by" in findings(book, "coarse", "warning")


def test_what_is_infinite_is_said_in_words(book):
    exact = exact_risk(Poisson(3), *CLOSED_FORMS["Lévy, with no mean"][1:], 0.995)[0]
    assert risk(book, "no_mean") == (pytest.approx(exact, rel=0.002), None)
    assert moments(book, "no_mean", "mean, std_dev, skewness, infinite") == (None, None, None, "mean")
    assert book.rows("SELECT DISTINCT method, note FROM aggregate_risk WHERE study = 'no_mean'") == [
        ("fft", "TVaR is infinite, because the mean is.")
    ]
    assert moments(book, "no_variance", "mean, std_dev, infinite") == (pytest.approx(30), None, "variance")
    assert "mean of the gross total is infinite" in findings(book, "no_mean", "warning")
    assert "skipped" not in findings(book, "no_mean", "warning")
    assert "normal method is skipped" in findings(book, "no_variance", "warning")


def test_terms_come_before_the_layer(book):
    # Losses of 40, 100 and 1,000 pay 0, 30 and 400, and the layer takes 100 of the last.
    means = [moments(book, "terms", "mean", share)[0] for share in ("gross", "ceded", "net")]
    assert means == pytest.approx([4.5 * 30 + 400, 100, 4.5 * 30 + 300])
    assert risk(book, "terms", "ceded")[0] == 100 * stats.poisson.ppf(0.995, 1)


def test_past_counts_are_averaged(book):
    counts = {study: rest for study, *rest in book.rows("SELECT study, mean, variance FROM claim_frequencies")}
    assert counts["policies"][0] == pytest.approx(346 / 2)
    mean, variance = counts["history"]
    student = 971.4 * (12 / 11) * (10 / 8)  # the sample's variance, the mean's error, and Student's t on 10 degrees
    assert (mean, variance) == (pytest.approx(197), pytest.approx(student, rel=0.05))
    years = np.bincount([166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218])
    expected = aggregate_loss(average_claim_counts(years).predict(1), GAMMA)
    assert risk(book, "history")[0] == pytest.approx(expected.quantile(0.995))
    assert book.value("SELECT max(weight) FROM count_models WHERE model = 'poisson'") < 1e-4


def test_odd_counts(book):
    assert risk(book, "nothing") == (0, 0)
    assert book.rows("SELECT method, max(var) FROM aggregate_risk WHERE study = 'binomial' GROUP BY 1") == [("fft", 6)]
    assert "unstable for a binomial" in findings(book, "binomial", "warning")


@pytest.mark.parametrize("family", SEVERITY_FAMILIES)
def test_every_family_can_be_stated(family):
    parameters = {key: 2 + at for at, key in enumerate(SEVERITY_FAMILIES[family])}
    keys = ", ".join(f"{key} = {value}" for key, value in parameters.items())
    study = parse_book(studies(a=poisson(1) + f'severity = {{ family = "{family}", {keys} }}')).aggregate["a"]
    assert study.stated_severity().quantile(0.9) == severity(family, **parameters).quantile(0.9)


FILE = poisson(1) + 'file = "a.csv"\n'


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (SIZES, "give the claim count"),
        (poisson(1), "exactly one of the keys severity, file and segment"),
        (FILE + SIZES, 'write selected = "..."'),
        (poisson(-1) + SIZES, "mean must be zero or more"),
        (poisson("1e12") + SIZES, "limit of 100,000,000 claims"),
        ('frequency = { family = "poisson", lambda = 1 }\n' + SIZES, '"lambda" is not a key here'),
        ('frequency = { family = "poison", mean = 1 }\n' + SIZES, "Did you mean 'poisson'"),
        ('frequency = { family = "poisson", history = [1, 2] }\n' + SIZES, "Take out family"),
        ("frequency = { history = [0, 0] }\n" + SIZES, "history holds no claim"),
        ("frequency = { mean = 1 }\n" + SIZES, "give family and its parameters"),
        (poisson(1) + SIZES + 'rating = "r"', "frequency takes no mean"),
        (poisson(1) + 'severity = { family = "gama" }', "severity.family: there is no family 'gama'. Did you mean"),
        (poisson(1) + 'severity = { family = "gamma", shape = 2 }', "takes shape, scale"),
        (poisson(1) + 'severity = { family = "exp", rate = "2" }', "severity.rate: '2' should be a valid number"),
        (poisson(1) + "severity = { amounts = [1, 2], probabilities = [0.5, 0.4] }", "must add up to 1"),
        (poisson(1) + 'severity = [{ family = "exp", rate = 1, weight = 0.5 }]', "weights must add up to 1"),
        (poisson(1) + SIZES + "truncation = 1", "truncation cannot apply to claim sizes from severity"),
        (poisson(1) + SIZES + "coverage = { deductible = 5, limit = 5 }", "coverage: limit (5) is the largest loss"),
        (poisson(1) + SIZES + "layer = { attachment = 5, width = 0 }", "layer.width: 0 should be greater than 0"),
        (poisson(1) + SIZES + "points = 5000000", "past the limit of 4,194,304"),
        (FILE + "develop = true", "develop cannot apply to claim sizes from file"),
        (FILE + "threshold = 5", "threshold is that of a spliced family"),
        (FILE + 'selected = "spliced"\nthreshold = 5\ntruncation = 5', "threshold must be above truncation"),
        (FILE + 'selected = "spliced"\nestimator = "cvm"', "fitted by maximum likelihood"),
        (poisson(1) + 'severity = { family = "spliced", meanlog = 1, sdlog = 1 }', "needs threshold, tail_share"),
        (FILE + 'layout = "grouped"\ninflation = 0.1', "inflation cannot apply to grouped losses"),
        (FILE + 'estimator = "las"', "las needs grouped losses"),
        (FILE + "truncation = 5\ncensored_at = 5", "must be above truncation"),
    ],
)
def test_bad_settings_say_what_is_wrong(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_book(studies(a=settings))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (poisson(100_000) + SIZES + "step = 1", "aggregate.a.step: a grid of"),
        (SIZES + 'rating = "motor"', 'there is no rating study "motor"'),
        (poisson(1) + 'segment = "motor"', "the book has no ledger"),
    ],
)
def test_review_refuses_before_any_work(tmp_path, settings, message):
    result = command("run", Book(tmp_path, studies(a=settings)).folder)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_explain(book):
    out = command("explain", book.folder, "--aggregate", "terms", "--share", "ceded", "--probability", "99.5%").out
    assert "Mean = 10 losses × 10 ceded on each = 100.00" in out
    assert "50% of 200 in excess of 100" in out
    assert "TVaR: infinite" in command("explain", book.folder, "--aggregate", "no_mean").out
    assert "VaR: Withheld" in command("explain", book.folder, "--aggregate", "short").out
    assert command("explain", book.folder, "--aggregate", "four", "--rows").out == "file,line,used\n"
    for options, message in {
        ("--aggregate", "fuor"): 'Did you mean "four"',
        ("--aggregate", "four", "--share", "net"): 'no share "net"',
        ("--aggregate", "four", "--probability", "0.8"): "The choices are: 0.5, 0.75",
    }.items():
        result = command("explain", book.folder, *options)
        assert (result.status, message in result.err) == (2, True)
