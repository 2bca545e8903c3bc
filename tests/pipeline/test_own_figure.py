"""The actuary's own figure, from book.toml to the tables, the report, explain and the seal."""

import pytest
from pytest import approx

from assets.book.errors import InputError, StepError
from tests.books import BASE_WIDE, LEDGER, READY_MADE, Book, command
from tests.reserving.ledgers import STEADY, Account

BOOK = (
    f'{LEDGER}[premiums]\nfile = "premiums.csv"\nto_date = false\n[reserving]\nmethods = ["mack"]\nloss_ratio = 1.0\n'
)
PREMIUMS = "origin,premium\n" + "".join(f"{year},400\n" for year in range(2019, 2026))
OWN = """
[reserving.from.2024Q4]
ultimates = { "2019" = 450 }
adjustments = [{ origin = "2023", amount = 25, why = "<flood>" }]
selected.default = { "chain_ladder:paid" = 0.5, "chain_ladder:incurred" = 0.5 }
selected.newest_1 = "expected_claims"
"""
ULTIMATES = "SELECT list(ultimate ORDER BY origin) FROM reserves WHERE quarter = $quarter AND method = 'selected'"


def test_it_is_stored_shown_explained_sealed_and_queried_when_carried_on(tmp_path):
    book = Book(tmp_path, BOOK + OWN, claims=Account(STEADY).csv("2025Q1"), premiums=PREMIUMS).run("2024Q4", only=None)
    assert book.rows(ULTIMATES)[0][0] == approx([450, 440, 440, 440, 465, 400])
    assert book.value("SELECT reserve FROM book_totals") == approx(144 + 10 + 25 - 40)
    assert book.value("SELECT sum(amount) FROM cash_flows") == approx(139)
    assert [how for (how,) in book.rows("SELECT method FROM selections")][::5] == ["typed", "expected_claims"]
    assert "&lt;flood&gt;" in book.report() and "50% Chain ladder on incurred" in book.report()
    explained = " ".join(command("explain", tmp_path, "--origin", "2023").out.split())
    assert "0.5 × 440.00 + 0.5 × 440.00 = 440.00" in explained
    assert "Adjusted = 440.00 + 25.00 = 465.00 (<flood>)" in explained
    assert "carried_forward" not in book.codes()
    assert command("close", tmp_path, "--quarter", "2024Q4", "--by", "A").status == 0
    assert command("verify", tmp_path).status == 0
    assert "Its adjustments date from 2024Q4" in book.run("2025Q1").findings("warning")


def test_the_ultimates_that_are_held_are_those_that_were_booked(tmp_path):
    book = Book(tmp_path, BOOK + OWN, claims=Account(STEADY).csv("2024Q4"), premiums=PREMIUMS).run("2024Q4")
    restated = Account(STEADY, extra=[("2022-05-01", "2022-06-01", 3)]).csv("2025Q1")
    book.write(BOOK + OWN + '[reserving.from.2025Q1]\nhold = "2024Q4"', claims=restated).run("2025Q1", only=None)
    assert book.rows(ULTIMATES)[0][0] == approx([450, 440, 440, 440, 465, 400, 100])
    assert "carried_forward" not in book.codes()
    assert command("close", tmp_path, "--quarter", "2025Q1", "--by", "A").status == 0
    book.run("2024Q4")
    assert command("verify", tmp_path, "--quarter", "2025Q1").status == 0


def test_accidents_since_a_hold_come_in_at_their_own_quarters_premium(tmp_path):
    premiums = PREMIUMS.replace("2025,400\n", "2025Q1,100\n2025Q2,200\n")
    book = Book(tmp_path, BOOK + 'hold = "2025Q1"', claims=Account(STEADY).csv("2025Q2"), premiums=premiums)
    assert book.run("2025Q2").rows(ULTIMATES)[0][0][-1] == approx(110 + 200)


def test_a_quarter_to_hold_that_was_never_run_is_worked_out_with_a_warning(tmp_path):
    settings = BOOK + OWN + '[reserving.from.2025Q1]\nhold = "2024Q4"\nultimates = {}'
    book = Book(tmp_path, settings, claims=Account(STEADY).csv("2025Q1"), premiums=PREMIUMS).run("2025Q1")
    assert book.rows(ULTIMATES)[0][0] == approx([450, 440, 440, 440, 465, 400, 100])
    assert "held_recomputed" in book.codes("warning")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('[reserving.segments.base]\nultimates = { "2012" = 1 }', 'ultimates names the origin "2012"'),
        ('[reserving]\nadjustments = [{ origin = "2024", amount = 1 }]', "once in each of the 2 segments"),
    ],
)
def test_an_amount_must_have_one_origin_of_one_segment(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, READY_MADE + READY_MADE.replace(".base", ".other") + keys, base=BASE_WIDE).run()


def test_a_merged_segment_holds_its_parts_and_an_outdated_quarter_is_not_held(tmp_path):
    header, *rows = Account(STEADY, first="2023Q1").csv("2025Q1").split()
    claims = "\n".join([f"segment,{header}", *(f"{name},{row}" for name in ("motor", "fleet") for row in rows)])
    settings = LEDGER + "[reserving]\nmethods = []\ntail = 1.1\n"
    hold = 'from.2025Q1.hold = "2024Q4"\n'
    book = Book(tmp_path, settings, claims=claims).run("2024Q4")
    with pytest.raises(StepError, match="has changed since that quarter was run"):
        book.write(settings.replace("1.1", "1.2") + hold).run("2025Q1")
    book.write(settings + hold + '[segments]\nmerge = { motor = ["fleet"] }').run("2025Q1")
    assert book.rows(ULTIMATES)[0][0][:2] == approx([2 * 436 * 1.1] * 2)
