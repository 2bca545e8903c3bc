"""Bad days, on real processes and files: kills, a full disk, rivals for the warehouse, and files that move."""

import os
import random
import shutil
import subprocess
import sys
import time

import polars as pl
import pytest

from assets.book.errors import InputError
from assets.catalog import CATALOG
from assets.engine.publishing import publish
from assets.engine.warehouse import Warehouse
from assets.sources import stored_files as files
from tests.books import HEADER, LEDGER, Book, command, payments
from tests.processes import QUARTEREND, background

SETTINGS = f'{LEDGER}[reserving]\nmethods = ["mack"]\n[report]\nsegments = 0\n'
RUN = ["run", "--quarter", "2024Q4"]


def ledger(extra=""):
    return f"segment,{HEADER}" + "".join(payments(prefix=f"s{number},") for number in range(10)) + extra


def contents(folder, quarter):
    """The rows of a quarter, by table and by the asset that wrote them."""
    stored, found = Warehouse(folder / "output"), {}
    with stored.reading():
        for step in CATALOG.steps:
            for table in step.tables:
                mine = f"AND asset = '{step.name}'" if table.shared else ""
                rows = stored.query(f"FROM {table.name} WHERE quarter = '{quarter}' {mine} ORDER BY ALL").rows()
                found.setdefault(step.name, []).append(rows)
        found["status"] = stored.query(f"SELECT status FROM quarters WHERE quarter = '{quarter}'").item()
    return found


def published(folder):
    """The rows of each published file of the last quarter, but for the time of loading."""
    files = sorted((folder / "output" / "published" / "2024Q4").glob("*"))
    return {path.name: pl.read_parquet(path).drop("loaded_at", strict=False).rows() for path in files}


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    """A book with two quarters run and its ledger then changed, and its last quarter before and after the next run."""
    book = Book(tmp_path_factory.mktemp("rerun"), SETTINGS, claims=ledger()).run("2023Q4", "report")
    assert command(*RUN, book.folder).status == 0
    book.earlier, book.old = contents(book.folder, "2023-12-31"), contents(book.folder, "2024-12-31")
    book.published = [published(book.folder)]
    book.write(claims=ledger("s0,2022-03-01,2024-03-01,50\n"))
    finished = Book(shutil.copytree(book.folder, tmp_path_factory.mktemp("finished") / "book")).run("2024Q4", "report")
    book.new = contents(finished.folder, "2024-12-31")
    publish(finished.quarter, CATALOG.published)
    book.published.append(published(finished.folder))
    assert {} != book.published[0] != book.published[1]
    return book


def assert_sound(folder, rerun):
    found = contents(folder, "2024-12-31")
    assert contents(folder, "2023-12-31") == rerun.earlier
    assert [
        step.name
        for step in CATALOG.steps
        if found.get(step.name) not in (rerun.old.get(step.name), rerun.new.get(step.name))
    ] == []
    assert found in (rerun.old, rerun.new) or found["status"] == "incomplete"
    assert published(folder) in [*rerun.published, {}]
    return found["status"]


def assert_next_run_finishes(folder, rerun):
    assert command(*RUN, folder).status == 0
    assert contents(folder, "2024-12-31") == rerun.new
    assert published(folder) == rerun.published[1]


def test_a_run_killed_at_many_moments(rerun, tmp_path):
    folder, statuses, rng = shutil.copytree(rerun.folder, tmp_path / "book"), [], random.Random(1)
    for last_seen in ("2024Q4", "ledger_sums", "reserves", "selected_reserves"):
        with background(*QUARTEREND, *RUN, folder, stdout=subprocess.PIPE) as run:
            assert any(last_seen in line for line in run.stdout)
            time.sleep(rng.uniform(0, 0.15))
            run.kill()
        statuses.append(assert_sound(folder, rerun))
    assert "incomplete" in statuses
    assert_next_run_finishes(folder, rerun)


def test_a_run_killed_inside_a_transaction(rerun, tmp_path):
    folder = shutil.copytree(rerun.folder, tmp_path / "book")
    dying = (
        "import os, sys; from assets.engine.warehouse import Warehouse as W; execute = W.execute\n"
        "W.execute = lambda self, sql, *a, **k: os._exit(9) if DEATH in sql else execute(self, sql, *a, **k)\n"
        "DEATH = sys.argv.pop(1); import pipelines.__main__"
    )
    for statement in ("INSERT INTO stored_files", "INSERT INTO reserve_totals"):
        assert (
            subprocess.run([sys.executable, "-c", dying, statement, *RUN, folder], capture_output=True).returncode == 9
        )
        assert_sound(folder, rerun)
    assert_next_run_finishes(folder, rerun)


