"""Closing, reopening and verifying. One book is run and closed once, and each test works on a copy of it."""

import shutil
from datetime import UTC, datetime

import dagster as dg
import duckdb
import polars as pl
import pytest

from assets.audit.closing import sign_off, verify
from assets.book.book import Schedule
from assets.book.errors import InputError
from assets.book.periods import parse_quarter
from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.engine.store import run_step
from assets.subjects.ledger.steps import LEDGER_SUMS_STEP
from pipelines.build import JOB, definitions
from pipelines.triggers import changed_files_sensor, quarter_end_schedule
from tests.books import HEADER, LEDGER, Book, command, payments

SETTINGS = f'name = "Test"\n{LEDGER}[reserving]\nmethods = ["chain_ladder", "mack"]\n[report]\nsegments = 0\n'
CLAIMS = f"policy_id,{HEADER}{payments(prefix='P1,')}"
END = parse_quarter("2024Q4")
THIS = "quarter = '2024-12-31'"


def close(book, quarter="2024Q4"):
    return command("close", book.folder, "--quarter", quarter, "--by", "Ann Actuary")


def reopen(book, *reason):
    return command("reopen", book.folder, "--quarter", "2024Q4", "--by", "Bob", *reason)


def edit(book, sql):
    """Change the warehouse behind the product's back. {claims} is the ledger's stored table."""
    with duckdb.connect(book.warehouse.path) as connection:
        [(claims,)] = connection.sql(f"SELECT stored_as FROM sources WHERE {THIS}").fetchall()
        connection.execute(sql.format(claims=f"inputs.{claims}"))


def contents(book):
    """Every row of 2024Q4 in every table and view, and the bytes of its files."""
    tables = book.warehouse.query("SELECT table_name FROM duckdb_columns() WHERE column_name = 'quarter' ORDER BY ALL")
    with book.warehouse.reading():
        rows = {
            name: book.warehouse.query(f"FROM {name} WHERE {THIS} ORDER BY ALL").rows() for (name,) in tables.rows()
        }
    return rows, {path.name: path.read_bytes() for path in reports(book).iterdir()}


def reports(book):
    return book.folder / "output" / "reports" / "2024Q4"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("books")
    Book(folder / "open", SETTINGS, claims=CLAIMS).run("2023Q4").run("2024Q4", only="report")
    assert close(Book(shutil.copytree(folder / "open", folder / "closed"))).status == 0
    return folder


@pytest.fixture
def finished(originals, tmp_path):
    return Book(shutil.copytree(originals / "open", tmp_path / "book"))


@pytest.fixture
def closed(originals, tmp_path):
    return Book(shutil.copytree(originals / "closed", tmp_path / "book"))


def assert_cannot_close(book, reason, quarter="2024Q4"):
    result = close(book, quarter)
    assert (result.status, reason in result.err) == (2, True), result.err
    assert book.warehouse.query("FROM closings").is_empty()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda book: book.write(claims=CLAIMS + "P1,2024-02-01,2024-03-01,1\n"), "changes to claims.csv"),
        (lambda book: book.write(f"seed = 2\n{SETTINGS}"), "changes to book.toml"),
        (lambda book: (book.folder / "claims.csv").unlink(), "no file matches"),
        (lambda book: (reports(book) / "report.xlsx").write_bytes(b"saved again"), "report.xlsx was written with"),
        (lambda book: (reports(book) / "report.html").unlink(), "report.html cannot be read"),
    ],
)
def test_a_quarter_that_has_changed_since_its_run_cannot_close(finished, change, reason):
    change(finished)
    assert_cannot_close(finished, reason)


def test_a_quarter_that_other_code_ran_cannot_close(finished, monkeypatch):
    monkeypatch.setattr(sign_off, "code_version", lambda: "9.9")
    assert_cannot_close(finished, "this is 9.9")


def test_a_quarter_that_is_incomplete_or_not_run_cannot_close(finished):
    assert_cannot_close(finished, "not complete", "2023Q4")
    assert_cannot_close(finished, "2022Q4 has not been run", "2022Q4")


