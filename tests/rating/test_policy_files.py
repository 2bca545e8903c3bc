"""Policy files as systems export them: open ends, ids that went through a spreadsheet, and costs left as NA."""

import pytest
from pytest import approx

from tests.rating.test_studies import LISTED, POLICIES, STUDY, run

OPEN = "start_date,end_date,zone,claim_count\n2023-01-01,9999-12-31,A,1\n2024-01-01,,B,1\n2023-01-01,2023-12-31,C,1\n"


def exposures(book):
    return [exposure for (exposure,) in book.rows("SELECT exposure FROM experience ORDER BY level")]


def test_a_policy_without_an_end_is_earned_up_to_the_valuation(tmp_path):
    settings = POLICIES + STUDY + "score = 'new.csv'"
    book = run(tmp_path, settings, "2024-12-31", policies=OPEN, new="zone,start_date,end_date\nA,2025-01-01,\n")
    assert exposures(book) == [2, 1, 1]
    assert book.value("SELECT exposure FROM rating_forecasts") == 2
    assert book.value("SELECT exposure FROM scored_policies") == 1
    assert "The cover of 2 rows runs past the valuation" in book.findings()


@pytest.mark.parametrize(
    ("key", "earned"), [("", [6, 3, 3]), ("earned = false", [6, 3, 3]), ("earned = true", [3, 3, 3])]
)
def test_the_exposure_of_an_open_policy_is_yearly_unless_it_is_earned(tmp_path, key, earned):
    book = run(tmp_path, f"{POLICIES}exposure = 3\n{key}\n{STUDY}", "2024-12-31", "experience", policies=OPEN)
    assert exposures(book) == earned
    assert ("Cover has no end in 2 rows" in book.findings("warning")) == (not key)


def test_claims_join_an_open_policy_after_accidents_from(tmp_path):
    policies = "policy_id,start_date,end_date,zone\n1,2020-01-01,,A\n2,2020-01-01,2020-12-31,A\n"
    settings = POLICIES + 'claims = "listing.csv"\n' + STUDY + "accidents_from = 2023-01-01"
    listing = "policy_id,accident_date,amount\n1,2024-11-01,50\n"
    book = run(tmp_path, settings, "2024-12-31", "experience", policies=policies, listing=listing)
    assert book.rows("SELECT exposure, claim_cost FROM experience") == [(2, 50)]


@pytest.mark.parametrize(
    ("policies", "claims", "costs", "cause"),
    [
        ("1001 1002", "1001.0 1002.00", [10, 20], None),
        ("1001.0 1002.0", "1001 1002", [10, 20], None),
        ("1001 1001.0", "1001.0 1001", [20, 10], None),
        ("1001.1 1002", "1001.10 1002", [0, 20], "no policy with that id"),
        ("001001 1002", "1001 1002", [0, 20], 'have "001001" where the claims have "1001"'),
        ("123456789012 1002", "1.23457E+11 1002", [0, 20], "have lost digits"),
    ],
)
def test_ids_are_matched_or_the_warning_says_why_not(tmp_path, policies, claims, costs, cause):
    files = {
        "policies": "policy_id,zone\n{},A\n{},B\n".format(*policies.split()),
        "listing": "policy_id,amount\n{},10\n{},20\n".format(*claims.split()),
    }
    book = run(tmp_path, LISTED + STUDY, until="experience", **files)
    assert [cost for (cost,) in book.rows("SELECT claim_cost FROM experience ORDER BY level")] == costs
    assert cause in book.findings("warning") if cause else "unmatched_claims" not in book.codes()


def test_na_is_an_empty_cost(tmp_path):
    policies = "zone,exposure,claim_count,claim_cost\na,1,1,500\na,1,0,NA\nb,1,2,700\nb,1,0,NA\n"
    book = run(tmp_path, POLICIES + 'empty_amounts = "zero"\n' + STUDY, until="experience", policies=policies)
    assert book.rows("SELECT claim_cost / exposure FROM experience ORDER BY level") == [approx((250,)), approx((350,))]
