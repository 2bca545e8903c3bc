"""A complete quarter's Parquet files."""

import shutil
import subprocess
import sys

import polars as pl
import pytest

from assets.book.errors import StepError
from assets.book.periods import parse_quarter
from assets.catalog import CATALOG
from assets.engine import publishing
from assets.engine.step import Quarter
from tests.books import HEADER, LEDGER, Book, command, payments
from tests.processes import background

SETTINGS = f"{LEDGER}[reserving]\nmethods = []\n"
MORE = HEADER + payments() + "2024-02-01,2024-03-01,13\n"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("published"), SETTINGS, claims=HEADER + payments())
    assert command("run", book.folder).status == 0
    return book


@pytest.fixture
def book(original, tmp_path):
    return Book(shutil.copytree(original.folder, tmp_path / "Anne's [book]"))


def folder(book):
    return book.folder / "output" / "published" / "2024Q4"


def published(book, table):
    return pl.read_parquet(folder(book) / f"{table}.parquet", glob=False)


def quarter(book):
    return Quarter(book.warehouse, parse_quarter("2024Q4"))


def test_each_table_is_published_as_the_warehouse_has_it(book):
    assert {path.name for path in folder(book).iterdir()} == {f"{table.name}.parquet" for table in CATALOG.published}
    for table in ("reserves", "triangles", "tariff"):
        assert published(book, table).sort(pl.all()).equals(book.warehouse.query(f"FROM {table}").sort(pl.all()))
    assert published(book, "book_totals")["reserve"].item() == pytest.approx(138.24, abs=0.005)
    assert published(book, "quarters")["status"].item() == "complete"


def test_a_partial_or_withheld_run_leaves_the_last_complete_one(book):
    before = published(book, "book_totals")
    assert command("run", book.write(claims=MORE).folder, "--only", "reserving").status == 0
    assert command("run", book.write(claims=HEADER + payments("0 40 10 / 0 60 / 10", first=2022)).folder).status == 1
    assert published(book, "book_totals").equals(before)


def test_a_failure_while_publishing_leaves_the_old_files_and_the_next_run_publishes(book, monkeypatch):
    def full_disk(quarter, tables, draft):
        write(quarter, tables[:5], draft)
        raise OSError(28, "No space left on device")

    write = publishing._write
    paid = published(book, "book_totals")["paid"].item()
    book.write(claims=MORE).run(only="report")
    with monkeypatch.context() as patch, pytest.raises(StepError, match="Check the disk"):
        patch.setattr(publishing, "_write", full_disk)
        publishing.publish(quarter(book), CATALOG.published)
    assert published(book, "ledger_sums")["paid"].sum() == published(book, "book_totals")["paid"].item() == paid
    assert command("run", book.folder).status == 0
    assert published(book, "book_totals")["paid"].item() == paid + 13


def test_an_altered_or_missing_file_is_noticed_and_put_right(book):
    published(book, "book_totals").with_columns(reserve=1.0).write_parquet(folder(book) / "book_totals.parquet")
    (folder(book) / "reserves.parquet").unlink()
    assert list(publishing.altered_files(quarter(book), CATALOG.published)) == [
        "published/2024Q4/book_totals.parquet does not hold the rows of the warehouse.",
        "published/2024Q4/reserves.parquet is missing, or cannot be read.",
    ]
    publishing.publish(quarter(book), CATALOG.published)
    assert list(publishing.altered_files(quarter(book), CATALOG.published)) == []


def test_a_reader_of_the_warehouse_delays_a_run_for_longer_than_it_would_a_query(book, monkeypatch):
    monkeypatch.setattr("assets.engine.warehouse.PATIENCE", 0.1)
    reading = "import duckdb, time; held = duckdb.connect('warehouse.duckdb', True); print(flush=True); time.sleep(4)"
    with background(sys.executable, "-c", reading, cwd=book.folder / "output", stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        result = command("run", book.folder)
    assert (result.status, "Another program has the warehouse open" in result.out) == (0, True)


def test_accepting_a_warning_at_one_close_leaves_the_next_quarters_files_whole(book):
    book.run("2023Q4", only="report").write(SETTINGS + '[controls]\naccept = [{ code = "no_tail", why = "short" }]\n')
    assert command("run", book.folder).status == 0
    assert command("close", book.folder, "--quarter", "2023Q4", "--by", "Ann").status == 0
    assert list(publishing.altered_files(quarter(book), CATALOG.published)) == []
