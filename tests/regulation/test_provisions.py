"""The section [regulation], from a book to its tables and pages."""

import pytest
from pytest import approx

from actuarial.regulation import confidence_level, risk_adjustment, standard_formula
from assets.book.errors import InputError
from tests.books import BASE_WIDE, HEADER, LEDGER, READY_MADE, Book, payments

MACK = '[reserving]\nmethods = ["mack"]\n'
CURVES = "[regulation.curves]\n2023Q4 = [0]\n2024Q4 = [0.02, 0.025, 0.03]\n"
MOTOR = '[regulation]\nlines = { default = "motor_liability" }\n'
# Only the newest origin has anything left to pay: 500, 300 and 200.
WORKED = "origin,1,2,3,4\n2021,100,600,900,1100\n2022,0,0,0,\n2023,0,0,,\n2024,100,,,\n"


def row(book, table, where="true"):
    return book.quarter.query(f"FROM {table} WHERE quarter = $quarter AND {where}").row(0, named=True)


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
    assert motor["risk_adjustment"] == approx(risk_adjustment(motor["best_estimate"], error, confidence=0.9), abs=1e-3)
    assert motor["modelled_capital"] == row(book, "cdr_totals", "segment = 'motor' AND method = 'selected'")["capital"]
    for name in ("best_estimate", "risk_margin"):
        assert total[name] == approx(motor[name] + liability[name] + quick[name])
    volumes = {
        "motor_liability": motor["best_estimate"] + quick["best_estimate"],
        "general_liability": liability["best_estimate"],
    }
    assert total["standard_capital"] == approx(standard_formula(volumes).capital)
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


def test_the_margin_may_rest_on_the_modelled_capital(tmp_path):
    book = Book(tmp_path, READY_MADE + MACK + CURVES, base=BASE_WIDE).run()
    assert "no risk margin: base has no line of business" in book.findings("warning")
    assert row(book, "provision_totals")["risk_margin"] is None
    book.write(READY_MADE + MACK + CURVES + '[regulation]\ncapital = "modelled"').run()
    margin, total = row(book, "risk_margins", "in_force"), row(book, "provision_totals")
    assert margin["capital"] == total["modelled_capital"] == row(book, "book_totals")["capital"]
    error = 19.2048 * total["best_estimate"] / 138.2374
    assert margin["confidence"] == approx(confidence_level(total["best_estimate"], error, margin["risk_margin"]))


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
