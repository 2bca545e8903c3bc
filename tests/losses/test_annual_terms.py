"""A layer with an aggregate deductible, an aggregate limit or reinstatements."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from actuarial.losses import AnnualLayer, Discrete, Poisson, frequency, severity
from assets.book.book import parse_book
from assets.book.errors import InputError
from assets.report.pages.aggregate.chapters import headline
from tests.books import Book, command
from tests.losses.test_stated_studies import findings, kept_open, moments, poisson, risk, studies

EXPONENTIAL = severity("exponential", rate=0.01)
TOTAL_LOSSES = poisson(2) + "severity = { amounts = [500], probabilities = [1] }\n"
TERMS = "attachment = 100, width = 300, share = 0.5, aggregate_deductible = 300"
REINSTATED = f"{TOTAL_LOSSES}layer = {{ {TERMS}, reinstatements = 2, reinstatement_premium = [1, 0.5] }}\n"


@pytest.mark.parametrize(("deductible", "limit"), [(0, 700), (250, np.inf), (250, 700), (250, 1e12), (3000, 500)])
def test_geometric_and_exponential_in_closed_form(deductible, limit):
    # The layer's claims are again geometric and exponential, so Pr(S > s) = q exp(-s / scale).
    claims = 4 * np.exp(-0.5)
    scale = 100 * (1 + claims)
    reached = claims / (1 + claims) * np.exp(-deductible / scale)
    layer = AnnualLayer(attachment=50, share=0.8, aggregate_deductible=deductible, aggregate_limit=limit)
    ceded = layer.ceded(frequency("geometric", mean=4), EXPONENTIAL)
    mean = 0.8 * reached * scale * stats.gamma(1).cdf(limit / scale)
    second = 0.8**2 * reached * 2 * scale**2 * stats.gamma(2).cdf(limit / scale)
    assert (ceded.mean, ceded.variance) == pytest.approx((mean, second - mean**2), rel=2e-3)
    var = 0.8 * np.clip(scale * np.log(reached / 0.005), 0, limit)
    assert ceded.quantile(0.995) == pytest.approx(var, rel=2e-3)


def test_against_years_simulated_claim_by_claim():
    rng = np.random.default_rng(1)
    claims = rng.lognormal(4, 1.2, (100_000, 16)) * (np.arange(16) < rng.poisson(3, (100_000, 1)))
    recovered = ((claims - 100).clip(0, 200).sum(axis=1) - 50).clip(0, 600)
    reinstated = 1.0 * recovered.clip(0, 200) + 0.5 * (recovered - 200).clip(0, 200)
    net = claims.sum(axis=1) - 0.9 * recovered
    model = Poisson(3), severity("lognormal", meanlog=4, sdlog=1.2)
    layer = AnnualLayer(attachment=100, width=200, share=0.9, aggregate_deductible=50, reinstatements=[1, 0.5])
    ceded = layer.ceded(*model)
    assert (ceded.mean, ceded.variance**0.5) == pytest.approx((0.9 * recovered.mean(), 0.9 * recovered.std()), rel=0.01)
    assert layer.reinstatement_share(ceded) == pytest.approx(reinstated.mean() / 200, rel=0.01)
    assert layer.net_mean(*model, ceded) == pytest.approx(net.mean(), rel=0.01)
    simulated = layer.simulate(*model)
    assert_allclose(simulated["ceded"].quantile([0.9, 0.99]), ceded.quantile([0.9, 0.99]), rtol=0.02)
    assert_allclose(simulated["net"].quantile([0.5, 0.9, 0.99]), np.quantile(net, [0.5, 0.9, 0.99]), rtol=0.04)


def test_a_heavy_tail_keeps_its_mean_beyond_the_grid():
    once = frequency("binomial", size=1, prob=1)
    layer = AnnualLayer(attachment=100, aggregate_deductible=200)
    ceded = layer.ceded(once, severity("pareto", shape=1.5, scale=100), levels=[0.995])
    assert (ceded.mean, ceded.variance) == (pytest.approx(200 * (100 / 400) ** 0.5, rel=1e-3), np.inf)
    remote = AnnualLayer(attachment=0, aggregate_deductible=1e6).ceded(once, severity("pareto", shape=1.1, scale=100))
    assert remote.mean == pytest.approx(1000 * 1e-4**0.1, rel=1e-3)
    endless = severity("pareto", shape=0.9, scale=100)
    ceded = layer.ceded(once, endless, levels=[0.9])
    assert ceded.mean == np.inf
    assert layer.net_mean(once, endless, ceded) == pytest.approx(endless.limited_moment(300), rel=1e-3)


def test_a_layer_that_nothing_reaches():
    ceded = AnnualLayer(attachment=10, width=5, reinstatements=[]).ceded(Poisson(3), Discrete([4], [1]))
    assert (ceded.mean, ceded.quantile(0.995)) == (0, 0)
    assert AnnualLayer(attachment=1, aggregate_deductible=3).ceded(Poisson(0), EXPONENTIAL).mean == 0


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    fitted = poisson(2) + 'file = "a.csv"\nfamilies = ["exp", "gamma"]\nlayer = { attachment = 100, width = 300, '
    settings = studies(
        exact=REINSTATED,
        simulated=REINSTATED + 'methods = ["simulation", "panjer"]\ndraws = 20000',
        fitted=fitted + "reinstatements = 0 }",
    )
    yield from kept_open(Book(tmp_path_factory.mktemp("annual"), settings, a="loss\n50\n90\n500\n700\n"))


def test_total_losses_to_a_layer_with_reinstatements(book):
    # The first loss fills the deductible. The next three recover 150 each, and two of them are reinstated.
    second, third, fourth = stats.poisson(2).sf([1, 2, 3])
    ceded = 150 * (second + third + fourth)
    premium = ceded / (1 + second + 0.5 * third)
    [price] = book.rows("SELECT * EXCLUDE (quarter, study) FROM layer_prices WHERE study = 'exact'")
    assert price == pytest.approx((300, ceded, premium, ceded - premium, second, fourth))
    means = [moments(book, "exact", "mean", share)[0] for share in ("gross", "ceded", "net")]
    assert means == pytest.approx([1000, ceded, 1000 - ceded])
    assert risk(book, "exact", "ceded") == pytest.approx((450, 450))


def test_the_net_var_is_simulated_or_withheld(book):
    assert risk(book, "simulated", "net", "simulation", 0.9)[0] == 4 * 500 - 450
    assert 'add "simulation" to methods' in findings(book, "exact", "warning")
    assert "Panjer method is skipped for ceded" in findings(book, "simulated", "warning")
    nets = {study: row for study, share, *row in headline(book.quarter).blocks[0].rows if share.startswith("Net")}
    assert nets["exact"][1:] == ["withheld"] * 3
    assert nets["simulated"][1:] == ["withheld", *risk(book, "simulated", "net", "simulation")]


def test_the_burning_cost_and_each_family_have_the_terms(book):
    assert moments(book, "fitted", "burning_cost", "ceded")[0] == pytest.approx(300 * (1 - np.exp(-1)))
    sql = "SELECT var FROM aggregate_by_family WHERE study = 'fitted' AND share <> 'gross'"
    assert book.rows(sql) == [(300,), (300,)]


@pytest.mark.slow
def test_explain_and_the_report_give_the_terms(book, tmp_path):
    def explained(study, share):
        return " ".join(command("explain", book.folder, "--aggregate", study, "--share", share).out.split())

    terms = "an aggregate deductible of 300 and 2 reinstatements at 100%, then 50%"
    assert terms in explained("exact", "ceded")
    assert "VaR: Withheld" in explained("exact", "net")
    assert "20,000 simulated years" in explained("simulated", "net")
    copy = Book(tmp_path, (book.folder / "book.toml").read_text(), a=(book.folder / "a.csv").read_bytes())
    page = copy.run("2025Q4", only="report").report()
    for words in (terms, "no reinstatement", "Reinstatement premiums", "Net (VaR and TVaR simulated)"):
        assert words in page
    assert ">infinite<" not in page


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("reinstatements = 0", "so give a width"),
        ("width = 5, reinstatements = 2", "give reinstatement_premium"),
        ("width = 5, reinstatements = 3, reinstatement_premium = [1, 1]", "a list with one for each"),
        ("width = 5, reinstatements = 1, reinstatement_premium = 100", "write 1 for 100%"),
        ("width = 5, reinstatement_premium = 1", "needs the number of reinstatements"),
        ("width = 5, reinstatements = 0, aggregate_limit = 9", "take out aggregate_limit"),
    ],
)
def test_terms_that_do_not_fit_together(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_book(studies(a=f"{TOTAL_LOSSES}layer = {{ attachment = 1, {keys} }}"))