def test_a_quarter_with_an_error_cannot_close(tmp_path):
    book = Book(tmp_path, SETTINGS, claims=HEADER + payments("0 40 10 / 0 60 / 10", first=2022))
    assert_cannot_close(book.run(only="report"), "withheld")


def test_stale_movements_cannot_close_and_nor_can_a_report_that_still_shows_them(finished):
    finished.write(claims=CLAIMS.replace(",100\n", ",101\n")).run("2023Q4").write(claims=CLAIMS)
    assert_cannot_close(finished, "movements are out of date")
    finished.run("2024Q4", until="movements")
    assert_cannot_close(finished, "not complete")
    assert close(finished.run("2024Q4", only="report")).status == 0


def test_a_partial_rerun_that_changes_nothing_leaves_a_quarter_ready_to_close(finished):
    assert close(finished.run("2024Q4", only="triangles")).status == 0


def test_no_run_alters_a_closed_quarter(closed):
    before = contents(closed)
    closed.write(claims=CLAIMS.replace(",100\n", ",900\n"))
    result = command("run", closed.folder)
    assert (result.status, "closed by Ann Actuary" in result.err) == (2, True)

    job = definitions(closed.folder).resolve_job_def(JOB)
    backfill = {"partition_key": "2024-12-31", "tags": {"dagster/backfill": "test"}}
    for clicked in (None, [dg.AssetKey("reserves")], [dg.AssetKey("report")]):
        run = job.execute_in_process(**backfill, asset_selection=clicked, raise_on_error=False)
        assert "closed by Ann Actuary" in run.get_step_failure_events()[0].step_failure_data.error.message
        assert not run.get_asset_materialization_events()

    with pytest.raises(InputError, match="closed by"):  # as a run would that had loaded before the close
        run_step(Quarter(closed.warehouse, END), CATALOG.steps[-1], CATALOG.steps)
    assert contents(closed) == before


def test_the_sensor_and_the_schedule_skip_a_closed_quarter_until_it_is_reopened(closed):
    sensor = changed_files_sensor("sensor", JOB, closed.folder)
    schedule = quarter_end_schedule("schedule", JOB, closed.folder, Schedule())
    watching = dg.build_sensor_context()
    due = dg.build_schedule_context(scheduled_execution_time=datetime(2025, 1, 10, 6, tzinfo=UTC))
    for tick in (sensor(watching), schedule(due)):
        assert "2024Q4 was closed by Ann Actuary" in tick.skip_message
    reopen(closed, "--why", "late claim")
    assert [tick.partition_key for tick in (sensor(watching), schedule(due))] == ["2024-12-31"] * 2


def test_other_quarters_may_be_rerun_on_other_files(closed):
    before = contents(closed)
    for amount, quarter in ((101, "2025Q4"), (102, "2025Q4"), (103, "2023Q4")):
        closed.write(claims=CLAIMS.replace(",100\n", f",{amount}\n")).run(quarter)
    assert closed.value("SELECT count(*) FROM stored_files") == 3  # that with 101 is dropped
    assert contents(closed) == before
    result = command("verify", closed.folder)
    assert (result.status, "movements is checked against the seal" in result.out) == (0, True)

    edit(closed, f"UPDATE movements SET amount = amount + 1 WHERE {THIS}")
    assert command("verify", closed.folder).status == 1


def test_the_log_only_grows_and_stands_beside_the_report(closed):
    assert close(closed).status == 2
    assert reopen(closed).status == reopen(closed, "--why", " ").status == 2
    assert reopen(closed, "--reason", "late claim").status == 0
    assert (reports(closed) / "sign-off.txt").read_text().startswith("2024Q4 is open")
    assert reopen(closed, "--why", "again").status == 2

    closed.write(claims=CLAIMS + "P1,2024-02-01,2024-03-01,1\n").run("2024Q4", only="report")
    assert close(closed).status == command("verify", closed.folder).status == 0
    assert closed.rows("SELECT entry, action, person, reason FROM closings ORDER BY entry") == [
        (1, "close", "Ann Actuary", None),
        (2, "reopen", "Bob", "late claim"),
        (3, "close", "Ann Actuary", None),
    ]
    state = (reports(closed) / "sign-off.txt").read_text()
    assert state.startswith("2024Q4 is signed off") and "late claim" in state
    assert closed.value("SELECT sha256 FROM report_files WHERE file LIKE '%.xlsx'") in state


