"""The risk margin where the best estimate does not simply fall to nil, and its allocation. Figures are by hand."""

from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from pytest import approx

from actuarial import Refusal
from actuarial.regulation import allocate, discount, risk_margin, standard_capital_by_year
from tests.books import HEADER, LEDGER, READY_MADE, Book, payments
from tests.support import real_data

MOTOR = '[regulation]\nlines = { default = "motor_liability" }\n'
MODELLED = '[reserving]\nmethods = ["mack"]\n[regulation]\ncapital = "modelled"\n'
NIL_RATES = "[regulation.curves]\n2024Q4 = [0.0]\n"
LATE_RECOVERY = "origin,12,24,36,48\n2021,1000,1500,1750,1749\n2022,1100,1760,1980,\n2023,1200,1740,,\n2024,1300,,,\n"
COST = 0.06 * 3 * 0.09  # of holding a motor best estimate of 1 for a year


def margin(run_off, capital):
    return risk_margin(run_off, [0.0], capital=capital, rules="2015/35")


def kinds(result):
    return [(note.code, note.severity) for note in result.notes]


def test_capital_is_nil_in_a_year_whose_best_estimate_is_negative():
    result = margin([100, 50, -2, 10], capital=30)
    assert result.capital == approx([30, 15, 0, 3]) and result.margin == approx(0.06 * 48)
    assert kinds(result) == [("negative_best_estimate", "info")] and "year 2" in result.notes[0]


def test_recoveries_that_are_netted_against_another_segment_get_a_warning_if_they_are_large():
    assert kinds(margin([[100, 50], [-98, -49]], capital=30)) == [("negative_best_estimate", "warning")]
    slight = margin([[100, 50], [0, -1]], capital=30)
    assert slight.capital == approx([30, 14.7]) and not slight.notes


@pytest.mark.parametrize("today", [-5, 0, 1e-12, 9])
@pytest.mark.parametrize("capital", [0, 30])
def test_todays_capital_is_not_scaled_up_from_a_best_estimate_of_next_to_nothing(today, capital):
    with pytest.raises(Refusal, match=r"rises to 100\.00 in year 1"):
        margin([today, 100, 50], capital)


def test_a_rising_best_estimate_gets_a_warning_and_a_negative_one_carries_no_capital():
    assert kinds(margin([50, 100], capital=30)) == [("rising_best_estimate", "warning")]
    assert not margin([98, 100], capital=30).notes
    assert margin([-5, -1], capital=0).margin == margin([0, 0], capital=0).margin == 0
    with pytest.raises(Refusal, match="nil or negative"):
        margin([-5, -1], capital=30)


@pytest.mark.parametrize("today", [-5, 0, 1e-12, 9, 80, 200])
def test_the_standard_formula_gives_each_year_its_capital_whatever_today_is(today):
    capital = standard_capital_by_year({"motor_liability": [today, 100, -1]})
    assert capital == approx([0.27 * max(today, 0), 27, 0])
    assert margin([today, 100, -1], capital).margin == approx(COST * (max(today, 0) + 100))


def test_several_lines_run_off_in_proportion_unless_their_volume_rises_or_one_offsets_another():
    today = np.sqrt(27**2 + 33**2 + 27 * 33)
    falling = standard_capital_by_year({"motor_liability": [100, -1], "general_liability": [100, 51]})
    assert falling == approx([today, today / 4])
    offset = standard_capital_by_year({"motor_liability": [100, -100], "general_liability": [100, 50]})
    assert offset == approx([today, 16.5])
    rising = standard_capital_by_year({"legal_expenses": [1, 0], "assistance": [0, 100]})
    assert rising == approx([0.165, 66])


