"""Rating studies through the pipeline, on books small enough to work by hand."""

import csv
import io
import re
from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from pytest import approx

from actuarial.rating import RateTable, fit_glm
from assets.audit.explain.relativity import explain_relativity
from assets.book.errors import InputError
from assets.report.pages.rating.chapters import chapters, headline
from assets.subjects.rating import experience, steps
from assets.subjects.rating.experience import study_rows
from assets.subjects.rating.tables import EXPERIENCE
from assets.subjects.rating.tariff import rate_file
from tests.books import Book

POLICIES = '[policies]\nfile = "policies.csv"\n'
STUDY = '[rating.t]\nfactors = ["zone"]\n'
LISTED = POLICIES + 'exposure = 1\nclaims = "listing.csv"\n'
LEDGER = '[claims]\nfile = "claims.csv"\n'
COUNTS = "zone,exposure,claim_count\nA,10,1\nA,20,2\nB,5,3\nB,15,3\n"
COSTS = "zone,exposure,claim_count,claim_cost\nA,10,1,100\nA,20,2,500\nB,5,3,900\nB,15,3,1500\n"


def run(folder, settings, quarter=None, until=None, **files):
    """Only the rating steps, as the reserving steps before them have nothing to do without a ledger."""
    book = Book(folder, settings, **files)
    if "[claims]" in settings:
        return book.run(quarter, only="rating", until=until)
    return book.run_steps([replace(step, after=()) for step in steps.RATING.steps], quarter, until)


def figures(book, model="frequency", column="relativity"):
    return dict(book.rows(f"SELECT level, {column} FROM relativities WHERE quarter = $quarter AND model = '{model}'"))


def ties(book):
    rows = book.rows("SELECT step, claim_count, claim_cost FROM experience_ties WHERE quarter = $quarter")
    return {step: (round(count, 6), cost and round(cost, 6)) for step, count, cost in rows}


def exposures(book):
    return dict(book.rows("SELECT level, exposure FROM experience WHERE quarter = $quarter"))


def test_exposure_enters_once_and_a_claim_without_it_is_reported(tmp_path):
    settings = POLICIES + STUDY + 'score = "new.csv"'
    book = run(tmp_path, settings, policies=COUNTS + "A,0,1\nA,0,0\n", new="zone,exposure\nB,0.5\nA,1\n")
    assert figures(book) == approx({"A": 1, "B": 3})
    assert book.rows("SELECT base_value, deviance, null_deviance FROM rating_models") == [
        approx((0.1, 1.726092, 4.329280), abs=5e-7)
    ]
    assert book.rows("SELECT frequency, expected_claims FROM scored_policies") == [
        approx((0.3, 0.15)),
        approx((0.1, 0.1)),
    ]
    assert "no exposure: 2 rows, with 1 claim. One is policies.csv, line 6" in book.findings("warning")
    assert ties(book) == {"read": (10, None), "no_exposure": (-1, None), "modelled": (9, None)}
    assert not book.findings("error")
    assert "Tariff" not in headline(book.quarter).blocks[0].header


def test_a_level_without_an_estimate_is_never_priced_in_silence(tmp_path):
    settings = POLICIES + STUDY + '[rating.t.score]\nfile = "new.csv"\n'
    book = run(tmp_path, settings, policies=COSTS + "C,8,0,0\n", new="policy_id,zone\n=x,B\nq,E\nr,C\n")
    assert figures(book) == approx({"A": 1, "B": 3, "C": None})
    assert figures(book, column="status")["C"] == "no_claims"
    assert book.findings("warning").count("zone C") == 1
    assert "no estimate for zone C, E" in book.findings("error")
    assert book.rows("SELECT rate FROM scored_policies") == [(approx(120),), (None,), (None,)]
    exported = (tmp_path / "output" / rate_file(book.quarter.label, "scored", "t")).read_text(encoding="utf-8-sig")
    assert [row["policy_id"] for row in csv.DictReader(io.StringIO(exported))] == ["'=x", "q", "r"]
    assert "no claims" in explain_relativity(book.quarter, None, None, "C", None).blocks[1].text

    book = run(tmp_path, settings + 'fallback = { zone = "A" }')
    assert book.rows("SELECT rate FROM scored_policies") == [approx((120,)), approx((20,)), approx((20,))]
    assert not book.findings("error")


