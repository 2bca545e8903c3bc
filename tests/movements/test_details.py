"""The tables beside the movement: by origin, by key, all payments, incurred amounts, and the year to date."""

import pytest
from pytest import approx

from assets.book.periods import parse_quarter
from assets.subjects.movements.steps import is_stale
from assets.subjects.movements.ties import TIES
from assets.subjects.movements.year import year_opened
from tests.books import LEDGER, Book, command
from tests.movements.test_movements import PLAIN, run, steady

NAMES = ["held", "regrained", "reviewed"]
SETTINGS = f"""{LEDGER}
[reserving]
methods = []
[reserving.segments.reviewed]
why = "as ever"
[reserving.segments.reviewed.from.2024Q2]
why = "June review"
tail = {{ factor = 1.1, from_age = 36 }}
adjustments = [{{ origin = "2023", amount = 25, why = "flood" }}]
[reserving.segments.held.from.2024Q1]
hold = "2023Q4"
[reserving.segments.regrained.from.2024Q2]
grain = "quarter"
selected = {{ newest_1 = "chain_ladder:incurred" }}
"""
LATE = "held,2022-02-01,2024-05-01,8,0"
BACK_DATED = "held,2022-02-01,2023-05-01,3,0"


def claims(*extra, names=NAMES):
    header, *rows = steady(2021).split("\n")
    return "\n".join([f"segment,{header}", *(f"{name},{row}" for name in names for row in rows), *extra])


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book = run(Book(tmp_path_factory.mktemp("year"), SETTINGS, claims=claims()), "2023Q4", "2024Q1")
    return book.write(claims=claims(LATE, BACK_DATED)).run("2024Q2", only="report")


@pytest.fixture
def copy(book, tmp_path):
    return book.copy(tmp_path)


def failures(book):
    return [failure for check in TIES for failure in check.failures(book.quarter)]


def year(book, segment, column="amount"):
    sql = f"SELECT step, {column}::DOUBLE FROM year_to_date WHERE quarter = $quarter AND segment = '{segment}'"
    return list(dict(book.rows(sql)).values())


def test_each_change_has_its_values_and_its_own_tables_reason(book):
    sql = "SELECT segment, key, kind, old_value, new_value, why FROM judgement_changes WHERE quarter = $quarter"
    assert book.rows(f"{sql} AND abs(amount) > 0.001 AND segment = 'reviewed'") == [
        ("reviewed", "paid.tail", "changed", "1.0", "{ factor = 1.1, from_age = 36 }", "June review"),
        ("reviewed", "adjustments", "changed", "[]", book.rows(sql)[-1][4], "June review; flood"),
    ]
    assert [row[1] for row in book.rows(f"{sql} AND segment <> 'reviewed'")] == ["grain", "selected"]
    assert book.rows("SELECT kind, new_value FROM judgement_changes WHERE quarter < $quarter") == [
        ("hold_started", '"2023Q4"')
    ]


def test_all_payments_tie_to_the_ledger_and_back_dated_rows_are_restated(book):
    sql = "SELECT restated, on_earlier_accidents, on_new_accidents FROM movement_payments WHERE quarter = $quarter"
    assert book.rows(sql) == [(3, 78, 40), (0, 70, 40), (0, 70, 40)]
    assert failures(book) == []


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ("UPDATE movement_payments SET on_new_accidents = 0", "on new accidents are 0.000000 in the movement, but 40"),
        ("UPDATE movement_payments SET restated = 0", "held: the payments up to the opening date"),
        ("DELETE FROM movements_by_origin WHERE origin = '2023'", "the origins add up to"),
        ("DELETE FROM judgement_changes WHERE key = 'adjustments'", "reviewed: the keys add up to"),
    ],
)
def test_the_checks_can_fail(copy, spoil, words):
    with copy.warehouse.writing():
        copy.warehouse.execute(spoil)
    assert words in "\n".join(failures(copy))


def test_the_year_to_date_adds_up_the_quarters_by_accident_year(book):
    assert year(book, "regrained") == approx([144, -140, 0, 0, 0, 140, 144], abs=1e-4)
    assert year(book, "held", "prior_years") == approx([144, -118, -3, 0, 0, 0, 23], abs=1e-4)
    assert year(book, "regrained", "current_year") == approx([0, -30, 0, 0, 0, 140, 110], abs=1e-4)
    assert "part_of_the_year" not in book.codes()


