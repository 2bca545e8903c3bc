"""A rate review in a book: choosing rows, joining claims to the right ones, and comparing studies."""

import polars as pl
import pytest

from assets.book.errors import InputError
from tests.books import Book, command
from tests.rating.test_search import portfolio

LISTED = '[policies]\nfile = "policies.csv"\nclaims = "claims.csv"\n'
OWN = '[policies]\nfile = "policies.csv"\n'


def run(folder, settings, policies, claims=()):
    files = {"policies": "\n".join(policies), **({"claims": "\n".join(claims)} if claims else {})}
    return Book(folder, settings, **files).run(only="rating")


def indicated(book, study="t"):
    return dict(book.rows(f"SELECT level, indicated FROM tariff WHERE study = '{study}'"))


@pytest.mark.parametrize("first", [0, 20], ids=["beside a paid claim", "alone"])
def test_claims_that_close_at_nil_cost_nothing(tmp_path, first):
    policies = [f"{channel}{at},{channel},1" for channel in ("broker", "web") for at in range(200)]
    claims = [f"{channel}{at},{900 + 200 * (at % 2)}" for channel in ("broker", "web") for at in range(20)]
    claims += [f"web{at},0" for at in range(first, first + 20)]
    study = '[rating.t]\nfactors = ["channel"]\nseverity_terms = []'
    book = run(tmp_path, LISTED + study, ["policy_id,channel,exposure", *policies], ["policy_id,amount", *claims])
    assert indicated(book) == pytest.approx({"broker": 1, "web": 1})
    assert book.value("SELECT base_rate FROM base_rates") == pytest.approx(100)


@pytest.mark.parametrize("header", ["vehicle", "remark"])
def test_a_claim_goes_to_its_own_vehicle_or_the_study_is_withheld(tmp_path, header):
    policies = ["policy_id,start_date,end_date,vehicle"]
    claims = [f"policy_id,accident_date,amount,{header}"]
    for at in range(100):
        for kind in ("car", "van"):
            for policy in (f"both{at}", f"{kind}{at}"):
                policies.append(f"{policy},2024-01-01,2024-12-31,{kind}")
                if at % 10 == (kind == "van"):
                    claims.append(f"{policy},2024-11-15,{900 + 200 * (at // 10 % 2)},{kind}")
    book = run(tmp_path, LISTED + '[rating.t]\nfactors = ["vehicle"]', policies, claims)
    if header == "vehicle":
        assert indicated(book) == pytest.approx({"car": 1, "van": 1})
    else:
        assert "could be on any of several policy rows that differ in vehicle" in book.findings("error")


def test_a_claim_with_only_a_year_goes_to_that_year_of_cover(tmp_path):
    policies = [
        f"{at},{year}-01-01,{year}-12-31,{zone}" for at in range(9) for year, zone in ((2023, "a"), (2024, "b"))
    ]
    claims = ["policy_id,year,amount", "1,2023,100", "2,2024,150", "3,2024,150"]
    study = '[rating.t]\nfactors = ["zone"]\nbase = { zone = "a" }'
    book = run(tmp_path, LISTED + study, ["policy_id,start_date,end_date,zone", *policies], claims)
    assert indicated(book) == pytest.approx({"a": 1, "b": 3})


def test_the_loss_ratio_is_of_the_claims_as_they_happened(tmp_path):
    policies = [f"{zone}{at},2020,{zone},1,400" for zone in "ab" for at in range(100)]
    claims = [f"{zone}{at},2020-07-01,{2000 if at else 20000}" for zone in "ab" for at in range(10)]
    studies = '[rating.capped]\nfactors = ["zone"]\ncap = 5000\n[rating.inflated]\nfactors = ["zone"]\ninflation = 0.05'
    files = ["policy_id,year,zone,exposure,premium", *policies], ["policy_id,accident_date,amount", *claims]
    assert run(tmp_path, LISTED + studies, *files).rows("SELECT loss_ratio FROM experience") == [(0.95,)] * 4


def test_a_study_keeps_some_policies_and_some_claims(tmp_path):
    policies = [f"{at},{'ab'[at % 2]},{int(at < 20)},1" for at in range(40)]
    claims = ["policy_id,cover,amount", "0,damage,100", "1,damage,300", "2,theft,5000", "30,damage,7000"]
    study = '[rating.t]\nfactors = ["zone"]\nkeep = { cover = ["damage"], insured = [1] }\n'
    book = run(tmp_path, LISTED + study, ["policy_id,zone,insured,exposure", *policies], claims)
    ties = book.rows("SELECT step, policy_rows, claim_cost FROM experience_ties")
    assert ties == [("read", 40, 12_400), ("not_kept", -20, -12_000), ("modelled", 20, 400)]
    with pytest.raises(InputError, match='keep names cover "damge"'):
        book.write(LISTED + study.replace("damage", "damge")).run(only="rating")


def test_a_policy_with_a_row_for_each_cover_is_kept_by_two_columns(tmp_path):
    policies = [f"{at},{zone},{cover},A,1" for at in range(9) for zone, cover in (("ab"[at % 2], "fire"), ("c", "tpl"))]
    claims = ["policy_id,cover,amount", "0,fire,100", "1,fire,160", "2,tpl,5000"]
    study = '[rating.t]\nfactors = ["zone"]\nkeep = { cover = ["fire"], company = ["A"] }\n'
    book = run(tmp_path, LISTED + study, ["policy_id,zone,cover,company,exposure", *policies], claims)
    assert indicated(book) == pytest.approx({"a": 1, "b": 2})