def test_an_empty_band_has_no_data_and_cannot_be_the_base(tmp_path):
    study = STUDY + "bands = { zone = [0, 2, 5] }\n"
    settings = POLICIES + study + study.replace("rating.t", "rating.u") + 'base = { zone = "2-4" }'
    book = run(tmp_path, settings, policies=COUNTS.replace("A", "1").replace("B", "7"))
    assert figures(book, column="status") == {"0-1": "base", "2-4": "no_data", "5+": "estimated"}
    assert book.findings("error").startswith("u: The relativities are withheld: zone 2-4 has no data")


def test_aliased_factors_withhold_the_study_and_empty_its_rate_table(tmp_path):
    policies = "zone,fuel,exposure,claim_count,claim_cost\nnorth,petrol,100,10,50\nsouth,diesel,75,30,150\n"
    book = run(tmp_path, POLICIES + STUDY, policies=policies)
    path = tmp_path / "output" / book.value("SELECT rate_file FROM base_rates")
    assert RateTable.from_frame(pl.read_csv(path)).score(pl.DataFrame({"zone": ["south"]}))[0] == approx(2)
    book = run(tmp_path, POLICIES + STUDY.replace('"zone"', '"zone", "fuel"'))
    assert "aliased terms: zone, fuel" in book.findings("error")
    assert not figures(book)
    assert pl.read_csv(path).is_empty()
    assert headline(book.quarter).blocks[0].rows[0][-1] == "Withheld"
    assert "withheld" in chapters(book.quarter)[0].blocks[0].text


def test_frequency_stands_when_severity_cannot_be_fitted(tmp_path):
    book = run(tmp_path, POLICIES + STUDY, policies=COSTS.replace(",100", ",0").replace(",500", ",0"))
    assert figures(book) == approx({"A": 1, "B": 3})
    assert "Severity and the tariff are withheld" in book.findings("error")
    assert book.rows("SELECT expected_claims, expected_cost FROM rating_forecasts") == [(approx(9), None)]


@pytest.mark.parametrize("listing", ["policy_id,amount\nP,50\nQ,70\n", "policy_id,amount,year\nQ,70,2024\nP,50,2023\n"])
def test_a_join_neither_multiplies_nor_loses_money(tmp_path, listing):
    policies = "policy_id,year,zone\nP,2023,A\nP,2024,A\n"
    book = run(tmp_path, LISTED + STUDY, until="experience", policies=policies, listing=listing)
    assert ties(book) == {"read": (2, 120), "unmatched": (-1, -70), "modelled": (1, 50)}
    assert book.rows("SELECT policy_id, amount, reason FROM unmatched_claims") == [("Q", 70, "no policy with that id")]
    assert book.value("SELECT count(*) FROM repeated_policies") == (0 if "year" in listing else 2)


def test_a_yearly_row_is_earned_to_the_valuation_and_later_ones_are_outside(tmp_path):
    policies = "policy_id,year,zone,premium\nP,2023,A,10\nP,2024,B,366\nP,2025,C,10\n"
    listing = "policy_id,accident_date,amount\nP,2023-05-01,5\nP,2024-06-30,91\nP,2024-07-01,9\n"
    book = run(tmp_path, LISTED + STUDY, "2024-06-30", policies=policies, listing=listing)
    assert exposures(book) == approx({"A": 1, "B": 182 / 366})
    assert book.rows("SELECT loss_ratio FROM experience") == [approx((0.5,)), approx((0.5,))]
    assert ties(book) == {"read": (3, 105), "outside_dates": (-1, -9), "modelled": (2, 96)}
    assert book.rows("SELECT rows_used, rows_outside FROM sources") == [(2, 1), (2, 1)]
    assert book.rows("SELECT exposure, expected_claims, basis FROM rating_forecasts") == [
        (approx(1), approx(366 / 182), "newest_year")
    ]


@pytest.mark.parametrize(
    ("key", "earned"), [("", 4 * 182 / 366), ("earned = false\n", 4 * 182 / 366), ("earned = true\n", 4)]
)
def test_an_exposure_beside_dates_is_that_of_the_term_unless_it_is_earned(tmp_path, key, earned):
    policies = (
        "zone,start_date,end_date,exposure,claim_count\nA,2024-01-01,2024-12-31,4,1\nB,2023-01-01,2023-12-31,3,1\n"
    )
    book = run(tmp_path, POLICIES + key + STUDY, "2024-06-30", until="experience", policies=policies)
    assert exposures(book) == approx({"A": earned, "B": 3})
    assert ("earned = true" in book.findings("warning")) == (not key)
    assert "their claims have no dates" in book.findings("warning")


