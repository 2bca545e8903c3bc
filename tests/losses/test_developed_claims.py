"""Open claims developed to ultimate, and late reports counted, against a known truth."""

import csv
from io import StringIO

import numpy as np
import polars as pl
import pytest

from actuarial import Refusal
from actuarial.losses import develop_claims
from assets.book.errors import InputError
from tests.books import LEDGER, Book, command
from tests.losses.test_stated_studies import findings, kept_open, moments, poisson, studies

NAN = np.nan
BOOK = """
[claims]
file = "claims.csv"
[policies]
file = "policies.csv"
[reserving]
basis = "incurred"
methods = ["chain_ladder"]
[rating.motor]
factors = ["zone"]
segment = "motor"
hold_out = 0
develop = true
inflation = 0.04
next_exposure = 18
[rating.raw]
factors = ["zone"]
segment = "motor"
hold_out = 0
"""


def wandering_claims(seed, claims=20_000, years=8):
    """Estimates that are right on average, and move by a lognormal factor each year until the claim closes.

    Gives the incurred amounts and statuses to date, and the ultimates.
    """
    rng = np.random.default_rng(seed)
    incurred = np.tile(rng.lognormal(8, 0.7, (claims, 1)), years)
    is_open = np.arange(years) < rng.integers(1, 5, (claims, 1))
    incurred[:, 1:] *= np.where(is_open[:, :-1], rng.lognormal(-0.18, 0.6, (claims, years - 1)), 1).cumprod(axis=1)
    future = np.arange(years) > rng.integers(0, years, (claims, 1))
    return np.where(future, NAN, incurred), is_open, incurred[:, -1]


def test_development_keeps_its_spread():
    incurred, is_open, ultimates = wandering_claims(1)
    latest = incurred[np.arange(len(incurred)), (~np.isnan(incurred)).sum(axis=1) - 1]
    developed = develop_claims(incurred, is_open)
    true = (ultimates - 20_000).clip(0, 50_000).sum()
    assert (latest - 20_000).clip(0, 50_000).sum() < 0.85 * true  # though the mean factor is 1
    assert developed.weight @ (developed.ultimate - 20_000).clip(0, 50_000) == pytest.approx(true, rel=0.05)
    assert developed.weight @ developed.ultimate == pytest.approx(ultimates.sum(), rel=0.02)
    assert not developed.still_open.any()


def test_late_reports_are_like_those_reported_late_before():
    # Last year, one large claim came late for two small ones on time. So this year's four bring two more.
    incurred = [[10, 10], [10, 10], [0, 500], *[[10, NAN]] * 4]
    developed = develop_claims(incurred, np.zeros((7, 2)))
    assert developed.weight.tolist() == [1, 1, 3, 1, 1, 1, 1]
    assert developed.ultimate.tolist() == [10, 10, 500, 10, 10, 10, 10]


def test_closed_claims_reopen_as_they_have_before():
    developed = develop_claims([[10, 30], [20, NAN]], [[False, True], [False, False]])
    assert (developed.ultimate.tolist(), developed.still_open.tolist()) == ([30, 60], [True, True])


@pytest.mark.parametrize(
    ("incurred", "message"),
    [([[5.0], [7.0]], "no claim is a year old"), ([[0, 5], [7, NAN]], "too few claims are reported early")],
)
def test_too_little_history_is_refused(incurred, message):
    with pytest.raises(Refusal, match=message):
        develop_claims(incurred, np.zeros(np.shape(incurred)))


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    """Large claims are reported and settled later, and all are first reserved at half their cost."""

    def day(days):
        return np.datetime64("2020-01-01") + days.astype(int)

    rng = np.random.default_rng(7)
    count = 9000
    accident = rng.integers(0, 2192, count)
    z = rng.normal(size=count)
    cost = (np.exp(8 + 1.3 * z) * 1.04 ** (accident / 365.25 - 6.5)).round(2)
    reported = accident + rng.exponential(40 * np.exp(0.5 * z))
    settled = reported + rng.gamma(3, 60 * np.exp(0.6 * z))
    claims = pl.DataFrame({"claim_id": range(count), "accident_date": day(accident)})
    claims = claims.with_columns(segment=pl.lit("motor"), policy_id=pl.col("claim_id") % 2)
    reserve = (cost / 2).round(2)
    opened = claims.with_columns(transaction_date=day(reported), paid=0.0, case_reserve=reserve)
    closed = claims.with_columns(transaction_date=day(settled), paid=cost, case_reserve=-reserve)
    own = 'segment = "motor"\nrating = "motor"\ninflation = 0.04\nfamilies = ["lognormal"]\nmethods = ["fft"]\n'
    own += "layer = { attachment = 50000, width = 200000 }\n"
    settings = BOOK + studies(
        plain=own,
        developed=own + "develop = true",
        large=own + "develop = true\ntruncation = 25000",
        young=own.replace('rating = "motor"', 'rating = "raw"') + "develop = true\naccidents_from = 2024-01-01",
    )
    files = {"claims": pl.concat([opened, closed]).write_csv(), "policies": "policy_id,exposure,zone\n0,9,a\n1,9,b\n"}
    for book in kept_open(Book(tmp_path_factory.mktemp("ledger"), settings, **files)):
        yield book, np.exp(8 + 1.3 * z)


@pytest.mark.slow
def test_a_developed_ledger_gives_what_its_claims_come_to(ledger):
    book, ultimates = ledger
    true = (ultimates - 50_000).clip(0, 200_000).sum()
    assert book.value("SELECT losses FROM loss_samples WHERE study = 'developed'") == pytest.approx(9000, rel=0.005)
    assert moments(book, "developed", "mean")[0] == pytest.approx(ultimates.sum(), rel=0.03)
    for study in ("developed", "large"):
        assert moments(book, study, "burning_cost", "ceded")[0] == pytest.approx(true, rel=0.1)
        [warning] = findings(book, study, "warning").splitlines()
        assert "6 years of development, after which 12% of the ceded cost is in claims still open" in warning
    assert moments(book, "plain", "burning_cost", "ceded")[0] < 0.8 * true


@pytest.mark.slow
def test_missing_development_is_pointed_out(ledger):
    book, _ = ledger
    assert 'but the rating study "motor" expects' in findings(book, "plain", "warning")
    assert "in a layer: set develop = true" in findings(book, "plain", "warning")
    assert "Developed to ultimate, the claims would cost the layer" in findings(book, "plain", "warning")
    assert "2 years of development" in findings(book, "young", "warning")
    assert "set develop = true in [rating.raw]" in findings(book, "young", "warning")


@pytest.mark.slow
def test_explain_gives_each_claims_mean_outcome(ledger):
    book, _ = ledger
    rows = csv.DictReader(StringIO(command("explain", book.folder, "--aggregate", "developed", "--rows").out))
    claims = {row["claim_id"]: float(row["size"]) * float(row["weight"]) for row in rows}
    total = book.value("SELECT losses * mean FROM loss_samples WHERE study = 'developed'")
    assert sum(claims.values()) == pytest.approx(total)


def test_develop_needs_case_reserves(tmp_path):
    text = "claim_id,accident_date,transaction_date,paid\nA,2024-07-01,2024-12-31,40\n"
    book = Book(tmp_path, LEDGER + studies(a=poisson(1) + 'segment = "all"\ndevelop = true'), claims=text)
    with pytest.raises(InputError, match="develop: the ledger has no case reserves"):
        book.run("2025Q4", until="sources")
