"""The workbook's formulas, from the triangles to the booked reserve and the best estimate."""

from dataclasses import dataclass
from itertools import product

import pytest

from assets.report.workbook import workbook
from tests.books import HEADER, LEDGER, Book, payments
from tests.report.spreadsheets import assert_as_cached, load, needs_libreoffice, recalculated, tables

BOOKING = "from the methods to the booked reserve"
PAID = "on paid amounts"
INCURRED = "on incurred amounts"
BF = 'loss_ratio = 0.7\nselected = "bornhuetter_ferguson"\n'
BLEND = """loss_ratio = { default = 0.7 }
floor = "case_reserves"
selected = { default = { "chain_ladder:paid" = 0.5, "chain_ladder:incurred" = 0.5 }, newest_2 = "bornhuetter_ferguson:incurred" }
"""  # noqa: E501
PATTERN = "pattern = { 12 = 0.3, 24 = 0.6, 48 = 0.8, 96 = 0.97 }\n"
HOLD = 'from.2024Q2.hold = "2023Q4"\n'


@dataclass
class Case:
    """A segment's keys, a reviewer's change in the workbook, and the same change in those keys or in the file."""

    keys: str
    place: tuple = ()  # sheet, heading, table
    cells: tuple = ()  # of row, column, value
    old: str = ""
    new: str = ""  # it is added to the keys, if it replaces nothing
    ready_made: bool = False


def factor(keys, step="30–42", basis=PAID, **more):
    stated = f"{basis.split()[1]}.factors = {{ {step.split('–')[0]} = 1.21 }}"
    return Case(keys, ("Chain ladder", basis, "Factors"), [("Selected", step, 1.21)], new=stated, **more)


def booking(keys, table, cells, old="", new=""):
    return Case(keys, ("Booking", BOOKING, table), cells, old, new)


def cell(keys):
    place = ("Chain ladder", PAID, "Cumulative paid, by age in months")
    return Case(keys, place, [("2020", "42", 225)], ready_made=True)


def loss_ratio(keys, origin="2024"):
    cells = [(origin, "Expected loss ratio", 0.9)]
    new = f'loss_ratio = {{ default = 0.7, "{origin}" = 0.9 }}'
    return booking(f"loss_ratio = 0.7\n{keys}", "Amounts so far, and premium", cells, "loss_ratio = 0.7", new)


ADJUSTED = 'adjustments = [{ origin = "2021", amount = 40, why = "=1+1" }]\n'
CASES = {
    "blend": factor(BLEND, basis=INCURRED),
    "weights": booking(
        BLEND,
        "Weights",
        [
            (str(year), f"Chain ladder on {basis}", weight)
            for year in range(2019, 2023)
            for basis, weight in (("paid", 0.2), ("incurred", 0.8))
        ],
        '0.5, "chain_ladder:incurred" = 0.5',
        '0.2, "chain_ladder:incurred" = 0.8',
    ),
    "floor": booking(
        BLEND + 'ultimates = { "2020" = 900 }', "Booked reserve", [("2020", "Typed", 10)], "= 900", "= 10"
    ),
    "adjusted": booking(ADJUSTED, "Booked reserve", [("2021", "Adjustments", -15)], "= 40", "= -15"),
    "prior": loss_ratio('selected = "bornhuetter_ferguson"'),
    "expected": loss_ratio('selected = "expected_claims"\nexpected_claims = { at_least_latest = true }', "2021"),
    "benktander": loss_ratio('selected = "benktander"\niterations = 3'),
    "some_priors": factor('loss_ratio = { newest_1 = 0.7 }\nselected = { newest_1 = "bornhuetter_ferguson" }'),
    "cape_cod": factor('selected = "cape_cod"\ndecay = 0.75'),
    "no_decay": factor('selected = "cape_cod"\ndecay = 0'),
    "mack": factor('selected = "mack"'),
    "other_method": booking(
        'selected = { newest_2 = "lognormal" }\n' + ADJUSTED,
        "Booked reserve",
        [("2021", "Adjustments", 5)],
        "= 40",
        "= 5",
    ),
    "held": loss_ratio(HOLD + ADJUSTED),
    "held_by_methods": factor('from.2024Q2.hold = "2024Q1"'),
    "held_then_typed": booking(
        HOLD + ADJUSTED, "Booked reserve", [("2021", "Typed", 999)], new='from.2024Q2.ultimates = { "2021" = 999 }'
    ),
    "quarterly": factor(BF + 'grain = "quarter"\ntail = 1.03', "30–33"),
    "pattern": factor(BF + PATTERN),
    "pattern_and_tail": factor(PATTERN + "tail = { factor = 1.5, from_age = 24 }"),
    "new_line": Case(
        BF + PATTERN,
        ("Tails", "after the paid triangle", "Stated factors beyond the triangle"),
        [("18", "Factor", 1.6)],
        new="factors = { 18 = 1.6 }",
    ),
    "beyond": factor("paid.tail = { factor = 1.3, from_age = 30 }\nincurred.factors = { 66 = 1.1 }"),
    "tail_measured": factor("tail = { factor = 1.4, from_age = 24 }", "42–54"),
    "tail_from_a_year": factor('tail = { factor = 4.0, from_age = 12 }\naverage = "regression"'),
    "tail_lent": factor('basis = "incurred"\ntail = { factor = 1.4, from_age = 36 }', "42–54", INCURRED),
    "curve": factor('tail = "exponential"'),
    "curve_lent": factor('basis = "incurred"\nincurred.tail = "inverse_power"', basis=INCURRED),
    "cell": cell(BF),
    "dropped": cell("drop = { high = 1, low = 1 }"),
    "tail_interpolated": cell("tail = { factor = 1.3, from_age = 36 }"),
    "power_curve": cell('tail = { curve = "inverse_power", fit_from = 18 }\naverage = "simple"'),
    "falling": factor(BF + "tail = 0.98", ready_made=True),
    "=1+1": factor(""),
    "small": Case(""),
}
TRIANGLE = """origin,6,18,30,42,54,66
2019,50,150,180,198,204,206
2020,55,160,192,203,212
2021,60,180,216,240
2022,58,190,220
2023,70,200
2024,66
"""
YEARS = range(2019, 2025)
CURVE = "[0.02, 0.03, 0.035]"