def test_a_margin_is_shared_in_proportion_and_none_of_it_is_lost():
    assert allocate(12, by=[30, 10, 0, -5]) == approx([9, 3, 0, 0])
    assert allocate(0, by=[0, 0]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: allocate(12, by=[0, -1]), "no segment has any capital"),
        (lambda: allocate(12, by=[1, None]), "missing"),
        (lambda: allocate(np.nan, by=[1]), "finite margin"),
        (lambda: margin([3, 2, 1], capital=[1, 1]), "each of the 3 years"),
        (lambda: margin([3, 2], capital=[1, -1]), "zero or more"),
        (lambda: standard_capital_by_year({}), "at least one line"),
        (lambda: standard_capital_by_year({"assistance": [1], "other_motor": [2, 1]}), "the same years"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(Refusal, match=message):
        call()


def book_margin(book):
    return book.value("SELECT risk_margin FROM provision_totals")


def test_one_late_recovery_leaves_the_book_its_margin(tmp_path):
    book = Book(tmp_path, READY_MADE + MOTOR + NIL_RATES, base=LATE_RECOVERY).run("2024Q4")
    assert book_margin(book) == approx(24.02, abs=0.005)
    assert "negative_best_estimate" in book.codes("info")
    assert not book.codes("warning") & {"negative_best_estimate", "no_risk_margin"}


def test_a_segment_with_no_capital_today_shares_the_margin_by_its_highest(tmp_path):
    """Only the newest origins have anything left: -50 and then 50 in `late`, and 150 next year in `plain`."""
    claims = "segment," + HEADER + payments("100 -50 50 / 0 0 / 100", 2022, "late,")
    claims += payments("100 150 0 / 0 0 / 100", 2022, "plain,")
    book = Book(tmp_path, LEDGER + MOTOR + NIL_RATES, claims=claims).run("2024Q4")
    assert book_margin(book) == approx(COST * (150 + 50))
    shares = dict(book.rows("SELECT segment, risk_margin FROM provisions"))
    assert shares == approx({"late": COST * 50, "plain": COST * 150})


def test_a_share_of_the_margin_does_not_jump_as_the_best_estimate_passes_nil(tmp_path):
    claims = "segment," + HEADER + payments("100 -50 50.1 / 0 0 / 100", 2022, "above,")
    claims += payments("100 -50.1 50 / 0 0 / 100", 2022, "below,")
    book = Book(tmp_path, LEDGER + MOTOR + NIL_RATES, claims=claims).run("2024Q4")
    assert dict(book.rows("SELECT segment, risk_margin FROM provisions")) == approx(
        {"above": COST * 50, "below": COST * 50}, rel=0.01
    )


def test_a_book_whose_best_estimate_is_nil_today_has_a_margin_for_the_later_years(tmp_path):
    claims = HEADER + payments("100 -50 50 / 0 0 / 100", 2022)
    book = Book(tmp_path, LEDGER + MOTOR + NIL_RATES, claims=claims).run("2024Q4")
    assert book_margin(book) == approx(COST * 50) == book.value("SELECT risk_margin FROM provisions")


def test_modelled_capital_is_not_scaled_up_from_a_best_estimate_of_next_to_nothing(tmp_path):
    claims = HEADER + payments("100 -50 25 0 / 100 -48 27 / 100 -52 / 80")
    book = Book(tmp_path, LEDGER + MODELLED + NIL_RATES, claims=claims).run("2024Q4")
    assert book_margin(book) is not None and "rising_best_estimate" in book.codes("warning")
    book.write(claims=HEADER + payments("100 -50 25 0 / 100 -48 27 / 100 -52 / 100")).run("2024Q4")
    assert book_margin(book) is None and "no_risk_margin" in book.codes("warning")


def test_quarterly_cash_flows_are_discounted_by_the_quarter(tmp_path):
    claims = HEADER + "2024-07-01,2024-07-02,100\n2024-07-01,2024-10-02,60\n2024-10-01,2024-10-02,100\n"
    settings = LEDGER + '[reserving]\ngrain = "quarter"\n' + MOTOR + "[regulation.curves]\n2024Q4 = [0.1]\n"
    book = Book(tmp_path, settings, claims=claims).run("2024Q4")
    assert book.value("SELECT best_estimate FROM provisions") == approx(60 * 1.1**-0.125)


def test_each_real_triangle_on_its_own_has_a_margin_by_the_standard_formula(tmp_path):
    settings = READY_MADE + '[reserving]\nmethods = ["mack"]\n' + MOTOR + NIL_RATES.replace("2024", "1997")
    book = Book(tmp_path, settings, base=real_data("schedule_p_1988.csv").read_bytes()).run("1997Q4")
    by_period = "SELECT segment, period, sum(amount) AS amount FROM cash_flows GROUP BY ALL"
    cash_flows = dict(book.rows(f"SELECT segment, list(amount ORDER BY period) FROM ({by_period}) GROUP BY segment"))
    counts = Counter()
    for segment, modelled in book.rows("SELECT segment, modelled_capital FROM provisions WHERE risk_margin >= 0"):
        run_off = discount(cash_flows.get(segment, [0]), [0.0]).run_off
        standard = margin(run_off, standard_capital_by_year({"motor_liability": run_off}))
        assert standard.margin == approx(COST * run_off.clip(min=0).sum())
        counts["standard"] += 1
        counts["negative"] += bool(standard.notes)
        with suppress(Refusal):
            margin(run_off, modelled)
            counts["modelled"] += 1
    assert counts == {"standard": 230, "negative": 40, "modelled": 228}
