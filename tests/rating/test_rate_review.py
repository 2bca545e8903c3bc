"""A rate review through the pipeline, on a portfolio whose true indication is known."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from actuarial.rating import RateTable
from assets.book.errors import InputError
from assets.report.pages.rating import chapters as pages
from tests.books import Book

pytestmark = pytest.mark.slow

TREND = 0.06
CHANGES = {date(2022, 4, 1): 0.1, date(2024, 10, 1): 0.05}
TODAY = {"a": 800 * 1.155, "b": 1000 * 1.155}
COST = {"a": 600, "b": 1050}  # of a year's cover, at the prices of the new rates' average accident
FUTURE = np.datetime64("2027-07-01")
LOADS = "fixed_expenses = 0.1, variable_expenses = 0.15, profit = 0.05"
HISTORY = 'effective = 2026-07-01, rate_changes = { "2022-04-01" = 0.1, "2024-10-01" = 0.05 }'
LISTED = '[policies]\nfile = "policies.csv"\nclaims = "listed.csv"\n'
OWN = '[policies]\nfile = "policies.csv"\n'


def study(name, indication="trend = 0.06, development = {}", keys=""):
    stated = f"indication = {{ {HISTORY}, {LOADS}, {indication} }}"
    return f'[rating.{name}]\nfactors = ["zone"]\nhold_out = 0\n{stated}\n{keys}\n'


@pytest.fixture(scope="module")
def portfolio():
    """Yearly policies written evenly from 2020 on, each with 4 claims a year. Cover counts from 2021."""
    random = np.random.default_rng(5)
    starts = np.repeat(np.arange("2020-01-01", "2026-01-01", dtype="M8[D]"), 4)
    zone = np.tile(["a", "a", "a", "b"], len(starts) // 4)
    level = np.prod([np.where(starts >= np.datetime64(day), 1 + change, 1) for day, change in CHANGES.items()], axis=0)
    premium = np.where(zone == "a", 800, 1000) * level
    policies = pl.DataFrame({"zone": zone, "start_date": starts, "premium": premium.round(2)})
    policies = policies.with_columns(end_date=pl.col("start_date").dt.offset_by("1y").dt.offset_by("-1d"))
    owner = np.repeat(np.arange(len(starts)), random.poisson(4, len(starts)))
    day = starts[owner] + random.integers(365, size=len(owner))
    mean = np.where(zone[owner] == "a", COST["a"], COST["b"]) / 4 * (1 + TREND) ** ((day - FUTURE).astype(int) / 365.25)
    claims = pl.DataFrame({"policy_id": owner, "accident_date": day, "amount": random.gamma(4, mean / 4).round(2)})
    return policies.with_row_index("policy_id"), claims.filter(pl.col("accident_date").dt.year().is_between(2021, 2025))


TRUE_CHANGE = ((3 * COST["a"] + COST["b"]) / (3 * TODAY["a"] + TODAY["b"]) + 0.1) / 0.8 - 1
NOISE = 0.017  # three standard errors of the loss ratio, over 0.8


@pytest.fixture(scope="module")
def book(tmp_path_factory, portfolio):
    since = "accidents_from = 2021-01-01\n"
    settings = LISTED + "".join(
        [
            study("stated", keys=since),
            study("adjusted", keys=since + "inflation = 0.04\ncap = 300"),
            study("estimated", "development = {}", since + "inflation = 0.04"),
            study("capped", "trend = 0.06, development = {}, cap = 0.15", since),
            study("tight", "trend = 0.06, development = { 2025 = 1.5 }, cap = 0.02", since),
            study("raw", "trend = 0.06", since),
            study("short", "development = {}", "accidents_from = 2024-01-01"),
        ]
    )
    policies, claims = portfolio
    files = {"policies": policies.write_csv(), "listed": claims.write_csv()}
    return Book(tmp_path_factory.mktemp("review"), settings, **files).run("2025Q4", only="rating")


def read(book, table, name):
    return book.quarter.query(f"FROM {table} WHERE study = '{name}'")


def one(book, table, name):
    return read(book, table, name).row(0, named=True)


def exported(book, name):
    return pl.read_csv(book.folder / "output/rates/2025Q4" / f"{name}.csv")


def warnings(book, name):
    return dict(book.rows(f"SELECT code, message FROM findings WHERE subject = '{name}' AND severity <> 'info'"))


def test_a_known_trend_rate_history_and_expenses_give_back_the_true_indication(book, portfolio):
    found = one(book, "indications", "stated")
    assert found["change"] == pytest.approx(TRUE_CHANGE, abs=NOISE)
    assert found["accident_date"] == date(2027, 7, 1)
    assert warnings(book, "stated") == {}

    years = read(book, "indication_years", "stated")
    assert years["year"].to_list() == [2021, 2022, 2023, 2024, 2025]
    assert_allclose(years["on_level_premium"] / years["exposure"], (3 * TODAY["a"] + TODAY["b"]) / 4, 1e-5)
    claims = portfolio[1].with_columns(ahead=(FUTURE.item() - pl.col("accident_date")).dt.total_days() / 365.25)
    assert years["cost_to_date"].sum() == pytest.approx(claims["amount"].sum())
    assert found["trended_cost"] == pytest.approx((claims["amount"] * 1.06 ** claims["ahead"]).sum(), rel=5e-4)


def test_neither_inflation_nor_a_cap_on_claims_changes_it(book):
    assert one(book, "indications", "adjusted")["change"] == pytest.approx(one(book, "indications", "stated")["change"])
    assert read(book, "indication_years", "adjusted")["excess"].min() > 0


def test_an_estimated_trend_is_near_the_true_one_and_says_how_near(book):
    found = one(book, "indications", "estimated")
    assert TREND - 0.02 < found["trend_lower"] < TREND < found["trend_upper"] < TREND + 0.02
    assert found["change_lower"] < TRUE_CHANGE < found["change_upper"]
    assert "estimated: The trend is estimated at" in book.findings("info")


def test_the_exported_tariff_collects_the_indicated_total(book):
    rates = RateTable.from_frame(exported(book, "tariff-adjusted"))
    levels = read(book, "experience", "adjusted").rename({"level": "zone"})
    collected = (rates.score(levels) * levels["exposure"]).sum()
    assert collected == pytest.approx(one(book, "indications", "stated")["total"])


def test_undeveloped_claims_are_warned_of_and_stated_factors_develop_them(book):
    assert warnings(book, "raw").keys() == {"undeveloped_claims"}
    years = read(book, "indication_years", "tight")
    assert_allclose(years["developed_cost"] / years["cost_to_date"], [1, 1, 1, 1, 1.5])


def test_without_an_indication_no_tariff_is_exported(book):
    assert "fewer than 3 years; state one" in warnings(book, "short")["withheld"]
    assert exported(book, "tariff-short").is_empty()
    assert exported(book, "changes-short").is_empty()


def test_each_policy_in_force_is_set_against_its_premium_at_todays_rates(book):
    changes = exported(book, "changes-stated")
    assert len(changes) == 4 * 365
    assert_allclose(changes["current"], np.tile([TODAY["a"]] * 3 + [TODAY["b"]], 365), 1e-5)
    overall = one(book, "indications", "stated")["change"]
    assert one(book, "dislocation_totals", "stated")["change"] == pytest.approx(overall, abs=1e-5)  # 29 February
    bands = read(book, "dislocation", "stated").filter(pl.col("policies") > 0)
    assert bands.select("band", "policies").rows() == [("down 5% to 10%", 3 * 365), ("up 25% to 50%", 365)]
    by_level = read(book, "dislocation_levels", "stated")
    assert_allclose(by_level["change"], changes["change"][[0, 3]])


def test_capped_premiums_still_collect_the_indicated_total(book):
    changes = exported(book, "changes-capped")
    assert changes["change"].max() == pytest.approx(0.15)
    assert changes["premium"].sum() == pytest.approx(exported(book, "changes-stated")["premium"].sum())
    assert one(book, "dislocation_totals", "capped")["at_cap"] == 365
    assert read(book, "dislocation", "capped").filter(band="up 10% to 15%")["policies"].item() == 365
    assert warnings(book, "capped") == {}


def test_a_cap_that_cannot_collect_it_says_so(book):
    assert "a year too little" in warnings(book, "tight")["cap_too_tight"]
    assert_allclose(exported(book, "changes-tight")["change"], 0.02)


def test_the_report_shows_each_step(book):
    with book.quarter.warehouse.reading():
        chapters = {chapter.title: repr(chapter.blocks) for chapter in pages.chapters(book.quarter)}
    for words in ("On-level factor", "Over the cap", "Trend factor", "(4) Profit", "place of the study's inflation"):
        assert words in chapters["adjusted"]
    assert "no expenses" not in chapters["adjusted"]
    assert "the indication runs from" in chapters["estimated"]
    assert "makes that impossible" in chapters["tight"]
    assert "Indicated change" in repr(pages.headline(book.quarter))


def test_yearly_rows_are_on_levelled_by_the_parallelogram_from_a_studys_own_premium(tmp_path):
    rows = "year,zone,exposure,premium,glass,claim_count,claim_cost\n"
    rows += "".join(
        f"{year},{zone},10,9999,{glass},{count},{cost}\n"
        for year in (2022, 2023)
        for zone, glass, count, cost in (("a", 1000, 6, 500 + year % 7), ("b", 1000, 9, 800), ("b", "", 0, 0))
    )
    book = Book(tmp_path, OWN + study("glass", keys='premium = "glass"'), policies=rows).run("2023Q4", only="rating")
    years = read(book, "indication_years", "glass")
    assert years["exposure"].to_list() == [20, 20]
    average_level = np.array([1 + 0.1 * 0.75**2 / 2, 1.1 - 0.1 * 0.25**2 / 2])
    assert_allclose(years["on_level_premium"], 2000 * 1.155 / average_level)


def test_claims_without_dates_stay_with_their_policys_whole_term(tmp_path, portfolio):
    policies, claims = portfolio
    sums = claims.group_by("policy_id").agg(claim_count=pl.len(), claim_cost=pl.col("amount").sum().round(2))
    whole = policies.filter(pl.col("start_date").dt.year().is_between(2021, 2024))
    rows = whole.join(sums, on="policy_id", how="left").fill_null(0).write_csv()
    book = Book(tmp_path, OWN + study("rows", "development = {}"), policies=rows).run("2025Q4", only="rating")
    found = one(book, "indications", "rows")
    assert found["trend_lower"] < TREND < found["trend_upper"]
    assert found["change_lower"] < TRUE_CHANGE < found["change_upper"]


def test_a_tariff_of_numeric_terms_alone_has_an_indication_and_no_levels(tmp_path):
    rows = "age,exposure,year,premium,claim_count,claim_cost\n"
    rows += "".join(f"{age},1,2025,1155,{age % 3 + 1},{800 + age}\n" for age in range(-4, 5))
    settings = OWN + study("s", "trend = 0, development = {}").replace('factors = ["zone"]', 'numeric = ["age"]')
    book = Book(tmp_path, settings, policies=rows).run("2025Q4", only="rating")
    assert exported(book, "changes-s")["premium"].sum() == pytest.approx(one(book, "indications", "s")["total"])
    assert read(book, "dislocation_levels", "s").is_empty()


def test_a_doubtful_term_premium_or_date_is_warned_of(tmp_path):
    rows = "zone,start_date,end_date,premium,claim_count,claim_cost\na,2022-01-01,,10,1,900\n"
    rows += "".join(f"a,2025-01-01,2025-06-30,{premium},1,{premium + 5}\n" for premium in (0, 10, 20))
    settings = study("s", "trend = 0, development = { 2052 = 2 }").replace("2026-07-01", "2062-07-01")
    book = Book(tmp_path, OWN + "earned = false\n" + settings, policies=rows).run("2025Q4", only="rating")
    found = book.findings("warning")
    for words in ("no premium for 1 row", "no end in 1 row", "cover 6 months", "has 2052", "same unit", "on 2062-07"):
        assert words in found


ROWS = "zone,exposure,year,premium,claim_count,claim_cost\na,1,2025,5,1,3\n"


@pytest.mark.parametrize(
    ("settings", "rows", "message"),
    [
        (study("s", keys="total = 5"), ROWS, "Remove total, or indication"),
        (study("s", keys='numeric = ["year"]'), ROWS, "trended twice"),
        (study("s", "cap = 15"), ROWS, "Write 15% as 0.15"),
        (study("s").replace("2024-10-01", "2026-07-01"), ROWS, "not before effective"),
        (study("s", keys='premium = "exposure"'), ROWS, "another use"),
        (study("s"), ROWS.replace("premium", "other"), "have no premium"),
        (study("s"), ROWS.replace("2025", "3"), "calendar year"),
        (study("s"), ROWS.replace("claim_cost", "other"), "needs costs"),
    ],
)
def test_what_an_indication_cannot_use_is_refused(tmp_path, settings, rows, message):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, OWN + settings, policies=rows).run("2025Q4", only="rating")