def versions(book, *options):
    result = command("versions", book.folder, "--quarter", "2024Q4", *options)
    return result.status, " ".join((result.out + result.err).split())


def kept_folder(book, version):
    [folder] = (book.folder / "output" / "signed" / "2024Q4").glob(f"{version}_*")
    return folder


@pytest.fixture(scope="module")
def closed_twice(originals):
    """The second version has 1 more paid, and an adjustment of 10."""
    book = Book(shutil.copytree(originals / "closed", originals / "twice"))
    reopen(book, "--why", "late claim")
    adjusted = '[reserving.segments.all.from.2024Q4]\nadjustments = [{ origin = "2023", amount = 10 }]\n'
    book.write(SETTINGS + adjusted, claims=CLAIMS + "P1,2024-02-01,2024-03-01,1\n").run("2024Q4", only="report")
    book.while_open = versions(book)
    assert command("close", book.folder, "--quarter", "2024Q4", "--by", "Ann", "--reviewer", "Raj Rao").status == 0
    return book


def test_each_close_keeps_its_report_and_figures(originals, closed_twice):
    for version, book in ((1, Book(originals / "closed")), (2, closed_twice)):
        for name in ("report.html", "report.xlsx"):
            assert (kept_folder(closed_twice, version) / name).read_bytes() == (reports(book) / name).read_bytes()
        kept = "SELECT origin, reserve FROM signed_reserves JOIN signed_versions USING (quarter, entry)"
        booked = f"SELECT origin, reserve FROM reserves WHERE {THIS} AND method = 'selected' ORDER BY ALL"
        rows = closed_twice.rows(f"{kept} WHERE version = {version} ORDER BY ALL")
        assert rows == book.warehouse.query(booked).rows()
    assert closed_twice.rows("SELECT settings LIKE '%adjust%' FROM signed_versions ORDER BY entry") == [
        (False,),
        (True,),
    ]
    assert command("verify", closed_twice.folder).status == 0


def test_versions_are_compared_with_each_other_and_with_the_latest_run(closed_twice):
    for (status, out), other in ((versions(closed_twice), "Version 2"), (closed_twice.while_open, "Now")):
        assert (status, f"Figure Version 1 {other} Change" in out) == (0, True)
        assert "Paid 682.00 683.00 1.00" in out and "Reserve 138.24 149.02 10.78" in out
        assert "all 2023 Chain ladder 204.77 214.77 10.00 0.00 10.00" in out and "all 2022" not in out
        assert "files differ: claims.csv" in out and "+adjustments = " in out
    assert "No segment's booked figures differ" in versions(closed_twice, "--from", "2", "--to", "now")[1]
    status, out = versions(closed_twice, "--from", "3")
    assert (status, "Name 1, 2 or now" in out) == (2, True)
    assert "has no signed version" in command("versions", closed_twice.folder, "--quarter", "2023Q4").err


