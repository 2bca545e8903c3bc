"""Perils that add up, credibility in the tariff, and the sealing of what is exported."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from actuarial.rating import RateTable
from assets.book.errors import InputError
from tests.books import Book, command

pytestmark = pytest.mark.slow

POLICIES = '[policies]\nfile = "policies.csv"\n'
QUOTES = "policy_id,zone,broker,glass\nq1,0,3,yes\nq2,1,unheard of,yes\nq3,1,3,no\n"
ONLY_GLASS = 'score = { file = "quotes.csv", keep = { glass = "yes" } }'


def rating(name, keys='score = "quotes.csv"'):
    return f'[rating.{name}]\nfactors = ["zone"]\nbase = {{ zone = 0 }}\nhold_out = 0\n{keys}\n'


def brokers(name, of, keys="in_tariff = true"):
    return f'[credibility.{name}]\nrating = "{of}"\nrisk = "broker"\n{keys}\n'


@pytest.fixture(scope="module")
def policies():
    """The worse brokers sell more in zone 1, which is itself no worse."""
    random = np.random.default_rng(2)
    effect = np.linspace(0.5, 1.5, 20)
    broker = random.integers(20, size=3000)
    zone = (random.random(3000) < (broker + 1) / 21).astype(int)
    count = random.poisson(effect[broker])
    cost = random.gamma(2 * count, 250 * effect[broker % 5 * 4]).round(2)
    return pl.DataFrame({"broker": broker, "zone": zone, "exposure": 1.0, "claim_count": count, "claim_cost": cost})


@pytest.fixture(scope="module")
def book(tmp_path_factory, policies):
    settings = POLICIES + rating("plain") + rating("chained") + rating("both") + rating("glass", ONLY_GLASS)
    settings += "current = { zone = { 0 = 1, 1 = 2 } }\n"
    settings += brokers("aside", "plain", "") + brokers("counts", "chained") + brokers("counts_too", "both")
    settings += brokers("sizes", "both", 'in_tariff = true\nresponse = "severity"')
    settings += '[price.motor]\nstudies = ["chained", "glass"]\n'
    book = Book(tmp_path_factory.mktemp("price"), settings, policies=policies.write_csv(), quotes=QUOTES)
    return book.run("2025Q4", only=None)


def exported(book, name):
    return pl.read_csv(book.folder / "output/rates/2025Q4" / f"{name}.csv", schema_overrides={"level": pl.String})


def relativities(book, study, factor):
    return dict(exported(book, f"tariff-{study}").filter(factor=factor).select("level", "relativity").rows())


def premiums(book, study):
    return dict(book.rows(f"SELECT risk, premium FROM credibility_premiums WHERE study = '{study}'"))


def test_credibility_reaches_the_tariff_only_where_the_book_asks(book):
    assert relativities(book, "plain", "broker") == {}
    counts, sizes = premiums(book, "counts"), premiums(book, "sizes")
    assert relativities(book, "chained", "broker") == pytest.approx(counts | {"(other)": 1})
    product = {risk: counts[risk] * sizes[risk] for risk in counts}
    assert relativities(book, "both", "broker") == pytest.approx(product | {"(other)": 1})


def test_a_brokers_effect_is_not_charged_again_through_its_zone(book):
    assert relativities(book, "plain", "zone")["1"] > 1.3
    assert relativities(book, "both", "zone")["1"] == pytest.approx(1, abs=0.12)
    scored = exported(book, "scored-chained")
    refitted = book.value("SELECT relativity FROM credibility_relativities WHERE study = 'counts' AND level = '1'")
    assert scored["frequency"][2] / scored["frequency"][0] == pytest.approx(refitted)


def test_the_rates_with_credibility_collect_the_cost_and_price_an_unseen_risk_at_1(book, policies):
    rates = RateTable.from_frame(exported(book, "tariff-both"))
    assert rates.score(policies).sum() == pytest.approx(policies["claim_cost"].sum())
    scored = exported(book, "scored-both")["premium"]
    assert scored[1] == pytest.approx(rates.base_rate * relativities(book, "both", "zone")["1"])
    assert scored[2] / scored[1] == pytest.approx(relativities(book, "both", "broker")["3"])
    assert "With credibility" in book.report()


def test_perils_add_up_over_the_covers_that_a_policy_has(book):
    price = exported(book, "price-motor")
    glass = [*exported(book, "scored-glass")["premium"], 0]
    assert_allclose(price["premium"], exported(book, "scored-chained")["premium"].to_numpy() + glass)
    assert price.select("policy_id", "studies").rows() == [("q1", 2), ("q2", 2), ("q3", 1)]


def test_without_premiums_the_change_is_against_the_current_relativities_at_the_same_total(book, policies):
    changes = exported(book, "changes-glass")
    assert_allclose(changes["current"] / changes["current"].min(), policies["zone"] + 1)
    assert changes["current"].sum() == pytest.approx(changes["premium"].sum())


def test_a_close_seals_the_rates_and_keeps_a_copy(book):
    file = book.folder / "output/rates/2025Q4/tariff-both.csv"
    signed = file.read_bytes()
    close = ("close", book.folder, "--quarter", "2025Q4", "--by", "Ann")
    file.write_bytes(signed + b"zone,2,0.5\n")
    assert "tariff-both.csv was written with SHA-256" in " ".join(command(*close).err.split())
    file.write_bytes(signed)
    assert command(*close).status == 0
    (copy,) = book.folder.glob("output/signed/2025Q4/*/tariff-both.csv")
    assert copy.read_bytes() == signed
    assert "tariff-both.csv" in (book.folder / "output/reports/2025Q4/sign-off.txt").read_text(encoding="utf-8")

    for each in (file, copy):
        each.write_bytes(b"")
    verdict = command("verify", book.folder)
    for each in (file, copy):
        each.write_bytes(signed)
    assert verdict.status == 1
    assert " ".join((verdict.out + verdict.err).split()).count("was written with SHA-256") == 2
    assert "recomputed as" not in verdict.out + verdict.err


def test_a_peril_without_a_price_leaves_no_total(tmp_path, policies):
    lenient = rating("lenient", 'score = { file = "quotes.csv", fallback = { zone = 0 } }\ntotal = 9')
    settings = POLICIES + rating("strict") + lenient + '[price.motor]\nstudies = ["strict", "lenient"]\n'
    book = Book(tmp_path, settings, policies=policies.write_csv(), quotes=QUOTES + "q4,9,3,no\n")
    book.run("2025Q4", only="rating")
    assert exported(book, "price-motor")["premium"].is_null().to_list() == [False, False, False, True]
    assert "motor: No total price for 1 row" in book.findings("error")
    assert "mixed_prices" in book.codes("warning")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (rating("b", "") + '[price.p]\nstudies = ["a", "b"]', "the same new policies"),
        ('[price.p]\nstudies = ["a", "a"]', "listed twice"),
        ('[price.p]\nstudies = ["a", "c"]', 'no rating study "c"'),
        (brokers("one", "a") + brokers("two", "a", 'in_tariff = true\nresponse = "pure_premium"'), "one effect twice"),
    ],
)
def test_prices_that_would_be_wrong_are_refused(tmp_path, policies, settings, message):
    book = Book(tmp_path, POLICIES + rating("a") + settings, policies=policies.head(9).write_csv(), quotes=QUOTES)
    with pytest.raises(InputError, match=message):
        book.run("2025Q4", only="rating")