def claims(name):
    size = 0.01 if name == "small" else 1
    years = [2024] if name == "new_line" else YEARS
    for year, month, lag in product(years, (2, 5, 8, 11), range(22)):
        booked = 12 * year + month + 3 * lag
        paid = size * (40 + year % 7 * month + 9 * ((year + lag) % 3)) * 0.8**lag / 2
        case_reserve = size * 90 if lag == 0 else -paid / 2
        yield f"{name},{year}-{month:02}-01,{booked // 12}-{booked % 12 + 1:02}-15,{paid:.2f},{case_reserve:.2f}\n"


def run(folder, changed):
    settings = f'{LEDGER}[premiums]\nfile = "premiums.csv"\n[report]\nsegments = {len(CASES) - 1}\n'
    settings += f"[regulation.curves]\n2024Q2 = {CURVE.replace('0.03,', '0.05,') if changed else CURVE}\n"
    settings += '[reserving]\nmethods = ["chain_ladder"]\n'
    for name, case in CASES.items():
        keys = case.keys
        if changed:
            keys = keys.replace(case.old, case.new) if case.old else f"{keys}\n{case.new}"
        settings += f'[reserving.segments."{name}"]\n{keys}\n'
        if case.ready_made:
            file = "changed" if changed and not case.new else "base"
            settings += f'[triangles.{name}]\nfile = "{file}.csv"\ncumulative = true\ndevelopments = "months"\n'
    ledger = "".join(row for name, case in CASES.items() if not case.ready_made for row in claims(name))
    premiums = "".join(
        f"{name},{year},{300 if case.ready_made else 900}\n" for (name, case), year in product(CASES.items(), YEARS)
    )
    files = {
        "claims": f"segment,{HEADER.strip()},case_reserve\n{ledger}",
        "premiums": f"segment,origin,premium\n{premiums}",
        "base": TRIANGLE,
        "changed": TRIANGLE.replace("203", "225"),
    }
    book = Book(folder, settings, **files)
    return book.run("2024Q2", until="provisions")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return run(tmp_path_factory.mktemp("book"), changed=False)


@pytest.fixture(scope="module")
def content(book):
    with book.quarter.warehouse.reading():
        return workbook(book.quarter, [], [])


@pytest.fixture(scope="module")
def formulas(content):
    """The workbook, for the tests that only read it."""
    return load(content)


def figures(file):
    """The reserve and the best estimate of each origin, each segment and the book."""
    found = {}
    for sheet, title, column in (("Booking", "Booked reserve", "Reserve"), ("Cash flows", *["Best estimate"] * 2)):
        for (heading, name), rows in tables(file[sheet]).items():
            if name == title:
                found |= {(heading.split(",")[0], origin, column): row[column].value for origin, row in rows.items()}
        for segment, row in tables(file["Book total"])["", "The book's reserve"].items():
            found["small" if "values" in segment else segment, "book", column] = row[column].value
    return found