def test_a_close_may_name_a_reviewer_who_is_someone_else(closed_twice, finished):
    assert closed_twice.rows("SELECT reviewer FROM closings ORDER BY entry") == [(None,), (None,), ("Raj Rao",)]
    assert "reviewed by Raj Rao" in (reports(closed_twice) / "sign-off.txt").read_text()
    for name in (" ", "ann"):
        assert command("close", finished.folder, "--quarter", "2024Q4", "--by", "Ann", "--reviewer", name).status == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda book: edit(book, "UPDATE signed_reserves SET reserve = 1 WHERE entry = 1"),
            "signed_reserves: version 1",
        ),
        (lambda book: edit(book, "DELETE FROM signed_versions WHERE entry = 1"), "signed_versions: version 1"),
        (lambda book: (kept_folder(book, 1) / "report.html").write_text("other"), "report.html was written with"),
        (lambda book: shutil.rmtree(kept_folder(book, 1)), "report.xlsx cannot be read"),
    ],
)
def test_verify_notices_an_altered_version(closed_twice, tmp_path, change, message):
    book = Book(shutil.copytree(closed_twice.folder, tmp_path / "book"))
    change(book)
    result = command("verify", book.folder)
    assert (result.status, message in result.out) == (1, True), result.out
    assert versions(book)[0] == 1


def test_verify_needs_no_source_file_and_writes_nothing(closed):
    for name in ("book.toml", "claims.csv"):
        (closed.folder / name).unlink()
    files = {path: path.read_bytes() for path in closed.folder.rglob("*") if path.is_file()}
    result = command("verify", closed.folder, "--quarter", "2024Q4")
    assert (result.status, f"{len(CATALOG.steps) - 1} steps" in result.out) == (0, True)
    assert {path: path.read_bytes() for path in closed.folder.rglob("*") if path.is_file()} == files


RECOMPUTED = {
    f"UPDATE reserves SET reserve = 7 WHERE {THIS} AND method = 'selected' AND origin = '2024'": (
        "reserves, segment all, basis paid, method selected, origin 2024: reserve is stored as 7.0, "
        "and recomputed as 101.806"
    ),
    "UPDATE {claims} SET paid = 131 WHERE paid = 130": "paid is stored as 130.000000, and recomputed as 131.000000",
    "UPDATE quarters SET settings = replace(settings, 'Test', 'Best')": "the stored settings and file hashes give",
    "UPDATE quarters SET settings = 'nonsense'": "The stored settings cannot be read",
    "DELETE FROM book_totals": "book_totals: this row is recomputed, but not stored: segments 1, paid 682.0",
    "INSERT INTO factors FROM factors WHERE source = 'tail'": "factors: this row is stored, but not recomputed",
    "INSERT INTO reserve_totals SELECT * REPLACE (NULL AS asset) FROM reserve_totals": "stored, but not recomputed",
    "UPDATE sources SET rows_read = 999": "file claims.csv: rows_read is stored as 999, and recomputed as 10",
    "UPDATE sources SET rows_used = 9, rows_outside = 1": "rows_used is stored as 9, and recomputed as 10",
    "INSERT INTO set_aside_rows (stored_as) SELECT stored_as FROM stored_files": "rows_set_aside is stored as 0",
    "DELETE FROM steps WHERE asset = 'book_totals'; UPDATE book_totals SET paid = 1": "paid is stored as 1.0",
    "DROP TABLE {claims} CASCADE": "ledger_sums cannot be recomputed",
}
SEALED = {
    "UPDATE {claims} SET policy_id = 'P2' WHERE paid = 130": "(the stored rows of claims.csv): closed with 10 rows",
    "UPDATE quarters SET settings = settings || '# a remark'": "quarters (the stored settings): closed with",
    "UPDATE closings SET person = 'Eve'": "closings (the sign-off log): closed with",
    "DELETE FROM closings": "entry 1 has a seal, but is no longer in the log",
    "DROP TABLE seals": "seals: there is none",
}


@pytest.mark.parametrize(
    ("state", "sql", "message"),
    [*(("finished", *case) for case in RECOMPUTED.items()), *(("closed", *case) for case in SEALED.items())],
)
def test_verify_names_what_was_altered(request, state, sql, message):
    book = request.getfixturevalue(state)
    edit(book, sql)
    result = command("verify", book.folder)
    assert (result.status, message in result.out) == (1, True), result.out + result.err


def test_verify_notices_an_altered_report(closed):
    (reports(closed) / "report.html").write_text("other figures")
    result = command("verify", closed.folder)
    assert (result.status, "report.html was written with" in result.out) == (1, True)