def test_incurred_amounts_against_expected(book):
    sql = "SELECT origin, expected, actual::DOUBLE FROM incurred_vs_expected WHERE quarter = $quarter"
    assert book.rows(f"{sql} AND segment = 'held'")[1:3] == [("2022", approx(0, abs=1e-6), 8), ("2023", approx(20), 20)]


def test_the_report_and_diff_show_them(book):
    printed = command("diff", book.folder, "2024Q1", "2024Q2").out
    for words in (
        "Prior and current accident years, since 2024Q1",
        "Year to date, since 2023Q4",
        "paid.tail: from 1.0 to",
        "All payments since 2024Q1",
        "Actual against expected incurred",
    ):
        assert words in printed and words in book.report()
    assert "Movement by origin" in book.report()


def test_a_changed_year_end_makes_the_year_to_date_stale_and_short(tmp_path):
    book = run(Book(tmp_path, PLAIN, claims=claims()), "2023Q4", "2024Q1")
    second = run(book.write(claims=claims(LATE, BACK_DATED)), "2024Q2").quarter
    assert not is_stale(second)
    run(book, "2023Q4")
    assert is_stale(second)
    run(book, "2024Q2")
    assert "The year to date starts at 2024Q1, as no up-to-date movement leads there from 2023Q4" in book.findings()
    assert year(book, "held")[1] == -78 and not is_stale(second)


def test_a_quarter_that_holds_a_changed_year_end_opens_no_movement(copy):
    run(copy, "2023Q4", "2024Q2")
    assert copy.value("SELECT opening_quarter FROM comparisons WHERE quarter = $quarter") == parse_quarter("2023Q4")


def test_a_quarter_stored_without_origins_and_segments_that_are_merged_new_or_withheld(copy):
    with copy.warehouse.writing():
        copy.warehouse.execute("DELETE FROM movements_by_origin WHERE quarter = '2024-03-31'")
    settings = f"""{LEDGER}
        [segments]
        merge = {{ both = ["held", "reviewed"] }}
        [reserving]
        methods = []
        segments.regrained.selected = "cape_cod"
    """
    run(copy.write(settings, claims=claims("young,2024-04-05,2024-05-01,7,0")), "2024Q2")
    assert year(copy, "both") == approx([288, -280, 0, 0, 0, 280, 288], abs=1e-4)
    assert set(year(copy, "both", "prior_years")) == {None}
    assert year(copy, "young") == [0] * 7 and year(copy, "regrained") == []
    assert copy.value("SELECT sum(on_new_accidents) FROM movement_payments WHERE quarter = $quarter") == 127
    assert failures(copy) == []


@pytest.mark.parametrize(("year_end", "opened"), [(12, "2023Q4"), (6, "2023Q2"), (3, "2024Q1"), (5, "2024Q1")])
def test_the_year_starts_at_the_books_year_end(tmp_path, year_end, opened):
    book = Book(tmp_path, f"{LEDGER}[reserving]\nyear_end = {year_end}", claims=steady(2024))
    assert year_opened(book.run("2024Q2", until="sources").quarter) == parse_quarter(opened)


def test_a_books_first_hold_leaves_no_remainder_where_premiums_are_uneven(tmp_path):
    premiums = "segment,origin,premium\n" + "".join(
        f"held,{year}Q{quarter},{100 * quarter}\n" for year in range(2021, 2025) for quarter in range(1, 5)
    )
    settings = f'{LEDGER}[premiums]\nfile = "premiums.csv"\n[reserving]\nmethods = []\nloss_ratio = 0.7\n'
    book = run(Book(tmp_path, settings, claims=claims(names=["held"]), premiums=premiums), "2024Q1")
    run(book.write(f'{settings}[reserving.segments.held.from.2024Q3]\nhold = "2024Q1"'), "2024Q3")
    assert (failures(book), book.rows("SELECT kind FROM judgement_changes")) == ([], [("hold_started",)])


@pytest.mark.parametrize(("release", "count"), [("code_version", 3), ("'0.0.1'", 0)])
def test_an_opening_reserve_is_held_to_its_projection_unless_another_release_stored_it(copy, release, count):
    with copy.warehouse.writing():
        copy.warehouse.execute("UPDATE movement_projections SET opening = opening + 1")
        copy.warehouse.execute(f"UPDATE quarters SET code_version = {release} WHERE quarter < '2024-06-30'")
    assert len(failures(copy)) == count
