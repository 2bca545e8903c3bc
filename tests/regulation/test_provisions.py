"""The section [regulation], from a book to its tables and pages."""

from math import exp, log, sqrt
from statistics import NormalDist

import pytest
from pytest import approx

from assets.book.errors import InputError
from tests.books import BASE_WIDE, HEADER, LEDGER, READY_MADE, Book, payments

MACK = '[reserving]\nmethods = ["mack"]\n'
CURVES = "[regulation.curves]\n2023Q4 = [0]\n2024Q4 = [0.02, 0.025, 0.03]\n"
MOTOR = '[regulation]\nlines = { default = "motor_liability" }\n'
# Only the newest origin has anything left to pay: 500, 300 and 200.
WORKED = "origin,1,2,3,4\n2021,100,600,900,1100\n2022,0,0,0,\n2023,0,0,,\n2024,100,,,\n"
# Every accident quarter pays these amounts in successive quarters.
QUARTERLY = [400, 300, 200, 100, 60, 40]
# The discount factors of 2024Q4's curve, to the end of years 1 to 3.
P1, P2, P3 = 1.02**-1, 1.025**-2, 1.03**-3


def row(book, table, where="true"):
    return book.quarter.query(f"FROM {table} WHERE quarter = $quarter AND {where}").row(0, named=True)


def log_of_reserve(mean, error):
    """The normal law of the logarithm of a lognormal reserve with this mean and standard error."""
    variance = log(1 + (error / mean) ** 2)
    return NormalDist(log(mean) - variance / 2, sqrt(variance))


def test_a_book_gives_the_worked_example_and_an_earlier_quarter_keeps_its_own_curve_and_rules(tmp_path):
    toml = READY_MADE + MACK + MOTOR + CURVES + '[regulation.from.2024Q4]\nrules = "2026/269"'
    book = Book(tmp_path, toml, base=WORKED).run("2024Q4")
    total = row(book, "provision_totals")
    figures = [total[name] for name in ("reserve", "best_estimate", "standard_capital", "risk_margin")]
    assert figures == approx([1000, 971.532636, 262.313812, 20.031983], abs=1e-6)
    assert row(book, "risk_margins", "NOT in_force")["risk_margin"] == approx(25.831242, abs=1e-6)
    book.write(base=BASE_WIDE).run("2023Q4")
    assert row(book, "provision_totals")["best_estimate"] == approx(126.666667)
    assert row(book, "risk_margins", "in_force")["rules"] == "2015/35"


def test_segments_of_two_grains_add_up_and_are_reported(tmp_path):
    claims = "segment," + HEADER + payments(prefix="motor,") + payments(prefix="liability,").replace(",54", ",74")
    claims += "".join(
        f"quick,{year}-{month:02}-01,{year}-{month:02}-02,9\n" for year in (2023, 2024) for month in (1, 4, 7, 10)
    )
    toml = LEDGER + MACK + '[reserving.segments.quick]\ngrain = "quarter"\ntail = 1.5\n' + CURVES
    toml += '[regulation]\nconfidence = 0.9\nlines = { default = "motor_liability", liability = "general_liability" }'
    book = Book(tmp_path, toml, claims=claims).run("2024Q4", only="report")
    motor, liability, quick = (
        row(book, "provisions", f"segment = '{name}'") for name in ("motor", "liability", "quick")
    )
    total = row(book, "provision_totals")
    assert motor["best_estimate"] == approx(97.7127 * 0.990148 + 34.0856 * 0.965998 + 6.4391 * 0.933298, abs=2e-4)
    error = 19.2048 * motor["best_estimate"] / 138.2374
    at_90 = exp(log_of_reserve(motor["best_estimate"], error).inv_cdf(0.9))
    assert motor["risk_adjustment"] == approx(at_90 - motor["best_estimate"], abs=1e-3)
    assert motor["modelled_capital"] == row(book, "cdr_totals", "segment = 'motor' AND method = 'selected'")["capital"]
    for name in ("best_estimate", "risk_margin"):
        assert total[name] == approx(motor[name] + liability[name] + quick[name])
    of_motor = 0.09 * (motor["best_estimate"] + quick["best_estimate"])
    of_liability = 0.11 * liability["best_estimate"]
    assert total["standard_capital"] == approx(
        3 * sqrt(of_motor**2 + of_liability**2 + 2 * 0.5 * of_motor * of_liability)
    )
    cells = "SELECT list(amount ORDER BY rowid) FROM claims_development WHERE segment = '{}' AND measure = '{}'".format
    assert book.rows(cells("motor", "paid")) == [([100, 50, 25, 5, 110, 66, 22, 120, 54, 130],)]
    assert book.rows(cells("motor", "reserve"))[0][0] == approx([0, 5.6571, 30.7741, 101.8062], abs=5e-5)
    assert book.rows(cells("quick", "paid")) == [([36, 0, 36],)]
    assert book.rows("SELECT DISTINCT origin FROM claims_development WHERE segment = 'quick' ORDER BY 1") == [
        ("2023",),
        ("2024",),
    ]
    for text in ("reserve risk alone", "What is convention", "shaped like S.19.01", "Risk adjustment at 90%", "4.75%"):
        assert text in book.report()