def verified(book, monkeypatch=None):
    """The status and the words of `verify`; given `monkeypatch`, as a later release would find them."""
    if monkeypatch:
        monkeypatch.setattr(verify, "code_version", lambda: "9.9")
    result = command("verify", book.folder)
    return result.status, " ".join((result.out + result.err).split())


NUDGED = f"UPDATE reserves SET std_error = std_error * (1 + 1e-11) WHERE {THIS} AND method = 'mack'"
REWORDED = "UPDATE findings SET message = 'In other words.' WHERE asset <> 'sources'"


@pytest.mark.parametrize(("sql", "words"), [(NUDGED, "but for rounding in"), (REWORDED, "Only the wording")])
def test_rounding_and_wording_are_changes_only_for_the_same_software(finished, monkeypatch, sql, words):
    edit(finished, sql)
    status, out = verified(finished)
    assert (status, "The results have changed" in out) == (1, True), out
    status, out = verified(finished, monkeypatch)
    assert (status, words in out, "have changed" in out) == (0, True, False), out


@pytest.mark.parametrize(
    "sql",
    [
        NUDGED.replace("1e-11", "1e-8"),
        "UPDATE findings SET severity = 'error' WHERE asset <> 'sources'",
        "UPDATE findings SET code = 'other' WHERE asset <> 'sources'",
        "DELETE FROM findings WHERE asset <> 'sources'",
        "UPDATE reserves SET std_error = NULL",
    ],
)
def test_other_software_excuses_no_real_change(finished, monkeypatch, sql):
    edit(finished, sql)
    status, out = verified(finished, monkeypatch)
    assert (status, "The results have changed" in out) == (1, True), out


def test_other_libraries_are_named_and_may_round_otherwise(finished):
    edit(finished, f"{NUDGED}; UPDATE quarters SET libraries = regexp_replace(libraries, 'numpy [^,]+', 'numpy 1.0')")
    status, out = verified(finished)
    assert (status, "other software: numpy 1.0 (now " in out, "but for rounding" in out) == (0, True, True), out


def test_verify_notices_an_altered_published_file(closed):
    file = closed.folder / "output" / "published" / "2024Q4" / "book_totals.parquet"
    pl.read_parquet(file).with_columns(reserve=1.0).write_parquet(file)
    status, out = verified(closed)
    assert (status, "The seal is whole" in out, "book_totals.parquet does not hold" in out) == (1, True, True), out


def test_the_seal_and_the_figures_are_judged_apart(closed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(vars(LEDGER_SUMS_STEP), "compute", lambda quarter: 1 / 0)
        status, out = verified(closed, patch)
    assert (status, "The seal is whole" in out, "ledger_sums cannot be recomputed" in out) == (1, True, True), out
    edit(closed, NUDGED)
    status, out = verified(closed, monkeypatch)
    assert (status, "The seal is broken" in out, "but for rounding" in out) == (1, True, True), out


def test_a_change_is_carried_through_to_the_booked_reserve(finished):
    """The newest year has paid 130, and has a reserve of 101.81 in 138.24. Another 130 doubles that reserve."""
    edit(finished, "UPDATE {claims} SET paid = 260 WHERE paid = 130")
    before = contents(finished)
    status, out = verified(finished)
    assert (status, contents(finished)) == (1, before)
    assert "Largest difference: 130.00, from 130 to 260 in ledger_sums.paid, segment all" in out
    assert "Largest in proportion: 50%" in out
    assert "The booked reserve is stored as 138.24, and recomputed as 240.04: a change of 101.81" in out


def test_a_later_release_may_add_columns_and_still_verifies(closed, monkeypatch):
    edit(closed, "ALTER TABLE reserves ADD COLUMN net DOUBLE")
    monkeypatch.setattr(verify, "code_version", lambda: "9.9")
    result = command("verify", closed.folder)
    assert (result.status, "(now 9.9)" in result.out) == (0, True), result.out