def test_a_run_killed_while_it_publishes(rerun, tmp_path):
    """Once with the new files written, and once with the old folder moved away."""
    folder = Book(shutil.copytree(rerun.folder, tmp_path / "book")).run("2024Q4", "report").folder
    dying = (
        "import os, sys; from assets.engine import publishing as P; rename = P._rename; DEATH = sys.argv.pop(1)\n"
        "P._rename = lambda old, new: os._exit(9) if old.suffix == DEATH else rename(old, new)\n"
        "import pipelines.__main__"
    )
    for suffix, left in (("", rerun.published[0]), (".new", {})):
        assert subprocess.run([sys.executable, "-c", dying, suffix, *RUN, folder], capture_output=True).returncode == 9
        assert published(folder) == left
    assert_next_run_finishes(folder, rerun)
    assert [path.name for path in (folder / "output" / "publishing").iterdir()] == ["2024Q4.json"]


@pytest.mark.skipif(os.name != "posix", reason="the test fills the disk by limiting the size of files")
def test_a_full_disk(rerun, tmp_path):
    folder = shutil.copytree(rerun.folder, tmp_path / "book")
    limited = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv.pop(1)), -1))\n"
    limited += "import pipelines.__main__"
    for most_bytes in (2_000, 100_000):
        run = subprocess.run(
            [sys.executable, "-c", limited, str(most_bytes), *RUN, folder], capture_output=True, text=True
        )
        assert run.returncode == 1
        assert "disk" in run.stderr
        assert "Traceback" not in run.stderr
        assert_sound(folder, rerun)
    assert_next_run_finishes(folder, rerun)


@pytest.mark.parametrize(
    ("holder", "message"),
    [
        ("import filelock; held = filelock.FileLock('run.lock'); held.acquire()", "Another run of this book"),
        ("import duckdb; held = duckdb.connect('warehouse.duckdb', read_only=True)", "open in another program"),
    ],
)
def test_a_rival_gets_a_plain_message_and_its_death_frees_the_book(holder, message, tmp_path, monkeypatch):
    monkeypatch.setattr("assets.runner.READER_PATIENCE", 0.3)
    book = Book(tmp_path, SETTINGS, claims=ledger()).run(only="ingest")
    waiting = f"{holder}; print(flush=True); input()"
    with background(
        sys.executable, "-c", waiting, cwd=tmp_path / "output", stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as rival:
        rival.stdout.readline()
        result = command("run", tmp_path)
        assert (result.status, message in result.err) == (2, True)
        rival.kill()
    assert book.run(only="triangles").triangle(segment="s0").startswith("100 150")


def test_a_run_waits_for_a_short_query(tmp_path):
    book = Book(tmp_path, SETTINGS, claims=ledger()).run(only="ingest")
    query = "import duckdb, time; held = duckdb.connect('warehouse.duckdb'); print(flush=True); time.sleep(1)"
    with background(sys.executable, "-c", query, cwd=tmp_path / "output", stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        assert book.run(only="triangles").triangle(segment="s0").startswith("100 150")


def test_a_file_that_changes_while_it_is_read(tmp_path, monkeypatch):
    book = Book(tmp_path, SETTINGS, claims=ledger())

    def appending(batches, label):
        for batch in batches:
            book.write(claims=ledger("s0,2022-03-01,2024-0"))
            yield batch

    monkeypatch.setattr(files, "counted", appending)
    with pytest.raises(InputError, match="changed while it was being read"):
        book.run()
    assert not book.warehouse.path.exists()


def test_a_report_that_cannot_be_replaced_is_named(tmp_path):
    """Excel locks an open workbook on Windows. A folder in its place fails in the same call on any system."""
    book = Book(tmp_path, SETTINGS, claims=ledger())
    (tmp_path / "output" / "reports" / "2024Q4" / "report.xlsx").mkdir(parents=True)
    result = command("run", tmp_path)
    assert (result.status, "report.xlsx cannot be written" in result.err, "Excel" in result.err) == (1, True, True)
    assert book.warehouse.query("SELECT status FROM quarters").item() == "incomplete"


def test_excels_lock_file_is_not_taken_for_data(tmp_path):
    book = Book(tmp_path, SETTINGS.replace("claims.csv", "*.csv"), **{"claims": ledger(), "~$claims": b"\x05owner"})
    assert book.run(only="ingest").rows("SELECT file FROM sources") == [("claims.csv",)]
