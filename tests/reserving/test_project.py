"""The actuary's judgement, as `project` applies it to one segment."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from actuarial import Refusal, regulation
from actuarial.reserving import METHODS, Basis, Judgement, Segment, Triangle, drift, mack, movement, project
from tests.reserving.ledgers import SLOW, STEADY, Account, projected, ready_made, reserve, warnings

YEAR = ["2024Q4", "2025Q1", "2025Q2", "2025Q3", "2025Q4"]
LARGE_LOSS = Account(STEADY, extra=[("2020-02-01", "2021-11-15", 120)])
PREMIUM = [400] * 4


@pytest.mark.parametrize(
    ("keys", "right"),
    [
        ({}, 138.2374),
        ({"tail": 1.05}, 179.2493),
        ({"tail": {"factor": 1.05, "from_age": 48}}, 179.2493),
        ({"tail": {"factor": 1.05 * 180 / 175, "from_age": 36}}, 179.2493),
        ({"paid": {"tail": 1.05}, "incurred": {"tail": 2}}, 179.2493),
        ({"factors": {12: 1.6}}, 151.2186),
        ({"exclude": [{"origin": 2022, "development": 1}]}, 131.7469),
        ({"exclude": [{"origin": 2022, "age": 12}]}, 131.7469),
        ({"exclude": [{"origin": "2024", "development": 1}, {"origin": "2031", "age": 24}]}, 138.2374),
        # 2023 holds the ratios 176/110 and 175/150, which leaves the factors 324/220, 198/176 and 180/175
        ({"exclude": [{"calendar": 2023}]}, (198 + (174 + 130 * 324 / 220) * 198 / 176) * 180 / 175 - 502),
        ({"loss_ratio": 0.5, "selected": {"2024": "bornhuetter_ferguson", "2030": "cape_cod"}}, 36.4312 + 87.8374),
    ],
)
def test_judgement_reaches_the_selected_reserve_its_range_and_its_cash_flows(keys, right):
    projection = projected(ready_made(premium=PREMIUM), methods=["mack"], **keys)
    assert projection.selected.total_reserve == approx(right, abs=2e-4)
    assert projection.cash_flows.sum() == approx(right, abs=2e-4)
    assert projection.selected.quantiles(np.arange(1, 200) / 200).mean() == approx(right, rel=0.005)


@pytest.mark.parametrize(
    "keys",
    [
        {"exclude": [{"origin": "2020"}]},
        {"exclude": [{"origin": "2020", "age": 12, "development": 1}]},
        {"exclude": [{"calendar": "spring"}]},
        {"tail": {"factor": 1.05}},
        {"tail": {"factor": 1.05, "from_age": 120, "curve": "exponential"}},
        {"expected_claims": {"at_least_lates": True}},
    ],
)
def test_a_key_that_could_be_read_two_ways_is_refused(keys):
    with pytest.raises(ValidationError):
        Judgement(**keys)


def test_the_window_comes_before_an_exclusion_and_is_not_refilled():
    assert reserve(ready_made(), n_periods=2, exclude=[{"origin": "2023", "age": 12}]) == approx(151.2186, abs=1e-4)


def test_a_factor_for_another_age_is_unused_with_a_warning():
    projection = projected(ready_made(), factors={6: 9.9})
    assert projection.selected.total_reserve == approx(138.2374, abs=1e-4)
    assert "age 6 is not used" in warnings(projection)["factor_unused"]


def test_a_tail_from_beyond_the_triangle_withholds_the_reserve():
    projection = projected(ready_made(), tail={"factor": 1.05, "from_age": 120})
    assert projection.selected is None
    assert "give the tail from 48 months or earlier" in warnings(projection)["withheld"]


@pytest.mark.parametrize("exclusion", [{"origin": "2020", "age": 12}, {"calendar": "2021"}])
def test_an_exclusion_by_age_keeps_a_large_loss_out_all_year(exclusion):
    reserves = [reserve(LARGE_LOSS.segment(quarter), exclude=[exclusion]) for quarter in YEAR]
    assert reserves[1:4] == approx([144] * 3)
    assert reserves[::4] == approx([144] * 2, abs=0.7)  # the loss still weighs in the next factor's base


def test_an_exclusion_by_position_keeps_its_figure_warns_and_is_no_experience():
    judgement = Judgement(methods=[], exclude=[{"origin": "2020", "development": 1}])
    december, march = LARGE_LOSS.segment("2024Q4"), LARGE_LOSS.segment("2025Q1")
    assert project(march, judgement).selected.total_reserve == approx(192)
    note = drift(Basis.booked_for(march, judgement), "exclude", [december])
    assert (note.code, note.severity) == ("drift", "warning")
    assert 'exclude = [{ origin = "2020", age = 12 }] (as at 2024-12-31, which gives 144.00)' in note
    moved = movement(december, march, judgement)
    assert [float(moved.changed_judgement), float(moved.experience)] == approx([48, 144 - 143.48], abs=0.005)


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("tail", ["exponential", "inverse_power", {"curve": "exponential", "fit_from": 36}], ids=str)
@pytest.mark.slow
def test_a_fitted_tail_does_not_saw_through_the_year(tail, grain):
    account = Account(SLOW, "2015Q1")
    reserves = [reserve(account.segment(quarter, grain=grain), tail=tail) for quarter in YEAR]
    straight = np.linspace(reserves[0], reserves[-1], len(YEAR))
    assert reserves == approx(straight, rel=0.012)


def test_a_curve_fitted_from_a_later_age_comes_nearer_the_truth():
    account = Account(SLOW, "2015Q1")
    segment = account.segment("2025Q2")
    reserves = [reserve(segment, tail={"curve": "exponential", "fit_from": age}) for age in (12, 36, 84)]
    assert all(earlier < later for earlier, later in pairwise(reserves))
    assert reserves[-1] == approx(account.true_reserve("2025Q2"), rel=0.04)


def test_a_factor_next_to_one_does_not_decide_the_curve():
    def tail(sixth_factor):
        factors = [1.8, 1.35, 1.18, 1.1, 1.06, sixth_factor, 1.02]
        row = 1000 * np.cumprod([1, *factors])
        projection = projected(ready_made([row[:length] for length in range(8, 0, -1)]), tail="exponential")
        assert "development 6" in warnings(projection)["tail_fit"]
        return projection.results["paid", "chain_ladder"].pattern.tail

    assert tail(1.000003) == approx(tail(1))
    assert tail(1) > 1.02


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_a_book_that_is_still_developing_is_told_so_at_either_grain(grain):
    assert "no_tail" in warnings(projected(Account(SLOW).segment("2024Q4", grain=grain)))


def test_a_sound_book_with_a_tail_by_age_has_no_warning():
    account = Account(SLOW, "2015Q1")
    for quarter in YEAR:
        tail = {"factor": account.true_tail(120), "from_age": 120}
        projection = projected(account.segment(quarter), tail=tail)
        assert projection.selected.total_reserve == approx(account.true_reserve(quarter))
        assert warnings(projection) == {}


def test_a_suspect_cell_gives_the_reserve_without_it_inside_a_year():
    segment = Account(STEADY, extra=[("2020-02-01", "2021-11-15", 500)]).segment("2025Q1")
    assert "would be 144, not 344" in warnings(projected(segment))["suspect_cell"]


def test_a_suspect_cell_whose_ratios_are_excluded_is_only_a_remark():
    segment = ready_made([[100, 150, 175, 180], [110, 176, 198], [1.2, 174], [130]])
    assert "suspect_cell" in warnings(projected(segment))
    notes = projected(segment, exclude=[{"origin": 2023, "age": 12}]).notes
    assert [note.severity for note in notes if note.code == "suspect_cell"] == ["info"]


def test_macks_capital_does_not_collapse_as_the_reserve_passes_nil():
    def capital(nudge):
        rows = [[100, 130, 130], [100, 70 + nudge, 70 + nudge], [100, 100], [100]]
        return mack(Triangle.from_cumulative(rows)).capital

    assert capital(-0.1) == approx(89.38, abs=0.005)
    assert capital(0.1) == approx(89.38, rel=0.01)
    assert min(map(capital, np.linspace(0, 60, 61))) > 0


@pytest.mark.parametrize("quarter", YEAR[1:4])
@pytest.mark.parametrize("method", ["mack", "calibrated", "bootstrap", "lognormal"])
@pytest.mark.slow
def test_the_open_origins_error_stays_in_proportion_whatever_the_case_reserves(method, quarter):
    noise = np.random.default_rng(1).normal(size=24)
    extra = [(f"{2019 + at // 4}-{at % 4 * 3 + 2:02}-01", f"{2020 + at // 4}-03-01", 3 * noise[at]) for at in range(24)]
    for strength in np.linspace(0.9, 1.6, 15):
        segment = Account(STEADY, strength=strength, extra=extra).segment(quarter)
        result = METHODS[method].fit(Basis.booked_for(segment, Judgement(basis="incurred", draws=500)))
        assert result.std_error[-1] < 0.6 * result.ultimate[-1]
        assert result.ultimate[-1] == approx(110 * int(quarter[-1]), rel=0.15)


def test_a_tail_on_incurred_is_paid_after_the_triangle():
    paid = ready_made().triangles["paid"]
    ultimate = projected(ready_made()).selected.ultimate
    incurred = replace(paid, cumulative=np.where(paid.past, ultimate[:, None], np.nan))
    segment = Segment.from_triangles({"paid": paid, "incurred": incurred}, date(2024, 12, 31))
    on_paid, on_incurred = (projected(segment, basis=basis, tail=1.5).cash_flows for basis in ("paid", "incurred"))
    assert on_incurred == approx(on_paid)
    assert regulation.discount(on_incurred, [0.04]).best_estimate < 0.94 * on_incurred.sum()


def test_expected_claims_takes_no_notice_of_the_claims_unless_asked():
    segment = ready_made(premium=PREMIUM)
    plain = projected(segment, selected="expected_claims", loss_ratio=0.46)
    assert plain.selected.ultimate == approx([184] * 4)
    assert "Origin 2022 already has 14.00 more paid" in warnings(plain)["implausible"]
    floored = projected(segment, selected="expected_claims", loss_ratio=0.46, expected_claims={"at_least_latest": True})
    assert floored.selected.ultimate == approx([184, 198, 184, 184])
    assert "implausible" not in warnings(floored)


def test_a_segment_is_refused_at_a_date_that_does_not_fit_it():
    with pytest.raises(Refusal, match="last day of a quarter"):
        Segment.from_triangles(ready_made().triangles, date(2024, 12, 30))
    with pytest.raises(Refusal, match="check the date"):
        Segment.from_triangles(ready_made().triangles, date(2025, 12, 31))
    with pytest.raises(Refusal, match="knows nothing of"):
        ready_made().at(date(2025, 3, 31))


def with_factors(*factors):
    row = 1000 * np.cumprod([1, *factors])
    return ready_made([list(row[:length]) for length in range(len(row), 0, -1)], first=2020)


def test_a_curve_that_hardly_falls_is_queried_or_refused():
    flat = projected(with_factors(1.5, 1.1, 1.031, 1.030), tail={"curve": "exponential", "fit_from": 36})
    assert "falls by only 3.2% a year" in warnings(flat)["tail_fit"]
    assert "tail_fit" not in warnings(projected(with_factors(1.5, 1.1, 1.031, 1.030), tail="exponential"))
    assert "hardly falls" in warnings(projected(with_factors(2, 1.999, 1.998), tail="exponential"))["withheld"]


def test_a_tail_from_inside_the_first_year_holds_only_for_the_accidents_by_then():
    new_line = Account(STEADY, first="2025Q1")
    tail = {"factor": 2.0, "from_age": 6}
    assert reserve(new_line.segment("2025Q2"), tail=tail) == approx(110)
    assert "from 9 months or later" in warnings(projected(new_line.segment("2025Q3"), tail=tail))["withheld"]


def test_a_new_lines_bare_tail_is_judgement_and_not_experience():
    opening, closing = (Account(STEADY, first="2025Q1").segment(quarter) for quarter in ("2025Q2", "2025Q3"))
    moved = movement(opening, closing, Judgement(tail=2.0))
    assert (moved.experience, moved.new_accidents) == approx((0, 40), abs=1e-4)
    assert "choose it again" in drift(Basis.booked_for(closing, Judgement(tail=2.0)), "tail", [opening])


def test_a_fiscal_year_is_the_books_own_at_quarterly_grain_too():
    segment = LARGE_LOSS.segment("2025Q4", grain="quarter", year_end=6)
    assert reserve(segment, exclude=[{"calendar": "FY2022"}]) == approx(144)


@pytest.mark.parametrize(("opening", "closing"), list(pairwise(YEAR)))
@pytest.mark.parametrize("paid_on", ["2021-02-15", "2021-05-15", "2021-11-15"])
def test_an_exclusion_by_position_gives_no_experience_at_any_quarter(opening, closing, paid_on):
    account = Account(STEADY, extra=[("2020-02-01", paid_on, 120)])
    judgement = Judgement(exclude=[{"origin": 2020, "development": 1}])
    moved = movement(account.segment(opening), account.segment(closing), judgement)
    assert abs(moved.experience) < 1  # the loss is worth 48; it still dilutes its origin's later ratios a little


def test_a_factor_that_is_not_used_does_not_reach_the_tail_curve():
    segment = Account(SLOW).segment("2025Q1")
    tail = {"curve": "exponential", "fit_from": 36}
    assert reserve(segment, tail=tail, factors={36: 1.5}) == reserve(segment, tail=tail)


def test_a_reserve_on_a_triangle_without_development_has_no_range_rather_than_none_of_risk():
    segment = ready_made([[150]], premium=[400])
    projection = projected(segment, methods=["mack"], selected="expected_claims", loss_ratio=0.75)
    assert (projection.selected.total_reserve, projection.selected.total_std_error) == (150, None)
    assert "no_range" in warnings(projection)


def test_an_exclusion_of_a_year_before_the_data_is_queried():
    assert "exclusion_unused" in warnings(projected(ready_made(), exclude=[{"calendar": 2012}]))
