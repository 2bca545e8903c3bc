"""What users stored with a release opens whole in this one."""

import tarfile
from pathlib import Path

import duckdb
import pytest

from assets.audit.closing.seal import altered_reports, altered_versions, broken_seals, seal_code
from assets.audit.closing.sign_off import closing_entry
from assets.book.periods import parse_quarter
from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.engine.warehouse import FORMAT
from tests.books import Book, command

KEPT = sorted(Path(__file__).parent.glob("*.tar.xz"))


def contents(book, columns=None):
    """The rows of every table and view, less those of the quarter that the test runs."""
    with duckdb.connect(book.warehouse.path, read_only=True) as database:
        listed = "SELECT schema_name || '.' || table_name, list(column_name) FROM duckdb_columns() WHERE NOT internal"
        columns = columns or dict(
            database.sql(f"{listed} AND table_name <> 'warehouse_format' GROUP BY ALL").fetchall()
        )
        rows = {}
        for name, own in columns.items():
            table = database.table(name).select(*(f'"{column}"' for column in own))
            rows[name] = (
                (table.filter("quarter <> '2026-03-31'") if "quarter" in own else table).order("ALL").fetchall()
            )
    return columns, rows


def unpacked(archive, folder):
    with tarfile.open(archive) as kept:
        kept.extraction_filter = getattr(tarfile, "data_filter", None)  # Python has it from 3.11.4
        kept.extractall(folder)
    return Book(folder / "book")


def test_a_book_is_kept_for_every_format():
    assert {path.name for path in KEPT} >= {f"format_{number}.tar.xz" for number in range(1, FORMAT + 1)}


@pytest.mark.parametrize("archive", KEPT, ids=lambda path: path.name)
def test_a_kept_book_is_read_and_carried_on(archive, tmp_path):
    book = unpacked(archive, tmp_path)
    columns, before = contents(book)
    for verb, *options in (
        ["query", "FROM book_totals"],
        ["diff", "2025Q3", "2025Q4"],
        ["explain", "--segment", "liability", "--origin", "2024", "--quarter", "2025Q3"],
        ["explain", "--rating", "motor", "--factor", "area", "--level", "city"],
        ["explain", "--aggregate", "motor_layer"],
    ):
        result = command(verb, book.folder, *options)
        assert (result.status, result.err) == (0, "")
    assert "was closed by Actuary" in command("run", book.folder, "--quarter", "2025Q3").err

    book.write(premiums=(book.folder / "premiums.csv").read_text() + "liability,2026,9000000\n").run("2026Q1")
    for name, rows in contents(book, columns)[1].items():
        assert set(map(repr, before[name])) <= set(map(repr, rows)), name
    closed = Quarter(book.warehouse, parse_quarter("2025Q3"))
    assert [*broken_seals(closed, closing_entry(closed), CATALOG), *altered_reports(closed)] == []
    opening = book.value("SELECT sum(amount) FROM movements WHERE quarter = $quarter AND step = 'opening'")
    assert float(opening) == pytest.approx(book.value("SELECT reserve FROM book_totals WHERE quarter = '2025-12-31'"))


def test_every_step_of_format_1_can_be_recomputed(tmp_path):
    """Corrections since then change some ranges, and leave the booked reserve as it was."""
    book = unpacked(Path(__file__).with_name("format_1.tar.xz"), tmp_path)
    out = " ".join(command("verify", book.folder).out.split())
    assert ("The seal is whole" in out, "a change of 0.00" in out, "cannot be" in out) == (True, True, False), out


@pytest.mark.parametrize("is_altered", [False, True])
def test_reopening_keeps_what_format_1_signed(tmp_path, is_altered):
    book = unpacked(Path(__file__).with_name("format_1.tar.xz"), tmp_path)
    quarter = Quarter(book.warehouse, parse_quarter("2025Q3"))
    entry = closing_entry(quarter)
    seal = seal_code(quarter, entry)
    assert "kept on reopening" in command("versions", book.folder, "--quarter", "2025Q3").out
    if is_altered:
        (book.folder / "output" / "reports" / "2025Q3" / "report.xlsx").write_text("saved over")
    result = command("reopen", book.folder, "--quarter", "2025Q3", "--by", "Bob", "--why", "late claim")
    assert (result.status, "is not kept" in result.out) == (0, is_altered)

    kept = {path.name for path in (book.folder / "output" / "signed").rglob("report.*")}
    assert kept == ({"report.html"} if is_altered else {"report.html", "report.xlsx"})
    booked = quarter.query("SELECT reserve, best_estimate FROM provision_totals WHERE quarter = $quarter")
    assert quarter.query("SELECT reserve, best_estimate FROM signed_totals").equals(booked)
    assert seal_code(quarter, entry) == seal
    assert "No segment's booked figures differ" in command("versions", book.folder, "--quarter", "2025Q3").out
    with book.warehouse.transaction():
        book.warehouse.execute("UPDATE signed_totals SET reserve = 1")
    assert [sentence[:24] for sentence in altered_versions(quarter)] == ["signed_totals: version 2"]