def stored_figures(book):
    rows = book.rows("""
        SELECT segment, origin, reserve, coalesce(best_estimate, 0)
        FROM reserves LEFT JOIN discounted_reserves USING (quarter, segment, origin)
        WHERE method = 'selected' AND segment <> 'small'
        UNION ALL SELECT segment, 'Total', reserve, best_estimate FROM provisions WHERE segment <> 'small'
        UNION ALL SELECT segment, 'book', reserve, best_estimate FROM provisions
        UNION ALL SELECT 'Total', 'book', reserve, best_estimate FROM provision_totals
    """)
    assert {segment for segment, *_ in rows} == {*CASES, "Total"}, book.findings("error")
    found = {(segment, origin, "Reserve"): reserve for segment, origin, reserve, _ in rows}
    return found | {(segment, origin, "Best estimate"): value for segment, origin, _, value in rows}


def test_cached_figures_are_the_warehouses(book, content, formulas):
    assert figures(load(content, data_only=True)) == pytest.approx(stored_figures(book), rel=1e-11, abs=1e-8)
    assert all(formula.startswith("=") for formula in figures(formulas).values())


def test_only_a_method_without_formulas_enters_as_a_value(formulas):
    texts = [cell for name in ("Booking", "Cash flows") for row in formulas[name].values for cell in row]
    assert [text for text in texts if str(text).endswith(("(value)", "(values)"))] == ["Lognormal on paid (value)"]


@needs_libreoffice
def test_every_cached_value_survives_recalculation(content, tmp_path):
    assert_as_cached(recalculated(load(content), tmp_path), content)


@needs_libreoffice
def test_a_reviewers_changes_give_what_a_new_run_would(book, content, tmp_path):
    file = load(content)
    sheets = {name: tables(file[name]) for name in ("Chain ladder", "Tails", "Booking", "Discounting")}
    for name, case in CASES.items():
        for row, column, value in case.cells:
            sheet, heading, title = case.place
            sheets[sheet][f"{name}, {heading}", title][row][column].value = value
    sheets["Discounting"]["", "Spot rates"]["2"]["Spot rate"].value = 0.05

    before = stored_figures(book)
    after = stored_figures(run(tmp_path / "changed", changed=True))
    assert [name for name in CASES if after[name, "book", "Reserve"] == before[name, "book", "Reserve"]] == ["small"]
    assert figures(recalculated(file, tmp_path)) == pytest.approx(after, rel=1e-10, abs=1e-8)


def test_the_table_by_origin_says_how_each_was_booked(formulas):
    rows = formulas["Reserves by origin"].values
    methods = {(segment, origin): method for segment, origin, _, method, *_ in rows}
    assert methods["blend", "2020"] == "50% Chain ladder on paid, 50% Chain ladder on incurred"
    assert methods["blend", "2024"] == "Bornhuetter-Ferguson on incurred"
    assert [methods[name, "2020"] for name in ("floor", "held", "mack")] == ["Typed", "Held", "Mack"]


def test_users_text_is_in_no_formula(formulas):
    cells = [cell for sheet in formulas for row in sheet.iter_rows() for cell in row if "=1+1" in str(cell.value)]
    assert {cell.data_type for cell in cells} == {"s"}


def test_stored_figures_that_the_formulas_do_not_give_enter_as_values(tmp_path):
    book = Book(tmp_path, f'{LEDGER}[reserving]\nmethods = ["chain_ladder"]\n', claims=HEADER + payments())
    book.run(until="book_totals")
    with book.quarter.warehouse.transaction():
        book.quarter.warehouse.execute("UPDATE reserves SET ultimate = ultimate + 5 WHERE origin = '2024'")
        book.quarter.warehouse.execute("UPDATE cash_flows SET amount = amount + 5 WHERE origin = '2024' AND period = 3")
    file = load(workbook(book.quarter, [], []), data_only=True)
    ultimates = tables(file["Booking"])[f"all, {BOOKING}", "Ultimates by method"]
    assert ultimates["2024"]["Chain ladder on paid (value)"].value == pytest.approx(130 + 101.806 + 5, abs=1e-3)
    assert "Stored payments (values)" in {title for _, title in tables(file["Cash flows"])}