def test_quarterly_cash_flows_are_discounted_from_the_middle_of_each_quarter(tmp_path):
    days = [f"{year}-{month:02}-15" for year in (2023, 2024) for month in (2, 5, 8, 11)]
    claims = HEADER + "".join(
        f"{accident},{day},{amount}\n"
        for first, accident in enumerate(days)
        for day, amount in zip(days[first:], QUARTERLY, strict=False)
    )
    book = Book(tmp_path, LEDGER + MACK + 'grain = "quarter"\n' + MOTOR + CURVES, claims=claims).run("2024Q4")
    # The next five quarters pay 700, 400, 200, 100 and 40. The last falls an eighth of the way through year 2.
    first_year = 700 * P1 ** (1 / 8) + 400 * P1 ** (3 / 8) + 200 * P1 ** (5 / 8) + 100 * P1 ** (7 / 8)
    after_a_year = 40 * (P2 / P1) ** (1 / 8)
    best_estimate = first_year + P1 * after_a_year
    segment = row(book, "provisions")
    assert (segment["reserve"], segment["best_estimate"]) == approx((1440, best_estimate))
    assert segment["risk_margin"] == approx(0.06 * 3 * 0.09 * (best_estimate * P1 + after_a_year * P2))


def test_the_margin_is_shared_in_proportion_to_each_segments_own_capital(tmp_path):
    # Motor has 500, 300 and 200 left to pay, and liability 100 in the third year alone.
    claims = "segment," + HEADER + payments("100 500 300 200 / 0 0 0 / 0 0 / 100", prefix="motor,")
    claims += payments("100 0 0 100 / 0 0 0 / 0 0 / 100", prefix="liability,")
    lines = '[regulation]\nlines = { motor = "motor_liability", liability = "general_liability" }'
    book = Book(tmp_path, LEDGER + MACK + CURVES + lines, claims=claims).run("2024Q4")
    year_1, year_2, year_3 = sqrt(P1), sqrt(P1 * P2), sqrt(P2 * P3)  # discount factors to the middle of each
    motor = 3 * 0.09 * (500 * year_1 + 300 * year_2 + 200 * year_3)
    liability = 3 * 0.11 * 100 * year_3
    capital = sqrt(motor**2 + liability**2 + 2 * 0.5 * motor * liability)
    now = 500 * year_1 + 300 * year_2 + 300 * year_3
    after_1 = (300 * year_2 + 300 * year_3) / P1
    after_2 = 300 * year_3 / P2
    margin = 0.06 * capital * (now * P1 + after_1 * P2 + after_2 * P3) / now
    assert row(book, "provision_totals")["risk_margin"] == approx(margin)
    for name, own in [("motor", motor), ("liability", liability)]:
        segment = row(book, "provisions", f"segment = '{name}'")
        assert segment["standard_capital"] == approx(own)
        assert segment["risk_margin"] == approx(margin * own / (motor + liability))


def test_a_margin_on_modelled_capital_is_shared_by_that_capital(tmp_path):
    # Mack's capital doubles with the amounts. The standard formula's would more than double, in the riskier line.
    claims = "segment," + HEADER + payments(prefix="motor,")
    claims += payments("200 100 50 10 / 220 132 44 / 240 108 / 260", prefix="liability,")
    toml = LEDGER + MACK + CURVES + '[regulation]\ncapital = "modelled"\n'
    toml += 'lines = { motor = "motor_liability", liability = "general_liability" }'
    book = Book(tmp_path, toml, claims=claims).run("2024Q4")
    margin = row(book, "provision_totals")["risk_margin"]
    shares = [row(book, "provisions", f"segment = '{name}'")["risk_margin"] / margin for name in ("motor", "liability")]
    assert shares == approx([1 / 3, 2 / 3])


def test_the_margin_may_rest_on_the_modelled_capital(tmp_path):
    book = Book(tmp_path, READY_MADE + MACK + CURVES, base=BASE_WIDE).run()
    assert "no risk margin: base has no line of business" in book.findings("warning")
    assert row(book, "provision_totals")["risk_margin"] is None
    book.write(READY_MADE + MACK + CURVES + '[regulation]\ncapital = "modelled"').run()
    margin, total = row(book, "risk_margins", "in_force"), row(book, "provision_totals")
    assert margin["capital"] == total["modelled_capital"] == row(book, "book_totals")["capital"]
    error = 19.2048 * total["best_estimate"] / 138.2374
    with_margin = total["best_estimate"] + margin["risk_margin"]
    assert margin["confidence"] == approx(log_of_reserve(total["best_estimate"], error).cdf(log(with_margin)))


def test_a_curve_is_never_carried_to_another_quarter_and_the_template_is_for_year_ends(tmp_path):
    claims = HEADER.replace("\n", ",case_reserve\n") + payments().replace("\n", ",2\n").replace("-11-", "-05-")
    book = Book(tmp_path, LEDGER + MACK + MOTOR + CURVES, claims=claims).run("2024Q2")
    assert "2024Q2 has no curve" in book.findings("warning")
    assert not book.rows("FROM provisions") and not book.rows("FROM claims_development")
    balances = "SELECT amount FROM claims_development WHERE measure = 'case_reserve' AND origin = '2022' ORDER BY rowid"
    assert book.run("2023Q4").rows(balances) == [(2,), (4,)]


def test_a_book_without_the_section_gets_nothing(tmp_path):
    book = Book(tmp_path, READY_MADE + MACK, base=BASE_WIDE).run()
    assert not book.rows("FROM claims_development") and "curve" not in book.findings()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("curves = { 2024Q4 = [0.02, 2.5] }", "Write 2.5% as 0.025"),
        ("curves = { 2024 = [0.02] }", "not a quarter"),
        ('lines = { base = "motor liability" }', 'Did you mean "motor_liability"'),
        ("confidence = 75", "less than 1"),
    ],
)
def test_bad_settings_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, f"{READY_MADE}[regulation]\n{settings}", base=BASE_WIDE).run()
