"""Compacting. One book is built once: a closed quarter, and an open one from which a claim has been erased."""

import os
import shutil
import subprocess
import sys

import duckdb
import pytest

from assets.engine import compacting
from tests.books import HEADER, LEDGER, Book, command, payments
from tests.processes import background

SETTINGS = f'{LEDGER}[reserving]\nmethods = ["mack"]\n[report]\nsegments = 0\n'
CLAIMS = f"claim_id,{HEADER}{payments(prefix='C1,')}"
ERASED = "ZQ-7731-XW"
SHUFFLED = "CREATE TABLE own AS SELECT hash(i) AS x FROM range(300000) r(i); DELETE FROM own WHERE x % 3 = 0"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("book"), SETTINGS, claims=CLAIMS).run("2023Q4", only="report")
    assert command("close", book.folder, "--quarter", "2023Q4", "--by", "Ann").status == 0
    with duckdb.connect(book.warehouse.path) as connection:
        connection.execute(SHUFFLED)
    book.write(claims=f"{CLAIMS}{ERASED},2024-02-01,2024-03-01,7\n").run("2024Q4", only="triangles")
    return book.write(claims=CLAIMS).run("2024Q4", only="triangles")


@pytest.fixture
def book(original, tmp_path):
    return Book(shutil.copytree(original.folder, tmp_path / "book"))


def contents(book):
    """The rows of every table and view in their order, and the oldest DuckDB that can open the file."""
    with duckdb.connect(book.warehouse.path, read_only=True) as database:
        listed = database.sql("SELECT table_schema || '.' || table_name FROM information_schema.tables").fetchall()
        rows = {name: database.table(name).fetchall() for (name,) in listed}
        return rows, database.sql("SELECT tags FROM duckdb_databases() WHERE NOT internal").fetchall()


def files(book):
    return {path.name for path in book.warehouse.path.parent.glob("warehouse*")}


def test_only_the_removed_rows_go(book):
    path = book.warehouse.path
    path.chmod(0o640)
    before = contents(book)
    status = path.stat()
    assert ERASED.encode() in path.read_bytes()
    (path.parent / "warehouse.duckdb.tmp").mkdir()
    (path.parent / "warehouse.duckdb.tmp" / "spilled").write_text(ERASED)

    result = command("compact", book.folder)
    assert (result.status, f"took {status.st_size / 1e6:.1f} MB" in result.out) == (0, True), result.err
    assert ERASED.encode() not in path.read_bytes()
    assert path.stat().st_size < status.st_size
    assert path.stat().st_mode == status.st_mode
    assert (contents(book), files(book)) == (before, {"warehouse.duckdb"})
    assert command("verify", book.folder, "--quarter", "2023Q4").status == 0


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() != 0, reason="only root can give a file away")
def test_an_administrator_leaves_the_file_with_its_owner(book):
    os.chown(book.warehouse.path, 1234, 5678)
    assert command("compact", book.folder).status == 0
    assert (book.warehouse.path.stat().st_uid, book.warehouse.path.stat().st_gid) == (1234, 5678)


def test_a_killed_writers_log_is_kept_and_applied_once(book):
    writer = "import duckdb, os, sys; held = duckdb.connect(sys.argv[1]); held.execute('INSERT INTO own VALUES (0)')"
    subprocess.run([sys.executable, "-c", f"{writer}; os._exit(0)", book.warehouse.path], check=True)
    assert "warehouse.duckdb.wal" in files(book)
    assert command("compact", book.folder).status == 0
    assert files(book) == {"warehouse.duckdb"}
    assert book.warehouse.query("SELECT count(*) FROM own WHERE x = 0").item() == 1


def compact_after(program, book):
    arguments = [sys.executable, "-c", f"{program}\nimport pipelines.__main__", "compact", book.folder]
    return subprocess.run(arguments, capture_output=True, text=True)


def test_a_kill_loses_nothing_and_the_next_compaction_clears_up(book):
    before = contents(book)
    dying = "import os; from assets.engine import compacting; compacting._contents = lambda *_: os._exit(9)"
    assert compact_after(dying, book).returncode == 9
    assert (contents(book), files(book)) == (before, {"warehouse.duckdb", "warehouse.duckdb.part"})
    assert command("compact", book.folder).status == 0
    assert (contents(book), files(book)) == (before, {"warehouse.duckdb"})


@pytest.mark.skipif(os.name != "posix", reason="the test fills the disk by limiting the size of files")
@pytest.mark.parametrize("most_bytes", [2_000, 1_000_000])
def test_a_full_disk_loses_nothing(book, most_bytes):
    before = contents(book)
    result = compact_after(f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes}, -1))", book)
    assert (result.returncode, "room for a second copy" in result.stderr) == (1, True), result.stderr
    assert (contents(book), files(book)) == (before, {"warehouse.duckdb"})


def test_a_copy_in_another_order_is_not_kept(book, monkeypatch):
    class Reordering:
        def __init__(self, connection):
            self.connection = connection

        def execute(self, sql, *parameters):
            reorder = "CREATE OR REPLACE TABLE draft.own AS FROM own ORDER BY x; CHECKPOINT draft"
            return self.connection.execute(sql.replace("CHECKPOINT draft", reorder), *parameters)

    copy = compacting._copy
    monkeypatch.setattr(compacting, "_copy", lambda connection, *paths: copy(Reordering(connection), *paths))
    before = contents(book)
    result = command("compact", book.folder)
    assert (result.status, "differs from it" in result.err) == (1, True), result.err
    assert (contents(book), files(book)) == (before, {"warehouse.duckdb"})


def test_it_does_not_start_during_a_run(book):
    holder = "import filelock; held = filelock.FileLock('run.lock'); held.acquire(); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with background(sys.executable, "-c", holder, cwd=book.warehouse.path.parent, **pipes) as run:
        run.stdout.readline()
        result = command("compact", book.folder)
    assert (result.status, "Another run" in result.err) == (2, True)
