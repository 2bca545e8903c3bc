from datetime import date, datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

from actuarial import Refusal
from actuarial.rating import attach_claims, band, earn_exposure, fit_tariff, merge_levels, sum_into_cells
from tests.support import real_data

YEARLY = pl.DataFrame(
    {
        "policy_id": ["P", "P"],
        "start_date": [date(2023, 1, 1), date(2024, 1, 1)],
        "end_date": [date(2023, 12, 31), date(2024, 12, 31)],
        "year": [2023, 2024],
    }
)


def claims(*rows):
    return pl.DataFrame(rows, schema=["policy_id", "accident_date", "amount"], orient="row")


@pytest.mark.parametrize(
    ("start", "end", "exposure", "share"),
    [
        (date(2023, 3, 1), date(2024, 2, 29), 1, 1),
        (date(2020, 2, 29), date(2021, 2, 28), 1, 1),
        (date(2024, 1, 1), date(2024, 12, 31), 182 / 366, 182 / 366),
        (date(2024, 6, 30), date(2025, 6, 29), 1 / 365, 1 / 365),
        (date(2024, 7, 1), date(2025, 6, 30), 0, 0),
        (date(2026, 7, 1), date(2027, 6, 30), 0, 0),
        (date(2021, 10, 1), date(2024, 9, 30), 2 + 274 / 366, 1004 / 1096),
    ],
)
def test_exposure_is_earned_to_the_end_of_the_valuation_day(start, end, exposure, share):
    policy = pl.DataFrame({"start_date": [start], "end_date": [end], "cars": [4]})
    assert earn_exposure(policy, date(2024, 6, 30)).row(0)[3:] == approx((exposure, share))
    assert earn_exposure(policy, date(2024, 6, 30), written="cars")["exposure"][0] == approx(4 * share)


def test_cover_may_end_on_the_renewal_day():
    policies = YEARLY.with_columns(pl.col("end_date").dt.offset_by("1d"))
    assert earn_exposure(policies, date(2025, 6, 30), end_inclusive=False)["exposure"].to_list() == [1, 1]
    found = attach_claims(policies, claims(("P", date(2024, 1, 1), 50)))
    assert (found.policies["claim_cost"].to_list(), found.repeated.height) == ([0, 50], 2)
    assert attach_claims(policies, claims(("P", date(2024, 1, 1), 50)), end_inclusive=False).notes == ()


@pytest.mark.parametrize("by", ["dates", "year", "id"])
def test_a_join_neither_multiplies_nor_loses_money(by):
    found = attach_claims(YEARLY, claims(("P", datetime(2023, 12, 31, 17), 50), ("Q", datetime(2024, 1, 1), 70)), by=by)
    assert found.policies["claim_count", "claim_cost"].rows() == [(1, 50), (0, 0)]
    assert (found.claimed, found.unmatched_amount) == (120, 70)
    assert found.unmatched["policy_id", "reason"].rows() == [("Q", "no policy with that id")]


rows_of = {"min_size": 1, "max_size": 8}


@given(
    st.lists(st.tuples(st.sampled_from("PQ"), st.integers(1, 2), st.integers(0, 2)), **rows_of),
    st.lists(st.tuples(st.sampled_from("PQR"), st.integers(1, 3), st.floats(-100, 1000)), **rows_of),
)
def test_money_ties_and_row_order_does_not_matter(policy_rows, claim_rows):
    policies = pl.DataFrame(policy_rows, schema=["policy_id", "year", "zone"], orient="row")
    listing = pl.DataFrame(claim_rows, schema=["policy_id", "year", "amount"], orient="row")
    options = {"by": "year", "cap": 500, "development": pl.DataFrame({"year": [1, 2], "factor": [1.1, 1.5]})}
    found = attach_claims(policies, listing, **options)
    expected = found.claimed - found.unmatched_amount - found.excess + found.development
    assert found.policies["claim_cost"].sum() == approx(expected, abs=1e-9)
    assert found.policies["claim_count"].sum() + found.unmatched.height == listing.height
    assert found.repeated.height == policies[:, :2].is_duplicated().sum()
    turned = attach_claims(policies.reverse(), listing.reverse(), **options)
    assert_frame_equal(found.policies, turned.policies, check_row_order=False, check_exact=True)


def test_capping_comes_before_development_and_late_accidents_stay_out():
    listing = claims(("P", date(2023, 5, 1), 900), ("P", date(2024, 6, 30), 100), ("P", date(2024, 7, 1), 7))
    factors = pl.DataFrame({"accident_year": [2023, 2024], "factor": [1.1, 2.0], "count_factor": [1.0, 1.25]})
    found = attach_claims(YEARLY, listing, valuation=date(2024, 6, 30), cap=500, development=factors)
    assert found.policies["claim_cost"].to_list() == approx([550, 200])
    assert found.policies["claim_count"].to_list() == [1, 1.25]
    assert (found.excess, found.unmatched["reason"].to_list()) == (400, ["after the valuation"])
    with pytest.raises(Refusal, match="no factor for accident_year 2024"):
        attach_claims(YEARLY, listing, development=factors[:1])
    assert attach_claims(YEARLY, listing.clear()).policies["claim_count"].to_list() == [0, 0]


def test_french_motor_orphans_and_repeats():
    policies = pl.read_csv(real_data("fre_motor_policies.csv"), infer_schema_length=None).with_columns(exposure=1)
    listing = pl.read_csv(real_data("fre_motor_claims.csv"), try_parse_dates=True, infer_schema_length=None)
    found = attach_claims(policies, listing, by="year")
    assert (found.unmatched.height, found.unmatched_amount, found.claimed) == (1314, 1_751_392, 11_102_932)
    assert (found.policies.height, found.policies["claim_count"].sum(), found.repeated.height) == (51_949, 7932, 12)
    assert "510 claim rows repeat 232 claim ids" in found.notes[-1]
    tariff = fit_tariff(found.policies, factors=["fuel", "area", "vehicle_power"])
    assert tariff.indicated_to_actual == approx(1, abs=0.01)


def test_bands_and_mergers():
    ages = pl.Series("age", [0.0, 1.5, 2, 3, 40])
    assert band(ages, [0, 2, 3, 5]).to_list() == ["0-1", "0-1", "2", "3-4", "5+"]
    assert band(ages, [0, 1.5]).to_list()[:2] == ["0-<1.5", "1.5+"]
    merged = merge_levels(pl.Series("zone", [10, 5, 2, 6]), {"5-6": [5, "6"]})
    assert (merged.to_list(), merged.dtype) == (["10", "5-6", "2", "5-6"], pl.Enum(["2", "5-6", "10"]))
    with pytest.raises(Refusal, match=r"below its first band, 1, in 1 row \(row 1\)"):
        band(ages, [1, 2])
    with pytest.raises(Refusal, match="no level 7"):
        merge_levels(ages, {"old": [7, 40]})


def test_cells_do_not_hide_claims_without_exposure():
    policies = pl.DataFrame({"level": list("AAA"), "exposure": [10, 20, 0], "claims": [1, 2, 1]})
    assert sum_into_cells(policies, factors=["level"], amounts=["claims"]).rows() == [("A", 30, 3)]
