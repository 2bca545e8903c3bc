"""Books whose judgement and data meet a quarter-end inside the year."""

import pytest
from pytest import approx

from actuarial.reserving import LEVELS, project
from assets.book.errors import InputError
from assets.subjects.reserving.segments import booked_bases
from tests.books import HEADER, LEDGER, READY_MADE, Book, command
from tests.reserving.ledgers import STEADY, Account

CHAIN_LADDER = f"{LEDGER}[reserving]\nmethods = []\n"
PREMIUMS = '[premiums]\nfile = "premiums.csv"\n'


def half_years(first):
    """Each half-year costs 100, and pays 10, 10, 20, 20, 20 and 20 in successive half-years."""
    rows = [HEADER]
    for half in range(2 * first, 2 * 2024 + 1):
        for lag, paid in enumerate([10, 10, 20, 20, 20, 20]):
            year, later = divmod(half + lag, 2)
            rows.append(f"{half // 2}-{half % 2 * 6 + 3:02}-01,{year}-{later * 6 + 6:02}-15,{paid}\n")
    return "".join(rows)


def run(book, *quarters):
    for quarter in quarters:
        book.run(quarter, until="movements")
    return book


def steps(book):
    return {step: float(amount) for step, amount in book.rows("SELECT step, amount FROM movements")}


def test_a_tail_by_age_holds_as_the_triangle_grows(tmp_path):
    settings = CHAIN_LADDER + "tail = { factor = 2, from_age = 24 }"
    book = run(Book(tmp_path, settings, claims=half_years(2022)), "2023Q4", "2024Q2")
    assert list(steps(book).values()) == approx([270, -70, 0, 0, 0, 90, 290])
    assert book.codes("warning") == set()


def test_a_bare_tail_keeps_its_figure_and_gives_the_line_to_use(tmp_path):
    book = run(Book(tmp_path, CHAIN_LADDER + "tail = 2", claims=half_years(2022)), "2023Q4", "2024Q2")
    assert (steps(book)["experience"], steps(book)["closing"]) == approx((0, 510))
    assert book.codes("warning") == {"drift"}
    assert "tail = { factor = 2.0, from_age = 24 } (as at 2023-12-31, which gives 290.00)" in book.findings()


@pytest.mark.parametrize("quarters", [["2025Q1"], ["2024Q4", "2025Q1"], ["2024Q4", "2025Q1", "2025Q2"]], ids=str)
def test_an_exclusion_by_position_warns_whichever_quarters_were_run(quarters, tmp_path):
    claims = Account(STEADY, extra=[("2020-02-01", "2021-11-15", 120)]).csv("2025Q2")
    settings = CHAIN_LADDER + 'exclude = [{ origin = "2020", development = 1 }]'
    book = run(Book(tmp_path, settings, claims=claims), *quarters)
    assert book.reserve() == approx(192)
    assert 'exclude = [{ origin = "2020", age = 12 }] (as at 2024-12-31, which gives 144.00)' in book.findings(
        "warning"
    )


def test_a_corrected_interim_cell_is_restated_data(tmp_path):
    cells = "origin,6,12,18,24,30,36,42\n2021,25,50,65,80,90,100,100\n2022,25,50,65,80,90\n2023,25,50,65\n2024,25\n"
    book = run(Book(tmp_path, READY_MADE + "[reserving]\nmethods = []", base=cells), "2023Q4")
    run(book.write(base=cells.replace("65,80,90\n", "65,100,110\n")), "2024Q2")
    assert (steps(book)["payments"], steps(book)["experience"]) == approx((-25, 0))
    assert steps(book)["restated_data"] > 10


def test_year_ends_with_a_june_diagonal_are_refused(tmp_path):
    cells = "origin,12,24,36\n2022,300,400,400\n2023,300,390,\n2024,110,,\n"
    with pytest.raises(InputError, match="the earlier ones seem to be year-ends"):
        Book(tmp_path, READY_MADE + "as_at = 2024-06-30", base=cells).run("2024Q2")


@pytest.mark.parametrize(
    ("key", "premium", "right", "warns"),
    [("", 400, 89, True), ("to_date = true", 400, 144, False), ("to_date = false", 800, 144, False)],
)
def test_the_open_years_premium_is_pro_rated_only_aloud(key, premium, right, warns, tmp_path):
    settings = f'{CHAIN_LADDER}selected = "bornhuetter_ferguson"\nloss_ratio = 0.55\n{PREMIUMS}{key}'
    premiums = f"origin,premium\n2020,800\n2021,800\n2022,800\n2023,800\n2024,{premium}\n"
    book = run(Book(tmp_path, settings, claims=Account(STEADY, "2020Q1").csv("2024Q2"), premiums=premiums), "2024Q2")
    assert book.reserve("selected") == approx(right)
    assert ("premium_to_date" in book.codes("warning")) == warns


def test_a_run_stores_what_project_gives(tmp_path):
    account = Account([30, 20, 20, 10, 8, 5, 4, 2, 1], extra=[("2021-02-01", "2022-11-15", 40)], growth=0.02)
    settings = f"""{LEDGER}[reserving]
        basis = "incurred"
        draws = 500
        factors = {{ 6 = 2.4 }}
        tail = {{ factor = 1.03, from_age = 60 }}
    """
    book = Book(tmp_path, settings, claims=account.csv("2025Q2")).run("2025Q2", until="book_totals")
    basis = booked_bases(book.quarter)["all"]
    projection = project(account.segment("2025Q2", name="all"), basis.judgement)
    for (name, method), result in {**projection.results, ("incurred", "selected"): projection.selected}.items():
        assert book.reserve(method, name) == approx(result.total_reserve, rel=1e-6)
    stored = book.rows("SELECT value FROM reserve_quantiles WHERE method = 'selected' AND horizon = 'ultimate'")
    assert [value for (value,) in stored] == approx(projection.selected.quantiles(LEVELS), rel=1e-4)
    assert book.value("SELECT capital FROM book_totals") == approx(projection.selected.capital, rel=1e-4)
    assert book.value("SELECT sum(amount * period) FROM cash_flows") == approx(
        (projection.cash_flows.cumsum(axis=1)[:, -1:] - projection.cash_flows.cumsum(axis=1)).sum()
        + projection.cash_flows.sum(),
        rel=1e-6,
    )


def test_a_method_brings_its_option_its_report_entry_and_its_working(tmp_path):
    settings = f"""{CHAIN_LADDER}loss_ratio = 0.5
        selected = {{ "2023" = "expected_claims", "2024" = "expected_claims" }}
        expected_claims = {{ at_least_latest = true }}
        {PREMIUMS}to_date = true
    """
    premiums = "origin,premium\n2023,100\n2024,240\n"
    book = Book(tmp_path, settings, claims=half_years(2020), premiums=premiums).run("2024Q2", only=None)
    ultimates = "SELECT ultimate FROM reserves WHERE method = 'selected' AND origin >= '2023' ORDER BY origin"
    assert book.rows(ultimates) == [(60,), (120,)]
    assert "Expected claims" in book.report()
    working = " ".join(command("explain", tmp_path, "--segment", "all", "--origin", "2024").out.split())
    assert "Expected claims = 240.00 earned premium × 50.0000% loss ratio = 120.00" in working
    assert "fitted to the whole triangle" not in working