def test_a_control_effect_is_not_taken_for_that_of_a_factor_left_out(tmp_path):
    cells = ["2023,web,a,100,10", "2023,shop,a,900,90", "2024,web,a,900,180", "2024,shop,a,100,20"]
    study = '[rating.t]\nfactors = ["zone"]\ncontrol = ["year"]\nleft_out = ["channel"]'
    book = run(tmp_path, OWN + study, ["year,channel,zone,exposure,claim_count", *cells])
    assert book.rows("SELECT ratio FROM left_out_factors") == [(pytest.approx(1),)] * 2


STUDIES = """
[rating.champion]
factors = ["fuel"]
left_out = ["age", "noise"]
[rating.twin]
factors = ["fuel"]
[rating.found]
factors = ["fuel"]
smooth = ["age"]
group = ["region"]
control = ["year"]
interactions = "search"
severity_terms = []
against = "champion"
boosted = true
score = "quotes.csv"
[rating.marked]
factors = ["fuel"]
hold_out = { column = "test" }
[rating.later]
factors = ["fuel"]
numeric = ["year"]
hold_out = { from = 2024-01-01 }
[credibility.regions]
rating = "found"
risk = "broker"
"""


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    rows = portfolio(6_000, 4).with_row_index("at")
    rows = rows.with_columns(year=2022 + pl.col("at") % 3, test=pl.col("at") % 4 == 0, broker=pl.col("at") % 7)
    rows = rows.with_columns(exposure=pl.col("exposure") * 0.8 ** (pl.col("year") - 2022))
    quotes = "fuel,age,region\ndiesel,17,new\npetrol,99,1\n"
    return rows, Book(tmp_path_factory.mktemp("review"), OWN + STUDIES, policies=rows.write_csv(), quotes=quotes).run(
        only=None
    )


def test_all_studies_hold_out_the_same_rows_unless_told_which(review):
    rows, book = review
    held = dict(book.rows("SELECT study, sum(exposure) FROM hold_out_lift WHERE rates = 'frequency' GROUP BY ALL"))
    assert held["found"] == pytest.approx(held["champion"])
    assert held["marked"] == pytest.approx(rows.filter("test")["exposure"].sum())
    assert held["later"] == pytest.approx(rows.filter(year=2024)["exposure"].sum())
    assert book.value("SELECT count(DISTINCT deviance) FROM hold_out_scores WHERE study IN ('champion', 'twin')") == 2


def test_the_comparisons_show_what_the_simple_study_lacks(review):
    _, book = review
    ours, rival, actual = book.rows("SELECT predicted, rival, actual FROM double_lift ORDER BY bin DESC")[0]
    assert abs(ours - actual) < abs(rival - actual)
    assert book.value("SELECT gain_kept FROM hold_out_scores WHERE rates = 'boosted'") > 0.9
    assert "Claims still differ by age" in book.findings() and "differ by noise" not in book.findings()
    assert book.value("SELECT count(DISTINCT year) FROM relativities_by_year WHERE study = 'found'") == 3
    assert all(title in book.report() for title in ("Double lift against champion", "Factors left out"))


def test_a_found_tariff_prices_new_values_and_is_explained(review):
    _, book = review
    young, old = (rate for (rate,) in book.rows("SELECT rate FROM scored_policies ORDER BY line"))
    assert young > 1.5 * old
    factor, level, exposure = book.rows("SELECT factor, level, exposure FROM tariff WHERE factor LIKE '%:%'")[0]
    lines = command("explain", book.folder, "--rating", "found", "--factor", factor, "--level", level, "--rows").out
    assert pl.read_csv(lines.encode())["exposure"].sum() == pytest.approx(exposure)
    assert book.codes("error") == set()


def test_a_trend_in_a_numeric_year_has_a_readable_base_rate_and_a_warning(review):
    _, book = review
    assert 100 < book.value("SELECT base_rate FROM base_rates WHERE study = 'later'") < 1000
    assert "trend_not_projected" in book.codes("warning")


def test_a_study_without_costs_exports_its_frequencies_and_no_file_outlives_it(tmp_path):
    book = run(tmp_path, OWN + '[rating.t]\nfactors = ["zone"]', ["zone,exposure,claim_count", "a,100,10", "b,50,10"])
    (file,) = (book.folder / "output" / "rates").rglob("tariff-t.csv")
    assert pl.read_csv(file)["relativity"].to_list() == pytest.approx([0.1, 1, 2])
    book.write(OWN + '[rating.renamed]\nfactors = ["zone"]').run(only="rating")
    assert [each.name for each in file.parent.iterdir()] == ["tariff-renamed.csv"]


def test_the_marked_rows_are_held_out_of_a_file_long_enough_to_be_read_in_parallel(tmp_path):
    at = pl.int_range(300_000)
    rows = pl.select(zone=at % 3, exposure=1.0, test=at % 7 == 0, claim_count=(at % 5 == 0) * (1 + (at % 7 == 0)))
    study = '[rating.t]\nfactors = ["zone"]\nhold_out = { column = "test" }'
    book = Book(tmp_path, OWN + study, policies=rows.write_csv()).run(only="rating")
    assert book.value("SELECT actual_to_expected FROM hold_out_scores") == pytest.approx(2, rel=0.01)
