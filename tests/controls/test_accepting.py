"""Strict closing, accepted warnings, and controls that look back at another quarter."""

import duckdb
import pytest

from assets.book.book import parse_book
from assets.book.errors import InputError
from tests.books import HEADER, LEDGER, Book, command, payments

SETTINGS = f'{LEDGER}[reserving]\nmethods = ["chain_ladder"]\n[report]\nsegments = 0\n[controls]\n'
STRICT = f"{SETTINGS}strict = true\n"
MOTOR = f"segment,{HEADER}{payments(prefix='motor,')}"
HOME = 'ho"me <b>'
BOTH = MOTOR + payments(prefix='"ho""me <b>",')


def close(book, quarter="2024Q4"):
    return command("close", book.folder, "--quarter", quarter, "--by", "Ann")


def lost_a_segment(folder, settings):
    return Book(folder, settings, claims=BOTH).run("2023Q4", "triangles").write(claims=MOTOR).run("2024Q4", "report")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return lost_a_segment(tmp_path_factory.mktemp("strict"), STRICT)


@pytest.fixture
def strict(original, tmp_path):
    return original.copy(tmp_path)


def lines_to_paste(refusal):
    return refusal.err[refusal.err.index("accept = [") :].replace("...", "sold <i>in May")


def test_the_dots_that_close_prints_are_no_reason():
    with pytest.raises(InputError, match="say why the warning is accepted"):
        parse_book('[controls]\naccept = [{ code = "stale_data", why = "..." }]')


def test_a_strict_book_closes_on_the_pasted_lines_without_a_new_run(strict):
    refusal = close(strict)
    assert (refusal.status, "It was in 2023Q4" in refusal.err) == (2, True)
    assert strict.rows("FROM closings") == []
    strict.run("2025Q4").run("2024Q4", until="triangles")  # a later quarter, whose movements start from this one

    closed = close(strict.write(STRICT + lines_to_paste(refusal)))
    assert (closed.status, "Why: sold <i>in May" in closed.out) == (0, True)
    assert strict.rows("SELECT subject, why FROM closing_warnings WHERE code = 'missing_data'") == [
        (HOME, "sold <i>in May")
    ]
    assert "Accepted (missing_data): sold &lt;i&gt;in May" in strict.report()
    assert "None is open." in strict.report()
    assert "sold <i>in May" in (strict.folder / "output/reports/2024Q4/sign-off.txt").read_text()
    assert strict.value("SELECT opening_fingerprint FROM comparisons WHERE quarter = '2025-12-31'") == strict.value(
        "SELECT fingerprint FROM closings"
    )
    assert command("verify", strict.folder).status == 0

    strict.run("2023Q4", "triangles")  # now without the lost segment
    assert command("verify", strict.folder).status == 0
    with duckdb.connect(strict.warehouse.path) as connection:
        connection.execute("UPDATE closing_warnings SET why = 'another reason'")
    assert "closing_warnings: closed with" in command("verify", strict.folder).out


def test_only_accept_may_change_after_the_run(strict):
    accepted = lines_to_paste(close(strict))
    for settings in (SETTINGS + accepted, f"seed = 2\n{STRICT}{accepted}"):
        assert "changes to book.toml" in close(strict.write(settings)).err


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('code = "mising_data"', 'No warning has the code "mising_data". Did you mean "missing_data"?'),
        ('code = "missing_data", subject = "fire"', 'No warning missing_data is about "fire"'),
        ('code = "missing_data", quarter = "2023Q4"', "open warning"),
    ],
)
def test_an_entry_that_matches_nothing_accepts_nothing(strict, entry, message):
    refusal = close(strict.write(f'{STRICT}accept = [{{ {entry}, why = "known" }}]'))
    assert (refusal.status, message in refusal.err) == (2, True)


def test_an_entry_needs_a_reason():
    with pytest.raises(InputError, match=r"accept\[1\].why: say why"):
        parse_book('[controls]\naccept = [{ code = "overlap", why = " " }]')


def test_a_book_that_is_not_strict_logs_its_open_warnings(tmp_path):
    book = lost_a_segment(tmp_path, f'{SETTINGS}accept = [{{ code = "stale", why = "in run-off" }}]')
    assert 'No warning has the code "stale"' in book.findings("warning")
    closed = close(book)
    assert closed.status == 0
    for text in (closed.out, (book.folder / "output/reports/2024Q4/sign-off.txt").read_text()):
        assert "Open warnings" in text and f"missing_data, {HOME}: It was in 2023Q4" in text
    assert book.value("SELECT why FROM closing_warnings WHERE code = 'missing_data'") is None


def test_a_quarter_cannot_close_on_controls_from_before_the_previous_one_was_run(tmp_path):
    book = Book(tmp_path, SETTINGS, claims=MOTOR).run("2024Q4", "report")
    book.write(claims=BOTH).run("2023Q4", "triangles").write(claims=MOTOR)
    assert "its controls are out of date" in close(book).err
    assert "missing_data" in book.run("2024Q4", "triangles").codes("warning")