def test_the_last_of_a_file_of_expired_policies_is_not_taken_for_next_year_in_silence(tmp_path):
    rows = "A,2022-01-01,2022-12-31,1\n" * 9 + "B,2023-01-01,2023-12-31,4\n"
    settings = POLICIES + STUDY + STUDY.replace("rating.t", "rating.stated") + "next_exposure = 20"
    book = run(tmp_path, settings, until="relativities", policies="zone,start_date,end_date,claim_count\n" + rows)
    assert dict(book.rows("SELECT study, expected_claims FROM rating_forecasts")) == approx({"t": 4, "stated": 26})
    assert re.findall("(.*): Next year's exposure is taken as 1, .* had 5.01", book.findings("warning")) == ["t"]


def test_studies_go_to_the_workers_together_until_they_hold_too_many_rows(tmp_path, monkeypatch):
    settings = POLICIES + "".join(STUDY.replace("rating.t", f"rating.{name}") for name in "abc")
    quarter, batches = run(tmp_path, settings, until="experience", policies=COUNTS).quarter, []
    monkeypatch.setattr(experience, "ROWS_AT_ONCE", 8)
    monkeypatch.setattr(quarter.workers, "_results", lambda work, items: batches.append(len(items)) or map(work, items))
    assert steps.experience(quarter).frame(EXPERIENCE).equals(quarter.read(EXPERIENCE))
    assert batches == [2, 1]


def test_a_ledger_gives_each_claim_once_at_its_cost_to_date(tmp_path):
    claims = """claim_id,segment,policy_id,accident_date,transaction_date,paid,case_reserve
        0,motor,P,2022-06-01,2022-07-01,999,0
        1,motor,,2023-02-01,2023-02-02,0,80
        1,motor,P,2023-02-01,2023-09-01,30,-20
        1,motor,P,2023-02-01,2025-01-01,500,-60
        2,motor,X,2024-03-01,2024-03-02,10,0
        2,motor,Q,2024-03-01,2024-04-02,5,0
        3,motor,Q,2024-09-01,2024-09-02,7,0
        4,fire,,2024-03-01,2024-03-02,1000,0
    """
    policies = """policy_id,zone,start_date,end_date
        P,A,2021-01-01,2026-01-01
        Q,B,2023-07-01,2024-07-01
        R,B,2020-01-01,2023-01-01
    """
    settings = LEDGER + "accidents_from = 2023-01-01\n" + POLICIES + "end_inclusive = false\n" + STUDY
    book = run(tmp_path, settings, "2024Q4", until="relativities", policies=policies, claims=claims)
    assert exposures(book) == approx({"A": 2, "B": 1})
    assert ties(book) == {
        "read": (4, 1112),
        "other_segments": (-1, -1000),
        "outside_dates": (0, 0),
        "unmatched": (-1, -7),
        "modelled": (2, 105),
    }
    assert book.rows("SELECT line, reason FROM unmatched_claims") == [(8, "outside the policy's cover")]
    assert "goes to the last one named: 1 claim costing 15" in book.findings("warning")
    assert book.rows("SELECT segment, exposure, expected_claims, expected_cost FROM rating_forecasts") == [
        ("motor", approx(1), approx(0.5), approx(45))
    ]


