"""The command line and the warehouse, as a user meets them."""

import json
import re
import subprocess
import sys

import pytest

from assets.engine import warehouse
from assets.sources import stored_files as files
from tests.books import HEADER, LEDGER, Book, command, payments

SETTINGS = f'{LEDGER}[reserving]\nmethods = ["mack"]\n'
HOSTILE = "=1+1'; DROP TABLE reserves; --<b>[red]"


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("book"), SETTINGS, claims=f"segment,{HEADER}{payments(prefix=f'{HOSTILE},')}")
    book.result = command("run", book.folder)
    return book


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    return Book(tmp_path_factory.mktemp("loaded"), SETTINGS, claims=HEADER + payments()).run(only="ingest")


def test_help_imports_nothing_slow():
    code = "import atexit, sys; atexit.register(lambda: print(list(sys.modules))); import pipelines.__main__"
    printed = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True, check=True).stdout
    assert "Usage: quarterend" in printed
    assert not [name for name in ("dagster", "numba", "polars", "duckdb") if f"'{name}'" in printed]


def test_run_names_its_quarter_and_prints_the_headline_and_the_report(ran):
    assert ran.result.status == 0
    for text in ("2024Q4, the newest ended quarter", "Reserve: 138.24", HOSTILE, "report.html"):
        assert text in ran.result.out
    assert ran.warehouse.query("SELECT status FROM quarters").item() == "complete"


def test_query_prints_every_digit_and_keeps_text_as_text(ran):
    sql = "SELECT segment, max(value) AS top, -1 AS n FROM triangles GROUP BY ALL"
    assert json.loads(command("query", ran.folder, sql, "--format", "json").out) == [
        {"segment": HOSTILE, "top": 198, "n": -1}
    ]
    assert command("query", ran.folder, sql, "--format", "csv").out == f"segment,top,n\n'{HOSTILE},198.000000,-1\n"
    assert HOSTILE in command("query", ran.folder, sql).out


def test_each_row_keeps_its_file_and_line(ran):
    assert ran.warehouse.query("SELECT file, line FROM claims WHERE paid = 66").rows() == [("claims.csv", 7)]


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM reserves",
        "SELECT 1; DROP TABLE reserves",
        "COPY reserves TO '{}/out.csv'",
        "FROM '{}/claims.csv'",
        "SELEC",
    ],
)
def test_query_only_reads_the_warehouse(ran, sql):
    assert command("query", ran.folder, sql.format(ran.folder)).status == 2
    assert not (ran.folder / "out.csv").exists()
    assert len(ran.warehouse.query("FROM reserves")) > 0


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({"claims": HEADER + payments() + "2024-05-01,2024-04-01,5\n"}, [], "line 12.*is before the accident date"),
        ({"claims": HEADER}, [], "has no rows"),
        ({"claims": b"PAR1 cut short"}, [], "claims.csv cannot be read"),
        ({"claims": b"PK\x03\x04 cut short"}, [], "claims.csv cannot be read"),
        (
            {"claims": HEADER + payments() + "1921-01-01,2024-01-01,5\n", "settings": f'{SETTINGS}grain = "quarter"'},
            [],
            "line 12: the accident date 1921",
        ),
        ({"settings": SETTINGS + "exclude = [{ origin = 1999, development = 1 }]"}, [], "1999"),
        ({"settings": SETTINGS.replace("claims.csv", "*.csv"), "copy": HEADER + payments()}, [], "are copies"),
        ({}, ["--quarter", "2024-12-30"], "not the last day of a quarter"),
        ({}, ["--quarter", "2190Q1"], "must have ended"),
        ({}, ["--quarter", "2001Q1"], "No row"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_the_warehouse_as_it_was(loaded, change, arguments, message, tmp_path):
    book = loaded.copy(tmp_path)
    before = book.warehouse.path.read_bytes()
    for name in ("check", "run"):
        result = command(name, book.write(**change).folder, *arguments)
        assert result.status == 2
        assert re.search(message, result.err)
    assert book.warehouse.path.read_bytes() == before


def test_check_writes_nothing(tmp_path):
    result = command("check", Book(tmp_path, SETTINGS, claims=HEADER + payments()).folder)
    assert (result.status, sorted(path.name for path in tmp_path.iterdir())) == (0, ["book.toml", "claims.csv"])


def test_a_withheld_figure_exits_with_1_and_still_gives_the_report(tmp_path):
    result = command("run", Book(tmp_path, SETTINGS, claims=HEADER + payments("0 40 10 / 0 60 / 10", 2022)).folder)
    assert (result.status, "select a factor" in result.out) == (1, True)
    assert "Withheld" in (tmp_path / "output" / "reports" / "2024Q4" / "report.html").read_text(encoding="utf-8")


def test_init_does_not_overwrite(ran):
    assert command("init", ran.folder).status == 2


def test_a_file_is_stored_once_and_kept_while_a_quarter_rests_on_it(tmp_path, monkeypatch):
    book = Book(tmp_path, SETTINGS, claims=HEADER + payments()).run("2023Q4", until="reserves")
    earlier = book.rows("FROM reserves")
    with monkeypatch.context() as patch:
        patch.setattr(files, "File", None)  # so that any reading fails
        (tmp_path / "claims.csv").rename(tmp_path / "renamed.csv")
        book.write(SETTINGS.replace("claims.csv", "renamed.csv")).run("2024Q4", only="ingest")
    for amount in (1, 2):
        book.write(renamed=HEADER + payments() + f"2021-01-01,2021-01-01,{amount}\n").run("2024Q4", until="reserves")
    assert book.value("SELECT count(*) FROM duckdb_tables() WHERE schema_name = 'inputs'") == 2
    assert book.rows("FROM reserves WHERE quarter = '2023-12-31'") == earlier
    assert book.rows("SELECT sum(paid) FROM claims GROUP BY quarter ORDER BY quarter") == [(682,), (684,)]


def test_rows_read_are_used_set_aside_or_outside(tmp_path):
    claims = HEADER + payments() + "2024-01-01,soon,5\nTotal,,687\n"
    book = Book(tmp_path, f'{LEDGER}on_bad_rows = "set_aside"\naccidents_from = 2022-01-01', claims=claims).run(
        "2023Q4", "ingest"
    )
    assert book.rows("SELECT rows_read, rows_used, rows_set_aside, rows_outside FROM sources") == [(12, 3, 2, 7)]
    assert '"soon" is not a date' in book.findings("warning")


def test_a_newer_format_is_refused_untouched_and_an_older_one_is_migrated(tmp_path, monkeypatch):
    book = Book(tmp_path, SETTINGS, claims=HEADER + payments()).run(only="ingest")
    with monkeypatch.context() as patch:
        patch.setattr(warehouse, "FORMAT", warehouse.FORMAT + 1)
        with book.warehouse.transaction():
            book.warehouse.execute("ALTER TABLE findings DROP COLUMN code")
        assert "code" in book.run(only="ingest").quarter.query("FROM findings").columns
    before = book.warehouse.path.read_bytes()
    for arguments in (["run", tmp_path], ["query", tmp_path, "SELECT 1"]):
        result = command(*arguments)
        assert (result.status, "from a newer release" in result.err) == (2, True)
    assert book.warehouse.path.read_bytes() == before
