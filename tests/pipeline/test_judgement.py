"""The actuary's settings: their layers, their errors, and what a method that declines does to a run."""

from datetime import date

import pytest

from assets.book.book import parse_book
from assets.book.errors import InputError
from tests.books import BASE_WIDE, HEADER, LEDGER, READY_MADE, Book, command, payments

MACK_ONLY = '[reserving]\nmethods = ["mack"]\n'
SEGMENT = f"{READY_MADE}{MACK_ONLY}[reserving.segments.base]\n"


@pytest.mark.parametrize(
    ("judgement", "tail"),
    [
        ("tail = 1.2\nfrom.2024Q4.tail = 1.05\nfrom.2025Q1.tail = 2", 1.05),
        ("paid = { tail = 1.05 }\nfrom.2024Q4.tail = 1.2", 1.2),
        ("tail = 1.2\nfrom.2024Q4.paid.tail = 1.05", 1.05),
        ("tail = 1.2\npaid = { tail = 1.05 }", 1.05),
        ("paid = { tail = 1.05 }\nbasis = 'incurred'\nfrom.2024Q4.tail = 1.2", 1.05),
    ],
)
def test_the_later_or_more_specific_table_wins(judgement, tail):
    settings = parse_book(SEGMENT + judgement).reserving.for_segment("base", date(2024, 12, 31))
    assert settings.for_basis("paid", booked=settings.basis == "paid").tail == tail


def test_a_segments_plain_key_beats_the_books_table_for_a_basis(tmp_path):
    settings = f"{READY_MADE}{MACK_ONLY}paid = {{ tail = 1.05 }}\n[reserving.segments.base.from.2024Q4]\ntail = 1.2"
    assert Book(tmp_path, settings, base=BASE_WIDE).run().reserve("selected") == pytest.approx(302.28, abs=0.005)
    explained = command("explain", tmp_path, "--segment", "base", "--origin", "2024").out
    assert "1.2" in explained
    assert "1.05" not in explained


def test_a_reason_speaks_only_for_its_own_table():
    reserving = parse_book(SEGMENT + 'tail = 1.05\nwhy = "benchmark"\nfrom.2025Q1.tail = 1.1').reserving
    assert reserving.for_segment("base", date(2024, 12, 31)).why == "benchmark"
    assert reserving.for_segment("base", date(2025, 3, 31)).why == ""


def test_a_method_is_selected_origin_by_origin(tmp_path):
    judgement = 'loss_ratio = 0.5\nselected = { "2024" = "bornhuetter_ferguson", "2030" = "cape_cod" }\n'
    judgement += '[premiums]\nfile = "premiums.csv"'
    premiums = "segment,origin,premium\n" + "".join(f"base,{year},400\n" for year in range(2021, 2025))
    book = Book(tmp_path, SEGMENT + judgement, base=BASE_WIDE, premiums=premiums).run()
    assert book.value("SELECT reserve FROM book_totals") == pytest.approx(36.4312 + 87.8374, abs=2e-4)
    middle = "SELECT avg(value) FROM reserve_quantiles WHERE method = 'selected' AND horizon = 'ultimate'"
    assert book.value(middle) == pytest.approx(124.27, abs=0.1)


def test_a_declined_selection_withholds_its_segment_and_the_total_only(tmp_path):
    claims = f"segment,{HEADER}{payments(prefix='good,')}{payments('0 40 10 / 0 60 / 10', 2022, 'bad,')}"
    book = Book(tmp_path, LEDGER + MACK_ONLY, claims=claims).run()
    assert book.rows("SELECT segment FROM reserve_totals WHERE method = 'selected'") == [("good",)]
    assert book.rows("FROM book_totals") == []
    assert "bad: The reserve is withheld" in book.findings("error")
    book.write(f"{LEDGER}{MACK_ONLY}[reserving.segments.bad]\nfactors = {{ 12 = 1.5 }}").run()
    assert book.value("SELECT reserve FROM book_totals") == pytest.approx(138.2374 + 23.75, abs=1e-4)
    assert book.findings("error") == ""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (SEGMENT + "tial = 1.1", 'reserving.segments.base: "tial" is not a key here. Did you mean "tail"'),
        (SEGMENT + 'tail = "exponental"', 'reserving.segments.base.tail: .* Did you mean "exponential"'),
        (SEGMENT + "tail = nan", "base.tail: nan should be a finite number"),
        (SEGMENT + "n_periods = 0", "base.n_periods: 0 should be greater than or equal to 1"),
        (SEGMENT + "draws = 10_000_000_000", "base.draws: .* less than or equal to 1000000"),
        (SEGMENT + 'methods = ["mac"]', '"mac" is not a method. Did you mean "mack"'),
        (SEGMENT + "exclude = [{ origin = 1999, development = 1 }]", 'names the origin "1999"'),
        (SEGMENT + "exclude = [{ origin = 2022 }]", r"exclude\[1\]: give an origin and its age"),
        (SEGMENT + 'selected = { "2024Q1" = "mack" }', 'names the origin "2024Q1"'),
        (SEGMENT + "[reserving.segments.base.from.2024Q5]", '"2024Q5" is not a quarter'),
        (SEGMENT + "[reserving.segments.bose]", 'no segment "bose". Did you mean "base"'),
        (READY_MADE.replace("cumulative = true", ""), 'triangles.base: the key "cumulative" is required'),
        (READY_MADE.replace("base.csv", "bsae.csv"), 'no file matches "bsae.csv".* Did you mean "base.csv"'),
        (READY_MADE + READY_MADE.replace("s.base", "s.again") + 'segment = "base"', "both give paid amounts of base"),
        ("name = Harbour", "not valid TOML.*line 1"),
    ],
)
def test_a_bad_setting_is_named_and_nothing_is_stored(settings, message, tmp_path):
    book = Book(tmp_path, settings, base=BASE_WIDE)
    with pytest.raises(InputError, match=message):
        book.run()
    assert not book.warehouse.path.exists()


@pytest.mark.parametrize(
    ("stated", "undone"),
    [
        ("tail = 1.05", "tail = 1.0"),
        ("n_periods = 1", 'n_periods = "all"'),
        ("exclude = [{ origin = 2022, development = 1 }]", "exclude = []"),
    ],
)
def test_a_key_set_back_to_its_default_is_a_change(stated, undone, tmp_path):
    settings = f'{READY_MADE}{MACK_ONLY}{stated}\n[reserving.segments.base]\nwhy = "reviewed"\n'
    book = Book(tmp_path, settings, base=BASE_WIDE).run(until="reserves")
    assert book.reserve() != pytest.approx(138.2374, abs=1e-4)
    book.write(settings + undone).run(until="reserves")
    assert book.reserve() == pytest.approx(138.2374, abs=1e-4)
    assert undone in book.value("SELECT settings FROM quarters")