def test_development_reaches_the_ultimate_of_accidents_up_to_a_valuation_inside_the_year(tmp_path):
    """Each quarter has one claim of 60 reported at once, and one of 40 reported in the next quarter."""
    days = [date(2022 + at // 4, 3 * (at % 4) + 1, 15) for at in range(11)]
    rows = [f"a{at},P,{day},{day},60\nb{at},P,{day},{days[at + 1]},40\n" for at, day in enumerate(days[:-1])]
    claims = "claim_id,policy_id,accident_date,transaction_date,paid\n" + "".join(rows)
    policies = "policy_id,zone,start_date,end_date\nP,A,2022-01-01,2024-12-31\n"
    settings = LEDGER + POLICIES + STUDY + "develop = true\ncap = 50"
    book = run(tmp_path, settings, "2024Q2", policies=policies, claims=claims)
    excess = 8 * 10 + 2 * 10 * 200 / 160
    assert ties(book) == {
        "read": (19, 960),
        "development": (1, 40),
        "capped": (0, -excess),
        "modelled": (20, 1000 - excess),
    }
    assert book.value("SELECT total FROM base_rates") == approx(1000)


def test_development_far_below_the_cost_to_date_is_pointed_out(tmp_path):
    claims = "policy_id,accident_date,transaction_date,paid,case_reserve\nP,2024-02-01,2024-12-01,20,80\n"
    files = {"claims": claims, "policies": "policy_id,zone,exposure\nP,A,1\n"}
    book = run(tmp_path, LEDGER + POLICIES + STUDY + "develop = true", until="experience", **files)
    assert "Development takes 80% off" in book.findings("warning")


def test_inflation_runs_to_the_middle_of_next_year_and_a_segment_selects_claims(tmp_path):
    listing = "policy_id,accident_date,amount,cover\nP,2023-07-01,100,glass\nP,2023-12-31,9,theft\n"
    source = '[policies.claims]\nfile = "listing.csv"\ncolumns = { segment = "cover" }\n'
    settings = POLICIES + "exposure = 2\n" + source + STUDY + 'inflation = 0.1\nsegment = "glass"\nnext_exposure = 6'
    book = run(tmp_path, settings, policies="policy_id,year,zone\nP,2023,A\n", listing=listing)
    assert book.rows("SELECT segment, expected_claims, expected_cost, basis FROM rating_forecasts") == [
        ("glass", approx(3), approx(330, rel=2e-4), "stated")
    ]


def test_the_tariff_is_rebalanced_with_its_excess_and_set_beside_the_current_one(tmp_path):
    options = "cap = 400\ntotal = 6000\ncurrent = { zone = { A = 2, B = 4 } }\nbase = { zone = 'B' }"
    book = run(tmp_path, POLICIES + STUDY + options, policies=COSTS)
    assert ties(book)["capped"] == (0, -300)
    assert book.rows("SELECT indicated, current FROM tariff") == [approx((20 / 105, 0.5)), approx((1, 1))]
    assert book.rows("SELECT base_rate, current_base_rate FROM base_rates") == [approx((105 * 6000 / 2700, 6000 / 35))]
    assert book.value("SELECT expected_cost FROM rating_forecasts") == approx(3000)


def test_levels_are_merged_and_odd_ones_are_pointed_out(tmp_path):
    policies = COUNTS + "b ,5,1\n,5,2\nC,10,3\n"
    book = run(tmp_path, POLICIES + STUDY + 'merge = { zone = { AC = ["A", "C", "Z"] } }', policies=policies)
    assert exposures(book) == {"AC": 40, "B": 20, "b": 5, "(empty)": 5}
    for text in ("no level Z to merge", 'differ only in spelling: "B" and "b"', "zone is empty in 1 row"):
        assert text in book.findings("warning")


def test_a_factor_may_be_the_policy_excess(tmp_path):
    book = run(
        tmp_path, POLICIES + STUDY.replace("zone", "excess") + "cap = 400", policies=COSTS.replace("zone", "excess")
    )
    assert figures(book, "pure_premium") == approx({"A": 1, "B": 105 / 20})


def test_a_numeric_term_far_from_nil_is_counted_from_its_middle(tmp_path):
    policies = COSTS.replace("A", "2020").replace("B", "2021")
    book = run(tmp_path, POLICIES + STUDY.replace("factors", "numeric"), policies=policies)
    assert "zone is counted from 2020" in book.findings("info")
    assert book.value("SELECT base_value FROM rating_models WHERE model = 'frequency'") == approx(0.1)


@pytest.mark.parametrize(("key", "exposure"), [("", 2), ("accidents_from = 2024-01-01", 1)])
def test_exposure_from_before_the_claims_begin_is_pointed_out(tmp_path, key, exposure):
    files = {
        "policies": "policy_id,year,zone\nP,2023,A\nP,2024,A\n",
        "listing": "policy_id,year,amount\n" + "P,2024,5\n" * 30,
    }
    book = run(tmp_path, LISTED + STUDY + key, until="experience", **files)
    assert exposures(book) == {"A": exposure}
    assert ("was earned before the first claim" in book.findings("warning")) == (not key)


@pytest.mark.parametrize(
    ("start", "key", "column", "value", "is_early"),
    [
        ("2023-01-01", "", "accident_date", "2024-01-01", True),
        ("2023-01-01", "", "year", "2024", True),
        ("2023-01-01", "accidents_from = 2024-01-01", "accident_date", "2024-01-01", False),
        ("2024-01-01", "", "year", "2024", False),
        ("2024-01-01", "", "accident_date", "2024-01-20", False),
    ],
)
def test_so_is_that_of_policies_still_in_force_when_they_begin(tmp_path, start, key, column, value, is_early):
    files = {
        "policies": f"policy_id,start_date,end_date,zone\nP,{start},2024-12-31,A\n",
        "listing": f"policy_id,{column},amount\n" + f"P,{value},5\n" * 30,
    }
    book = run(tmp_path, LISTED + STUDY + key, until="experience", **files)
    assert ("was earned before the first claim" in book.findings("warning")) == is_early


@pytest.mark.parametrize("few_rows", [100, 0], ids=["at once", "by column"])
def test_a_study_gives_its_rows_to_a_credibility_study(tmp_path, monkeypatch, few_rows):
    monkeypatch.setattr("assets.subjects.rating.policies.FEW_ROWS", few_rows)
    policies = "zone,broker,exposure,claim_count\nA,x,10,1\nA,y,20,2\nB,x,5,3\nB,y,15,3\nB,y,0,1\n"
    settings = POLICIES + STUDY + '[credibility.c]\nrating = "t"\nrisk = "broker"'
    study = study_rows(run(tmp_path, settings, until="experience", policies=policies).quarter, "t", keep=["broker"])
    assert study.rows.select("broker", "line").rows() == [("x", 2), ("y", 3), ("x", 4), ("y", 5)]
    assert fit_glm(
        study.rows, response="claim_count", exposure="exposure", **study.settings.glm_terms
    ).base_value == approx(0.1)


def test_the_checks_catch_money_that_does_not_tie(tmp_path):
    quarter = run(tmp_path, POLICIES + STUDY, policies=COSTS).quarter
    checks = [check for step in steps.RATING.steps for check in step.checks]
    assert not any(check.failures(quarter) for check in checks)
    with quarter.warehouse.transaction():
        quarter.warehouse.execute("UPDATE experience_ties SET claim_count = 8 WHERE step = 'modelled'")
    assert [len(check.failures(quarter)) for check in checks] == [1, 1, 1]


def test_any_two_studies_get_different_and_safe_file_names():
    paths = [rate_file("2025Q4", "tariff", name) for name in ("a", "A", "../a", "a/", "a_")]
    assert len({path.name.lower() for path in paths}) == 5
    assert {path.parent.as_posix() for path in paths} == {"rates/2025Q4"}


MANY = "zone,other,exposure,claim_count\n" + "".join(f"{at},{at % 70},1,0\n" for at in range(1001))


@pytest.mark.parametrize(
    ("settings", "policies", "message"),
    [
        (STUDY, COUNTS, "needs policies"),
        (POLICIES + STUDY, COUNTS + "A,-1,0\n", 'line 6, column "exposure": "-1" is negative'),
        (POLICIES + STUDY, "zone,claim_count\nA,1\n", "has no exposure"),
        (POLICIES + "exposure = 1\n" + STUDY, COUNTS, "declares one too"),
        (POLICIES + STUDY, "zone,exposure\nA,1\n", "has no claim_count"),
        (POLICIES + STUDY, "policy_id,zone,exposure\nP,A,1\n", "no ledger with a policy_id"),
        (POLICIES + STUDY.replace("zone", "area"), COUNTS, 'no column "area"'),
        (POLICIES + STUDY.replace("zone", "line"), COUNTS, "cannot be the name of a factor"),
        (POLICIES + STUDY + "bands = { zones = [0] }", COUNTS, 'Did you mean "zone"'),
        (POLICIES + STUDY + "bands = { zone = [2, 1] }", COUNTS, "rising order"),
        (POLICIES + STUDY + "bands = { zone = [1, 5] }", MANY, "zone is 0 in policies.csv, line 2"),
        (POLICIES + STUDY + "base = { zone = 'C' }", COUNTS, 'no level "C"'),
        (POLICIES + STUDY + "merge = { zone = { x = ['A'], y = ['A'] } }", COUNTS, "more than one group"),
        (POLICIES + STUDY + "current = { zone = { A = 1 } }", COSTS, "no relativity for zone B"),
        (POLICIES + STUDY + "develop = true", COSTS, "must come from the ledger"),
        (POLICIES + STUDY + "inflation = 3", COSTS, "Write 3% as 0.03"),
        (POLICIES + STUDY + "accidents_from = 2020-01-01", COSTS, "needs policies with a year"),
        (POLICIES + STUDY + "segment = 'motor'", COSTS, "column segment"),
        (POLICIES + STUDY, MANY, "1,001 levels, and the limit is 1,000"),
        (
            POLICIES + '[rating.t]\nfactors = ["zone", "other"]\ninteractions = [["zone", "other"]]',
            MANY.replace("\n1000,", "\n999,"),
            "71,070 levels in all",
        ),
    ],
    ids=lambda value: value[:25] if "\n" not in value else "",
)
def test_settings_that_do_not_fit_the_files_change_nothing(tmp_path, settings, policies, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, settings, policies=policies)
    assert not (tmp_path / "output" / "warehouse.duckdb").exists()
